//! Keeps the operator's target at the node's head, and turns what happens into logs, metrics and health.

use std::{ops::ControlFlow, sync::Arc};

use async_trait::async_trait;
use jam_rollup_service::wire::{Rollup, Stall};
use tracing::{info, warn};

use super::{Monitor, Request};
use crate::{
    failure::Result,
    operator::{Event, Observer, Target},
    source::Source,
};

/// JAM blocks after which work that is still in flight counts as stuck. A package takes a few, and its audit some more.
const MAX_BUSY_STEPS: u32 = 50;

pub(super) struct Watcher<'a> {
    request: &'a Request,
    monitor: &'a Monitor,
    source: Arc<dyn Source>,
    head: u64,
    stall: Option<Stall>,
    /// The block that the head was last said to be below.
    awaited: Option<u64>,
    /// Steps since a block was last validated, or nothing was in flight.
    busy_steps: u32,
    progressed: bool,
}

impl<'a> Watcher<'a> {
    pub(super) fn new(request: &'a Request, monitor: &'a Monitor, source: Arc<dyn Source>) -> Self {
        Self { request, monitor, source, head: 0, stall: None, awaited: None, busy_steps: 0, progressed: false }
    }

    pub(super) fn source(&self) -> Arc<dyn Source> {
        self.source.clone()
    }

    /// Whether, since the last call, blocks were validated or there were none left to validate.
    pub(super) fn take_progress(&mut self) -> bool {
        std::mem::take(&mut self.progressed)
    }

    /// Returns once the node's head has reached this block.
    pub(super) async fn wait_for_head(&mut self, number: u64) -> Result<()> {
        while self.read_head().await? < number {
            self.report_waiting(number, "the first to validate");
            tokio::time::sleep(self.request.poll).await;
        }
        self.stop_waiting();
        Ok(())
    }

    async fn read_head(&mut self) -> Result<u64> {
        self.head = *self.source.range(self.request.head).await?.end();
        self.monitor.metrics.head(self.head);
        Ok(self.head)
    }

    fn report_waiting(&mut self, block: u64, role: &str) {
        let (tag, head) = (self.request.head.tag(), self.head);
        let reason = format!("the node's {tag} head is block {head}, and has yet to reach block {block}, {role}");
        if self.awaited.replace(block) != Some(block) {
            warn!(reason, head, block, "waiting");
        }
        // The node has responded, so this replaces any error.
        self.monitor.health.set_error(None);
        self.monitor.health.set_waiting(Some(reason));
    }

    fn stop_waiting(&mut self) {
        (self.awaited, self.busy_steps) = (None, 0);
        self.monitor.health.set_waiting(None);
    }

    fn note_progress(&mut self) {
        self.progressed = true;
        self.monitor.health.set_error(None);
    }

    fn last(&self) -> u64 {
        self.request.to.unwrap_or(u64::MAX)
    }
}

#[async_trait(?Send)]
impl Observer for Watcher<'_> {
    async fn target(&mut self) -> Result<Option<Target>> {
        let head = self.read_head().await?;
        Ok(Some(Target { last: head.min(self.last()), is_final: head >= self.last() }))
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        self.monitor.metrics.record(event);
        match event {
            Event::Package(package) => {
                let (cost, validated) = (package.cost, package.hashes.len());
                info!(
                    first = cost.first,
                    last = cost.last,
                    validated,
                    bundle_bytes = cost.bundle_bytes,
                    refine_gas = cost.refine_gas,
                    "package accumulated"
                );
                if validated > 0 {
                    self.note_progress();
                    self.stop_waiting();
                }
            }
            Event::Resend { from, reason } => warn!(from, reason, "sending again"),
            Event::Unsupplied { block, reason } => warn!(block, reason, "data not supplied"),
            Event::Slot { .. } => {}
        }
        Ok(())
    }

    fn observed(&mut self, rollup: &Rollup) {
        self.monitor.metrics.observe(rollup);
        self.monitor.health.step(rollup.stall);
        self.busy_steps = self.busy_steps.saturating_add(1);
        if self.busy_steps == MAX_BUSY_STEPS {
            let reason =
                format!("JAM has not finalized the packages or preimages in flight for {MAX_BUSY_STEPS} blocks");
            warn!(reason, "waiting");
            self.monitor.health.set_waiting(Some(reason));
        }
        if std::mem::replace(&mut self.stall, rollup.stall) != rollup.stall {
            rollup.stall.inspect(|stall| warn!(%stall, balance = rollup.balance, "stalled"));
        }
    }

    async fn idle(&mut self, rollup: &Rollup) -> Result<ControlFlow<()>> {
        if rollup.available >= self.last() {
            return Ok(ControlFlow::Break(()));
        }
        if self.head < rollup.validated.number {
            self.busy_steps = 0;
            self.report_waiting(rollup.validated.number, "which is validated");
        } else {
            self.stop_waiting();
        }
        if self.head == rollup.validated.number {
            self.note_progress();
        }
        tokio::time::sleep(self.request.poll).await;
        Ok(ControlFlow::Continue(()))
    }
}
