//! One exchange with a node, over HTTP or WebSocket.

use std::{sync::Arc, time::Duration};

use base64::Engine;
use jsonrpsee::{
    core::{
        client::{ClientT, Error},
        http_helpers::HttpError,
        params::BatchRequestBuilder,
    },
    http_client::{HeaderMap, HeaderValue, HttpClient, transport},
    ws_client::{WsClient, WsClientBuilder},
};
use serde_json::{Value, value::RawValue};
use tokio::sync::Mutex;
use tracing::{instrument::WithSubscriber, subscriber::NoSubscriber};

use super::{
    Endpoint,
    failure::{Class, Failure},
};
use crate::source::Options;

/// A method and its parameters.
pub(super) type Call = (&'static str, Vec<Value>);
pub(super) type Answer = Result<Box<RawValue>, Failure>;

pub(super) struct Transport {
    endpoint: Endpoint,
    timeout: Duration,
    max_answer: u32,
    connection: Connection,
}

enum Connection {
    Http(Box<HttpClient>),
    /// Made again whenever it is lost.
    WebSocket(Mutex<Option<Arc<WsClient>>>),
}

pub(super) fn base64(text: &str) -> String {
    base64::engine::general_purpose::STANDARD.encode(text)
}

impl Transport {
    pub(super) fn new(endpoint: Endpoint, options: &Options) -> Result<Self, Failure> {
        let timeout = Duration::from_secs(options.timeout.max(1).into());
        let max_answer = u32::from(options.max_answer.max(1)).saturating_mul(1 << 20);
        let mut transport = Self { endpoint, timeout, max_answer, connection: Connection::WebSocket(Mutex::default()) };
        if !transport.endpoint.is_websocket() {
            let (url, headers) = transport.target();
            let builder = HttpClient::builder().max_response_size(max_answer).request_timeout(timeout);
            let client = builder.set_headers(headers).build(url).map_err(|error| transport.failure(&error))?;
            transport.connection = Connection::Http(Box::new(client));
        }
        Ok(transport)
    }

    /// A WebSocket already carries many calls at once.
    pub(super) fn gains_from_batches(&self) -> bool {
        matches!(self.connection, Connection::Http(_))
    }

    pub(super) async fn send(&self, (method, params): &Call) -> Answer {
        let answer = match &self.connection {
            Connection::Http(client) => client.request(method, &params[..]).await,
            Connection::WebSocket(current) => {
                let client = self.socket(current).await?;
                let answer = client.request(method, &params[..]).await;
                // A peer that has vanished looks like a slow one.
                if matches!(answer, Err(Error::RequestTimeout)) {
                    current.lock().await.take_if(|current| Arc::ptr_eq(current, &client));
                }
                answer
            }
        };
        answer.map_err(|error| self.failure(&error))
    }

    /// The answers in the order of the calls, or why the batch failed as a whole.
    pub(super) async fn send_batch(&self, calls: &[&Call]) -> Result<Vec<Answer>, Failure> {
        let Connection::Http(client) = &self.connection else {
            return Ok(futures::future::join_all(calls.iter().map(|call| self.send(call))).await);
        };
        let mut batch = BatchRequestBuilder::new();
        for (method, params) in calls {
            batch.insert(method, &params[..]).map_err(|error| self.failure(&error.into()))?;
        }
        let answers = client.batch_request::<Box<RawValue>>(batch).await.map_err(|error| self.failure(&error))?;
        // Geth refuses a batch with a list of one error.
        if answers.len() != calls.len() {
            return Err(Failure::new(Class::Garbled, "the answers do not match the batch"));
        }
        let failure = |error: jsonrpsee::types::ErrorObject<'_>| self.failure(&Error::Call(error.into_owned()));
        Ok(answers.into_iter().map(|answer| answer.map_err(failure)).collect())
    }

    async fn socket(&self, current: &Mutex<Option<Arc<WsClient>>>) -> Result<Arc<WsClient>, Failure> {
        let mut current = current.lock().await;
        if let Some(client) = current.as_ref().filter(|client| client.is_connected()) {
            return Ok(client.clone());
        }
        let (url, headers) = self.target();
        let builder = WsClientBuilder::new().max_response_size(self.max_answer).request_timeout(self.timeout);
        // One attempt is all: a redirection would take the credentials elsewhere.
        let builder = builder.set_headers(headers).max_redirections(1);
        // The client would log the URL.
        let connecting = tokio::time::timeout(self.timeout, builder.build(url).with_subscriber(NoSubscriber::new()));
        let client = connecting.await.unwrap_or(Err(Error::RequestTimeout)).map_err(|error| self.failure(&error))?;
        Ok(current.insert(Arc::new(client)).clone())
    }

    /// The client would ignore a user without a password, and would not unescape either.
    fn target(&self) -> (String, HeaderMap) {
        let mut url = self.endpoint.expose().clone();
        let _ = (url.set_username(""), url.set_password(None));
        let mut headers = HeaderMap::new();
        let header = |credentials: String| HeaderValue::try_from(format!("Basic {}", base64(&credentials))).ok();
        if let Some(mut value) = self.endpoint.credentials().and_then(header) {
            value.set_sensitive(true);
            headers.insert("authorization", value);
        }
        (url.into(), headers)
    }

    fn failure(&self, error: &Error) -> Failure {
        let mut failure = match error {
            Error::Call(error) => Failure::answered(error.code(), error.message()),
            Error::RestartNeeded(cause) => return self.failure(cause),
            Error::RequestTimeout => Failure::new(
                Class::Unavailable,
                format!("no answer within {} s (`--rpc-timeout`)", self.timeout.as_secs()),
            ),
            Error::Transport(cause) => self.transport_failure(cause.as_ref()),
            _ => Failure::new(Class::Garbled, format!("the answer is not JSON-RPC: {error}")),
        };
        failure.message = self.endpoint.quote(&failure.message);
        failure
    }

    fn transport_failure(&self, error: &(dyn std::error::Error + 'static)) -> Failure {
        if let Some(transport::Error::Rejected { status_code }) = error.downcast_ref() {
            return Failure::rejected(*status_code);
        }
        let causes: Vec<_> = std::iter::successors(Some(error), |error| error.source()).collect();
        let innermost = causes.last().map(ToString::to_string).unwrap_or_default();
        // The client does not export the types of the other errors that matter.
        if let Some(Ok(status)) = innermost.strip_prefix("Connection rejected with status code: ").map(str::parse) {
            return Failure::rejected(status);
        }
        let too_large = matches!(error.downcast_ref(), Some(transport::Error::Http(HttpError::TooLarge)))
            || ["length limit exceeded", "too large"].iter().any(|words| innermost.contains(words));
        if too_large {
            let limit = self.max_answer >> 20;
            Failure::new(Class::TooLarge, format!("the answer is over the limit of {limit} MiB (`--rpc-max-answer`)"))
        } else {
            Failure::new(Class::Unavailable, format!("the connection failed: {innermost}"))
        }
    }
}
