//! How long to pause after a failure, and when to give up.

use std::{
    fmt::Display,
    hash::{BuildHasher, RandomState},
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    time::Duration,
};

use super::{Endpoint, RetryObserver};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// With these, the default pauses outlast a rate limit that is counted by the minute.
const MORE_RETRIES_WHEN_LIMITED: u16 = 2;

/// Counts the outcomes of all of a client's calls.
#[derive(Debug, Default)]
pub(super) struct Counters {
    pub(super) successes: AtomicU64,
    pub(super) rate_limits: AtomicU64,
}

/// The retries of one piece of work, with pauses that double.
#[derive(Debug)]
pub(crate) struct Backoff<'a> {
    counters: &'a Counters,
    /// With the endpoint whose tokens it must not see.
    observer: Option<(&'a dyn RetryObserver, &'a Endpoint)>,
    retries: u16,
    failures: u16,
    /// The counter's value when the last pause ended.
    rate_limits: u64,
    others_succeeded: bool,
}

impl<'a> Backoff<'a> {
    pub(super) fn new(counters: &'a Counters, retries: u16) -> Self {
        let rate_limits = counters.rate_limits.load(Relaxed);
        Self { counters, observer: None, retries, failures: 0, rate_limits, others_succeeded: false }
    }

    pub(super) fn observed_by(self, observer: Option<&'a dyn RetryObserver>, endpoint: &'a Endpoint) -> Self {
        Self { observer: observer.map(|observer| (observer, endpoint)), ..self }
    }

    /// Pauses after a failure. Returns `false` at once if no retry is left.
    pub(crate) async fn pause(&mut self, cause: impl Display) -> bool {
        if self.failures >= self.allowed_retries() {
            return false;
        }
        if let Some((observer, endpoint)) = self.observer {
            observer.retrying(&format!("{endpoint}: {}", endpoint.scrub(&cause.to_string())), self.failures + 1);
        }
        let successes = self.counters.successes.load(Relaxed);
        tokio::time::sleep(pause(self.failures)).await;
        self.others_succeeded |= self.counters.successes.load(Relaxed) > successes;
        self.rate_limits = self.counters.rate_limits.load(Relaxed);
        self.failures += 1;
        true
    }

    /// Starts afresh, after part of the work was done.
    pub(crate) fn reset(&mut self) {
        (self.failures, self.others_succeeded) = (0, false);
    }

    /// What to add to the message of the last error.
    pub(crate) fn summary(&self) -> String {
        if self.failures > 0 { format!(" (tried {} times)", u32::from(self.failures) + 1) } else { String::new() }
    }

    fn allowed_retries(&self) -> u16 {
        if self.counters.rate_limits.load(Relaxed) == self.rate_limits {
            return self.retries;
        }
        // Other requests may be using up the allowance, and they will end.
        let rounds = if self.others_succeeded { 2 } else { 1 };
        self.retries.saturating_mul(rounds).saturating_add(MORE_RETRIES_WHEN_LIMITED.min(self.retries))
    }
}

/// Up to a quarter is added at random, so that requests refused together do not return together.
pub(super) fn pause(failures: u16) -> Duration {
    let pause = FIRST_PAUSE.saturating_mul(1 << failures.min(16)).min(LONGEST_PAUSE);
    pause + pause * (RandomState::new().hash_one(()) as u32 % 256) / 1024
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_limit_gets_more_retries_but_not_endless_ones() {
        let counters = Counters::default();
        let (mut backoff, never) = (Backoff::new(&counters, 8), Backoff::new(&counters, 0));
        assert_eq!(backoff.allowed_retries(), 8);
        counters.rate_limits.fetch_add(1, Relaxed);
        assert_eq!((backoff.allowed_retries(), never.allowed_retries()), (10, 0));
        assert!((0..10).map(pause).sum::<Duration>() > Duration::from_secs(60));
        backoff.others_succeeded = true;
        assert_eq!(backoff.allowed_retries(), 18);
    }
}
