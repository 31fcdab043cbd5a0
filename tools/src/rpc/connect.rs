//! The jsonrpsee clients, set up with an endpoint's credentials.

use jsonrpsee::{
    core::ClientError,
    http_client::HttpClient,
    ws_client::{WsClient, WsClientBuilder},
};
use tracing::{instrument::WithSubscriber, subscriber::NoSubscriber};

use super::{Endpoint, Limits};

pub(crate) fn http(endpoint: &Endpoint, limits: Limits) -> Result<HttpClient, ClientError> {
    HttpClient::builder()
        .max_request_size(limits.max_request_bytes)
        .max_response_size(limits.max_response_bytes)
        .request_timeout(limits.timeout)
        .set_headers(endpoint.headers().clone())
        .build(endpoint.without_credentials())
}

pub(crate) async fn websocket(endpoint: &Endpoint, limits: Limits) -> Result<WsClient, ClientError> {
    let connecting = WsClientBuilder::new()
        .max_request_size(limits.max_request_bytes)
        .max_response_size(limits.max_response_bytes)
        .request_timeout(limits.timeout)
        .set_headers(endpoint.headers().clone())
        // This allows one attempt and no redirection, which would take the credentials elsewhere.
        .max_redirections(1)
        .build(endpoint.without_credentials())
        // The client would log the URL.
        .with_subscriber(NoSubscriber::new());
    tokio::time::timeout(limits.timeout, connecting).await.unwrap_or(Err(ClientError::RequestTimeout))
}
