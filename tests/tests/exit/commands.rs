//! `prove` and `verify`, on chains that `validate` has run through the blob.

use std::{fs, path::Path, process::Output};

use jam_rollup_fixtures::{ALICE, MALLORY, STORE, WITHDRAWAL};
use jam_rollup_tests::{
    command::{command, read_json},
    nodes::{Api, Chain, DevNode, Replay},
};
use serde_json::Value;
use tempfile::TempDir;

use crate::{
    judges::{Expect, judge, refusal},
    world::*,
};

const ROLLUP_JSON: &str = "fixtures/chains/demo/rollup.json";
const DEMO: [&str; 2] = ["fixtures/chains/demo/witness", "fixtures/chains/demo/proofs"];

fn run(args: &[&str]) -> Output {
    command().args(args).current_dir(testkit::root()).output().unwrap()
}

pub(crate) fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

/// A state folder.
pub(crate) struct State(TempDir);

impl State {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self) -> &Path {
        self.0.path()
    }

    pub(crate) fn run(&self, command: &str, sources: &[&str], flags: &[&str]) -> Output {
        run(&[&[command], sources, &["--state", self.path().to_str().unwrap()], flags].concat())
    }

    pub(crate) fn validate(&self, sources: &[&str], flags: &[&str]) {
        let output = self.run("validate", sources, flags);
        assert!(output.status.success(), "{output:?}");
    }

    pub(crate) fn prove(&self, sources: &[&str], flags: &[&str]) -> Value {
        let output = self.run("prove", sources, flags);
        assert!(output.status.success(), "{}", stderr(&output));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    pub(crate) fn cannot_prove(&self, sources: &[&str], flags: &[&str], cause: &str) {
        let output = self.run("prove", sources, flags);
        assert_eq!((output.status.code(), &output.stdout[..]), (Some(2), &[][..]));
        assert!(stderr(&output).contains(cause), "{}", stderr(&output));
    }
}

/// Verifies a file, trusting what `trusted` names.
pub(crate) fn verify(file: &Path, trusted: &Value, flags: &[&str]) -> Output {
    let [root, rollup] = ["beefyRoot", "rollup"].map(|name| trusted[name].as_str().unwrap());
    let service = trusted["service"].to_string();
    run(&[&["verify", file.to_str().unwrap(), "--beefy-root", root, "--service", &service, "--rollup", rollup], flags]
        .concat())
}

pub(crate) fn all_hold(proofs: &[&Value]) {
    judge(
        &proofs
            .iter()
            .map(|&proof| (format!("{:.400}", proof.to_string()), proof.clone(), Expect::Holds))
            .collect::<Vec<_>>(),
    );
}

#[test]
fn proves_new_and_old_blocks_of_an_executed_rollup() {
    let state = State::new();
    let slot_2 = ["--account", STORE, "--slot", "2"];
    state.validate(&DEMO, &["--chain", ROLLUP_JSON, "--mode", "execute", "--to", "6"]);
    let early = state.prove(&DEMO, &slot_2);
    assert_eq!((&early["block"]["number"], &early["value"]), (&6.into(), &word(&"22".into())));
    state.cannot_prove(&DEMO, &["--withdrawal", WITHDRAWAL], "had not been sent by block 6");
    state.cannot_prove(&DEMO, &["--account", ALICE, "--block", "7"], "past 6");

    state.validate(&DEMO, &["--chain", ROLLUP_JSON, "--mode", "execute"]);
    let cleared = state.prove(&DEMO, &slot_2);
    assert_eq!((&cleared["block"]["number"], &cleared["value"]), (&12.into(), &text([0; 32])));
    assert_eq!((&cleared["mode"], &cleared["checkpoint"]["number"]), (&"execute".into(), &0.into()));

    // The earlier block against the newer root: by its number, from its own file, and from the next block's witness.
    let old = state.prove(&DEMO, &[&slot_2[..], &["--block", "6"]].concat());
    assert_eq!((&old["beefyRoot"], &old["value"]), (&cleared["beefyRoot"], &early["value"]));
    assert_ne!(old["beefyRoot"], early["beefyRoot"]);
    assert_eq!(state.prove(&["fixtures/chains/demo/proofs/6.json.gz"], &slot_2), old);
    assert_eq!(state.prove(&["fixtures/chains/demo/witness/7.json.gz"], &slot_2), old);

    let withdrawal = state.prove(&DEMO, &["--withdrawal", WITHDRAWAL]);
    // Witnesses alone give the newest state by execution, also for what only an earlier block wrote.
    assert_eq!(state.prove(&DEMO[..1], &["--withdrawal", WITHDRAWAL]), withdrawal);
    assert_eq!(state.prove(&DEMO[..1], &slot_2), cleared);
    // From Isthmus the header alone gives the output root.
    let rlp = bytes(&read_json(&testkit::root().join(DEMO[1]).join("12.json.gz"))["header"]);
    let header = jam_rollup_eth::Header::decode(&rlp).unwrap();
    let output_root = keccak(&[&[0; 32], header.state_root, header.withdrawals_root.unwrap(), &header.hash()]);
    assert_eq!(withdrawal["outputRoot"], text(output_root));

    let (present, absent) = (state.prove(&DEMO, &["--account", ALICE]), state.prove(&DEMO, &["--account", MALLORY]));
    assert_eq!((&present["account"]["exists"], &absent["account"]["exists"]), (&true.into(), &false.into()));
    all_hold(&[&early, &cleared, &old, &withdrawal, &present, &absent]);

    state.cannot_prove(&DEMO, &["--account", ALICE, "--block", "9"], "the nearest that were are 6 and 12");
    state.cannot_prove(&DEMO, &["--account", ALICE, "--block", "0"], "before 6");
    state.cannot_prove(&["fixtures/chains/demo-lie/proofs"], &["--account", MALLORY], "was yielded");
    state.cannot_prove(&["fixtures/chains/demo/witness/3.json.gz"], &slot_2, "no proof of slot");
    state.cannot_prove(&["fixtures/chains/forks/proofs"], &slot_2, "of chain 127002");
}

#[test]
fn proves_real_slots_in_a_folder_of_two_rollups() {
    let Some(file) = testkit::shared("rollup/data/proofs/op-sepolia/17664000.json.gz") else { return };
    let (state, sources) = (State::new(), [file.to_str().unwrap()]);
    state.validate(&sources, &["--mode", "proofs", "--availability", "headers"]);
    state.validate(&DEMO, &["--mode", "proofs"]);
    let mut proofs = vec![state.prove(&DEMO, &["--account", ALICE])];
    for claim in claims(&file).iter().filter(|claim| claim["slot"].is_string()).step_by(40) {
        let [address, slot] = ["address", "slot"].map(|name| claim[name].as_str().unwrap());
        let proof = state.prove(&sources, &["--account", address, "--slot", slot]);
        assert_eq!((&proof["value"], &proof["account"]), (&claim["value"], &claim["account"]));
        proofs.push(proof);
    }
    all_hold(&proofs.iter().collect::<Vec<_>>());
}

#[test]
fn proves_from_a_node_a_slot_that_the_block_did_not_touch() {
    let Some(node) = DevNode::anvil() else { return };
    // Block 3 sets slot 1 to 7, block 4 sets another, and block 5 clears it.
    let contract = node.transact();
    let (state, url) = (State::new(), node.url());
    state.validate(&[&url], &["--mode", "proofs", "--from", "1", "--to", "4"]);
    let proof = state.prove(&[&url], &["--account", &contract, "--slot", "0x1"]);
    assert_eq!((&proof["block"]["number"], &proof["value"]), (&4.into(), &word(&"7".into())));
    assert_eq!(refusal(&proof), None);
}

#[test]
fn falls_back_to_an_older_block_on_a_node_that_lags_or_has_forked() {
    let chain = Chain::synthetic(901, 6);
    let (node, state) = (Replay::start(&chain, &[Api::RethWitness, Api::Proofs]), State::new());
    let (url, account) = (node.url(), format!("0x{}", "11".repeat(20)));
    state.validate(&[&url], &["--from", "1", "--blocks-per-package", "2"]);
    let flags = ["--account", &account, "--rpc-retries", "1"];
    node.set_head(5);
    assert_eq!(state.prove(&[&url], &flags)["block"]["number"], 4);
    node.set_head(1);
    state.cannot_prove(&[&url], &flags, "the node's latest block is 1, and the oldest yielded one is 2");
    node.reorganise(&chain.fork(4, 6, 1));
    node.set_head(6);
    assert_eq!(state.prove(&[&url], &flags)["block"]["number"], 2);
}

/// Version 1 wrote these two files. Every later release must verify them, so they are never made again.
#[test]
fn version_1_verifies_under_its_own_trust_alone() {
    let file = testkit::root().join("tests/tests/exit/withdrawal-v1.json");
    let content = fs::read_to_string(&file).unwrap();
    let proof: Value = serde_json::from_str(&content).unwrap();
    all_hold(&[&proof, &serde_json::from_str(include_str!("crowded-v1.json")).unwrap()]);

    let said = String::from_utf8(verify(&file, &proof, &[]).stdout).unwrap();
    assert!(["holds", "Checkpoint", "execute", "must not pay"].iter().all(|words| said.contains(words)), "{said}");
    let result: Value = serde_json::from_slice(&verify(&file, &proof, &["--json"]).stdout).unwrap();
    assert_eq!((&result["status"], &result["proved"]["withdrawal"]), (&"valid".into(), &WITHDRAWAL.into()));

    for (flag, other) in [("beefyRoot", text([7; 32])), ("service", 128.into()), ("rollup", text([7; 32]))] {
        let mut trusted = proof.clone();
        trusted[flag] = other;
        let output = verify(&file, &trusted, &["--json"]);
        assert_eq!(output.status.code(), Some(1), "{flag}");
        assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["status"], "invalid");
    }

    let folder = TempDir::new().unwrap();
    let copy = folder.path().join("proof.json");
    let status = |content: &[u8]| {
        fs::write(&copy, content).unwrap();
        verify(&copy, &proof, &[]).status.code()
    };
    // As Windows PowerShell redirects it.
    let windows = format!("\u{feff}{}", content.replace('\n', "\r\n"));
    assert_eq!(status(&windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()), Some(0));
    assert_eq!(status(windows.as_bytes()), Some(0));
    assert_eq!(status(&content.as_bytes()[..content.len() / 2]), Some(1));
    assert_eq!(status((content.clone() + &" ".repeat(1 << 20)).as_bytes()), Some(1));
    assert_eq!(verify(&folder.path().join("absent.json"), &proof, &[]).status.code(), Some(1));
}
