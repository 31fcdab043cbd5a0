//! What a node's errors mean for a source, and which of several to report.

use crate::{
    rpc::{self, Backoff, Class},
    source::error::{ErrorKind, Result, SourceError},
};

const PRUNED_ADVICE: &str = "The node no longer has this block's state, or has not indexed it yet. On reth raise \
    `--rpc.eth-proof-window` (0 by default) and do not prune history, or run op-reth with `--proofs-history`; on geth \
    use `--gcmode=archive`; on Nitro `--execution.caching.archive`. Or start at a newer block";

/// How many errors a message lists after the main one.
const MAX_OTHER_ERRORS: usize = 2;

impl From<rpc::Error> for SourceError {
    fn from(error: rpc::Error) -> Self {
        let message = error.to_string();
        match error.class {
            Class::Configuration => Self::new(ErrorKind::Usage, message),
            Class::Unsupported | Class::Other => Self::new(ErrorKind::Refused, message),
            Class::RateLimited => Self::new(ErrorKind::Unavailable, format!("{message}; lower `--rpc-concurrency`")),
            Class::TooLarge => Self::new(ErrorKind::Limit, message),
            Class::Pruned => Self::new(ErrorKind::Pruned, message),
            Class::Behind => Self::new(ErrorKind::Behind, message),
            Class::Unavailable | Class::BadResponse => Self::new(ErrorKind::Unavailable, message),
        }
    }
}

/// Names the node in an error, removes any token that the node echoed, and adds the advice for pruned state.
pub(super) fn attribute(endpoint: &rpc::Endpoint, error: SourceError) -> SourceError {
    let advice = if error.kind == ErrorKind::Pruned { format!(". {PRUNED_ADVICE}") } else { String::new() };
    error.reword(|cause| endpoint.scrub(cause) + &advice).of(&endpoint.to_string())
}

/// Pauses before the next round, or returns `error` if the retries are used up.
pub(super) async fn pause_or_fail(backoff: &mut Backoff<'_>, error: SourceError) -> Result<()> {
    if backoff.pause(&error).await {
        Ok(())
    } else {
        Err(error.reword(|cause| format!("{cause}{}", backoff.summary())))
    }
}

/// The errors of the methods that failed in one round, best method first.
#[derive(Debug, Default)]
pub(super) struct Errors(Vec<SourceError>);

impl Errors {
    /// The value of a result. Its error is kept.
    pub(super) fn keep<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.0.push(error)).ok()
    }

    /// The error that says most about the cause, followed by the next ones. `None` if there is none.
    pub(super) fn into_error(mut self) -> Option<SourceError> {
        self.0.sort_by_key(|error| rank(error.kind));
        self.0.dedup();
        let mut errors = self.0.into_iter();
        let main = errors.next()?;
        let others: String = errors.take(MAX_OTHER_ERRORS).map(|error| format!("; also {error}")).collect();
        Some(main.reword(|cause| format!("{cause}{others}")))
    }
}

/// A cause that the node names comes before a symptom such as a time-out, and that before an unknown text.
fn rank(kind: ErrorKind) -> u8 {
    match kind {
        ErrorKind::Pruned => 0,
        ErrorKind::Limit => 1,
        ErrorKind::Behind => 2,
        ErrorKind::Unavailable => 3,
        ErrorKind::Refused => 5,
        _ => 4,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_most_specific_error_is_reported() {
        let mut errors = Errors::default();
        for (kind, cause) in
            [(ErrorKind::Refused, "odd"), (ErrorKind::Unavailable, "slow"), (ErrorKind::Pruned, "gone")]
        {
            assert_eq!(errors.keep::<()>(Err(SourceError::new(kind, cause))), None);
        }
        assert_eq!(errors.into_error(), Some(SourceError::new(ErrorKind::Pruned, "gone; also slow; also odd")));
    }
}
