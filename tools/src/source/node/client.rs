//! Gets answers from a node that is slow, strict or unreliable.

use std::{
    fmt,
    hash::{BuildHasher, RandomState},
    sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    time::Duration,
};

use futures::future::try_join_all;
use serde_json::value::RawValue;
use tokio::sync::Semaphore;

use super::{
    Endpoint,
    failure::{Class, Failure},
    transport::{Answer, Call, Transport},
};
use crate::source::{Options, decode};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// With these, the default pauses outlast a rate limit that is counted by the minute.
const MORE_RETRIES_WHEN_LIMITED: u16 = 2;
/// Enough for a hiccup, where a long wait would only hide a wrong URL or a missing block.
const BRIEF_RETRIES: u16 = 4;

/// What to make of a node that does not deliver.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RetryPolicy {
    /// Wait for it, also if it does not know the block or answers `null`.
    Full,
    /// Wait for a connection, but "unknown" and `null` are answers.
    NoLag,
    /// The same, with few retries.
    Brief,
}

pub(super) struct Client {
    transport: Transport,
    /// A request keeps its permit while it pauses, so a node in trouble gets no new work.
    permits: Semaphore,
    /// Falls to what the node accepts.
    batch: AtomicUsize,
    /// Counts answers, to tell a rate limit that others get through from one that nobody does.
    answered: AtomicU64,
    retries: u16,
}

impl Client {
    pub(super) fn new(endpoint: Endpoint, options: &Options) -> Result<Self, Failure> {
        let transport = Transport::new(endpoint, options)?;
        let batch = if transport.gains_from_batches() { options.batch.max(1) } else { 1 };
        Ok(Self {
            transport,
            permits: Semaphore::new(options.concurrency.max(1).into()),
            batch: AtomicUsize::new(batch.into()),
            answered: AtomicU64::new(0),
            retries: options.retries,
        })
    }

    pub(super) async fn call(&self, call: Call, policy: RetryPolicy) -> Answer {
        Ok(self.run(&[call], policy).await?.remove(0))
    }

    /// The answers in the order of the calls, or the first failure that waiting did not cure.
    pub(super) async fn call_all(&self, calls: &[Call], policy: RetryPolicy) -> Result<Vec<Box<RawValue>>, Failure> {
        let batches = calls.chunks(self.batch.load(Relaxed)).map(|calls| self.run(calls, policy));
        Ok(try_join_all(batches).await?.into_iter().flatten().collect())
    }

    /// Sends what is still unanswered in ever smaller batches. Only a call that fails alone fails for good.
    async fn run(&self, calls: &[Call], policy: RetryPolicy) -> Result<Vec<Box<RawValue>>, Failure> {
        let _permit = self.permits.acquire().await;
        let mut answers = vec![None; calls.len()];
        let (mut size, mut failures) = (calls.len(), 0);
        loop {
            let unanswered = (0..calls.len()).filter(|&index| answers[index].is_none());
            let chosen: Vec<_> = unanswered.take(size.min(self.batch.load(Relaxed))).collect();
            let Some(&first) = chosen.first() else { return Ok(answers.into_iter().flatten().collect()) };
            let mut failed = None;
            for (&index, answer) in chosen.iter().zip(self.exchange(calls, &chosen).await) {
                match answer.and_then(|answer| accept(answer, policy)) {
                    Ok(answer) => {
                        answers[index] = Some(answer);
                        self.answered.fetch_add(1, Relaxed);
                        failures = 0;
                    }
                    Err(failure) => failed = failed.or(Some(failure)),
                }
            }
            let Some(mut failure) = failed else { continue };
            size = (chosen.len() / 2).max(1);
            if failures < self.retries_for(&failure, policy) {
                tracing::debug!(method = calls[first].0, cause = failure.message, "asking the node again");
                let answered = self.answered.load(Relaxed);
                tokio::time::sleep(pause(failures)).await;
                let others_got_through = failure.class == Class::RateLimited && self.answered.load(Relaxed) > answered;
                failures += u16::from(!others_got_through || failures + 1 < self.retries.min(BRIEF_RETRIES));
            } else if chosen.len() == 1 {
                let tries = if failures > 0 { format!(" (asked {} times)", failures + 1) } else { String::new() };
                failure.message = format!("{}: {}{tries}", calls[first].0, failure.message);
                return Err(failure);
            }
        }
    }

    async fn exchange(&self, calls: &[Call], chosen: &[usize]) -> Vec<Answer> {
        if let [only] = chosen {
            return vec![self.transport.send(&calls[*only]).await];
        }
        let answers = self.transport.send_batch(&chosen.iter().map(|&index| &calls[index]).collect::<Vec<_>>()).await;
        // A gateway's refusal of a batch comes in any form, even as something that is not a list.
        let refused = match &answers {
            Ok(answers) => answers.iter().any(|answer| answer.as_ref().is_err_and(|f| f.class == Class::TooLarge)),
            Err(failure) => !matches!(failure.class, Class::RateLimited | Class::Unavailable),
        };
        if refused {
            self.batch.fetch_min(chosen.len() / 2, Relaxed);
        }
        answers.unwrap_or_else(|failure| {
            vec![Err(if refused { Failure { class: Class::TooLarge, ..failure } } else { failure })]
        })
    }

    fn retries_for(&self, failure: &Failure, policy: RetryPolicy) -> u16 {
        match (failure.class, policy) {
            _ if !failure.is_transient() => 0,
            (Class::RateLimited, _) => self.retries.saturating_add(MORE_RETRIES_WHEN_LIMITED.min(self.retries)),
            (Class::Behind, RetryPolicy::NoLag | RetryPolicy::Brief) => 0,
            (_, RetryPolicy::Brief) => self.retries.min(BRIEF_RETRIES),
            _ => self.retries,
        }
    }
}

fn accept(answer: Box<RawValue>, policy: RetryPolicy) -> Answer {
    if policy == RetryPolicy::Full && answer.get() == "null" {
        return Err(Failure::new(Class::Behind, "the node does not have it yet"));
    }
    decode::check_shape(answer.get()).map_err(|error| Failure::new(Class::TooLarge, error.to_string()))?;
    Ok(answer)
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
