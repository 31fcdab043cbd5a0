//! `follow` against anvil as L1, where the real `OptimismPortal2` and `SystemConfig` make deposits and updates.

use std::{path::Path, process::Command};

use jam_rollup_tests::{
    command::{Ran, jam_rollup, prepare, read_json},
    daemon::Daemon,
    nodes::{Api, Chain, DevNode, Replay, call},
};
use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

/// L1, and a rollup node that serves the chain derived from it.
struct Devnet {
    l1: DevNode,
    l2: Replay,
    folder: TempDir,
}

fn sequence(l1: &DevNode, folder: &Path, flags: &[&str]) {
    let script = testkit::root().join("fixtures/generator/devnet.js");
    let ran = Ran::of(Command::new("node").arg(script).arg(l1.url()).arg(folder).args(flags));
    assert_eq!(ran.code, 0, "{ran:?}");
}

impl Devnet {
    /// L1's finalized block is two epochs behind its latest.
    fn start(slots_in_an_epoch: u64) -> Option<Self> {
        testkit::require(testkit::root().join("target/tools/contracts-bedrock"))?;
        let (l1, folder) = (DevNode::anvil_l1(slots_in_an_epoch)?, tempdir().unwrap());
        sequence(&l1, folder.path(), &[]);
        let l2 = Replay::start(&Chain::from_files(&[folder.path().join("witness")], None), &[Api::RethWitness]);
        Some(Self { l1, l2, folder })
    }

    fn follow(&self, flags: &str) -> Daemon {
        let line = format!(
            "follow {} --l1 {} --mode anchored --chain {{}} --state {{}} --from 1 --cores 2 --blocks-per-package 4 \
             --max-delay-ms 0 --poll-ms 20 --rpc-retries 1 --listen 127.0.0.1:0 {flags}",
            self.l2.url(),
            self.l1.url()
        );
        Daemon::start(&mut prepare(
            &line,
            &[&self.folder.path().join("rollup.json"), &self.folder.path().join("state")],
        ))
    }

    fn l1_block(&self, tag: &str) -> Value {
        let block = call(self.l1.address(), "eth_getBlockByNumber", json!([tag, false]));
        json!({ "number": u64::from_str_radix(&block["number"].as_str().unwrap()[2..], 16).unwrap(), "hash": block["hash"] })
    }

    fn status(&self) -> Value {
        jam_rollup("status --json --state {}", &[&self.folder.path().join("state")]).json(0)["rollups"][0].take()
    }
}

/// L2 blocks 3n to 3n + 2 have L1 block n + 1 as their origin.
fn last_block_of_epoch(l1_block: u64) -> u64 {
    3 * l1_block - 1
}

#[test]
fn follow_keeps_up_with_l1s_finalized_block_and_goes_no_further() {
    let Some(devnet) = Devnet::start(4) else { return };
    let summary = read_json(&devnet.folder.path().join("summary.json"));
    assert!(summary["deposits"].as_array().unwrap().len() >= 4);
    let mut follower = devnet.follow("--to 32");
    for _ in 0..2 {
        let finalized = devnet.l1_block("finalized");
        let number = finalized["number"].as_u64().unwrap();
        let is_awaited = |entry: &Value| entry["l1_head"] == number && entry["l1_block"].as_u64() > Some(number);
        follower.wait_until("the wait for L1", || follower.entries("waiting for L1").into_iter().find(is_awaited));
        follower.wait_for_block(last_block_of_epoch(number));
        let status = devnet.status();
        assert_eq!((&status["v"], &status["l1Head"]), (&json!(last_block_of_epoch(number)), &finalized));
        assert_eq!((follower.metric("l1_head_block"), follower.get("/health").0), (Some(number), 200));
        call(devnet.l1.address(), "anvil_mine", json!(["0x4"]));
    }
    assert_eq!(follower.exit_code(), Some(0), "{}", follower.text());
    assert_eq!((&devnet.status()["b"], &devnet.status()["l1Head"]), (&json!(32), &devnet.l1_block("0xb")));
    assert!(follower.entries("interrupted").is_empty(), "{}", follower.text());
}

#[test]
fn a_reorganisation_of_l1_is_followed_even_while_the_rollups_node_is_on_the_old_fork() {
    let Some(devnet) = Devnet::start(32) else { return };
    let shared = last_block_of_epoch(5);
    devnet.l2.set_head(shared);
    let mut follower = devnet.follow("--l1-head latest --to 35");
    follower.wait_for_block(shared);

    sequence(&devnet.l1, devnet.folder.path(), &["--reorganise", "6"]);
    devnet.l2.set_head(32);
    let entry = follower.wait_for("interrupted");
    assert_eq!((&entry["kind"], &entry["block"]), (&json!("incomplete-l1"), &json!(shared + 1)));
    assert_eq!(devnet.status()["v"], shared);

    devnet.l2.reorganise(&Chain::from_files(&[devnet.folder.path().join("reorganised/witness")], None));
    devnet.l2.set_head(35);
    assert_eq!(follower.exit_code(), Some(0), "{}", follower.text());
    assert_eq!((&devnet.status()["b"], &devnet.status()["l1Head"]), (&json!(35), &devnet.l1_block("0xc")));
}
