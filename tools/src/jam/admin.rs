//! What JIP-2 leaves to other services: moving money, filling cores' queues and creating services.
//!
//! A network does these through its bootstrap service. A simulator without one changes its state
//! directly, which `jam-rollup node` offers as one more RPC method.

use bytes::Bytes;
use host_sim::LocalNode;
use jam_rollup_service::{Hash, jam::Memo};
use jam_std_common::BlockDesc;
use jam_types::{CoreIndex, ServiceId, Slot, TransferRecord};
use jsonrpsee::{
    Methods, RpcModule,
    core::client::ClientT,
    types::{ErrorObject, ErrorObjectOwned},
};
use serde::{Deserialize, Serialize};

use super::{Connection, Expiry, Jam, local::new_service, tracker::Expired};
use crate::{
    failure::{Context, Result},
    text::Hex,
};

const METHOD: &str = "jamRollup_decree";
/// A transfer by that method is in the next block. One more allows for a call that is still on its way.
const ADMIN_CALL_BLOCKS: u32 = 2;

#[derive(Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
enum AdminCall {
    Transfer { to: ServiceId, amount: u64, memo: Hex<Memo>, gas: u64 },
    Authorize { authorizer: Hex, cores: Vec<CoreIndex> },
    Create { code: Hex<Vec<u8>> },
}

impl AdminCall {
    /// Gives the id of a service that it created.
    fn apply(self, node: &LocalNode) -> Result<Option<ServiceId>> {
        node.with(|sim| match self {
            Self::Transfer { to, amount, memo, gas } => {
                let memo = memo.0.into();
                sim.inject_transfer(TransferRecord { source: 0, destination: to, amount, memo, gas_limit: gas })?;
                Ok(None)
            }
            Self::Authorize { authorizer, cores } => {
                sim.authorize(authorizer.0.into(), cores)?;
                Ok(None)
            }
            Self::Create { code } => Ok(Some(sim.create_service(new_service(None, code.0.into()))?)),
        })
    }
}

/// The RPC method for admin calls to a served simulator.
pub(super) fn methods(node: LocalNode) -> Result<Methods> {
    let mut module = RpcModule::new(node);
    module
        .register_blocking_method(METHOD, |params, node, _| -> Result<_, ErrorObjectOwned> {
            params.one::<AdminCall>()?.apply(&node).map_err(|error| ErrorObject::owned(0, error.message, None::<()>))
        })
        .map_err(anyhow::Error::from)?;
    Ok(module.into())
}

/// A payment to a service.
#[derive(Clone, Copy, Debug)]
pub(super) struct Transfer {
    pub(super) to: ServiceId,
    pub(super) amount: u64,
    pub(super) memo: Memo,
    pub(super) gas: u64,
}

impl Jam {
    /// When a transfer that was sent by this slot can no longer arrive.
    pub(super) fn transfer_expiry(&self, slot: Slot) -> Expiry {
        match self.bootstrap() {
            Some(_) => Expiry::of_package(&self.parameters, slot),
            None => Expiry::after(slot, ADMIN_CALL_BLOCKS),
        }
    }

    /// Sends a transfer once, and waits until it has arrived or never can. `best` and `finalized` are the node's now.
    pub(super) async fn transfer(
        &self,
        transfer: Transfer,
        best: BlockDesc,
        finalized: BlockDesc,
        has_arrived: impl AsyncFn(BlockDesc) -> Result<bool>,
    ) -> Result<Result<(), Expired>> {
        if let Some(bootstrap) = self.bootstrap() {
            return bootstrap.transfer(self, transfer, best, finalized, has_arrived).await;
        }
        let Transfer { to, amount, memo, gas } = transfer;
        // An error may come from a proxy, after the node has taken the call.
        let sent = self.admin_call(AdminCall::Transfer { to, amount, memo: Hex(memo), gas }).await;
        let expiry = self.transfer_expiry(self.node.best_block().await?.slot);
        if has_arrived(self.wait_until(expiry, &has_arrived).await?).await? {
            return Ok(Ok(()));
        }
        let untaken = || "the node took the payment, but the balance has not risen".into();
        Ok(Err(Expired::Refused(sent.err().map_or_else(untaken, |failure| failure.message))))
    }

    /// Puts an authorizer into these cores' queues, and waits until it is in their pools.
    pub async fn authorize(&self, authorizer: Hash, cores: &[CoreIndex]) -> Result<()> {
        match self.bootstrap() {
            Some(bootstrap) => bootstrap.assign(self, authorizer, cores).await,
            None => self
                .admin_call(AdminCall::Authorize { authorizer: Hex(authorizer), cores: cores.into() })
                .await
                .map(drop),
        }
    }

    /// Creates a service with exactly the balance that its code needs. The code may still have to be supplied.
    pub(super) async fn create_service(&self, code: &Bytes) -> Result<ServiceId> {
        match self.bootstrap() {
            Some(bootstrap) => bootstrap.create_service(self, code).await,
            None => {
                let id = self.admin_call(AdminCall::Create { code: Hex(code.to_vec()) }).await?;
                id.context("the node gave no service id")
            }
        }
    }

    pub(super) fn bootstrap(&self) -> Option<&super::Bootstrap> {
        match &self.connection {
            Connection::Remote { bootstrap, .. } => bootstrap.as_ref(),
            Connection::Embedded(_) => None,
        }
    }

    async fn admin_call(&self, call: AdminCall) -> Result<Option<ServiceId>> {
        match &self.connection {
            Connection::Embedded(node) => call.apply(node),
            Connection::Remote { client, .. } => {
                client.request(METHOD, [call]).await.context("the chain has no bootstrap service")
            }
        }
    }
}
