//! What `/health` says.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use jam_rollup_service::wire::Stall;

/// A step builds at most one package for each core, and waits for at most one slot.
const MAX_SILENCE: Duration = Duration::from_secs(300);

#[derive(Debug, Default)]
pub(super) struct Health(Mutex<State>);

#[derive(Debug, Default)]
struct State {
    last_step: Option<Instant>,
    stall: Option<Stall>,
    /// The last error. It stays while the daemon retries, until there is progress.
    error: Option<String>,
    /// An error that the current step has met several times in a row.
    retrying: Option<String>,
    /// What the daemon is waiting for, if that should not take long.
    waiting: Option<String>,
}

impl Health {
    pub(super) fn step(&self, stall: Option<Stall>) {
        let mut state = self.lock();
        (state.last_step, state.stall, state.retrying) = (Some(Instant::now()), stall, None);
    }

    pub(super) fn set_error(&self, error: Option<String>) {
        let mut state = self.lock();
        (state.error, state.retrying) = (error, None);
    }

    pub(super) fn set_retrying(&self, error: &str) {
        self.lock().retrying = Some(error.into());
    }

    pub(super) fn set_waiting(&self, reason: Option<String>) {
        self.lock().waiting = reason;
    }

    /// What is wrong, if anything.
    pub(super) fn problem(&self) -> Option<String> {
        let state = self.lock();
        let known = [&state.retrying, &state.error, &state.waiting].into_iter().find_map(Clone::clone);
        known.or(state.stall.map(|stall| stall.to_string())).or_else(|| match state.last_step {
            None => Some("starting".into()),
            Some(at) => (at.elapsed() > MAX_SILENCE).then(|| format!("no step for {} s", at.elapsed().as_secs())),
        })
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
