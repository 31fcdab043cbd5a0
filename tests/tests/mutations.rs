//! Mutated packages through the PolkaVM program: no panic, nothing false validated, nothing true called invalid.

use std::sync::Arc;

use host_sim::{Exit, Observe};
use jam_rollup::{
    builder::{Builder, CodeView, Tip},
    chains, source,
};
use jam_rollup_eth::Header;
use jam_rollup_service::wire::{Availability, Extrinsic, Mode, Outcome, Output, Versioned};
use jam_rollup_tests::{
    command::fixture,
    rig::{Rig, block_on, id_of},
};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const ROUNDS: usize = 1000;

fn mutate(bytes: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    let (at, other) = (rng.random_range(0..bytes.len()), rng.random_range(0..bytes.len()));
    match rng.random_range(0..10) {
        0..=3 => bytes[at] ^= 1 << rng.random_range(0..8),
        4 | 5 => bytes[at] = [0, 0x7f, 0x80, 0xb8, 0xc0, 0xf8, 0xff][rng.random_range(0..7)],
        6 => drop(bytes.remove(at)),
        7 => bytes.insert(at, rng.random()),
        8 => bytes.truncate(at),
        _ => {
            let len = rng.random_range(1..40).min(bytes.len() - at.max(other));
            bytes.copy_within(other..other + len, at);
        }
    }
}

fn run(execute: bool, availability: Availability) {
    let rig = Rig::default();
    let mut tenant = rig.tenant(1, 0, availability, 9);
    let chain = chains::from_file(&fixture("demo/rollup.json")).unwrap();
    tenant.config.chain_id = chain.id;
    tenant.config.mode = if execute { Mode::Execute(chain.rules) } else { Mode::Proofs };
    let source =
        block_on(source::open(&[fixture("demo/witness"), fixture("demo/proofs")], &Default::default())).unwrap();
    let blocks: Vec<_> = (5..=8)
        .map(|it| Arc::new(block_on(source.block(it, &source::BlockData::for_rollup(&tenant.config))).unwrap()))
        .collect();
    tenant.config.checkpoint = id_of(&blocks[0]);
    let (config, deployment) = (tenant.config.clone(), rig.service.deployment.clone());
    let builder = Builder { config, deployment, signer: tenant.signer.clone() };
    let honest = builder.cut(&Tip::of(&blocks[0]), &blocks[1..], &CodeView::default()).unwrap().work(&tenant.config);

    let mut rng = ChaCha8Rng::seed_from_u64(u64::from(execute));
    let (mut invalid, mut unusable) = (0, 0);
    for round in 0..ROUNDS {
        let (mut work, part) = (honest.clone(), rng.random_range(0..=honest.extrinsics.len()));
        let mut payload = work.payload.to_bytes();
        if let Some(extrinsic) = work.extrinsics.get_mut(part) {
            let mut bytes = extrinsic.to_vec();
            mutate(&mut bytes, &mut rng);
            *extrinsic = bytes.into();
        } else {
            mutate(&mut payload, &mut rng);
        }
        let item = jam_types::WorkItem { payload: payload.into(), ..rig.item(&work) };
        let package = tenant.signer.package(rig.node.read(|sim| sim.context()), vec![item]).unwrap();
        let refined = rig.node.read(|sim| sim.dry_run(0, &package, &work.extrinsics, Observe::default())).unwrap();
        let Exit::Halt(output) = &refined.items[0].exit else { panic!("round {round}: {:?}", refined.items[0].exit) };
        assert!(refined.report.results[0].result.is_ok(), "round {round}: JAM discards the output");

        let output = Output::from_bytes(output).unwrap();
        let (good, fault) = match output.outcome {
            Outcome::Validated(validated) if output.rollup == tenant.id() => (validated.blocks, validated.fault),
            Outcome::Refused(fault) => (Vec::new(), Some(fault)),
            // Another configuration is another rollup, with rules of its own.
            _ => continue,
        };
        let evidence_only =
            [Extrinsic::Nodes as usize, Extrinsic::Witness as usize].contains(&part) && part < work.extrinsics.len();
        for (index, (summary, block)) in good.iter().zip(&blocks[1..]).enumerate() {
            // A header may differ in what the mode takes as given. Then the next one no longer follows it.
            let altered = part == Extrinsic::Entries as usize && index + 1 == good.len();
            assert!(summary.hash == block.hash.0 || altered, "round {round}");
            assert_eq!(&summary.state_root, Header::decode(&block.header).unwrap().state_root, "round {round}");
        }
        match fault {
            Some(fault) if fault.is_invalid() => {
                assert!(!evidence_only, "round {round}: a true block is called invalid: {fault}");
                invalid += 1;
            }
            Some(_) => unusable += 1,
            None => {}
        }
    }
    assert!(invalid > ROUNDS / 20 && unusable > ROUNDS / 4, "{invalid} invalid, {unusable} unusable");
}

#[test]
fn in_proofs_mode() {
    run(false, Availability::Blocks);
}

#[test]
fn in_execute_mode() {
    run(true, Availability::Segments);
}
