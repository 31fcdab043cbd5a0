//! Batching, limiting and retrying the requests to a node.

use std::{
    fmt,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use futures::future::join_all;
use serde_json::value::RawValue;
use tokio::sync::Semaphore;

use super::{
    Backoff, Call, Class, Endpoint, Error, Options, Response, RetryObserver,
    backoff::{self, Counters},
    transport::Transport,
};

/// Enough for a brief outage, where a long wait would only hide a wrong URL.
const BRIEF_RETRIES: u16 = 4;
/// After this many successful calls the full batch size is tried again, since a refusal may have been a passing error.
const CALLS_BEFORE_FULL_BATCHES: u64 = 4096;

/// How often a call that fails is sent again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum RetryPolicy {
    /// Every error is retried. `null` and "unknown block" are returned at once, as the node's way to say "none".
    Standard,
    /// Every error is retried a few times, and `null` is an error.
    Brief,
    /// For a caller that has other methods to try, and its own [`Backoff`]. `null` is an error.
    Once,
}

pub(crate) struct Client {
    transport: Transport,
    permits: Semaphore,
    full_batch: usize,
    /// The batch size, which is lowered to what the node accepts.
    batch: AtomicUsize,
    counters: Counters,
    retries: u16,
    observer: Option<Arc<dyn RetryObserver>>,
}

impl Client {
    pub(crate) fn new(endpoint: Endpoint, options: &Options) -> Result<Self, Error> {
        let transport = Transport::new(endpoint.with_headers(&options.headers)?, options)?;
        let full_batch = if transport.uses_batches() { options.batch.max(1).into() } else { 1 };
        Ok(Self {
            transport,
            permits: Semaphore::new(options.concurrency.max(1).into()),
            full_batch,
            batch: AtomicUsize::new(full_batch),
            counters: Counters::default(),
            retries: options.retries,
            observer: options.observer.clone(),
        })
    }

    /// The endpoint with its headers, which can therefore scrub them from text.
    pub(crate) fn endpoint(&self) -> &Endpoint {
        self.transport.endpoint()
    }

    /// The retries of `policy`, for work that takes more than one call.
    pub(crate) fn backoff(&self, policy: RetryPolicy) -> Backoff<'_> {
        let retries = match policy {
            RetryPolicy::Standard => self.retries,
            RetryPolicy::Brief => self.retries.min(BRIEF_RETRIES).max(self.retries / 2),
            RetryPolicy::Once => 0,
        };
        Backoff::new(&self.counters, retries).observed_by(self.observer.as_deref(), self.endpoint())
    }

    /// How many calls the node has refused for their rate so far.
    pub(crate) fn rate_limits(&self) -> u64 {
        self.counters.rate_limits.load(Relaxed)
    }

    pub(crate) async fn call(&self, call: Call, policy: RetryPolicy) -> Response {
        self.call_each(&[call], policy).await.remove(0)
    }

    /// The results in the order of the calls, or the first error that outlasted its retries.
    pub(crate) async fn call_all(&self, calls: &[Call], policy: RetryPolicy) -> Result<Vec<Box<RawValue>>, Error> {
        self.call_each(calls, policy).await.into_iter().collect()
    }

    /// The responses in the order of the calls.
    ///
    /// Under any policy, calls that failed are sent again for as long as others succeed, and at last without a batch.
    pub(crate) async fn call_each(&self, calls: &[Call], policy: RetryPolicy) -> Vec<Response> {
        let mut responses = vec![Err(Error::new(Class::Other, "not sent")); calls.len()];
        let mut open: Vec<_> = (0..calls.len()).collect();
        let (mut size, mut backoff) = (self.full_batch, self.backoff(policy));
        while !open.is_empty() {
            size = size.min(self.batch.load(Relaxed)).min(open.len()).max(1);
            let (asked, rate_limits) = (open.len(), self.rate_limits());
            let chosen: Vec<_> = open.iter().map(|&index| &calls[index]).collect();
            for (&index, response) in open.iter().zip(self.send_once(&chosen, size, policy).await) {
                responses[index] = response;
            }
            let is_final = |error: &Error| policy == RetryPolicy::Standard && error.class == Class::Behind;
            open.retain(|&index| responses[index].as_ref().is_err_and(|error| !is_final(error)));
            let cause = open.iter().find_map(|&it| Some(format!("{}: {}", calls[it].0, responses[it].as_ref().err()?)));
            if open.len() < asked {
                backoff.reset();
                size *= 2;
                if !open.is_empty() && self.rate_limits() > rate_limits {
                    tokio::time::sleep(backoff::pause(0)).await;
                }
            } else if self.batch.load(Relaxed) < size {
                // The node refused the size of the batch, which uses up no retry.
            } else if backoff.pause(cause.unwrap_or_default()).await {
                size /= 2;
            } else if size > 1 {
                size = 1;
            } else {
                break;
            }
        }
        for (response, (method, _)) in responses.iter_mut().zip(calls) {
            if let Err(error) = response {
                error.message = format!("{method}: {}{}", error.message, backoff.summary());
            }
        }
        responses
    }

    /// Sends the calls in batches of `size`. Once a whole batch has failed, those still waiting get its error unsent.
    async fn send_once(&self, calls: &[&Call], size: usize, policy: RetryPolicy) -> Vec<Response> {
        let outage = OnceLock::new();
        let batches: Vec<_> = calls.chunks(size).map(|batch| self.send_unless(&outage, batch, policy)).collect();
        join_all(batches).await.into_iter().flatten().collect()
    }

    async fn send_unless(&self, outage: &OnceLock<Error>, calls: &[&Call], policy: RetryPolicy) -> Vec<Response> {
        let _permit = self.permits.acquire().await;
        if let Some(error) = outage.get() {
            return vec![Err(error.clone()); calls.len()];
        }
        let responses: Vec<_> = self.exchange(calls).await.into_iter().map(|it| self.accept(it, policy)).collect();
        if let [Err(error), rest @ ..] = &responses[..]
            && rest.iter().all(Result::is_err)
        {
            tracing::debug!(method = calls[0].0, %error, "a request to the node failed");
            outage.get_or_init(|| error.clone());
        }
        responses
    }

    async fn exchange(&self, calls: &[&Call]) -> Vec<Response> {
        if let [only] = calls {
            return vec![self.transport.send(only).await];
        }
        let responses = self.transport.send_batch(calls).await;
        // A gateway's refusal of a batch comes in any form, even as something that is not a list.
        let refused = match &responses {
            Ok(responses) => responses.iter().any(|it| it.as_ref().is_err_and(|error| error.class == Class::TooLarge)),
            Err(error) => !matches!(error.class, Class::RateLimited | Class::Unavailable | Class::Pruned),
        };
        if refused {
            self.batch.fetch_min(calls.len() / 2, Relaxed);
        }
        // The error of a whole batch does not say that a block or a method is unknown.
        responses.unwrap_or_else(|error| match error.class {
            Class::Behind | Class::Unsupported => vec![Err(Error { class: Class::Other, ..error }); calls.len()],
            _ => vec![Err(error); calls.len()],
        })
    }

    fn accept(&self, response: Response, policy: RetryPolicy) -> Response {
        match &response {
            Ok(result) if policy != RetryPolicy::Standard && result.get() == "null" => {
                return Err(Error::new(Class::Behind, "the node does not have it yet"));
            }
            Ok(_) => {
                if (self.counters.successes.fetch_add(1, Relaxed) + 1).is_multiple_of(CALLS_BEFORE_FULL_BATCHES) {
                    self.batch.store(self.full_batch, Relaxed);
                }
            }
            Err(error) => _ = self.counters.rate_limits.fetch_add((error.class == Class::RateLimited).into(), Relaxed),
        }
        response
    }
}

impl fmt::Debug for Client {
    // The transport holds the URL and the headers.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").finish_non_exhaustive()
    }
}
