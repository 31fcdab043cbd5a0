//! How much is asked of a node, and for how long.

/// The limits of a [`Client`](super::Client).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Options {
    /// Requests in flight at once.
    pub concurrency: u16,
    /// The most calls in one batch request.
    pub batch: u16,
    /// Seconds to wait for a response.
    pub timeout: u32,
    /// How often a failed request is repeated.
    pub retries: u16,
    /// The largest response to accept, in MiB.
    pub max_response: u16,
}

impl Default for Options {
    fn default() -> Self {
        Self { concurrency: 8, batch: 20, timeout: 30, retries: 8, max_response: 160 }
    }
}
