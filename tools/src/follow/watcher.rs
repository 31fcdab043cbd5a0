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

pub(super) struct Watcher<'a> {
    request: &'a Request,
    monitor: &'a Monitor,
    source: Arc<dyn Source>,
    head: u64,
    stall: Option<Stall>,
    /// The block that the head was last said to be below.
    awaited: Option<u64>,
    progressed: bool,
}

impl<'a> Watcher<'a> {
    pub(super) fn new(request: &'a Request, monitor: &'a Monitor, source: Arc<dyn Source>) -> Self {
        Self { request, monitor, source, head: 0, stall: None, awaited: None, progressed: false }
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
        self.monitor.health.set_problem(Some(reason));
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
                    self.progressed = true;
                    self.monitor.health.set_problem(None);
                }
            }
            Event::Resend { from, reason } => warn!(from, reason, "sending again"),
            Event::Slot { .. } => {}
        }
        Ok(())
    }

    fn observed(&mut self, rollup: &Rollup) {
        self.monitor.metrics.observe(rollup);
        self.monitor.health.step(rollup.stall);
        if std::mem::replace(&mut self.stall, rollup.stall) != rollup.stall {
            rollup.stall.inspect(|stall| warn!(%stall, balance = rollup.balance, "stalled"));
        }
    }

    async fn idle(&mut self, rollup: &Rollup) -> Result<ControlFlow<()>> {
        if rollup.available >= self.last() {
            return Ok(ControlFlow::Break(()));
        }
        if self.head < rollup.validated.number {
            self.report_waiting(rollup.validated.number, "which is validated");
        } else {
            self.awaited = None;
            self.progressed |= self.head == rollup.validated.number;
            self.monitor.health.set_problem(None);
        }
        tokio::time::sleep(self.request.poll).await;
        Ok(ControlFlow::Continue(()))
    }
}
