//! Connecting to a JAM node.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result, anyhow, bail};
use jam_std_common::{Node, NodeExt, VersionedParameters};
use jsonrpsee::{
    core::{ClientError, client::ClientT, traits::ToRpcParams},
    http_client::HttpClient,
    ws_client::{WsClient, WsClientBuilder},
};
use serde::de::DeserializeOwned;
use url::Url;

use super::{Bootstrap, Jam, Link};

/// A full bundle in base64, with room to spare.
const MAX_MESSAGE_BYTES: u32 = 64 << 20;
/// A node may run refine before it answers a submission.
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
        let url = match remote.url.strip_prefix("env:") {
            Some(name) => std::env::var(name).map_err(|_| anyhow!("the variable {name} is not set"))?,
            None => remote.url.clone(),
        };
        let url = Url::parse(url.trim()).context("the JAM node's address is not a URL")?;
        let name = url.origin().ascii_serialization();
        Self::greet(&url, &remote.bootstrap).await.with_context(|| format!("the JAM node at {name}"))
    }

    async fn greet(url: &Url, bootstrap: &Bootstrap) -> Result<Self> {
        let (node, client): (Arc<dyn Node>, _) = match url.scheme() {
            "http" | "https" => {
                let builder = HttpClient::builder().max_request_size(MAX_MESSAGE_BYTES);
                let builder = builder.max_response_size(MAX_MESSAGE_BYTES).request_timeout(TIMEOUT);
                let client = Arc::new(builder.build(url)?);
                (client.clone(), Client::Http(client))
            }
            "ws" | "wss" => {
                let builder = WsClientBuilder::new().max_request_size(MAX_MESSAGE_BYTES);
                let builder = builder.max_response_size(MAX_MESSAGE_BYTES).request_timeout(TIMEOUT);
                let client = Arc::new(builder.build(url).await?);
                (client.clone(), Client::WebSocket(client))
            }
            _ => bail!("its URL must start with ws, wss, http or https"),
        };
        let VersionedParameters::V1(parameters) = node.parameters().await?;
        // jam-types sizes its collections by these, for the whole process.
        parameters.apply().map_err(|cause| anyhow!("its parameters are inconsistent: {cause}"))?;
        let best = node.best_block().await?.header_hash;
        let bootstrap = node.service_data(best, bootstrap.service).await?.map(|_| bootstrap.clone());
        Ok(Self { node, parameters, link: Link::Remote { client, bootstrap } })
    }
}
