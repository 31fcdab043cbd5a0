//! Our service on a chain: its code, its authorizer, and payments to it.

use bytes::Bytes;
use jam_rollup_authorizer::SigningKey;
use jam_rollup_service::{
    Hash, MIN_MEMO_GAS, storage_deposit,
    wire::{Config, Outcome, Output, Versioned, funding_memo},
};
use jam_std_common::{BlockDesc, NodeExt, WorkReport, hash_raw};
use jam_types::ServiceId;

use super::{Deployment, Jam, Signer, Storage};
use crate::{
    failure::{Context, Failure, Result, bail, ensure},
    text::Hex,
};

/// A connection to our service.
#[derive(Clone, Debug)]
pub struct Service {
    pub jam: Jam,
    pub deployment: Deployment,
}

impl Service {
    /// Finds the service. Its code is the chain's, which may be of another release than ours.
    pub async fn open(jam: Jam, service: ServiceId) -> Result<Self> {
        let (code_hash, code) = code_of(&jam, service).await?;
        let deployment = Deployment { service, code, code_hash, parameters: jam.parameters };
        Ok(Self { jam, deployment })
    }

    /// The service's state at a block.
    pub fn at(&self, block: BlockDesc) -> Storage<'_> {
        Storage { node: &*self.jam.node, service: self.deployment.service, at: block }
    }

    /// Its state at the newest final block. Later blocks may yet fail their audit.
    pub async fn finalized(&self) -> Result<Storage<'_>> {
        Ok(self.at(self.jam.node.finalized_block().await?))
    }

    /// The signer for the rollup with this configuration, or for a new one.
    pub async fn signer(&self, key: SigningKey, config: Option<&Config>) -> Result<Signer> {
        let mut signer =
            Signer { key, host: 0, code_hash: hash_raw(jam_rollup_programs::AUTHORIZER), code: Bytes::new() };
        if let Some(config) = config {
            ensure!(
                signer.address() == config.operator,
                "the rollup's operator is {}, but the key is that of {}",
                Hex(config.operator),
                Hex(signer.address()),
            );
        }
        let wanted = config.map_or(signer.authorizer_hash(), |config| config.authorizer);
        // Any service whose own code is the authorizer will do, since that code can never forget a preimage.
        let (node, at) = (&self.jam.node, self.jam.node.finalized_block().await?.header_hash);
        for host in node.list_services(at).await? {
            let Some(service) = node.service_data(at, host).await? else { continue };
            (signer.host, signer.code_hash) = (host, service.code_hash.0);
            if signer.authorizer_hash() == wanted
                && let Some(code) = node.service_preimage(at, host, signer.code_hash).await?
            {
                return Ok(Signer { code, ..signer });
            }
        }
        bail!("no service on this chain holds the authorizer's code: `jam-rollup deploy` puts it there")
    }

    /// Pays into a rollup's balance, and waits until that is final.
    pub async fn fund(&self, id: &Hash, amount: u64) -> Result<()> {
        let balance = async |at| Ok::<_, Failure>(self.at(at).account(id).await?.map(|it| it.balance()));
        let before = balance(self.jam.node.finalized_block().await?).await?;
        ensure!(amount > 0, "the amount is zero");
        ensure!(
            before.is_some() || amount >= storage_deposit::PENDING,
            "a first payment of less than {} would be forfeit",
            storage_deposit::PENDING
        );
        self.jam.transfer(self.deployment.service, amount, funding_memo(id), MIN_MEMO_GAS).await?;
        self.jam.wait_for("the payment to arrive", async |at| Ok(balance(at).await? != before)).await
    }
}

/// What refine said in the report of one of our packages.
pub(crate) fn outcome(report: &WorkReport) -> Result<Outcome> {
    match &report.results.first().context("a report has no result")?.result {
        Ok(output) => Ok(Output::from_bytes(output).context("reading refine's output")?.outcome),
        Err(error) => bail!("refine failed: {error:?}"),
    }
}

async fn code_of(jam: &Jam, service: ServiceId) -> Result<(Hash, Bytes)> {
    let at = jam.node.finalized_block().await?.header_hash;
    let data = jam.node.service_data(at, service).await?.with_context(|| format!("there is no service {service}"))?;
    let code = jam.node.service_preimage(at, service, data.code_hash.0).await?;
    let code = code.filter(|code| hash_raw(code) == data.code_hash.0);
    Ok((data.code_hash.0, code.with_context(|| format!("the code of service {service} is not on chain"))?))
}
