//! What the daemon measures of itself.

use std::sync::atomic::AtomicU64;

use jam_rollup_service::wire::Rollup;
use prometheus_client::{
    encoding::text::encode,
    metrics::{counter::Counter, family::Family, gauge::Gauge},
    registry::Registry,
};

use crate::operator::Event;

type U64Gauge = Gauge<u64, AtomicU64>;

#[derive(Debug, Default)]
pub(super) struct Metrics {
    head: U64Gauge,
    oldest: U64Gauge,
    available: U64Gauge,
    validated: U64Gauge,
    l1_head: U64Gauge,
    lag: U64Gauge,
    balance: U64Gauge,
    locked: U64Gauge,
    packages: Counter,
    blocks: Counter,
    bundle_bytes: Counter,
    refine_gas: Counter,
    accumulate_gas: Counter,
    evm_gas: Counter,
    faults: Family<[(&'static str, &'static str); 1], Counter>,
    node_errors: Family<[(&'static str, &'static str); 1], Counter>,
}

impl Metrics {
    pub(super) fn observe(&self, rollup: &Rollup) {
        self.oldest.set(rollup.oldest);
        self.available.set(rollup.available);
        self.validated.set(rollup.validated.number);
        self.l1_head.set(rollup.l1_head.0.map_or(0, |head| head.number));
        self.lag.set(self.head.get().saturating_sub(rollup.available));
        self.balance.set(rollup.balance);
        self.locked.set(rollup.locked);
    }

    pub(super) fn head(&self, head: u64) {
        self.head.set(head);
    }

    pub(super) fn record(&self, event: &Event) {
        match event {
            Event::Slot { accumulate_gas, .. } => drop(self.accumulate_gas.inc_by(accumulate_gas.unwrap_or(0))),
            Event::Resend { .. } => self.fault("resend"),
            Event::Unsupplied { .. } => self.fault("unsupplied"),
            Event::Package(package) => {
                self.packages.inc();
                self.blocks.inc_by(package.hashes.len() as u64);
                self.bundle_bytes.inc_by(package.cost.bundle_bytes.into());
                self.refine_gas.inc_by(package.cost.refine_gas);
                self.evm_gas.inc_by(package.evm_gas);
            }
        }
    }

    pub(super) fn retried(&self) {
        self.fault("node");
    }

    pub(super) fn interrupted(&self, kind: &'static str) {
        self.fault("node");
        self.node_errors.get_or_create(&[("kind", kind)]).inc();
    }

    /// The OpenMetrics text that Prometheus reads.
    pub(super) fn render(&self) -> String {
        let mut registry = Registry::with_prefix("jam_rollup");
        for (name, help, gauge) in [
            ("head_block", "The head of the rollup's node", &self.head),
            ("oldest_block", "The oldest block that is held", &self.oldest),
            ("available_block", "The newest block that is validated and available", &self.available),
            ("validated_block", "The newest validated block", &self.validated),
            ("l1_head_block", "The newest L1 block that the validated blocks rely on, or 0", &self.l1_head),
            ("lag_blocks", "How far the newest available block is behind the node's head", &self.lag),
            ("balance", "The rollup's balance, including storage deposits", &self.balance),
            ("deposits", "The part of the balance that storage deposits lock", &self.locked),
        ] {
            registry.register(name, help, gauge.clone());
        }
        for (name, help, counter) in [
            ("packages", "Packages with blocks that were accumulated", &self.packages),
            ("blocks", "Blocks validated", &self.blocks),
            ("bundle_bytes", "Bytes of those packages' bundles", &self.bundle_bytes),
            ("refine_gas", "Their refine gas", &self.refine_gas),
            ("accumulate_gas", "Accumulate gas of the whole service", &self.accumulate_gas),
            ("evm_gas", "EVM gas of the blocks validated", &self.evm_gas),
        ] {
            registry.register(name, help, counter.clone());
        }
        // An alert on a rate needs the series before its first fault.
        for kind in ["resend", "unsupplied", "node"] {
            drop(self.faults.get_or_create(&[("kind", kind)]));
        }
        registry.register(
            "faults",
            "Packages sent again, data not supplied, and failures of any node",
            self.faults.clone(),
        );
        registry.register(
            "node_errors",
            "Interruptions, by the kind of error that the log gives",
            self.node_errors.clone(),
        );
        let mut text = String::new();
        encode(&mut text, &registry).expect("a string takes any text");
        text
    }

    fn fault(&self, kind: &'static str) {
        self.faults.get_or_create(&[("kind", kind)]).inc();
    }
}
