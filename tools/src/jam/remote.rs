//! Connecting to a JAM node.

use std::{sync::Arc, time::Duration};

use jam_std_common::{Node, NodeExt, VersionedParameters};

use super::{Bootstrap, Connection, Jam, client::Client, trust::check_parameters};
use crate::{
    failure::{Context, Result},
    rpc::{self, Endpoint},
};

/// A full bundle in base64, with room to spare.
const MAX_MESSAGE_BYTES: u32 = 64 << 20;
/// A node may run refine before it responds to a submission.
const TIMEOUT: Duration = Duration::from_secs(120);

/// Where a JAM node is, and how its chain creates services and moves money.
#[derive(Clone, Debug, Default)]
pub struct Remote {
    /// `ws`, `wss`, `http` or `https`; or `env:NAME`, for a URL with a token.
    pub url: String,
    pub bootstrap: Bootstrap,
}

impl Jam {
    /// Connects to a node, unless its chain does not suit the service. Messages name only its host and port, since the
    /// rest of a URL may be a token.
    pub async fn connect(remote: &Remote) -> Result<Self> {
        let endpoint = Endpoint::parse(&remote.url).map_err(anyhow::Error::from).context("--jam")?;
        Self::open(&endpoint, &remote.bootstrap).await.with_context(|| format!("connecting to {endpoint}"))
    }

    async fn open(endpoint: &Endpoint, bootstrap: &Bootstrap) -> Result<Self> {
        let limits = rpc::Limits {
            timeout: TIMEOUT,
            max_request_bytes: MAX_MESSAGE_BYTES,
            max_response_bytes: MAX_MESSAGE_BYTES,
        };
        let client = Arc::new(Client::connect(endpoint, limits).await?);
        let node: Arc<dyn Node> = client.clone();
        let VersionedParameters::V1(parameters) = node.parameters().await?;
        check_parameters(&parameters)?;
        // jam-types sizes its collections by these, for the whole process.
        parameters.apply().map_err(|cause| anyhow::anyhow!("the chain's parameters are inconsistent: {cause}"))?;
        let best = node.best_block().await?;
        let bootstrap = node.service_data(best.header_hash, bootstrap.service).await?.map(|_| bootstrap.clone());
        Ok(Self { node, parameters, connection: Connection::Remote { client, bootstrap, since: best.slot } })
    }
}
