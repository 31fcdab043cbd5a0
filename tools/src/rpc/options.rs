//! How much is asked of a node, and for how long.

use std::{fmt, sync::Arc, time::Duration};

use super::Header;

/// The limits of one connection.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) timeout: Duration,
    pub(crate) max_request_bytes: u32,
    pub(crate) max_response_bytes: u32,
}

/// Is told of errors while they are still being retried.
pub trait RetryObserver: fmt::Debug + Send + Sync {
    /// The same work has failed this often in a row. The cause holds no token.
    fn retrying(&self, cause: &str, failures: u16);
}

/// The limits and headers of a [`Client`](super::Client).
#[derive(Clone, Debug)]
pub struct Options {
    /// Requests in flight at once.
    pub concurrency: u16,
    /// The most calls in one batch request.
    pub batch: u16,
    /// Seconds to wait for a response.
    pub timeout: u32,
    /// How often a failed request is repeated.
    pub retries: u16,
    /// The largest response to accept, in MiB after decompression.
    pub max_response: u16,
    /// Sent with each HTTP request and WebSocket handshake. Of two with one name, the later counts.
    pub headers: Vec<Header>,
    pub observer: Option<Arc<dyn RetryObserver>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            concurrency: 8,
            batch: 20,
            timeout: 30,
            retries: 8,
            max_response: 160,
            headers: Vec::new(),
            observer: None,
        }
    }
}
