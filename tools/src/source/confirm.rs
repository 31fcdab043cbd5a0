//! Reading again before believing a surprise.
//!
//! A gateway may send any one request to a node that lags, or that is still on a replaced fork. Its response is no
//! error, so the retries of the client do not cover it.

use std::time::Duration;

/// How often something is read before a result is believed.
pub(super) const READS: usize = 3;
pub(super) const PAUSE: Duration = Duration::from_millis(100);

/// The first result that is expected, or else the last of a few.
pub(super) async fn confirm<F: Future>(read: impl Fn() -> F, is_expected: impl Fn(&F::Output) -> bool) -> F::Output {
    for _ in 1..READS {
        if let Some(result) = Some(read().await).filter(&is_expected) {
            return result;
        }
        tokio::time::sleep(PAUSE).await;
    }
    read().await
}
