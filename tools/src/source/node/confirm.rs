//! Repeating a read whose result is unexpected.
//!
//! A gateway may send any one request to a node that lags, or that is still on a replaced fork. Such a response looks
//! final, so the client does not retry it.

use std::time::Duration;

/// How many reads it takes to accept an unexpected result.
pub(super) const READS: usize = 3;
/// The pause between two of them.
pub(super) const PAUSE: Duration = Duration::from_millis(100);

/// The first result that is expected, or else the last of [`READS`].
pub(super) async fn confirm<F: Future>(read: impl Fn() -> F, is_expected: impl Fn(&F::Output) -> bool) -> F::Output {
    for _ in 1..READS {
        let result = read().await;
        if is_expected(&result) {
            return result;
        }
        tokio::time::sleep(PAUSE).await;
    }
    read().await
}
