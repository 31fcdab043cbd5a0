//! `follow`: the operator's daemon.

mod health;
mod metrics;
mod monitor;
mod retry;
mod watcher;

use std::{ffi::OsString, net::SocketAddr, sync::Arc, time::Duration};

use jam_rollup_service::wire::Config;
use monitor::Monitor;
use retry::{Backoff, JamState};
use tracing::{info, warn};
use watcher::Watcher;

use crate::{
    failure::{Context, ErrorKind, Result, ensure},
    jam::Service,
    operator::{Operator, Settings},
    rollup::{ModeChoice, ModeName, RollupHandle, RollupOptions, Sender, first_block},
    rpc,
    source::{
        self, Head,
        l1::{self, L1Reader, L1Source},
    },
    text::Hex,
};

/// What to follow, and how.
#[derive(Debug)]
pub(crate) struct Request {
    pub(crate) source: OsString,
    pub(crate) rpc: rpc::Options,
    pub(crate) head: Head,
    /// L1's node or files, if any, with the options and the head for a node.
    pub(crate) l1: Vec<OsString>,
    pub(crate) l1_rpc: rpc::Options,
    pub(crate) l1_head: Head,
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

/// Follows until the request's last block, or a failure that is final. After any other, it pauses and connects again.
pub(crate) async fn follow(request: &Request, connect: impl AsyncFn() -> Result<(Service, Sender)>) -> Result<()> {
    let monitor = Arc::new(Monitor::default());
    let address = monitor::serve(request.listen, monitor.clone()).await?;
    info!(%address, "serving /health and /metrics");

    let mut daemon = Daemon { request, monitor: &monitor, watcher: None, l1: None, config: None, operator: None };
    let (mut backoff, mut embedded) = (Backoff::default(), false);
    loop {
        let attempt = async {
            let (service, sender) = connect().await?;
            embedded = service.jam.local().is_some();
            daemon.run(&service, &sender).await
        };
        let Err(failure) = attempt.await else { return Ok(()) };
        if daemon.watcher.as_mut().is_some_and(Watcher::take_progress) {
            backoff = Backoff::default();
        }
        let jam = match (embedded, &daemon.config) {
            (true, _) => JamState::Embedded,
            (false, None) => JamState::Remote,
            (false, Some(_)) => JamState::RemoteAndKnown,
        };
        let Some(pause) = backoff.pause(failure.kind, jam) else { return Err(failure) };
        // A new connection may reach another backend.
        if failure.kind == ErrorKind::Reorganisation {
            daemon.watcher = None;
        }
        let (kind, retry_ms) = (failure.kind.name(), pause.as_millis() as u64);
        warn!(error = failure.message, kind, block = failure.block, retry_ms, "interrupted");
        monitor.metrics.interrupted(kind);
        monitor.health.set_error(Some(failure.message));
        tokio::time::sleep(pause).await;
    }
}

/// What lasts from one attempt to the next.
struct Daemon<'a> {
    request: &'a Request,
    monitor: &'a Arc<Monitor>,
    /// It holds the source, which remembers the hashes that lead to its head.
    watcher: Option<Watcher<'a>>,
    l1: Option<Arc<dyn L1Source>>,
    /// The rollup, once it is registered. Choosing again could give another.
    config: Option<Config>,
    operator: Option<Operator>,
}

impl Daemon<'_> {
    /// Follows over one connection to JAM.
    async fn run(&mut self, service: &Service, sender: &Sender) -> Result<()> {
        let Self { request, monitor, .. } = *self;
        let watcher = match &mut self.watcher {
            Some(watcher) => watcher,
            none => {
                let rpc = rpc::Options { observer: Some(monitor.clone()), ..request.rpc.clone() };
                none.insert(Watcher::new(request, monitor, source::open(&[&request.source], &rpc).await?))
            }
        };
        if self.l1.is_none() && !request.l1.is_empty() {
            let rpc = rpc::Options { observer: Some(monitor.clone()), ..request.l1_rpc.clone() };
            self.l1 = Some(l1::open(&request.l1, &rpc).await.context("--l1")?);
        }
        let l1_reader = |config: &Config| L1Reader::new(&config.mode, self.l1.clone(), Some(request.l1_head));
        let handle = match self.config.clone() {
            Some(config) => {
                let handle = RollupHandle::with_config(service, sender, config).await?;
                handle.authorize().await?;
                handle
            }
            None => {
                let handle = find_or_create(request, service, sender, watcher).await?;
                // Nothing is paid for a rollup that these flags cannot follow.
                l1_reader(&handle.config)?;
                let rollup = handle.register(0, Some((&*watcher.source(), request.head))).await?;
                let (chain, mode) = (handle.config.chain_id, ModeName::of(&handle.config.mode).as_str());
                let slot = service.jam.node.finalized_block().await?.slot;
                info!(rollup = %Hex(handle.id()), chain, mode, validated = rollup.validated.number, slot, "following");
                monitor.metrics.observe(&rollup);
                self.config = Some(handle.config.clone());
                handle
            }
        };

        let settings = Settings {
            pipelined: true,
            blocks_per_package: request.blocks_per_package,
            max_delay: request.max_delay,
            top_up: request.top_up || service.jam.local().is_some(),
            head: Some(request.head),
            l1: l1_reader(&handle.config)?.map(Arc::new),
        };
        let mut operator = Operator::new(handle.clone(), watcher.source(), settings).await?;
        if let Some(earlier) = self.operator.take() {
            operator.take_over_from(earlier);
        }
        self.operator.insert(operator).run(watcher).await?;
        let (available, slot) = (handle.read().await?.available, service.jam.node.finalized_block().await?.slot);
        info!(available, slot, "done");
        Ok(())
    }
}

/// The rollup that exists, or else a new one.
async fn find_or_create(
    Request { options, from, head, .. }: &Request,
    service: &Service,
    sender: &Sender,
    watcher: &mut Watcher<'_>,
) -> Result<RollupHandle> {
    let source = watcher.source();
    let chain = options.chain(source.chain_id())?;
    if let Some(handle) = RollupHandle::find(service, sender, options, &chain).await? {
        return Ok(handle);
    }
    // A JAM node does not know which rollup is ours, so a start at the head would give another one at each restart.
    let is_repeatable = from.is_some() || service.jam.local().is_some();
    ensure!(is_repeatable, Usage, "with --jam, give --rollup, or --from for a new rollup");
    let first = first_block(&*source, *from, *head).await?;
    watcher.wait_for_head(first.max(1)).await?;
    if service.jam.local().is_none()
        && let Some(handle) =
            RollupHandle::find_by_first_block(service, sender, options, &chain, &*source, first).await?
    {
        return Ok(handle);
    }
    let on_mode = |choice: &ModeChoice| info!(offer = choice.capabilities.description, "asked the rollup's node");
    RollupHandle::create(service, sender, options, &chain, &*source, first..=first, on_mode).await
}
