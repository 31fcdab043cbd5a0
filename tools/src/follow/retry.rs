//! Decides whether a failure ends the daemon, and else how long to pause.

use std::time::Duration;

use crate::failure::ErrorKind;

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A load balancer may show another fork for a moment, so a reorganisation counts once it is seen this often in a row.
const REORGANISATION_SIGHTINGS: u32 = 5;

/// What is known of the JAM chain when a failure occurs.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) enum JamState {
    /// It is in this process, and fails only when its disk does.
    Embedded,
    /// A node on which the rollup has not been found yet.
    Remote,
    /// A node on which it has. The configuration is therefore right, and any new error is the node's.
    RemoteAndKnown,
}

#[derive(Debug, Default)]
pub(super) struct Backoff {
    failures: u32,
    reorganisations: u32,
}

impl Backoff {
    /// The pause before the next attempt, or `None` if the failure is final.
    pub(super) fn pause(&mut self, kind: ErrorKind, jam: JamState) -> Option<Duration> {
        self.reorganisations = if kind == ErrorKind::Reorganisation { self.reorganisations + 1 } else { 0 };
        let retry = match kind {
            ErrorKind::Reorganisation => self.reorganisations < REORGANISATION_SIGHTINGS,
            ErrorKind::Other => jam == JamState::RemoteAndKnown,
            ErrorKind::JamNode => jam != JamState::Embedded,
            _ => kind.is_retryable(),
        };
        let pause = FIRST_PAUSE.saturating_mul(1 << self.failures.min(16)).min(LONGEST_PAUSE);
        self.failures = self.failures.saturating_add(1);
        retry.then_some(pause)
    }
}

#[cfg(test)]
mod tests {
    use super::{ErrorKind::*, JamState::*, *};

    #[test]
    fn pauses_double_up_to_the_longest() {
        let mut backoff = Backoff::default();
        let pauses: Vec<_> = (0..100).map(|_| backoff.pause(Pruned, Embedded).unwrap().as_millis()).collect();
        assert_eq!((&pauses[..3], pauses[99]), (&[250, 500, 1000][..], 30_000));
    }

    #[test]
    fn a_reorganisation_must_be_seen_several_times_in_a_row() {
        let mut backoff = Backoff::default();
        let mut goes_on = |kind| backoff.pause(kind, Embedded).is_some();
        assert!([Reorganisation; 4].into_iter().chain([Behind]).all(&mut goes_on));
        assert_eq!([Reorganisation; 5].map(goes_on), [true, true, true, true, false]);
    }

    #[test]
    fn an_error_of_jam_is_retried_only_if_a_node_can_recover_from_it() {
        let goes_on =
            |kind| [Embedded, Remote, RemoteAndKnown].map(|jam| Backoff::default().pause(kind, jam).is_some());
        assert_eq!(goes_on(JamNode), [false, true, true]);
        assert_eq!(goes_on(Other), [false, false, true]);
        assert_eq!(goes_on(Closed), [false; 3]);
    }
}
