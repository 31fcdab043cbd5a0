//! Connecting to a JAM node.

use std::{sync::Arc, time::Duration};

use jam_std_common::{Node, NodeExt, VersionedParameters};
use jsonrpsee::{
    core::{ClientError, client::ClientT, traits::ToRpcParams},
    http_client::HttpClient,
    ws_client::WsClient,
};
use serde::de::DeserializeOwned;

use super::{Bootstrap, Connection, Jam};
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

#[derive(Clone)]
pub(super) enum Client {
    Http(Arc<HttpClient>),
    WebSocket(Arc<WsClient>),
}

impl Client {
    pub(super) async fn call<T: DeserializeOwned>(
        &self,
        method: &str,
        params: impl ToRpcParams + Send,
    ) -> Result<T, ClientError> {
        match self {
            Self::Http(client) => client.request(method, params).await,
            Self::WebSocket(client) => client.request(method, params).await,
        }
    }
}

impl Jam {
    /// Connects to a node. Messages name only its host and port, since the rest of a URL may be a token.
    pub async fn connect(remote: &Remote) -> Result<Self> {
        let endpoint = Endpoint::parse(&remote.url).map_err(anyhow::Error::from).context("--jam")?;
        Self::open(&endpoint, &remote.bootstrap).await.with_context(|| format!("the JAM node at {endpoint}"))
    }

    async fn open(endpoint: &Endpoint, bootstrap: &Bootstrap) -> Result<Self> {
        let limits = rpc::Limits {
            timeout: TIMEOUT,
            max_request_bytes: MAX_MESSAGE_BYTES,
            max_response_bytes: MAX_MESSAGE_BYTES,
        };
        let (node, client): (Arc<dyn Node>, _) = if endpoint.is_websocket() {
            let client = Arc::new(rpc::websocket(endpoint, limits).await?);
            (client.clone(), Client::WebSocket(client))
        } else {
            let client = Arc::new(rpc::http(endpoint, limits)?);
            (client.clone(), Client::Http(client))
        };
        let VersionedParameters::V1(parameters) = node.parameters().await?;
        // jam-types sizes its collections by these, for the whole process.
        parameters.apply().map_err(|cause| anyhow::anyhow!("its parameters are inconsistent: {cause}"))?;
        let best = node.best_block().await?.header_hash;
        let bootstrap = node.service_data(best, bootstrap.service).await?.map(|_| bootstrap.clone());
        Ok(Self { node, parameters, connection: Connection::Remote { client, bootstrap } })
    }
}
