//! Keeps the operator's target at the node's head, and turns its events into logs and metrics.

use std::{ops::ControlFlow, time::Duration};

use async_trait::async_trait;
use jam_rollup_service::wire::{Rollup, Stall};
use tracing::{info, warn};

use super::Metrics;
use crate::{
    failure::Result,
    operator::{Event, Observer, Target},
    source::{Head, Source},
};

pub(super) struct Watcher<'a> {
    source: &'a dyn Source,
    head: Head,
    last: u64,
    poll: Duration,
    metrics: &'a Metrics,
    head_number: u64,
    stall: Option<Stall>,
}

impl<'a> Watcher<'a> {
    pub(super) fn new(
        source: &'a dyn Source,
        head: Head,
        to: Option<u64>,
        poll: Duration,
        metrics: &'a Metrics,
    ) -> Self {
        Self { source, head, last: to.unwrap_or(u64::MAX), poll, metrics, head_number: 0, stall: None }
    }
}

#[async_trait(?Send)]
impl Observer for Watcher<'_> {
    async fn target(&mut self) -> Result<Option<Target>> {
        self.head_number = *self.source.range(self.head).await?.end();
        Ok(Some(Target { last: self.head_number.min(self.last), is_final: self.head_number >= self.last }))
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        self.metrics.record(event);
        match event {
            Event::Package(package) => info!(
                first = package.cost.first,
                last = package.cost.last,
                validated = package.hashes.len(),
                bundle_bytes = package.cost.bundle_bytes,
                refine_gas = package.cost.refine_gas,
                "package accumulated"
            ),
            Event::Resend { from, reason } => warn!(from, reason, "sending again"),
            Event::Slot { .. } => {}
        }
        Ok(())
    }

    fn observed(&mut self, rollup: &Rollup) {
        self.metrics.step(self.head_number, rollup);
        if std::mem::replace(&mut self.stall, rollup.stall) != rollup.stall {
            rollup.stall.inspect(|stall| warn!(%stall, balance = rollup.balance, "stalled"));
        }
    }

    async fn idle(&mut self, rollup: &Rollup) -> Result<ControlFlow<()>> {
        if rollup.available >= self.last {
            return Ok(ControlFlow::Break(()));
        }
        tokio::time::sleep(self.poll).await;
        Ok(ControlFlow::Continue(()))
    }
}
