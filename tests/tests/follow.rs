//! `follow` on the embedded chain, against real and replaying rollup nodes.

use std::{fs, path::Path, thread, time::Duration};

use jam_rollup::chains;
use jam_rollup_tests::{
    command::{fixture, jam_rollup, prepare, validate},
    daemon::Daemon,
    nodes::{Api, Chain, DevNode, Fault, Proxy, Replay},
};
use serde_json::Value;
use tempfile::tempdir;

const QUICK: &str = "--listen 127.0.0.1:0 --poll-ms 10 --max-delay-ms 0";

fn follow(url: &str, state: &Path, flags: &str) -> Daemon {
    Daemon::start(&mut prepare(&format!("follow {url} {QUICK} {flags} --state {{}}"), &[&state]))
}

fn rollup(state: &Path) -> Value {
    jam_rollup("status --json --state {}", &[&state]).json(0)["rollups"][0].take()
}

fn newest_hash(state: &Path) -> String {
    jam_rollup("block --state {}", &[&state]).json(0)["blockHash"].as_str().unwrap().into()
}

fn keeps_up_with(node: &DevNode) {
    let state = tempdir().unwrap();
    node.transact();
    let mut daemon = follow(&node.url(), state.path(), "--head latest --from 2 --window 3");
    daemon.wait_for_block(node.head());
    node.transact();
    daemon.wait_for_block(node.head());
    assert_eq!(daemon.terminate(), Some(0));
    let head = node.call("eth_getBlockByNumber", serde_json::json!(["latest", false]));
    assert_eq!(
        (newest_hash(state.path()), &rollup(state.path())["mode"]),
        (head["hash"].as_str().unwrap().into(), &"proofs".into())
    );
}

#[test]
fn it_keeps_up_with_anvil() {
    DevNode::anvil().iter().for_each(keeps_up_with);
}

#[test]
fn it_keeps_up_with_hardhat() {
    DevNode::hardhat().iter().for_each(keeps_up_with);
}

#[test]
fn it_executes_from_witnesses_and_from_traces() {
    let rules = fixture("demo/rollup.json");
    let chain = Chain::from_files(&[fixture("demo/witness")], Some(&chains::from_file(&rules).unwrap().rules));
    for apis in [&[Api::RethWitness][..], &[Api::BlockPrestate, Api::Proofs, Api::Database]] {
        let (node, state) = (Replay::start(&chain, apis), tempdir().unwrap());
        let line = format!(
            "follow {} {QUICK} --from 1 --to 12 --cores 2 --blocks-per-package 2 --code-cache 99999",
            node.url()
        );
        let mut daemon =
            Daemon::start(&mut prepare(&format!("{line} --chain {{}} --state {{}}"), &[&rules, &state.path()]));
        assert_eq!(daemon.exit_code(), Some(0), "{}", daemon.text());
        assert_eq!(
            (newest_hash(state.path()), &rollup(state.path())["mode"]),
            (chain.hash(12).to_string(), &"execute".into())
        );
    }
}

#[test]
fn it_stops_at_a_false_block() {
    let rules = fixture("demo/rollup.json");
    let chain = Chain::from_files(&[fixture("demo/witness/11.json.gz"), fixture("demo-lie/witness")], None);
    let (node, state) = (Replay::start(&chain, &[Api::RethWitness]), tempdir().unwrap());
    let line = format!("follow {} {QUICK} --from 11 --chain {{}} --state {{}}", node.url());
    let mut daemon = Daemon::start(&mut prepare(&line, &[&rules, &state.path()]));
    assert_eq!(daemon.exit_code(), Some(1));
    assert_eq!((&daemon.wait_for("stopped")["block"], &rollup(state.path())["b"]), (&12.into(), &11.into()));
}

#[test]
fn it_follows_the_safe_head_and_cuts_by_size_or_delay() {
    let (node, state) = (Replay::start(&Chain::synthetic(901, 40), &[Api::RethWitness]), tempdir().unwrap());
    node.set_heads(40, 25, 10);
    let mut daemon = follow(&node.url(), state.path(), "--from 1 --blocks-per-package 10 --max-delay-ms 9999999");
    daemon.wait_for_block(20);
    let polls = node.calls("eth_getBlockByNumber");
    daemon.wait_until("more polls", || (node.calls("eth_getBlockByNumber") > polls + 20).then_some(()));
    assert_eq!((daemon.metric("validated_block"), daemon.metric("lag_blocks")), (Some(20), Some(5)));
    assert_eq!(daemon.terminate(), Some(0));

    let daemon = follow(&node.url(), state.path(), "--max-delay-ms 50");
    daemon.wait_for_block(25);
    assert_eq!((daemon.metric("packages_total"), daemon.metric("blocks_total")), (Some(1), Some(5)));
    assert_eq!(daemon.get("/health"), (200, "ok\n".into()));
    for name in ["balance", "deposits", "refine_gas_total", "accumulate_gas_total", "bundle_bytes_total"] {
        assert!(daemon.metric(name) > Some(0), "{name}");
    }
}

#[test]
fn eight_cores_catch_up_in_a_quarter_of_the_slots() {
    let node = Replay::start(&Chain::synthetic(901, 240), &[Api::RethWitness]);
    let [one, eight] = [1, 8].map(|cores| {
        let state = tempdir().unwrap();
        let mut daemon =
            follow(&node.url(), state.path(), &format!("--from 1 --to 240 --blocks-per-package 3 --cores {cores}"));
        assert_eq!(daemon.exit_code(), Some(0), "{}", daemon.text());
        assert_eq!((daemon.entries("package accumulated").len(), daemon.entries("sending again").len()), (80, 0));
        let slot = |message| daemon.wait_for(message)["slot"].as_u64().unwrap();
        slot("done") - slot("following")
    });
    assert!(one < 100 && 4 * eight <= one, "{one} slots on one core, {eight} on eight");
}

#[test]
fn a_reorganisation_is_followed_until_it_reaches_a_validated_block() {
    let chain = Chain::synthetic(901, 14);
    let (node, state) = (Replay::start(&chain, &[Api::RethWitness]), tempdir().unwrap());
    let mut daemon = follow(&node.url(), state.path(), "--from 1 --blocks-per-package 10 --max-delay-ms 9999999");
    // Blocks 11 to 14 have been read, and wait for their package to fill.
    daemon.wait_for_block(10);
    let other = chain.fork(12, 20, 1);
    node.reorganise(&other);
    daemon.wait_for_block(20);

    node.reorganise(&other.fork(20, 22, 2));
    assert_eq!(daemon.exit_code(), Some(2));
    let stop = daemon.wait_for("stopped");
    assert_eq!((&stop["kind"], &stop["block"]), (&"reorganisation".into(), &20.into()));
    assert_eq!(newest_hash(state.path()), other.hash(20).to_string());
}

/// Waits until the daemon has logged this many more errors that contain `words`, and asserts that it is unhealthy.
fn wait_for_errors(daemon: &Daemon, count: usize, words: &str) {
    let errors =
        || daemon.entries("interrupted").iter().filter(|it| it["error"].as_str().unwrap().contains(words)).count();
    let wanted = errors() + count;
    daemon.wait_until(words, || (errors() >= wanted).then_some(()));
    let (status, reason) = daemon.get("/health");
    assert!(status == 503 && reason.contains(words), "{status} {reason}");
}

#[test]
fn it_registers_no_checkpoint_past_the_head_and_says_what_it_waits_for() {
    let chain = Chain::synthetic(901, 9);
    let (node, state) = (Replay::start(&chain, &[Api::RethWitness]), tempdir().unwrap());
    node.set_heads(9, 3, 0);
    let mut daemon = follow(&node.url(), state.path(), "--from 8 --to 9");
    assert_eq!((&daemon.wait_for("waiting")["head"], &daemon.wait_for("waiting")["block"]), (&3.into(), &8.into()));
    daemon.wait_until("the reason", || daemon.get("/health").1.contains("safe head is block 3").then_some(()));

    // What was block 7 while it waited is replaced before it becomes safe.
    let other = chain.fork(5, 9, 1);
    node.reorganise(&other);
    assert_eq!(daemon.exit_code(), Some(0), "{}", daemon.text());
    assert_eq!(rollup(state.path())["checkpoint"]["hash"], other.hash(7).to_string());
    assert_eq!(daemon.entries("waiting").len(), 1);
}

#[test]
fn on_a_new_chain_it_waits_for_the_first_block() {
    let (node, state) = (Replay::start(&Chain::synthetic(901, 9), &[Api::RethWitness]), tempdir().unwrap());
    node.set_head(0);
    let daemon = follow(&node.url(), state.path(), "");
    daemon.wait_for("waiting");
    node.set_head(4);
    daemon.wait_for_block(4);
    assert_eq!(daemon.wait_for("following")["validated"], 0);
}

#[test]
fn blocks_that_do_not_lead_to_the_heads_hash_are_neither_registered_nor_sent() {
    let chain = Chain::synthetic(901, 20);
    let (node, state) = (Replay::start(&chain, &[Api::RethWitness]), tempdir().unwrap());
    node.serve_heads_from(Some(&chain.fork(2, 20, 1)));
    let mut daemon = follow(&node.url(), state.path(), "--from 5 --to 15");
    wait_for_errors(&daemon, 1, "its head leads to");
    assert_eq!(daemon.terminate(), Some(0));
    assert!(daemon.entries("following").is_empty());
    let verdict = validate("--from 5 --state {}", &[&state.path(), &node.url()]);
    assert_eq!((&verdict["fault"]["kind"], &verdict["totalAccumulateGas"]), (&"node-behind".into(), &0.into()));
    jam_rollup("register {} --state {}", &[&node.url(), &state.path()]).assert_error("its head leads to");

    node.set_head(8);
    node.serve_heads_from(None);
    let mut daemon = follow(&node.url(), state.path(), "--from 5 --to 15");
    daemon.wait_for_block(8);
    // The forks part below the last block to send, and the head is above it.
    let other = chain.fork(12, 20, 1);
    node.serve_heads_from(Some(&other));
    node.set_head(20);
    wait_for_errors(&daemon, 1, "its head leads to");
    assert_eq!(daemon.metric("validated_block"), Some(8));
    node.reorganise(&other);
    assert_eq!(daemon.exit_code(), Some(0), "{}", daemon.text());
    assert_eq!(newest_hash(state.path()), other.hash(15).to_string());
}

#[test]
fn a_head_below_the_validated_blocks_is_waited_for() {
    let (node, state) = (Replay::start(&Chain::synthetic(901, 18), &[Api::RethWitness]), tempdir().unwrap());
    node.set_heads(18, 12, 0);
    let daemon = follow(&node.url(), state.path(), "--from 1");
    daemon.wait_for_block(12);
    node.set_heads(18, 7, 0);
    assert_eq!(daemon.wait_for("waiting")["block"], 12);
    node.set_heads(18, 12, 0);
    daemon.wait_until("health", || (daemon.get("/health").0 == 200).then_some(()));
}

#[test]
fn any_error_of_the_node_is_retried_and_shown() {
    let (node, state) = (Replay::start(&Chain::synthetic(901, 20), &[Api::RethWitness]), tempdir().unwrap());
    node.set_head(2);
    let proxy = Proxy::start(node.address(), &[]);
    let daemon = follow(&proxy.url(), state.path(), "--from 1 --rpc-retries 0");
    daemon.wait_for_block(2);
    let refuse = |method, code, message| (Fault::Refuse { method, code, message }, message);
    let faults = [
        refuse("debug_executionWitness", -32000, "missing trie node"),
        refuse("debug_executionWitness", -32099, "an error that nobody has seen before"),
        refuse("eth_getBlockByNumber", -32601, "method not found"),
        (Fault::Lie { method: "eth_getBlockByNumber", change: |block| block["hash"] = 7.into() }, "hash"),
    ];
    for (head, (fault, words)) in (3..).zip(faults) {
        proxy.set_faults(&[fault]);
        node.set_head(head);
        wait_for_errors(&daemon, 2, words);
        proxy.set_faults(&[]);
        daemon.wait_for_block(head);
        daemon.wait_until("health", || (daemon.get("/health").0 == 200).then_some(()));
    }
    assert!(daemon.metric("node_errors_total{kind=\"pruned\"}") >= Some(2));
    assert_eq!(daemon.entries("following").len(), 1);
}

#[test]
fn an_error_is_shown_while_the_request_still_has_retries() {
    let (node, state) = (Replay::start(&Chain::synthetic(901, 5), &[Api::RethWitness]), tempdir().unwrap());
    let refusal =
        Fault::Refuse { method: "debug_executionWitness", code: -32000, message: "no state found at {target}" };
    let proxy = Proxy::start(node.address(), &[refusal]);
    let daemon = follow(&format!("{}/s3cret", proxy.url()), state.path(), "--from 1 --rpc-retries 999");
    assert!(daemon.wait_for("retrying")["error"].as_str().unwrap().contains("no state found"));
    daemon.wait_until("ill health", || daemon.get("/health").1.contains("no state found").then_some(()));
    assert!(daemon.metric("faults_total{kind=\"node\"}") > Some(0) && !daemon.text().contains("s3cret"));
    proxy.set_faults(&[]);
    daemon.wait_for_block(5);
    daemon.wait_until("health", || (daemon.get("/health").0 == 200).then_some(()));
}

#[test]
fn it_outlasts_a_node_that_goes_away_and_never_logs_its_token() {
    let (node, state) = (Replay::start(&Chain::synthetic(901, 20), &[Api::RethWitness]), tempdir().unwrap());
    node.set_head(10);
    let proxy = Proxy::start(node.address(), &[]);
    let mut daemon = follow(&format!("{}/v2/s3cret?key=s3cret", proxy.url()), state.path(), "--from 1 --rpc-retries 0");
    daemon.wait_for_block(10);
    proxy.set_faults(&[Fault::Overloaded { every: 1 }]);
    daemon.wait_until("ill health", || (daemon.get("/health").0 == 503).then_some(()));
    assert!(!daemon.get("/health").1.contains("s3cret"));
    node.set_head(20);
    proxy.set_faults(&[]);
    daemon.wait_for_block(20);
    assert!(daemon.metric("faults_total{kind=\"node\"}") > Some(0));
    assert_eq!(daemon.terminate(), Some(0));

    let stored = fs::read_dir(state.path()).unwrap().flat_map(|entry| fs::read(entry.unwrap().path()).unwrap());
    assert!(!daemon.text().contains("s3cret") && !stored.collect::<Vec<_>>().windows(6).any(|it| it == b"s3cret"));
}

#[test]
fn interruptions_do_not_renew_the_code_caches_allowance() {
    let rules = fixture("forks/rollup.json");
    let chain = Chain::from_files(&[fixture("forks/witness")], None);
    // Each eviction locks a storage deposit, so the deposits count them.
    let [unbroken, interrupted] = [false, true].map(|interrupt| {
        let (node, state) = (Replay::start(&chain, &[Api::RethWitness]), tempdir().unwrap());
        node.set_head(306);
        let proxy = Proxy::start(node.address(), &[]);
        let flags = "--from 301 --code-cache 200 --blocks-per-package 6 --max-delay-ms 9999999 --rpc-retries 0";
        let line = format!("follow {} {QUICK} {flags} --chain {{}} --state {{}}", proxy.url());
        let daemon = Daemon::start(&mut prepare(&line, &[&rules, &state.path()]));
        for head in (306..=324).step_by(6) {
            node.set_head(head);
            daemon.wait_for_block(head);
            if interrupt {
                let seen = daemon.entries("interrupted").len();
                proxy.set_faults(&[Fault::Overloaded { every: 1 }]);
                daemon.wait_until("an interruption", || daemon.entries("interrupted").get(seen).cloned());
                proxy.set_faults(&[]);
            }
        }
        daemon.metric("deposits").unwrap()
    });
    assert_eq!(interrupted, unbroken);
}

#[test]
fn killed_at_any_moment_it_ends_where_an_unbroken_run_ends() {
    let node = Replay::start(&Chain::synthetic(901, 150), &[Api::RethWitness]);
    let flags = "--from 1 --to 150 --window 7 --blocks-per-package 2 --cores 2";
    let (whole, broken) = (tempdir().unwrap(), tempdir().unwrap());
    assert_eq!(follow(&node.url(), whole.path(), flags).exit_code(), Some(0));
    let mut kills = 0;
    loop {
        let mut daemon = follow(&node.url(), broken.path(), flags);
        if kills > 2 {
            daemon.wait_for("following");
        }
        thread::sleep(Duration::from_millis(20 + 17 * kills));
        match daemon.kill() {
            None => kills += 1,
            Some(code) => break assert_eq!(code, 0, "{}", daemon.text()),
        }
    }
    let [whole, broken] = [&whole, &broken].map(|state| rollup(state.path()));
    for key in ["id", "a", "b", "v", "deposits"] {
        assert_eq!(broken[key], whole[key], "{key}, after {kills} kills");
    }
}

#[test]
fn a_toml_file_configures_it_and_flags_take_precedence() {
    let (node, folder) = (Replay::start(&Chain::synthetic(901, 9), &[Api::RethWitness]), tempdir().unwrap());
    let path = folder.path().join("follow.toml");
    let settings = "source = \"env:NODE\"\nstate = \"chain\"\nfrom = 1\nto = 9\nwindow = 2.0\nlisten = \"127.0.0.1:0\"\ntop_up = true\n";
    fs::write(&path, format!("\u{feff}{}", settings.replace('\n', "\r\n"))).unwrap();
    let mut daemon = Daemon::start(prepare("follow --to 7 --config {}", &[&path]).env("NODE", node.url()));
    assert_eq!(daemon.exit_code(), Some(0), "{}", daemon.text());
    let rollup = rollup(&folder.path().join("chain"));
    assert_eq!((&rollup["a"], &rollup["b"]), (&5.into(), &7.into()));

    for (text, words) in [
        ("windwo = 2", "no setting `windwo`"),
        ("window = \"many\"", "follow.toml"),
        ("\nsource = \"http://127.0.0.1:1/s3cret", "line 2"),
    ] {
        fs::write(&path, text).unwrap();
        let ran = jam_rollup("follow --config {}", &[&path]);
        ran.assert_error(words);
        assert!(!ran.stderr.contains("s3cret"));
    }
}
