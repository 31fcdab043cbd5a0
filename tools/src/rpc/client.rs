//! Batching, limiting and retrying the requests to a node.

use std::{
    fmt,
    hash::{BuildHasher, RandomState},
    sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    time::Duration,
};

use futures::future::try_join_all;
use serde_json::value::RawValue;
use tokio::sync::Semaphore;

use super::{Call, Class, Endpoint, Error, Options, Response, transport::Transport};
use crate::json_scan;

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// With these, the default pauses outlast a rate limit that is counted by the minute.
const MORE_RETRIES_WHEN_LIMITED: u16 = 2;
/// Enough for a brief outage, where a long wait would only hide a wrong URL or a missing block.
const BRIEF_RETRIES: u16 = 4;

/// Which errors of a request are retried, and how often.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum RetryPolicy {
    /// As `Standard`, and also while the node does not know the block or returns `null`.
    UntilSynced,
    /// Failed connections, time-outs and rate limits are retried. "Unknown block" and `null` are returned at once.
    Standard,
    /// As `Standard`, with few retries.
    Brief,
}

pub(crate) struct Client {
    transport: Transport,
    /// A request keeps its permit while it pauses, so a failing node gets no new work.
    permits: Semaphore,
    /// The batch size, which is lowered to what the node accepts.
    batch: AtomicUsize,
    /// Counts successful calls. A rate limit that lets other calls through uses up no retries.
    successes: AtomicU64,
    retries: u16,
}

impl Client {
    pub(crate) fn new(endpoint: Endpoint, options: &Options) -> Result<Self, Error> {
        let transport = Transport::new(endpoint, options)?;
        let batch = if transport.uses_batches() { options.batch.max(1) } else { 1 };
        Ok(Self {
            transport,
            permits: Semaphore::new(options.concurrency.max(1).into()),
            batch: AtomicUsize::new(batch.into()),
            successes: AtomicU64::new(0),
            retries: options.retries,
        })
    }

    pub(crate) async fn call(&self, call: Call, policy: RetryPolicy) -> Response {
        Ok(self.run(&[call], policy).await?.remove(0))
    }

    /// The responses in the order of the calls, or the first error that outlasted its retries.
    pub(crate) async fn call_all(&self, calls: &[Call], policy: RetryPolicy) -> Result<Vec<Box<RawValue>>, Error> {
        let batches = calls.chunks(self.batch.load(Relaxed)).map(|calls| self.run(calls, policy));
        Ok(try_join_all(batches).await?.into_iter().flatten().collect())
    }

    /// Sends the calls that failed again in smaller batches. An error is returned only for a call that was sent alone.
    async fn run(&self, calls: &[Call], policy: RetryPolicy) -> Result<Vec<Box<RawValue>>, Error> {
        let _permit = self.permits.acquire().await;
        let mut responses = vec![None; calls.len()];
        let (mut size, mut failures) = (calls.len(), 0);
        loop {
            let open = (0..calls.len()).filter(|&index| responses[index].is_none());
            let chosen: Vec<_> = open.take(size.min(self.batch.load(Relaxed))).collect();
            let Some(&first) = chosen.first() else { return Ok(responses.into_iter().flatten().collect()) };
            let mut failed = None;
            for (&index, response) in chosen.iter().zip(self.exchange(calls, &chosen).await) {
                match response.and_then(|response| accept(response, policy)) {
                    Ok(response) => {
                        responses[index] = Some(response);
                        self.successes.fetch_add(1, Relaxed);
                        failures = 0;
                    }
                    Err(error) => failed = failed.or(Some(error)),
                }
            }
            let Some(mut error) = failed else { continue };
            size = (chosen.len() / 2).max(1);
            if failures < self.retries_for(&error, policy) {
                tracing::debug!(method = calls[first].0, cause = error.message, "asking the node again");
                let successes = self.successes.load(Relaxed);
                tokio::time::sleep(pause(failures)).await;
                let others_got_through = error.class == Class::RateLimited && self.successes.load(Relaxed) > successes;
                failures += u16::from(!others_got_through || failures + 1 < self.retries.min(BRIEF_RETRIES));
            } else if chosen.len() == 1 {
                let tries = if failures > 0 { format!(" (asked {} times)", failures + 1) } else { String::new() };
                error.message = format!("{}: {}{tries}", calls[first].0, error.message);
                return Err(error);
            }
        }
    }

    async fn exchange(&self, calls: &[Call], chosen: &[usize]) -> Vec<Response> {
        if let [only] = chosen {
            return vec![self.transport.send(&calls[*only]).await];
        }
        let responses = self.transport.send_batch(&chosen.iter().map(|&index| &calls[index]).collect::<Vec<_>>()).await;
        // A gateway's refusal of a batch comes in any form, even as something that is not a list.
        let refused = match &responses {
            Ok(responses) => {
                responses.iter().any(|response| response.as_ref().is_err_and(|f| f.class == Class::TooLarge))
            }
            Err(error) => !matches!(error.class, Class::RateLimited | Class::Unavailable),
        };
        if refused {
            self.batch.fetch_min(chosen.len() / 2, Relaxed);
        }
        responses
            .unwrap_or_else(|error| vec![Err(if refused { Error { class: Class::TooLarge, ..error } } else { error })])
    }

    fn retries_for(&self, error: &Error, policy: RetryPolicy) -> u16 {
        match (error.class, policy) {
            _ if !error.is_transient() => 0,
            (Class::RateLimited, _) => self.retries.saturating_add(MORE_RETRIES_WHEN_LIMITED.min(self.retries)),
            (Class::Behind, RetryPolicy::Standard | RetryPolicy::Brief) => 0,
            (_, RetryPolicy::Brief) => self.retries.min(BRIEF_RETRIES),
            _ => self.retries,
        }
    }
}

fn accept(response: Box<RawValue>, policy: RetryPolicy) -> Response {
    if policy == RetryPolicy::UntilSynced && response.get() == "null" {
        return Err(Error::new(Class::Behind, "the node does not have it yet"));
    }
    json_scan::check_shape(response.get()).map_err(|error| Error::new(Class::TooLarge, error.to_string()))?;
    Ok(response)
}

/// Up to a quarter is added at random, so that requests refused together do not return together.
fn pause(failures: u16) -> Duration {
    let pause = FIRST_PAUSE.saturating_mul(1 << failures.min(16)).min(LONGEST_PAUSE);
    pause + pause * (RandomState::new().hash_one(()) as u32 % 256) / 1024
}

impl fmt::Debug for Client {
    // The transport holds the URL.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").finish_non_exhaustive()
    }
}
