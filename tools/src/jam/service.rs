//! Our service on a chain.

use bytes::Bytes;
use jam_rollup_service::{
    Hash,
    wire::{Outcome, Output, Versioned},
};
use jam_std_common::{BlockDesc, NodeExt, WorkReport, hash_raw};
use jam_types::{HeaderHash, ServiceId, Slot};

use super::{
    Deployment, Jam, Storage,
    trust::{check_account, known_fault},
};
use crate::failure::{Context, Result, bail};

/// A connection to our service.
#[derive(Clone, Debug)]
pub struct Service {
    pub jam: Jam,
    pub deployment: Deployment,
    /// The service that holds the authorizer's code, if the user has named it.
    pub(crate) authorizer_host: Option<ServiceId>,
    pub(super) creation_slot: Slot,
    /// What the user should know before trusting it.
    pub(crate) warnings: Vec<String>,
}

impl Service {
    /// Finds the service, unless it cannot be trusted. Its code is the chain's, which may be of an earlier release.
    pub async fn open(jam: Jam, id: ServiceId) -> Result<Self> {
        Self::open_created_in(jam, id, None).await
    }

    /// The same. With `creation_block`, the node must show from that block that no other code has run in the service.
    pub(crate) async fn open_created_in(jam: Jam, id: ServiceId, creation_block: Option<HeaderHash>) -> Result<Self> {
        let at = jam.node.finalized_block().await?;
        let account = jam.node.service_data(at.header_hash, id).await?;
        let account = account.with_context(|| format!("there is no service {id}"))?;
        let (code_hash, creation_slot) = (account.code_hash.0, account.creation_slot);
        let mut warnings = Vec::new();
        // The embedded chain is the user's own, and holds whichever blob the user ran.
        if jam.local().is_none() {
            check_account(id, &account)?;
            warnings.extend(known_fault(&code_hash).map(|fault| {
                format!(
                    "service {id} runs the blob of an earlier release, and {fault}. Do not rely on it: deploy a new \
                     service, and hand its rollups over to successors there"
                )
            }));
            if !jam.check_creation(id, &account, at, creation_block).await? {
                warnings.push(format!(
                    "service {id} runs a released blob, but it is not known that it was created with one, in slot \
                     {creation_slot}. With a node that keeps old state, --creation-block checks that"
                ));
            }
        }
        let code = jam.preimage(at, id, code_hash).await?;
        let code = code.with_context(|| format!("the code of service {id} is not on chain"))?;
        let deployment = Deployment { service: id, code, code_hash, parameters: jam.parameters };
        Ok(Self { jam, deployment, authorizer_host: None, creation_slot, warnings })
    }

    /// The service's state at a block.
    pub fn at(&self, block: BlockDesc) -> Storage<'_> {
        Storage { node: &*self.jam.node, service: self.deployment.service, at: block }
    }

    /// Its state at the newest final block. Later blocks may yet fail their audit.
    pub async fn finalized(&self) -> Result<Storage<'_>> {
        Ok(self.at(self.jam.node.finalized_block().await?))
    }
}

impl Jam {
    /// A service's preimage, if a package with this block as its lookup anchor can see it. A node also returns those
    /// that are forgotten and not yet removed.
    pub(super) async fn preimage(&self, at: BlockDesc, service: ServiceId, hash: Hash) -> Result<Option<Bytes>> {
        let data = self.node.service_preimage(at.header_hash, service, hash).await?;
        let Some(data) = data.filter(|data| hash_raw(data) == hash) else { return Ok(None) };
        let request = self.node.service_request(at.header_hash, service, hash, data.len() as u32).await?;
        Ok(super::is_available(request.as_deref()).then_some(data))
    }
}

/// What refine said in the report of one of our packages.
pub(crate) fn outcome(report: &WorkReport) -> Result<Outcome> {
    match &report.results.first().context("a report has no result")?.result {
        Ok(output) => Ok(Output::from_bytes(output).context("reading refine's output")?.outcome),
        Err(error) => bail!("refine failed: {error:?}"),
    }
}
