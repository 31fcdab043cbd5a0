//! One exchange with a node, over HTTP or WebSocket.

use std::{sync::Arc, time::Duration};

use jsonrpsee::{
    core::{ClientError, client::ClientT, http_helpers::HttpError, params::BatchRequestBuilder},
    http_client::{HttpClient, transport},
    ws_client::WsClient,
};
use serde_json::{Value, value::RawValue};
use tokio::sync::Mutex;

use super::{Class, Endpoint, Error, Limits, Options, connect};

const MAX_REQUEST_BYTES: u32 = 10 << 20;

/// A method and its parameters.
pub(crate) type Call = (&'static str, Vec<Value>);
pub(crate) type Response = Result<Box<RawValue>, Error>;

pub(super) struct Transport {
    endpoint: Endpoint,
    limits: Limits,
    connection: Connection,
}

enum Connection {
    Http(Box<HttpClient>),
    /// Made again whenever it is lost.
    WebSocket(Mutex<Option<Arc<WsClient>>>),
}

impl Transport {
    pub(super) fn new(endpoint: Endpoint, options: &Options) -> Result<Self, Error> {
        let limits = Limits {
            timeout: Duration::from_secs(options.timeout.max(1).into()),
            max_request_bytes: MAX_REQUEST_BYTES,
            max_response_bytes: u32::from(options.max_response.max(1)).saturating_mul(1 << 20),
        };
        let mut transport = Self { endpoint, limits, connection: Connection::WebSocket(Mutex::default()) };
        if !transport.endpoint.is_websocket() {
            let client = connect::http(&transport.endpoint, limits).map_err(|error| transport.classify(&error))?;
            transport.connection = Connection::Http(Box::new(client));
        }
        Ok(transport)
    }

    /// A WebSocket already carries many calls at once.
    pub(super) fn uses_batches(&self) -> bool {
        matches!(self.connection, Connection::Http(_))
    }

    pub(super) async fn send(&self, (method, params): &Call) -> Response {
        let response = match &self.connection {
            Connection::Http(client) => client.request(method, &params[..]).await,
            Connection::WebSocket(current) => {
                let client = self.socket(current).await?;
                let response = client.request(method, &params[..]).await;
                // A peer that has vanished looks like a slow one.
                if matches!(response, Err(ClientError::RequestTimeout)) {
                    current.lock().await.take_if(|current| Arc::ptr_eq(current, &client));
                }
                response
            }
        };
        response.map_err(|error| self.classify(&error))
    }

    /// The responses in the order of the calls, or why the batch failed as a whole.
    pub(super) async fn send_batch(&self, calls: &[&Call]) -> Result<Vec<Response>, Error> {
        let Connection::Http(client) = &self.connection else {
            return Ok(futures::future::join_all(calls.iter().map(|call| self.send(call))).await);
        };
        let mut batch = BatchRequestBuilder::new();
        for (method, params) in calls {
            batch.insert(method, &params[..]).map_err(|error| self.classify(&error.into()))?;
        }
        let responses = client.batch_request::<Box<RawValue>>(batch).await.map_err(|error| self.classify(&error))?;
        // Geth refuses a batch with a list of one error.
        if responses.len() != calls.len() {
            return Err(Error::new(Class::BadResponse, "the responses do not match the batch"));
        }
        let failure = |error: jsonrpsee::types::ErrorObject<'_>| self.classify(&ClientError::Call(error.into_owned()));
        Ok(responses.into_iter().map(|response| response.map_err(failure)).collect())
    }

    async fn socket(&self, current: &Mutex<Option<Arc<WsClient>>>) -> Result<Arc<WsClient>, Error> {
        let mut current = current.lock().await;
        if let Some(client) = current.as_ref().filter(|client| client.is_connected()) {
            return Ok(client.clone());
        }
        let client = connect::websocket(&self.endpoint, self.limits).await.map_err(|error| self.classify(&error))?;
        Ok(current.insert(Arc::new(client)).clone())
    }

    fn classify(&self, error: &ClientError) -> Error {
        let mut failure = match error {
            ClientError::Call(error) => Error::from_json_rpc(error.code(), error.message()),
            ClientError::RestartNeeded(cause) => return self.classify(cause),
            ClientError::RequestTimeout => Error::new(
                Class::Unavailable,
                format!("no response within {} s (`--rpc-timeout`)", self.limits.timeout.as_secs()),
            ),
            ClientError::Transport(cause) => self.classify_transport(cause.as_ref()),
            _ => Error::new(Class::BadResponse, format!("the response is not JSON-RPC: {error}")),
        };
        failure.message = self.endpoint.quote(&failure.message);
        failure
    }

    fn classify_transport(&self, error: &(dyn std::error::Error + 'static)) -> Error {
        if let Some(transport::Error::Rejected { status_code }) = error.downcast_ref() {
            return Error::from_http_status(*status_code);
        }
        let causes: Vec<_> = std::iter::successors(Some(error), |error| error.source()).collect();
        let innermost = causes.last().map(ToString::to_string).unwrap_or_default();
        // The client does not export the types of the other errors that matter.
        if let Some(Ok(status)) = innermost.strip_prefix("Connection rejected with status code: ").map(str::parse) {
            return Error::from_http_status(status);
        }
        let too_large = matches!(error.downcast_ref(), Some(transport::Error::Http(HttpError::TooLarge)))
            || ["length limit exceeded", "too large"].iter().any(|words| innermost.contains(words));
        if too_large {
            let limit = self.limits.max_response_bytes >> 20;
            Error::new(Class::TooLarge, format!("the response is over the limit of {limit} MiB (`--rpc-max-answer`)"))
        } else {
            Error::new(Class::Unavailable, format!("the connection failed: {innermost}"))
        }
    }
}
