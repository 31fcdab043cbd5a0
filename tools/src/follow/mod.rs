//! `follow`: the operator's daemon.

mod metrics;
mod monitor;

use std::{ffi::OsString, net::SocketAddr, sync::Arc, time::Duration};

use anyhow::{Result, bail};
use jam_rollup_authorizer::SigningKey;
use jam_rollup_service::{Hash, wire::Config};
use jam_std_common::NodeError;
use metrics::Metrics;
use tracing::{info, warn};

use crate::{
    failure::Failure,
    jam::{Service, Signer},
    operator::{Event, Operator, Progress, Settings},
    source::{self, Head, Source, SourceError},
    terms::{ModeName, Terms, word},
    text::Hex,
};

const FIRST_RETRY: Duration = Duration::from_millis(250);
const LAST_RETRY: Duration = Duration::from_secs(30);

/// What to follow, and how.
#[derive(Debug)]
pub(crate) struct Plan {
    pub(crate) source: OsString,
    pub(crate) rpc: source::Options,
    pub(crate) head: Head,
    pub(crate) terms: Terms,
    pub(crate) rollup: Option<Hash>,
    pub(crate) from: Option<u64>,
    pub(crate) until: Option<u64>,
    pub(crate) poll: Duration,
    pub(crate) listen: SocketAddr,
}

/// A connection to JAM, with the means to send packages.
#[derive(Debug)]
pub(crate) struct Link {
    pub(crate) service: Service,
    pub(crate) key: SigningKey,
    pub(crate) settings: Settings,
    pub(crate) assign: bool,
}

/// Follows until the plan's last block, or an error that trying again cannot mend. `connect` is called anew after
/// any other error.
pub(crate) async fn follow(plan: &Plan, connect: impl AsyncFn() -> Result<Link>) -> Result<()> {
    let metrics = Arc::new(Metrics::default());
    let address = monitor::serve(plan.listen, metrics.clone()).await?;
    info!(%address, "serving /health and /metrics");

    let mut pause = FIRST_RETRY;
    loop {
        let steps = metrics.steps();
        let mut remote = true;
        let outcome = match connect().await {
            Ok(link) => {
                remote = link.service.jam.local().is_none();
                Stint::run(plan, link, &metrics).await
            }
            Err(error) => Err(error),
        };
        match outcome {
            Err(error) if is_transient(&error, remote) => {
                pause = if metrics.steps() > steps + 1 { FIRST_RETRY } else { LAST_RETRY.min(pause * 2) };
                let error = format!("{error:#}");
                warn!(error, retry_ms = pause.as_millis() as u64, "interrupted");
                metrics.interrupted(error);
                tokio::time::sleep(pause).await;
            }
            outcome => return outcome,
        }
    }
}

/// Whether a node is at fault, which may recover. The embedded chain fails only for its disk.
fn is_transient(error: &anyhow::Error, remote: bool) -> bool {
    error.chain().any(|cause| match cause.downcast_ref::<SourceError>() {
        Some(error) => error.is_transient(),
        None => remote && (cause.is::<NodeError>() || cause.is::<jsonrpsee::core::ClientError>()),
    })
}

/// The work between two interruptions.
struct Stint<'a> {
    plan: &'a Plan,
    service: Service,
    source: Arc<dyn Source>,
}

impl<'a> Stint<'a> {
    async fn run(plan: &'a Plan, link: Link, metrics: &Metrics) -> Result<()> {
        let Link { service, key, settings, assign } = link;
        let source = source::open(&[&plan.source], &plan.rpc).await?;
        let stint = Self { plan, service, source };
        let (signer, config) = stint.rollup(key).await?;
        let Self { service, source, .. } = &stint;
        if assign {
            service.jam.authorize(config.authorizer, &settings.cores).await?;
        }
        let id = config.id();
        let rollup = service.register(&signer, &config, settings.cores[0], 0).await?;
        service.set_rollup_of_chain(config.chain_id, &id);
        let (chain, mode) = (config.chain_id, word(ModeName::of(&config.mode)));
        let slot = service.jam.node.finalized_block().await?.slot;
        info!(rollup = %Hex(id), chain, mode, validated = rollup.validated.number, slot, "following");
        metrics.observe(&rollup);

        let operator = Operator::new(service.clone(), signer, config, source.clone(), settings).await?;
        stint.keep_up(operator, &id, metrics).await
    }

    /// The rollup that exists, or the configuration of a new one.
    async fn rollup(&self, key: SigningKey) -> Result<(Signer, Config)> {
        let Plan { terms, rollup, from, head, .. } = self.plan;
        let chain = terms.chain(self.source.chain_id())?;
        let existing = terms.existing(&self.service, &chain, *rollup).await?;
        let signer = self.service.signer(key, existing.as_ref()).await?;
        if let Some(config) = existing {
            return Ok((signer, config));
        }
        let first = match from {
            Some(first) => *first,
            None if self.service.jam.local().is_some() => *self.source.range(*head).await?.end(),
            // A start at the head would give another rollup at each restart.
            None => bail!(Failure::unusable("usage", None, "with --jam, give --rollup, or --from for a new rollup")),
        };
        let offer = self.source.offer(first.max(1)..=first.max(1)).await?;
        info!(offer = offer.description, "asked the rollup's node");
        let mode = terms.choose_mode(&chain, offer.execute)?;
        let config = terms.configure_for(&chain, mode, &signer, &*self.source, &(first..=first)).await?;
        Ok((signer, config))
    }

    async fn keep_up(&self, mut operator: Operator, id: &Hash, metrics: &Metrics) -> Result<()> {
        let jam = &self.service.jam;
        let until = self.plan.until.unwrap_or(u64::MAX);
        let mut stall = None;
        loop {
            let head = *self.source.range(self.plan.head).await?.end();
            operator.extend_to(head.min(until));
            if head >= until {
                operator.stop_waiting();
            }
            operator.observe().await?;
            for event in operator.take_events() {
                log(&event);
                metrics.record(&event);
            }
            jam.commit()?;

            let rollup = self.service.finalized().await?.rollup(id).await?;
            metrics.step(head, &rollup);
            if std::mem::replace(&mut stall, rollup.stall) != rollup.stall {
                rollup.stall.inspect(|stall| warn!(%stall, balance = rollup.balance, "stalled"));
            }
            match operator.act().await? {
                Progress::Busy => jam.next_block().await?,
                Progress::Stopped(failure) => bail!(failure),
                Progress::Idle if rollup.available >= until => {
                    info!(available = rollup.available, slot = jam.node.finalized_block().await?.slot, "done");
                    return Ok(());
                }
                Progress::Idle => tokio::time::sleep(self.plan.poll).await,
            }
        }
    }
}

fn log(event: &Event) {
    match event {
        Event::Package(landed) => info!(
            first = landed.cost.first,
            last = landed.cost.last,
            validated = landed.hashes.len(),
            bundle_bytes = landed.cost.bundle_bytes,
            refine_gas = landed.cost.refine_gas,
            "package accumulated"
        ),
        Event::Resend { from, reason } => warn!(from, reason, "sending again"),
        Event::Slot { .. } => {}
    }
}
