//! The commands that only read, while another process writes to the folder and after it was killed.

use std::path::Path;

use jam_rollup_tests::{
    command::{jam_rollup, prepare},
    daemon::Daemon,
    nodes::{Api, Chain, Replay},
};
use tempfile::tempdir;

use crate::status;

const ACCOUNT: &str = "0x4200000000000000000000000000000000000015";

fn rollup_node(last: u64) -> (Chain, Replay) {
    let chain = Chain::synthetic(901, last);
    let node = Replay::start(&chain, &[Api::RethWitness, Api::Proofs]);
    (chain, node)
}

fn follow(node: &Replay, state: &Path, flags: &str) -> Daemon {
    let quick = "--listen 127.0.0.1:0 --poll-ms 10 --max-delay-ms 0 --blocks-per-package 1";
    Daemon::start(&mut prepare(&format!("follow {} {quick} {flags} --state {{}}", node.url()), &[&state]))
}

/// Runs `status`, `block` and `prove`, checks them against the chain, and returns the newest available block.
fn read(chain: &Chain, node: &Replay, state: &Path) -> u64 {
    let available = status(state)["rollups"][0]["b"].as_u64().unwrap();
    let block = jam_rollup("block --state {}", &[&state]).json(0);
    let number = block["number"].as_u64().unwrap();
    assert_eq!(block["blockHash"], chain.hash(number).to_string());
    // `prove` verifies its proof before it prints it.
    let proof = jam_rollup(&format!("prove {} --account {ACCOUNT} --state {{}}", node.url()), &[&state]).json(0);
    let proved = proof["block"]["number"].as_u64().unwrap();
    assert_eq!(proof["block"]["hash"], chain.hash(proved).to_string());
    assert!([available, number, proved].is_sorted(), "{available}, {number}, {proved}");
    available
}

#[test]
fn reads_work_beside_follow_and_after_each_kill() {
    let ((chain, node), folder) = (rollup_node(91), tempdir().unwrap());
    let (state, mut head, mut seen) = (folder.path(), 1, 1);
    node.set_head(head);
    for _ in 0..3 {
        let mut daemon = follow(&node, state, "--from 1 --window 3");
        daemon.wait_for_block(seen);
        for _ in 0..5 {
            head += 6;
            node.set_head(head);
            let available = read(&chain, &node, state);
            assert!(available >= seen, "{available} after {seen}");
            seen = available;
        }
        // A block that `follow` reports is committed, so a reader must see it.
        let reported = head - 5;
        daemon.wait_for_block(reported);
        assert_eq!(daemon.kill(), None, "{}", daemon.text());
        seen = read(&chain, &node, state);
        assert!(seen >= reported, "{seen} after {reported}");
    }
    let mut daemon = follow(&node, state, &format!("--to {head}"));
    assert_eq!(daemon.exit_code(), Some(0), "{}", daemon.text());
    assert_eq!(read(&chain, &node, state), head);
}

#[test]
fn reads_work_beside_node_and_after_a_kill() {
    let ((chain, node), folder) = (rollup_node(4), tempdir().unwrap());
    let state = folder.path();
    assert_eq!(follow(&node, state, "--from 1 --to 4").exit_code(), Some(0));
    let slot = || status(state)["slot"].as_u64().unwrap();
    let audit = || jam_rollup("audit --json --state {}", &[&state]).json(0);
    let audits = audit();

    let mut daemon = Daemon::start(&mut prepare("node --listen 127.0.0.1:0 --slot-ms 5 --state {}", &[&state]));
    daemon.wait_for("serving JIP-2");
    for _ in 0..10 {
        let before = slot();
        assert_eq!(read(&chain, &node, state), 4);
        daemon.wait_until("another commit", || (slot() > before).then_some(()));
    }
    assert_eq!(audit(), audits);
    jam_rollup("fund 1000 --state {}", &[&state]).assert_error("is in use by another process");

    let before = slot();
    assert_eq!(daemon.kill(), None, "{}", daemon.text());
    assert!(slot() >= before);
    assert_eq!((read(&chain, &node, state), audit()), (4, audits));
    jam_rollup("fund 1000 --json --state {}", &[&state]).json(0);
}
