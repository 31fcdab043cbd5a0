//! Recordings for anchored mode.

use std::{ffi::OsStr, fs, path::Path};

use jam_rollup_tests::{
    command::{Ran, assert_fault, fixture, jam_rollup, read_json},
    nodes::{Api, Chain, L1Api, L1File, L1Node, Replay},
};
use serde_json::Value;

use super::{L1_CHAIN, anchored, assert_says, fixture_l1, message, op_mainnet};

fn rollup_node() -> Replay {
    Replay::start(&Chain::from_files(&[fixture("anchored/witness")], None), &[Api::RethWitness])
}

fn record(node: &Replay, l1: &dyn AsRef<OsStr>, (first, last): (u64, u64), out: &Path) -> Ran {
    let line = format!("record {{}} --from {first} --to {last} --out {{}} --l1 {{}} --rpc-retries 0");
    anchored(&line, &[&node.url(), &out, l1])
}

/// Runs the command that a recording has printed, in a shell.
fn run_printed(recorded: &Ran) -> Ran {
    assert_eq!(recorded.code, 0, "{}", recorded.stderr);
    let (_, arguments) = recorded.stdout.split_once("jam-rollup ").unwrap();
    let command = jam_rollup_tests::command::command();
    let mut shell = std::process::Command::new("sh");
    shell.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
    Ran::of(shell.arg("-c").arg(format!("\"$0\" {} --json", arguments.trim())).arg(command.get_program()))
}

fn validated(verdict: &Value) -> (Option<u64>, Option<u64>) {
    (verdict["validated"]["first"].as_u64(), verdict["validated"]["last"].as_u64())
}

#[test]
fn recordings_in_one_folder_validate_offline() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("Ann's blocks");
    // The second starts within an epoch of the first, whose receipts it must leave.
    let ranges = [(1, 24), (10, 11), (60, 72)];
    let recorded = {
        let (node, l1) = (rollup_node(), L1Node::start(L1_CHAIN, &fixture_l1(), &[L1Api::BlockReceipts]));
        ranges.map(|range| record(&node, &l1.url(), range, &out))
    };
    for (ran, (first, last)) in recorded.iter().zip(ranges) {
        assert_eq!(validated(&run_printed(ran).json(0)), (Some(first), Some(last)));
    }
    let (l1, parent) = (read_json(&out.join("l1/1002.json.gz")), read_json(&out.join("59.block.json.gz")));
    assert_eq!((&l1["version"], &l1["l1ChainId"], &parent["version"]), (&1.into(), &L1_CHAIN.into(), &1.into()));
    assert!(!out.join("l1/1030.json.gz").exists());

    let validate = |l1: &Path| anchored("validate --json {} --from 60 --l1 {}", &[&out, &l1]);
    assert_eq!(validated(&validate(&out).json(0)), (Some(60), Some(72)));
    // Damage to an L1 block that is not needed must not pass for a damaged block of the rollup.
    let unneeded = out.join("l1/1002.json.gz");
    fs::write(&unneeded, &fs::read(&unneeded).unwrap()[..400]).unwrap();
    assert_eq!(validated(&validate(&out.join("l1")).json(0)), (Some(60), Some(72)));
}

#[test]
fn a_real_deposit_is_recorded_with_its_receipts() {
    let Some((files, data)) = op_mainnet(109279675..=109279676) else { return };
    let (out, node) =
        (tempfile::tempdir().unwrap(), Replay::start(&Chain::from_files(&files, None), &[Api::RethWitness]));
    let line = "record {} --from 109279675 --mode anchored --out {} --l1 {}";
    let recorded = jam_rollup(line, &[&node.url(), &out.path(), &data.join("l1-rpc")]);
    assert_eq!(validated(&run_printed(&recorded).json(0)), (Some(109279675), Some(109279676)));
    assert_eq!(L1File::read_folder(&out.path().join("l1")), [L1File::read(&data.join("l1/18090206.json.gz"))]);

    // The files name their chain.
    let verdict = anchored("validate --json {} --to 1 --l1 {}", &[&fixture("anchored/witness"), &out.path()]).json(2);
    assert_says(message(&verdict), &["--l1 is of chain 1, but"]);
}

#[test]
fn a_recording_stops_where_l1_ends_and_keeps_what_it_has() {
    let (out, node) = (tempfile::tempdir().unwrap(), rollup_node());
    let l1 = L1Node::start(L1_CHAIN, &fixture_l1()[..3], &[L1Api::Raw]);
    record(&node, &l1.url(), (1, 30), out.path()).assert_error("L1 block 1003");
    let verdict = anchored("validate --json {} --l1 {}", &[&out.path(), &out.path().join("l1")]).json(0);
    let next = validated(&verdict).1.unwrap() + 1;
    let further = anchored("validate --json {} --to 30 --l1 {}", &[&fixture("anchored/witness"), &out.path()]).json(2);
    assert_fault(&further, "unusable", "incomplete-l1", next, Some(next - 1));

    record(&node, &fixture("anchored/l1/1000.json.gz"), (1, 30), out.path()).assert_error("L1 block 1001");
    anchored("record {} --from 1 --out {}", &[&node.url(), &out.path()])
        .assert_error("anchored mode needs L1's blocks");
    let without_mode = jam_rollup("record {} --from 1 --out {} --l1 {}", &[&node.url(), &out.path(), &l1.url()]);
    without_mode.assert_error("--mode anchored");
}
