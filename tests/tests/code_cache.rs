//! The code cache: what it saves, what may enter it, and what may pass as code.

use std::sync::Arc;

use alloy_primitives::{Bytes, keccak256};
use jam_rollup::{
    builder::{Builder, CodeView, Draft, Tip},
    chains,
    jam::SERVICE,
    source::{self, RollupBlock},
};
use jam_rollup_service::{
    code_entry,
    wire::{Availability, BlockId, Mode, Outcome, Preimage},
};
use jam_rollup_tests::{
    command::{fixture, jam_rollup, validate},
    rig::{Rig, Tenant, block_on, outcome},
};
use serde_json::Value;
use tempfile::tempdir;

/// A rollup that executes the demo chain from block 5, with a cache of `budget` bytes.
struct Setup {
    rig: Rig,
    tenant: Tenant,
}

impl Setup {
    fn new(budget: u32) -> Self {
        let rig = Rig::default();
        let mut tenant = rig.tenant(1, 0, Availability::Blocks, 9);
        let chain = chains::from_file(&fixture("demo/rollup.json")).unwrap();
        (tenant.config.chain_id, tenant.config.mode) = (chain.id, Mode::Execute(chain.rules));
        tenant.config.code_cache = budget;
        let mut setup = Self { rig, tenant };
        setup.tenant.config.checkpoint = BlockId { number: 4, hash: setup.block(4).hash.0 };
        setup.rig.register(&setup.tenant, 1 << 40);
        setup
    }

    fn block(&self, number: u64) -> RollupBlock {
        let source = block_on(source::open(&[fixture("demo/witness")], &Default::default())).unwrap();
        block_on(source.block(number, &source::BlockData::for_rollup(&self.tenant.config))).unwrap()
    }

    fn draft(&self, block: RollupBlock) -> Draft {
        let Tenant { config, signer, .. } = self.tenant.clone();
        let (parent, blocks) = (Tip::of(&self.block(block.number - 1)), [Arc::new(block)]);
        let storage = block_on(self.rig.service.finalized()).unwrap();
        let code = block_on(CodeView::at(storage, &config, &blocks)).unwrap();
        Builder { config, signer, deployment: self.rig.service.deployment.clone() }
            .cut(&parent, &blocks, &code)
            .unwrap()
    }

    /// Block 5 without one code that it runs, and that code.
    fn draft_lacking_code(&self) -> (Draft, Bytes) {
        let mut block = self.block(5);
        let needed = self.draft(block.clone()).range.code_to_cache[0];
        let codes = &mut block.witness.as_mut().unwrap().codes;
        let code = codes.remove(codes.iter().position(|code| keccak256(code) == needed).unwrap());
        (self.draft(block), code)
    }

    fn refine(&self, draft: &Draft) -> Outcome {
        outcome(&self.rig.run(&self.tenant, &draft.work(&self.tenant.config)))
    }

    fn plant(&self, service: u32, preimage: &[u8]) -> [u8; 32] {
        let hash = self.rig.node.with(|sim| sim.add_preimage(service, preimage.to_vec().into())).unwrap();
        self.rig.step();
        hash
    }
}

fn entry(code: &[u8]) -> Vec<u8> {
    code_entry::encode(&keccak256(code).0, code)
}

fn is_incomplete(outcome: &Outcome) -> bool {
    matches!(outcome, Outcome::Refused(fault) if fault.name() == "incomplete-witness" && !fault.is_invalid())
}

#[test]
fn cached_code_shrinks_the_real_runs_last_seven_blocks() {
    let Some(folder) = testkit::shared("rollup/data/witness/op-mainnet") else { return };
    let temporary = tempdir().unwrap();
    let state = temporary.path();
    let run = |numbers: std::ops::RangeInclusive<u64>| {
        let files: Vec<_> = numbers.map(|number| folder.join(format!("{number}.json.gz"))).collect();
        let values: Vec<_> = [&state as _].into_iter().chain(files.iter().map(|file| file as _)).collect();
        validate("--mode execute --code-cache 8000000 --state {}", &values)
    };
    assert_eq!(run(109279675..=109279682)["status"], "valid");
    let verdict = run(109279683..=109279689);
    assert_eq!((&verdict["status"], verdict["packages"].as_array().unwrap().len()), (&"valid".into(), 1));
    assert!(verdict["packages"][0]["bundleBytes"].as_u64().unwrap() <= 2_000_000, "{verdict:#}");
}

#[test]
fn a_small_cache_evicts_and_the_builder_sends_evicted_code_again() {
    let state = tempdir().unwrap();
    let (rules, blocks) = (fixture("forks/rollup.json"), fixture("forks/witness"));
    let mut held = Vec::new();
    for last in (301..=360).step_by(6) {
        let line = format!("--code-cache 700 --to {last} --state {{}} --chain {{}}");
        assert_eq!(validate(&line, &[&state.path(), &rules, &blocks])["validated"]["last"], last);
        let status: Value = jam_rollup("status --json --state {}", &[&state.path()]).json(0);
        held.push(status["rollups"][0]["codeBytes"].as_u64().unwrap());
    }
    assert!(held.iter().all(|bytes| (1..=700).contains(bytes)), "{held:?}");
    assert!(held.windows(2).any(|pair| pair[1] < pair[0]), "nothing was evicted: {held:?}");
}

#[test]
fn eviction_is_oldest_first_and_returns_the_storage_deposit() {
    let lens = |setup: &Setup| match setup.refine(&setup.draft(setup.block(5))) {
        Outcome::Validated(validated) => validated.code,
        other => panic!("{other:?}"),
    };
    let entries = lens(&Setup::new(1 << 20));
    let budget = entries.iter().map(|entry| entry.len).sum::<u32>() - 1;
    let setup = Setup::new(budget);
    assert_eq!(lens(&setup), entries);
    let wanted = |entry: &Preimage| setup.rig.node.read(|sim| sim.best().request(SERVICE, &entry.hash, entry.len));
    let held: Vec<_> = entries.iter().map(|entry| wanted(entry).unwrap().is_some()).collect();
    assert!(!held[0] && held[1..].iter().all(|&held| held), "{held:?}");

    let none = Setup::new(0);
    lens(&none);
    let (with, without) = (setup.rig.rollup(&setup.tenant), none.rig.rollup(&none.tenant));
    let deposits: u64 = entries[1..].iter().map(|entry| jam_rollup_service::storage_deposit::code(entry.len)).sum();
    assert_eq!((with.locked - without.locked, with.code_bytes), (deposits, budget + 1 - entries[0].len));
}

#[test]
fn only_code_that_refine_hashed_enters() {
    let setup = Setup::new(1 << 20);
    let (mut draft, code) = setup.draft_lacking_code();
    let hashed = draft.range.code_to_cache.clone();
    draft.range.cached_code = vec![setup.plant(SERVICE, &entry(&code))];
    draft.range.code_to_cache = vec![[5; 32], keccak256(&code).0, setup.block(5).hash.0];
    draft.range.code_to_cache.extend(hashed.iter().chain(&hashed));
    // The witness was cut where the code was missing, so take that of the block whose code is cached.
    draft.extrinsics = setup.draft(setup.block(5)).extrinsics;
    let Outcome::Validated(validated) = setup.refine(&draft) else { panic!("refused") };
    assert_eq!(validated.code.len(), hashed.len());
}

#[test]
fn no_other_preimage_passes_as_code() {
    let setup = Setup::new(1 << 20);
    let (_, code) = setup.draft_lacking_code();
    let genuine = entry(&code);
    // A twin whose cache has the code gives the package that needs it and does not carry it.
    let twin = Setup::new(1 << 20);
    twin.plant(SERVICE, &genuine);
    let mut draft = twin.draft(twin.block(5));
    assert_eq!(draft.range.cached_code, [Preimage::of(&genuine).hash]);
    assert!(is_incomplete(&setup.refine(&draft)), "a miss");

    let impostors = [
        (SERVICE + 1, genuine.clone()),
        (SERVICE, code.to_vec()),
        (SERVICE, genuine[code_entry::TAG.len()..].to_vec()),
        (SERVICE, [&[0xf9, 1, 2][..], &genuine].concat()),
        (SERVICE, entry(&[&code[..], &[0]].concat())),
        (SERVICE, setup.block(4).header.to_vec()),
    ];
    for (service, preimage) in impostors {
        draft.range.cached_code = vec![setup.plant(service, &preimage), setup.rig.service.deployment.code_hash];
        assert!(is_incomplete(&setup.refine(&draft)));
    }
    draft.range.cached_code = vec![setup.plant(SERVICE, &genuine)];
    assert!(matches!(setup.refine(&draft), Outcome::Validated(validated) if validated.fault.is_none()));
}

#[test]
fn nothing_else_that_the_service_holds_can_start_with_the_tag() {
    assert_ne!(jam_rollup_programs::SERVICE[0], code_entry::TAG[0]);
    // Whatever is given as a header or a block is solicited only if it decodes as one.
    for availability in [Availability::Headers, Availability::Blocks] {
        let rig = Rig::default();
        let mut tenant = rig.registered(1, 1, availability, 9, 1 << 40);
        let mut work = tenant.range(1..=1);
        let data = &entry(&tenant.block(1).header);
        let forged = jam_rollup_service::wire::Entry { data, claims: &[], parent_claims: &[] };
        work.extrinsics[0] = jam_rollup_service::wire::encode_entries([forged]).into();
        assert!(
            matches!(outcome(&rig.run(&tenant, &work)), Outcome::Refused(fault) if fault.name() == "malformed-block")
        );
    }
}
