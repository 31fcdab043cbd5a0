//! The operator and the builder, on a chain that loses packages or has small limits.

use std::sync::Arc;

use async_trait::async_trait;
use host_sim::{Config, Simulator};
use jam_rollup::{
    failure::{Result, Status},
    jam::{Jam, Service},
    operator::{Event, Observer, Operator, Settings},
    rollup::{ModeName, RollupHandle, RollupOptions},
    source::{self, Source},
    validate::{Request, Verdict, validate},
};
use jam_rollup_service::wire::{Availability, BlockId, Stall};
use jam_rollup_tests::{
    nodes::{Api, Chain, Replay},
    rig::{Rig, Tenant, block_on},
};

fn open(sources: &[impl AsRef<std::ffi::OsStr>]) -> Arc<dyn Source> {
    block_on(source::open(sources, &Default::default())).unwrap()
}

struct Setup {
    rig: Rig,
    tenant: Tenant,
    operator: Operator,
    resends: Vec<String>,
    _node: Replay,
}

impl Setup {
    /// An operator for 60 blocks, three to a package, on two cores.
    fn new(config: Config, free: u64) -> Self {
        let (rig, chain) = (Rig::new(config), Chain::synthetic(901, 60));
        let mut tenant = rig.tenant(1, 901, Availability::Blocks, 5);
        tenant.config.checkpoint = BlockId { number: 0, hash: chain.hash(0).0 };
        rig.register(&tenant, free);
        (0..4).for_each(|_| drop(rig.step()));
        block_on(rig.service.jam.authorize(tenant.config.authorizer, &[0, 1])).unwrap();
        let node = Replay::start(&chain, &[Api::RethWitness]);
        let settings = Settings { pipelined: true, blocks_per_package: Some(3), top_up: false, ..Settings::default() };
        let Tenant { signer, config, .. } = tenant.clone();
        let handle = RollupHandle { service: rig.service.clone(), config, signer, cores: vec![0, 1], assign: false };
        let mut operator = block_on(Operator::new(handle, open(&[node.url()]), settings)).unwrap();
        operator.extend_to(60);
        Self { rig, tenant, operator, resends: Vec::new(), _node: node }
    }

    /// Runs until the operator is idle. `before_block` sees the chain before each block.
    fn run(&mut self, before_block: impl FnMut(usize, &Rig)) {
        let mut observer = Saboteur { rig: &self.rig, resends: &mut self.resends, before_block, step: 0 };
        block_on(self.operator.run(&mut observer)).unwrap();
    }
}

struct Saboteur<'a, F> {
    rig: &'a Rig,
    resends: &'a mut Vec<String>,
    before_block: F,
    step: usize,
}

#[async_trait(?Send)]
impl<F: FnMut(usize, &Rig)> Observer for Saboteur<'_, F> {
    fn event(&mut self, event: &Event) -> Result<()> {
        if let Event::Resend { reason, .. } = event {
            self.resends.push(reason.clone());
        }
        Ok(())
    }

    async fn next_block(&mut self, _: &Jam) -> Result<()> {
        assert!(self.step < 300, "the operator never became idle: {:?}", self.resends);
        (self.before_block)(self.step, self.rig);
        self.step += 1;
        self.rig.step();
        Ok(())
    }
}

#[test]
fn what_timed_out_is_sent_again() {
    let mut setup = Setup::new(Config::default(), 1 << 40);
    setup.run(|step, rig| {
        if step == 3 {
            let reported = rig.step().reported;
            rig.node.with(|sim| sim.drop_report(reported[0]));
        }
    });
    assert_eq!((setup.rig.abv(&setup.tenant), setup.resends.len()), ((55, 60, 60), 1), "{:?}", setup.resends);
}

#[test]
fn what_never_reached_a_core_is_sent_again() {
    let mut setup = Setup::new(Config::default(), 1 << 40);
    // So long a gap that the packages' anchors grow too old.
    setup.run(|step, rig| {
        if step == 3 {
            rig.node.with(|sim| sim.skip_slots(100)).unwrap();
        }
    });
    assert_eq!(setup.rig.abv(&setup.tenant), (55, 60, 60));
    assert!(!setup.resends.is_empty());
}

#[test]
fn what_a_dispute_reverted_is_sent_again() {
    let mut setup = Setup::new(Config { audit_delay: 3, ..Config::default() }, 1 << 40);
    setup.run(|step, rig| {
        if step == 4 {
            rig.node.with(|sim| sim.lie_about_next(|report| report.auth_gas_used += 1));
        }
    });
    assert_eq!(setup.rig.abv(&setup.tenant), (55, 60, 60));
    assert!(!setup.resends.is_empty() && !setup.rig.node.read(|sim| sim.disabled_validators()).is_empty());
}

#[test]
fn an_underfunded_rollup_waits_for_money_and_storage_deposits_are_collected() {
    let mut setup = Setup::new(Config::default(), 20_000);
    setup.run(|_, _| {});
    let rollup = setup.rig.rollup(&setup.tenant);
    assert!(matches!(rollup.stall, Some(Stall::Funds { .. })) && rollup.available == rollup.validated.number);

    setup.rig.pay(&setup.tenant.id(), 1 << 30);
    setup.rig.step();
    setup.run(|_, _| {});
    assert_eq!(setup.rig.abv(&setup.tenant), (55, 60, 60));
    setup.rig.wait_out_turnaround();
    setup.run(|_, _| {});
    assert!(setup.rig.rollup(&setup.tenant).removals.is_empty());
}

/// Four real blocks on a chain whose cores are smaller than JAM's.
fn with_limits(mode: ModeName, gas: u64, bytes: u32) -> Option<Verdict> {
    let folder = testkit::shared("rollup/data/witness/op-mainnet")?;
    let files: Vec<_> = (109279686..=109279689).map(|number| folder.join(format!("{number}.json.gz"))).collect();
    let mut config = Config::default();
    (config.parameters.max_refine_gas, config.parameters.max_input) = (gas, bytes);
    let service = block_on(Service::embedded(Simulator::new(config).unwrap())).unwrap();
    let options = RollupOptions { mode: Some(mode), ..RollupOptions::default() };
    let request = Request { options, ..Request::default() };
    Some(block_on(validate(&service, open(&files), &request, &mut ())))
}

#[test]
fn packages_are_cut_by_real_gas_and_real_bytes() {
    for (mode, gas, bytes) in [
        (ModeName::Execute, 110_000_000, 13_000_000),
        (ModeName::Execute, 5_000_000_000, 1_100_000),
        (ModeName::Proofs, 38_000_000, 13_000_000),
        (ModeName::Proofs, 5_000_000_000, 800_000),
    ] {
        let Some(verdict) = with_limits(mode, gas, bytes) else { return };
        assert_eq!((verdict.status, verdict.validated.unwrap().last), (Status::Valid, 109279689));
        assert!((2..4).contains(&verdict.packages.len()), "{:?}", verdict.packages);
        assert!(verdict.packages.iter().all(|it| it.refine_gas < gas && it.bundle_bytes <= bytes));
    }
}

#[test]
fn a_block_that_fits_no_package_is_unusable_with_its_need_and_the_limit() {
    for (gas, bytes, words) in [
        (52_000_000, 13_000_000, "refine gas, and the limit is 50000000"),
        (5_000_000_000, 316_384, "bundle bytes, and the limit is 300000"),
    ] {
        let Some(verdict) = with_limits(ModeName::Execute, gas, bytes) else { return };
        let fault = verdict.fault.unwrap();
        assert_eq!((fault.kind.status(), fault.kind.name(), fault.block), (Status::Unusable, "limit", Some(109279686)));
        assert!(fault.message.contains("109279686.json.gz") && fault.message.contains(words), "{fault}");
    }
}
