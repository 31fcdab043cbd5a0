//! One exchange with a node, over HTTP or WebSocket. No error that leaves here holds a token.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use futures::future::join_all;
use jsonrpsee::{
    core::{ClientError, client::ClientT},
    ws_client::WsClient,
};
use serde_json::value::RawValue;
use tokio::sync::Mutex;

use super::{Call, Class, Endpoint, Error, Limits, Options, Response, connect, envelope, http::Http};

const MAX_REQUEST_BYTES: u32 = 10 << 20;

pub(super) struct Transport {
    endpoint: Endpoint,
    limits: Limits,
    connection: Connection,
}

enum Connection {
    Http {
        client: Box<Http>,
        next_id: AtomicU64,
    },
    /// Made again whenever it is lost.
    WebSocket(Socket),
}

type Socket = Mutex<Option<Arc<WsClient>>>;

impl Transport {
    pub(super) fn new(endpoint: Endpoint, options: &Options) -> Result<Self, Error> {
        let limits = Limits {
            timeout: Duration::from_secs(options.timeout.max(1).into()),
            max_request_bytes: MAX_REQUEST_BYTES,
            max_response_bytes: u32::from(options.max_response.max(1)).saturating_mul(1 << 20),
        };
        let connection = match endpoint.is_websocket() {
            true => Connection::WebSocket(Socket::default()),
            false => Connection::Http { client: Box::new(Http::new(&endpoint, limits)?), next_id: AtomicU64::new(1) },
        };
        Ok(Self { endpoint, limits, connection })
    }

    pub(super) fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// A WebSocket already carries many calls at once.
    pub(super) fn uses_batches(&self) -> bool {
        matches!(self.connection, Connection::Http { .. })
    }

    pub(super) async fn send(&self, call: &Call) -> Response {
        self.send_batch(&[call]).await?.remove(0)
    }

    /// The responses in the order of the calls, or why the request failed as a whole.
    pub(super) async fn send_batch(&self, calls: &[&Call]) -> Result<Vec<Response>, Error> {
        let responses = match &self.connection {
            Connection::Http { client, next_id } => {
                let first_id = next_id.fetch_add(calls.len() as u64, Relaxed);
                let response = client.post(envelope::request(calls, first_id)).await;
                response.and_then(|(status, body)| envelope::responses(status, &body, first_id, calls.len()))
            }
            Connection::WebSocket(socket) => {
                let requests: Vec<_> = calls.iter().map(|call| self.send_on(socket, call)).collect();
                Ok(join_all(requests).await)
            }
        };
        let scrub = |error: Error| Error { message: self.endpoint.quote(&error.message), ..error };
        Ok(responses.map_err(scrub)?.into_iter().map(|response| response.map_err(scrub)).collect())
    }

    async fn send_on(&self, socket: &Socket, (method, params): &Call) -> Response {
        let client = self.connected(socket).await?;
        let response = client.request(method, &params[..]).await;
        // A peer that has vanished looks like a slow one.
        if matches!(response, Err(ClientError::RequestTimeout)) {
            socket.lock().await.take_if(|current| Arc::ptr_eq(current, &client));
        }
        let result: Box<RawValue> = response.map_err(|error| self.classify(&error))?;
        envelope::check_shape(result.get())?;
        Ok(result)
    }

    async fn connected(&self, socket: &Socket) -> Result<Arc<WsClient>, Error> {
        let mut current = socket.lock().await;
        if let Some(client) = current.as_ref().filter(|client| client.is_connected()) {
            return Ok(client.clone());
        }
        let client = connect::websocket(&self.endpoint, self.limits).await.map_err(|error| self.classify(&error))?;
        Ok(current.insert(Arc::new(client)).clone())
    }

    fn classify(&self, error: &ClientError) -> Error {
        match error {
            ClientError::Call(error) => {
                let data: Option<String> = error.data().and_then(|data| serde_json::from_str(data.get()).ok());
                Error::from_json_rpc(error.code(), error.message(), data.as_deref())
            }
            ClientError::RestartNeeded(cause) => self.classify(cause),
            ClientError::RequestTimeout => Error::timeout(self.limits),
            ClientError::Transport(cause) => {
                // The client does not export the types of these errors.
                let text = cause.to_string();
                if let Some(Ok(status)) = text.strip_prefix("Connection rejected with status code: ").map(str::parse) {
                    Error::from_http_status(status, "")
                } else if text.starts_with("No IP address found") {
                    // This is what the client says when it may not follow a redirection.
                    Error::redirected("the WebSocket handshake was redirected".into())
                } else if text.contains("too large") {
                    Error::too_large(self.limits)
                } else {
                    Error::from_connection(cause.as_ref())
                }
            }
            _ => Error::new(Class::BadResponse, format!("the response is not JSON-RPC: {error}")),
        }
    }
}
