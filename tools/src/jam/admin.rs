//! What JIP-2 leaves to other services: moving money, filling cores' queues and creating services.
//!
//! A network does these through its bootstrap service. A simulator without one changes its state
//! directly, which `jam-rollup node` offers as one more RPC method.

use bytes::Bytes;
use host_sim::LocalNode;
use jam_rollup_service::{Hash, jam::Memo};
use jam_std_common::NodeExt;
use jam_types::{CoreIndex, ServiceId, TransferRecord};
use jsonrpsee::{
    Methods, RpcModule,
    types::{ErrorObject, ErrorObjectOwned},
};
use serde::{Deserialize, Serialize};

use super::{Connection, Jam, local::new_service};
use crate::{
    failure::{Context, Result},
    text::Hex,
};

const METHOD: &str = "jamRollup_decree";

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

impl Jam {
    /// Sends money to a service. It arrives within a few blocks.
    pub(crate) async fn transfer(&self, to: ServiceId, amount: u64, memo: Memo, gas: u64) -> Result<()> {
        match self.bootstrap() {
            Some(bootstrap) => bootstrap.transfer(self, to, amount, memo, gas).await,
            None => self.admin_call(AdminCall::Transfer { to, amount, memo: Hex(memo), gas }).await.map(drop),
        }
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

    /// Creates a service that holds the authorizer's code, and then our service. Gives their ids in that order.
    pub(crate) async fn deploy(&self) -> Result<(ServiceId, ServiceId)> {
        let host = self.create_service(jam_rollup_programs::AUTHORIZER.into()).await?;
        Ok((host, self.create_service(jam_rollup_programs::SERVICE.into()).await?))
    }

    /// Creates a service with exactly the balance that its code needs, and waits until that code is final.
    async fn create_service(&self, code: Bytes) -> Result<ServiceId> {
        let id = match self.bootstrap() {
            Some(bootstrap) => bootstrap.create_service(self, &code).await?,
            None => self
                .admin_call(AdminCall::Create { code: Hex(code.into()) })
                .await?
                .context("the node gave no service id")?,
        };
        self.wait_for("the new service's code", async |at| {
            let Some(service) = self.node.service_data(at.header_hash, id).await? else { return Ok(false) };
            Ok(self.node.service_preimage_len(at.header_hash, id, service.code_hash.0).await?.is_some())
        })
        .await?;
        Ok(id)
    }

    fn bootstrap(&self) -> Option<&super::Bootstrap> {
        match &self.connection {
            Connection::Remote { bootstrap, .. } => bootstrap.as_ref(),
            Connection::Embedded(_) => None,
        }
    }

    async fn admin_call(&self, call: AdminCall) -> Result<Option<ServiceId>> {
        match &self.connection {
            Connection::Embedded(node) => call.apply(node),
            Connection::Remote { client, .. } => {
                client.call(METHOD, [call]).await.context("the chain has no bootstrap service, and its node refused")
            }
        }
    }
}
