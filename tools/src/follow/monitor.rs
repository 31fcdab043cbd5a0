//! What the daemon shows of itself: `/health`, `/metrics`, and the requests that it is retrying.

use std::{
    convert::Infallible,
    net::SocketAddr,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant},
};

use hyper::{Response, StatusCode, header::CONTENT_TYPE, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::{net::TcpListener, sync::Semaphore, time::timeout};
use tracing::warn;

use super::{health::Health, metrics::Metrics};
use crate::{
    failure::{Context, Result},
    rpc::RetryObserver,
};

/// A single failed request, such as one over a rate limit, is no reason for an alert.
const FAILURES_BEFORE_UNHEALTHY: u16 = 3;
/// Many requests may fail at once, and one line stands for them all.
const RETRY_LOG_INTERVAL: Duration = Duration::from_secs(1);
const MAX_CONNECTIONS: usize = 16;
/// Each connection gets one response, within this time.
const MAX_CONNECTION_TIME: Duration = Duration::from_secs(10);

/// What the daemon shows of itself.
#[derive(Debug, Default)]
pub(super) struct Monitor {
    pub(super) health: Health,
    pub(super) metrics: Metrics,
    /// When a retry was last logged.
    logged: Mutex<Option<Instant>>,
}

impl RetryObserver for Monitor {
    fn retrying(&self, cause: &str, failures: u16) {
        self.metrics.retried();
        if failures >= FAILURES_BEFORE_UNHEALTHY {
            self.health.set_retrying(cause);
        }
        let mut logged = self.logged.lock().unwrap_or_else(PoisonError::into_inner);
        if logged.is_none_or(|at| at.elapsed() >= RETRY_LOG_INTERVAL) {
            *logged = Some(Instant::now());
            warn!(error = cause, failures, "retrying");
        }
    }
}

/// Serves in the background for as long as the process runs, and gives the address.
pub(super) async fn serve(address: SocketAddr, monitor: Arc<Monitor>) -> Result<SocketAddr> {
    let listener =
        TcpListener::bind(address).await.with_context(|| format!("listening on {address} (see --listen)"))?;
    let address = listener.local_addr()?;
    let permits = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    tokio::spawn(async move {
        while let Ok(permit) = permits.clone().acquire_owned().await {
            let Ok((stream, _)) = listener.accept().await else {
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let monitor = monitor.clone();
            tokio::spawn(async move {
                let service = service_fn(|request| {
                    std::future::ready(Ok::<_, Infallible>(respond(request.uri().path(), &monitor)))
                });
                let connection =
                    http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(stream), service);
                timeout(MAX_CONNECTION_TIME, connection).await.ok();
                drop(permit);
            });
        }
    });
    Ok(address)
}

fn respond(path: &str, Monitor { health, metrics, .. }: &Monitor) -> Response<String> {
    const PLAIN: &str = "text/plain; charset=utf-8";
    let (status, kind, body) = match (path, health.problem()) {
        ("/metrics", _) => {
            (StatusCode::OK, "application/openmetrics-text; version=1.0.0; charset=utf-8", metrics.render())
        }
        ("/health", None) => (StatusCode::OK, PLAIN, "ok\n".into()),
        ("/health", Some(problem)) => (StatusCode::SERVICE_UNAVAILABLE, PLAIN, problem + "\n"),
        _ => (StatusCode::NOT_FOUND, PLAIN, "see /health and /metrics\n".into()),
    };
    Response::builder().status(status).header(CONTENT_TYPE, kind).body(body).expect("the header is well formed")
}
