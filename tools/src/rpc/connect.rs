//! Opening a connection, with the credentials of the URL.

use std::time::Duration;

use jsonrpsee::{
    core::ClientError,
    http_client::{HeaderMap, HeaderValue, HttpClient},
    ws_client::{WsClient, WsClientBuilder},
};
use tracing::{instrument::WithSubscriber, subscriber::NoSubscriber};

use super::Endpoint;

/// The limits of one connection.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) timeout: Duration,
    pub(crate) max_request_bytes: u32,
    pub(crate) max_response_bytes: u32,
}

pub(crate) fn http(endpoint: &Endpoint, limits: Limits) -> Result<HttpClient, ClientError> {
    HttpClient::builder()
        .max_request_size(limits.max_request_bytes)
        .max_response_size(limits.max_response_bytes)
        .request_timeout(limits.timeout)
        .set_headers(headers(endpoint))
        .build(endpoint.without_credentials())
}

pub(crate) async fn websocket(endpoint: &Endpoint, limits: Limits) -> Result<WsClient, ClientError> {
    let connecting = WsClientBuilder::new()
        .max_request_size(limits.max_request_bytes)
        .max_response_size(limits.max_response_bytes)
        .request_timeout(limits.timeout)
        .set_headers(headers(endpoint))
        // This allows one attempt and no redirection, which would take the credentials elsewhere.
        .max_redirections(1)
        .build(endpoint.without_credentials())
        // The client would log the URL.
        .with_subscriber(NoSubscriber::new());
    tokio::time::timeout(limits.timeout, connecting).await.unwrap_or(Err(ClientError::RequestTimeout))
}

/// Given the whole URL, jsonrpsee would ignore a user without a password, and would not unescape either.
fn headers(endpoint: &Endpoint) -> HeaderMap {
    let mut headers = HeaderMap::new();
    if let Some(mut value) = endpoint.basic_auth().and_then(|it| HeaderValue::try_from(format!("Basic {it}")).ok()) {
        value.set_sensitive(true);
        headers.insert("authorization", value);
    }
    headers
}
