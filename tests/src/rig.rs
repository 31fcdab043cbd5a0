//! The real blobs on a simulator, driven package by package, with no operator to keep things in order.

use std::{
    collections::BTreeMap,
    ops::RangeInclusive,
    sync::{Arc, LazyLock},
};

use alloy_primitives::{B256, keccak256};
use bytes::Bytes;
use host_sim::{BlockSummary, Exit, LocalNode, Simulator};
use jam_rollup::{
    jam::{SERVICE, Service, Signer, Work},
    source::RollupBlock,
};
use jam_rollup_authorizer::SigningKey;
use jam_rollup_eth::{Block, Header};
use jam_rollup_service::{
    Hash, MIN_MEMO_GAS,
    jam::SEGMENT_LEN,
    storage_deposit,
    wire::{
        Account, Action, Availability, BlockId, BlockRange, Config, Entry, Key, Mode, Outcome, Output, Parent, Payload,
        Rollup, Versioned, encode_entries, funding_memo,
    },
};
use jam_std_common::WorkReport;
use jam_types::{CoreIndex, RefineContext, Slot, TransferRecord, WorkItem};
use tokio::runtime::Runtime;

use crate::nodes::empty_header;

/// D on a rig, short enough to be waited for.
pub const TURNAROUND: Slot = 24;

/// Runs async code from a test that is not.
pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().expect("a runtime starts"));
    RUNTIME.block_on(future)
}

/// The empty block after `parent`. Each `branch` gives another chain.
pub fn child(parent: BlockId, branch: u32) -> RollupBlock {
    let number = parent.number + 1;
    let state_root = keccak256([&number.to_be_bytes()[..], &branch.to_be_bytes()].concat());
    let header = empty_header(B256::from(parent.hash), number, state_root);
    RollupBlock {
        number,
        hash: keccak256(&header),
        header,
        parent_header: None,
        transactions: Some(Vec::new()),
        proofs: Vec::new(),
        witness: None,
        l1: Default::default(),
        origin: format!("branch {branch}"),
    }
}

/// A block's number and hash.
pub fn id_of(block: &RollupBlock) -> BlockId {
    BlockId { number: block.number, hash: block.hash.0 }
}

/// A block's RLP.
pub fn encoded(block: &RollupBlock) -> Bytes {
    let header = Header::decode(&block.header).expect("the header is ours");
    Block::encode(&header, block.transactions.as_deref().unwrap_or_default()).into()
}

/// What refine said of a package's first item.
pub fn outcome(report: &WorkReport) -> Outcome {
    Output::from_bytes(report.results[0].result.as_ref().expect("refine halts")).expect("the output is ours").outcome
}

/// A rollup of empty blocks, and its operator.
#[derive(Clone, Debug)]
pub struct Tenant {
    pub config: Config,
    pub signer: Signer,
    /// Its chain so far, by number.
    pub blocks: BTreeMap<u64, RollupBlock>,
    branch: u32,
}

impl Tenant {
    pub fn id(&self) -> Hash {
        self.config.id()
    }

    /// A block of its chain, which grows as needed.
    pub fn block(&mut self, number: u64) -> &RollupBlock {
        while !self.blocks.contains_key(&number) {
            let tip = self.blocks.last_key_value().map_or(self.config.checkpoint, |(_, block)| id_of(block));
            assert!(tip.number < number, "block {number} is behind the tip");
            self.blocks.insert(tip.number + 1, child(tip, self.branch));
        }
        &self.blocks[&number]
    }

    /// These blocks as an item that names its parent.
    pub fn range(&mut self, numbers: RangeInclusive<u64>) -> Work {
        let (first, last, bodies) = (*numbers.start(), *numbers.end(), self.config.needs_bodies());
        let blocks: Vec<_> = numbers.map(|number| self.block(number).clone()).collect();
        let data: Vec<_> = blocks.iter().map(|it| if bodies { encoded(it) } else { it.header.0.clone() }).collect();
        let entries = encode_entries(data.iter().map(|data| Entry { data, claims: &[], parent_claims: &[] }));
        let hash = *Header::decode(&blocks[0].header).expect("the header is ours").parent_hash;
        let parent = Parent::Named { hash, header: None };
        let range = BlockRange { first, last, parent, cached_code: Vec::new(), code_to_cache: Vec::new() };
        let exported = if self.config.availability == Availability::Segments { entries.len() } else { 0 };
        Work {
            payload: Payload { config: self.config.clone(), action: Action::Validate(range) },
            extrinsics: vec![entries.into()],
            import: None,
            exports: 1 + exported.div_ceil(SEGMENT_LEN) as u16,
        }
    }

    pub fn bare(&self, action: Action) -> Work {
        Work::bare(&self.config, action)
    }

    /// What the service solicits for a block.
    pub fn preimages(&mut self, number: u64) -> Vec<Bytes> {
        let availability = self.config.availability;
        let block = self.block(number);
        match availability {
            Availability::Blocks => vec![block.header.0.clone(), encoded(block)],
            Availability::Headers => vec![block.header.0.clone()],
            Availability::Segments => Vec::new(),
        }
    }
}

/// A simulated chain with our service on it.
#[derive(Debug)]
pub struct Rig {
    pub service: Service,
    pub node: LocalNode,
}

impl Default for Rig {
    fn default() -> Self {
        Self::new(host_sim::Config::default())
    }
}

impl Rig {
    /// A chain with these settings, but for a short D.
    pub fn new(mut config: host_sim::Config) -> Self {
        config.parameters.min_turnaround_period = TURNAROUND;
        config.parameters.max_lookup_anchor_age = TURNAROUND - 4;
        let sim = Simulator::new(config).expect("the settings are sound");
        let service = block_on(Service::embedded(sim)).expect("the blobs install");
        Self { node: service.jam.local().expect("it is embedded").clone(), service }
    }

    /// Replaces the service's code, and keeps its storage.
    pub fn set_code(&mut self, code: Bytes) {
        self.node.with(|sim| sim.set_code(SERVICE, code)).expect("the service exists");
        self.step();
        self.service = block_on(Service::open(self.service.jam.clone(), SERVICE)).expect("the code is final");
    }

    /// The signer with key number `seed`, which is not zero.
    pub fn signer(&self, seed: u8) -> Signer {
        let key = SigningKey::from_slice(&[seed; 32]).expect("the key is in range");
        block_on(self.service.signer(key, None)).expect("the authorizer is installed")
    }

    /// A rollup that is not yet registered. Tenants on the same `branch` have the same blocks.
    pub fn tenant(&self, seed: u8, branch: u32, availability: Availability, window: u32) -> Tenant {
        let signer = self.signer(seed);
        let config = Config {
            chain_id: branch.into(),
            mode: Mode::Proofs,
            availability,
            window,
            code_cache: 0,
            operator: signer.address(),
            authorizer: signer.authorizer_hash(),
            checkpoint: BlockId { number: 0, hash: [7; 32] },
        };
        Tenant { config, signer, blocks: BTreeMap::new(), branch }
    }

    /// The same, registered, with a free balance of `free`.
    pub fn registered(&self, seed: u8, branch: u32, availability: Availability, window: u32, free: u64) -> Tenant {
        let tenant = self.tenant(seed, branch, availability, window);
        self.register(&tenant, free);
        tenant
    }

    pub fn register(&self, tenant: &Tenant, free: u64) {
        self.pay(&tenant.id(), storage_deposit::registration(&tenant.config) + free);
        self.run(tenant, &tenant.bare(Action::Register));
        assert_eq!(self.rollup(tenant).free(), free);
    }

    /// A transfer, which arrives with the next block.
    pub fn pay(&self, id: &Hash, amount: u64) {
        let memo = funding_memo(id).into();
        let transfer = TransferRecord { source: 0, destination: SERVICE, amount, memo, gas_limit: MIN_MEMO_GAS };
        self.node.with(|sim| sim.inject_transfer(transfer)).expect("the service takes transfers");
    }

    /// The item for some work, with all the gas that a package may have.
    pub fn item(&self, work: &Work) -> WorkItem {
        work.item(&self.service.deployment).expect("the work is within the limits")
    }

    /// Guarantees a package, which accumulates two blocks later.
    pub fn send(&self, signer: &Signer, work: &Work, core: CoreIndex) -> Arc<WorkReport> {
        self.send_items(signer, vec![self.item(work)], &work.extrinsics, core, |_| {})
    }

    pub fn send_items(
        &self,
        signer: &Signer,
        items: Vec<WorkItem>,
        extrinsics: &[Bytes],
        core: CoreIndex,
        alter: impl FnOnce(&mut RefineContext),
    ) -> Arc<WorkReport> {
        self.node.with(|sim| {
            sim.authorize(signer.authorizer_hash().into(), [core]).expect("the core exists");
            let mut context = sim.context();
            alter(&mut context);
            let package = signer.package(context, items).expect("it can be signed");
            sim.submit(core, &package, extrinsics).expect("the package is guaranteed")
        })
    }

    /// Sends a tenant's work, and lets it accumulate.
    pub fn run(&self, tenant: &Tenant, work: &Work) -> Arc<WorkReport> {
        let report = self.send(&tenant.signer, work, 0);
        self.settle();
        report
    }

    /// Supplies the preimages of these blocks that are wanted. They arrive with the next block.
    pub fn supply(&self, tenant: &mut Tenant, numbers: RangeInclusive<u64>) {
        for data in numbers.flat_map(|number| tenant.preimages(number)).collect::<Vec<_>>() {
            // JAM refuses one that is not wanted, or is there already.
            self.node.with(|sim| sim.submit_preimage(SERVICE, data)).ok();
        }
    }

    /// Validates these blocks, supplies them, and has the service look.
    pub fn advance(&self, tenant: &mut Tenant, numbers: RangeInclusive<u64>) {
        let work = tenant.range(numbers.clone());
        self.run(tenant, &work);
        self.supply(tenant, numbers);
        self.maintain(tenant);
    }

    pub fn maintain(&self, tenant: &Tenant) -> Rollup {
        self.run(tenant, &tenant.bare(Action::Maintain));
        self.rollup(tenant)
    }

    /// Authors a block. No accumulate run of our service may ever fail.
    pub fn step(&self) -> BlockSummary {
        let block = self.node.author_block().expect("a block is authored");
        for run in block.runs.iter().filter(|run| run.service == SERVICE) {
            assert!(matches!(run.run.exit, Exit::Halt(_)), "accumulate ended in {:?}", run.run.exit);
        }
        block
    }

    /// Authors two blocks, and gives the second, in which what was just sent accumulates.
    pub fn settle(&self) -> BlockSummary {
        self.step();
        self.step()
    }

    /// Lets more than D slots pass.
    pub fn wait_out_turnaround(&self) {
        self.node.with(|sim| sim.skip_slots(TURNAROUND + 1)).expect("a block is authored");
    }

    pub fn account(&self, id: &Hash) -> Option<Account> {
        let value = self.node.read(|sim| sim.best().value(SERVICE, Key::account(id).as_ref())).expect("it reads");
        value.map(|value| Account::from_bytes(&value).expect("the record is ours"))
    }

    pub fn rollup(&self, tenant: &Tenant) -> Rollup {
        match self.account(&tenant.id()) {
            Some(Account::Registered(rollup)) => rollup,
            other => panic!("not registered: {other:?}"),
        }
    }

    /// `(a, b, v)`.
    pub fn abv(&self, tenant: &Tenant) -> (u64, u64, u64) {
        let rollup = self.rollup(tenant);
        (rollup.oldest, rollup.available, rollup.validated.number)
    }

    /// All of the service's storage.
    pub fn storage(&self) -> BTreeMap<Bytes, Bytes> {
        self.node.read(|sim| sim.best().storage(SERVICE)).expect("it reads").into_iter().collect()
    }

    /// The service's account in JAM.
    pub fn jam_account(&self) -> jam_std_common::Service {
        self.node.read(|sim| sim.best().service(SERVICE)).expect("it reads").expect("the service exists")
    }
}
