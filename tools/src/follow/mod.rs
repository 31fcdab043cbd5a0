//! `follow`: the operator's daemon.

mod metrics;
mod monitor;
mod watcher;

use std::{ffi::OsString, net::SocketAddr, sync::Arc, time::Duration};

use metrics::Metrics;
use tracing::{info, warn};
use watcher::Watcher;

use crate::{
    failure::{Result, ensure},
    jam::Service,
    operator::{Operator, Settings},
    rollup::{ModeChoice, ModeName, RollupHandle, RollupOptions, Sender, first_block},
    rpc,
    source::{self, Head, Source},
    text::Hex,
};

const FIRST_RETRY: Duration = Duration::from_millis(250);
const LAST_RETRY: Duration = Duration::from_secs(30);

/// What to follow, and how.
#[derive(Debug)]
pub(crate) struct Request {
    pub(crate) source: OsString,
    pub(crate) rpc: rpc::Options,
    pub(crate) head: Head,
    pub(crate) options: RollupOptions,
    pub(crate) from: Option<u64>,
    pub(crate) to: Option<u64>,
    pub(crate) blocks_per_package: Option<u64>,
    pub(crate) max_delay: Duration,
    /// Whether to pay for storage deposits on a remote node. The embedded chain always does.
    pub(crate) top_up: bool,
    pub(crate) poll: Duration,
    pub(crate) listen: SocketAddr,
}

/// Follows until the request's last block, or a failure that is not retryable. After any other, it connects again.
pub(crate) async fn follow(request: &Request, connect: impl AsyncFn() -> Result<(Service, Sender)>) -> Result<()> {
    let metrics = Arc::new(Metrics::default());
    let address = monitor::serve(request.listen, metrics.clone()).await?;
    info!(%address, "serving /health and /metrics");

    let mut daemon = Daemon { request, metrics: &metrics, operator: None };
    let mut pause = FIRST_RETRY;
    loop {
        let steps = metrics.steps();
        let (outcome, embedded) = match connect().await {
            Ok((service, sender)) => (daemon.run(&service, &sender).await, service.jam.local().is_some()),
            Err(failure) => (Err(failure), false),
        };
        match outcome {
            // The embedded chain fails only when its disk does, which waiting does not mend.
            Err(failure) if failure.kind.is_retryable() && !(embedded && failure.kind.is_from_jam_node()) => {
                pause = if metrics.steps() > steps + 1 { FIRST_RETRY } else { LAST_RETRY.min(pause * 2) };
                warn!(error = failure.message, retry_ms = pause.as_millis() as u64, "interrupted");
                metrics.interrupted(failure.message);
                tokio::time::sleep(pause).await;
            }
            outcome => return outcome,
        }
    }
}

/// What lasts from one connection to the next.
struct Daemon<'a> {
    request: &'a Request,
    metrics: &'a Metrics,
    operator: Option<Operator>,
}

impl Daemon<'_> {
    /// Follows over one connection.
    async fn run(&mut self, service: &Service, sender: &Sender) -> Result<()> {
        let request = self.request;
        let source = source::open(&[&request.source], &request.rpc).await?;
        let handle = self.find_or_create(service, sender, &*source).await?;
        let rollup = handle.register(0).await?;
        let (chain, mode) = (handle.config.chain_id, ModeName::of(&handle.config.mode).as_str());
        let slot = service.jam.node.finalized_block().await?.slot;
        info!(rollup = %Hex(handle.id()), chain, mode, validated = rollup.validated.number, slot, "following");
        self.metrics.observe(&rollup);

        let settings = Settings {
            pipelined: true,
            blocks_per_package: request.blocks_per_package,
            max_delay: request.max_delay,
            top_up: request.top_up || service.jam.local().is_some(),
            live_source: true,
        };
        let mut operator = Operator::new(handle.clone(), source.clone(), settings).await?;
        if let Some(earlier) = self.operator.take() {
            operator.take_over_from(earlier);
        }
        let mut watcher = Watcher::new(&*source, request.head, request.to, request.poll, self.metrics);
        self.operator.insert(operator).run(&mut watcher).await?;
        let (available, slot) = (handle.read().await?.available, service.jam.node.finalized_block().await?.slot);
        info!(available, slot, "done");
        Ok(())
    }

    async fn find_or_create(&self, service: &Service, sender: &Sender, source: &dyn Source) -> Result<RollupHandle> {
        let Request { options, from, head, .. } = self.request;
        let chain = options.chain(source.chain_id())?;
        if let Some(handle) = RollupHandle::find(service, sender, options, &chain).await? {
            return Ok(handle);
        }
        // A node keeps no record of our rollup, so a start at the head would give another one at each restart.
        let is_repeatable = from.is_some() || service.jam.local().is_some();
        ensure!(is_repeatable, Usage, "with --jam, give --rollup, or --from for a new rollup");
        let first = first_block(source, *from, *head).await?;
        let on_mode = |choice: &ModeChoice| info!(offer = choice.capabilities.description, "asked the rollup's node");
        RollupHandle::create(service, sender, options, &chain, source, first..=first, on_mode).await
    }
}
