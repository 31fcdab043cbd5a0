//! The JSON-RPC client for a JAM node, whose errors are fit to show.

use std::fmt::Debug;

use jam_types::HeaderHash;
use jsonrpsee::{
    core::{
        ClientError,
        client::{BatchResponse, ClientT, Subscription, SubscriptionClientT},
        params::BatchRequestBuilder,
        traits::ToRpcParams,
    },
    http_client::HttpClient,
    ws_client::WsClient,
};
use serde::de::DeserializeOwned;

use crate::rpc::{self, Endpoint, Limits};

/// JIP-2's error code for a block that the node lacks. Its data is the block's hash.
const BLOCK_UNAVAILABLE: i32 = 1;

/// `jam-std-common` makes a node of any jsonrpsee client, but would show its errors in Rust's debug format.
pub(super) struct Client {
    transport: Transport,
    endpoint: Endpoint,
}

enum Transport {
    Http(Box<HttpClient>),
    WebSocket(WsClient),
}

impl Client {
    pub(super) async fn connect(endpoint: &Endpoint, limits: Limits) -> Result<Self, ClientError> {
        let transport = match endpoint.is_websocket() {
            true => Transport::WebSocket(rpc::websocket(endpoint, limits).await?),
            false => Transport::Http(Box::new(rpc::http(endpoint, limits)?)),
        };
        Ok(Self { transport, endpoint: endpoint.clone() })
    }

    fn reword(&self, method: &str, error: ClientError) -> ClientError {
        let quote = |text: &str| self.endpoint.quote(text);
        ClientError::Custom(match &error {
            ClientError::Call(call) => {
                let data = call.data().map(|data| data.get()).filter(|data| *data != "null");
                let block = data.and_then(|data| serde_json::from_str::<HeaderHash>(data).ok());
                if call.code() == BLOCK_UNAVAILABLE && block.is_some() {
                    return error;
                }
                let text = data.map_or_else(|| call.message().into(), |data| format!("{}: {data}", call.message()));
                format!("the JAM node refused {method} with error {}: {}", call.code(), quote(&text))
            }
            ClientError::ParseError(cause) => {
                format!("the JAM node's response to {method} is not what JIP-2 says: {}", quote(&cause.to_string()))
            }
            // These are the two that count as a failure of the network.
            ClientError::Transport(_) | ClientError::RequestTimeout => return error,
            ClientError::RestartNeeded(_) => return ClientError::Transport(quote(&error.to_string()).into()),
            other => format!("{method} failed: {}", quote(&other.to_string())),
        })
    }
}

impl ClientT for Client {
    async fn request<R: DeserializeOwned, P: ToRpcParams + Send>(
        &self,
        method: &str,
        params: P,
    ) -> Result<R, ClientError> {
        let response = match &self.transport {
            Transport::Http(client) => client.request(method, params).await,
            Transport::WebSocket(client) => client.request(method, params).await,
        };
        response.map_err(|error| self.reword(method, error))
    }

    async fn notification<P: ToRpcParams + Send>(&self, _: &str, _: P) -> Result<(), ClientError> {
        Err(only_requests())
    }

    async fn batch_request<'a, R: DeserializeOwned + Debug + 'a>(
        &self,
        _: BatchRequestBuilder<'a>,
    ) -> Result<BatchResponse<'a, R>, ClientError> {
        Err(only_requests())
    }
}

impl SubscriptionClientT for Client {
    async fn subscribe<'a, N: DeserializeOwned, P: ToRpcParams + Send>(
        &self,
        _: &'a str,
        _: P,
        _: &'a str,
    ) -> Result<Subscription<N>, ClientError> {
        Err(only_requests())
    }

    async fn subscribe_to_method<N: DeserializeOwned>(&self, _: &str) -> Result<Subscription<N>, ClientError> {
        Err(only_requests())
    }
}

/// The tools poll, so that they work over HTTP and WebSocket alike.
fn only_requests() -> ClientError {
    ClientError::Custom("this client makes only single requests".into())
}
