//! Putting our programs on a node's chain.

use bytes::Bytes;
use jam_rollup_programs::{AUTHORIZER, SERVICE};
use jam_std_common::{BlockDesc, hash_raw};
use jam_types::{ServiceId, Slot};
use serde::Serialize;

use super::{Expiry, Jam, Service, is_available};
use crate::{
    failure::{Context, Result, bail},
    text::Hex,
};

/// How often code is supplied, and for how many final blocks it is awaited each time.
const SUPPLY_ATTEMPTS: usize = 5;
const SUPPLY_BLOCKS: u32 = 8;

/// A new service, with what its users need to check that it was created with our blob.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Deployed {
    service: ServiceId,
    authorizer_host: ServiceId,
    code_hash: Hex,
    creation_slot: Slot,
    /// The JAM block of that slot, unless the node no longer had it.
    creation_block: Option<Hex>,
}

impl Jam {
    /// Creates a service that holds the authorizer's code, and then our service.
    pub(crate) async fn deploy(&self) -> Result<Deployed> {
        let authorizer_host = self.create_with_code(AUTHORIZER.into()).await?;
        let id = self.create_with_code(SERVICE.into()).await?;
        // Anyone can write to the bootstrap service's registry, so the id that it gave is checked like any other.
        let service = Service::open(self.clone(), id).await?;
        let block = self.block_of_slot(service.creation_slot, self.node.finalized_block().await?).await?;
        Ok(Deployed {
            service: id,
            authorizer_host,
            code_hash: Hex(service.deployment.code_hash),
            creation_slot: service.creation_slot,
            creation_block: block.map(|block| Hex(block.header_hash.0)),
        })
    }

    /// Creates a service, and waits until its code is final.
    async fn create_with_code(&self, code: Bytes) -> Result<ServiceId> {
        let (id, hash) = (self.create_service(&code).await?, hash_raw(&code));
        let has_code = async |at: BlockDesc| {
            let request = self.node.service_request(at.header_hash, id, hash, code.len() as u32).await?;
            Ok(is_available(request.as_deref()))
        };
        let mut sent = Ok(());
        for _ in 0..SUPPLY_ATTEMPTS {
            let best = self.node.best_block().await?;
            if !has_code(best).await? {
                sent = self.node.submit_preimage(id, code.clone()).await;
            }
            if has_code(self.wait_until(Expiry::after(best.slot, SUPPLY_BLOCKS), &has_code).await?).await? {
                return Ok(id);
            }
        }
        sent.with_context(|| format!("service {id} was created, but has no code"))?;
        bail!(JamNode, "service {id} was created, but its code was sent {SUPPLY_ATTEMPTS} times and never included")
    }
}
