//! The tools against `jam-rollup node`, over JIP-2.

mod hints;
mod payments;
mod trust;

use std::{ffi::OsStr, net::SocketAddr};

use jam_rollup_tests::{
    command::{Ran, fixture, prepare, read_json, validate, write_json},
    daemon::{Daemon, eventually},
    nodes::{Api, Chain, Replay},
};
use jam_std_common::hash_raw;
use serde_json::{Value, json};
use tempfile::tempdir;

const KEY: &str = "0x4242424242424242424242424242424242424242424242424242424242424242";
const OPERATOR: &str = "0x17c5185167401ed00cf5f5b2fc97d9bbfdb7d025";

fn node(flags: &str, values: &[&dyn AsRef<OsStr>]) -> (Daemon, SocketAddr) {
    let daemon = Daemon::start(&mut prepare(&format!("node --slot-ms 150 {flags}"), values));
    let address = daemon.wait_for("serving JIP-2")["address"].as_str().unwrap().parse().unwrap();
    (daemon, address)
}

/// A tiny chain with JAM's real bootstrap service, and without ours.
fn bootstrap_node() -> Option<(Daemon, SocketAddr)> {
    let genesis = testkit::shared("jam/vectors/traces/storage/genesis.bin")?;
    Some(node("--listen 127.0.0.1:0 --tiny --genesis {}", &[&genesis]))
}

fn as_operator(line: &str, values: &[&dyn AsRef<OsStr>]) -> Ran {
    Ran::of(prepare(line, values).env("JAM_ROLLUP_KEY", KEY))
}

fn first_rollup(ran: &Ran) -> Value {
    ran.json(0)["rollups"][0].take()
}

#[test]
fn the_real_bootstrap_service_deploys_funds_and_takes_the_refund() {
    let Some((_node, address)) = bootstrap_node() else { return };
    let deployed = as_operator(&format!("deploy --jam ws://{address}"), &[]).json(0);
    assert_eq!(deployed["codeHash"], hex::encode_prefixed(hash_raw(jam_rollup_programs::SERVICE)));
    let jam = format!("--jam ws://{address} --service {}", deployed["service"]);
    // The service passes the check, and only the rollup is unknown.
    let block = deployed["creationBlock"].as_str().unwrap();
    as_operator(&format!("status --rollup {block} --creation-block {block} {jam}"), &[]).assert_error("not registered");
    let (rules, blocks) = (fixture("demo/rollup.json"), fixture("demo/witness"));

    let line = format!("register {{}} --chain {{}} --window 2 --amount 500 --core 1 --assign --json {jam}");
    let rollup = first_rollup(&as_operator(&line, &[&blocks, &rules]));
    let (id, balance) = (rollup["id"].as_str().unwrap(), rollup["balance"].as_u64().unwrap());
    assert_eq!((&rollup["operator"], balance - rollup["deposits"].as_u64().unwrap()), (&json!(OPERATOR), 500));
    let jam = format!("--rollup {id} {jam}");
    assert_eq!(first_rollup(&as_operator(&format!("fund 1000000 --json {jam}"), &[]))["balance"], balance + 1_000_000);

    let verdict =
        as_operator(&format!("validate {{}} --to 4 --blocks-per-package 2 --core 1 --json {jam}"), &[&blocks]).json(0);
    assert_eq!((&verdict["mode"], &verdict["available"]), (&json!("execute"), &json!({ "first": 2, "last": 4 })));
    assert!(verdict["packages"][1]["accumulateGas"].as_u64() > Some(0));
    let block = as_operator(&format!("block 3 {jam}"), &[]).json(0);
    assert_eq!(block["transactions"], read_json(&fixture("demo/witness/3.json.gz"))["transactions"]);

    // D is 32 slots on this chain.
    let close = || first_rollup(&as_operator(&format!("close --refund-service 0 --core 1 --json {jam}"), &[]));
    let closing = close();
    assert_eq!((&closing["state"], &closing["balance"]), (&json!("closing"), &closing["deposits"]));
    let closed = eventually(|| "the refund".into(), || Some(close()).filter(|rollup| rollup["state"] == "closed"));
    assert!(closed["balance"].as_u64() < closing["balance"].as_u64());
    assert_eq!(closed["balance"], closed["deposits"]);
}

#[test]
fn a_node_without_a_genesis_serves_http_too_and_trails_its_audits() {
    let (_node, address) = node("--listen 127.0.0.1:0 --audit-delay 2", &[]);
    let line = format!(
        "validate {{}} --to 4 --blocks-per-package 2 --availability segments --assign --json --jam http://{address}"
    );
    let run = || as_operator(&line, &[&fixture("demo/witness")]).json(0);
    let (first, again) = (run(), run());
    assert_eq!((&first["validated"]["last"], &again["skipped"]), (&json!(4), &json!(4)));

    let ran = Ran::of(&mut prepare(&line, &[&fixture("demo/witness")]));
    ran.assert_error("JAM_ROLLUP_KEY");
    let ran = Ran::of(prepare(&line, &[&fixture("demo/witness")]).env("JAM_ROLLUP_KEY", &KEY[..60]));
    ran.assert_error("not a 32-byte key");
    assert!(!format!("{ran:?}").contains(&KEY[2..40]));
}

#[test]
fn the_key_can_come_from_a_keystore() {
    let folder = tempdir().unwrap();
    // A version 3 keystore of KEY with the password "jam", and one round of PBKDF2 so that it opens quickly.
    let crypto = json!({
        "cipher": "aes-128-ctr",
        "cipherparams": { "iv": "02".repeat(16) },
        "ciphertext": "17c4b81d7e39ab92efae73f70286fd2ceb0c486f6ea4470dc833ad90c77a5fac",
        "kdf": "pbkdf2",
        "kdfparams": { "c": 1, "dklen": 32, "prf": "hmac-sha256", "salt": "01".repeat(16) },
        "mac": "f7fc091c943430c5926e4cf973ec99a31fccbbdf11bb4105f9c46c034bf68b3c",
    });
    let file = json!({ "version": 3, "id": "00000000-0000-4000-8000-000000000000", "crypto": crypto });
    let keystore = write_json(&folder, "key.json", &file);
    let run = |password: &str| {
        let values: [&dyn AsRef<OsStr>; 3] = [&fixture("demo/witness"), &keystore, &folder.path().join("state")];
        Ran::of(
            prepare("register {} --keystore {} --state {} --json", &values)
                .env("JAM_ROLLUP_KEYSTORE_PASSWORD", password),
        )
    };
    run("marmalade").assert_error("is not its password");
    assert_eq!(first_rollup(&run("jam"))["operator"], OPERATOR);
    let verdict = validate("--state {}", &[&folder.path().join("state"), &fixture("demo/witness")]);
    assert!(verdict["fault"]["message"].as_str().unwrap().contains(&format!("operator is {OPERATOR}")));
}

#[test]
fn a_restart_finds_its_rollup_after_the_first_blocks_state_is_pruned() {
    let rollup_node = Replay::start(&Chain::synthetic(901, 9), &[Api::RethWitness]);
    let (_node, address) = node("--listen 127.0.0.1:0", &[]);
    let flags = format!("--jam ws://{address} --from 2 --availability segments --assign --top-up --listen 127.0.0.1:0");
    let [first, second] = [4, 9].map(|last| {
        let line = format!("follow {} {flags} --to {last}", rollup_node.url());
        let mut follower = Daemon::start(prepare(&line, &[]).env("JAM_ROLLUP_KEY", KEY));
        assert_eq!(follower.exit_code(), Some(0), "{}", follower.text());
        rollup_node.prune(last);
        follower.wait_for("following")
    });
    assert_eq!((&second["rollup"], &second["validated"]), (&first["rollup"], &json!(4)));
}

#[test]
fn a_rollup_of_the_public_test_key_needs_no_key_on_a_node() {
    let (state, blocks) = (tempdir().unwrap(), fixture("demo/witness"));
    let id = validate("--to 2 --state {}", &[&state.path(), &blocks])["rollup"].take();
    let (_node, address) = node("--listen 127.0.0.1:0 --state {}", &[&state.path()]);
    let line = format!("--to 3 --rollup {} --jam ws://{address}", id.as_str().unwrap());
    assert_eq!(validate(&line, &[&blocks])["validated"]["first"], 3);
}

#[test]
fn each_of_three_processes_is_killed_in_turn() {
    let (chain, state) = (Chain::synthetic(901, 120), tempdir().unwrap());
    let mut rollup_node = Replay::start(&chain, &[Api::RethWitness]);
    let (mut jam_node, address) = node("--listen 127.0.0.1:0 --state {}", &[&state.path()]);
    let line = format!(
        "follow {} --jam ws://{address} --from 1 --to 120 --window 4 --blocks-per-package 2 --cores 2 --assign --top-up \
         --listen 127.0.0.1:0 --poll-ms 20 --rpc-retries 1",
        rollup_node.url()
    );
    let start = || Daemon::start(prepare(&line, &[]).env("JAM_ROLLUP_KEY", KEY));
    let mut follower = start();
    let id = follower.wait_for("following")["rollup"].take();

    follower.wait_for_block(10);
    assert_eq!(follower.kill(), None);
    follower = start();
    follower.wait_for_block(30);

    assert_eq!(jam_node.kill(), None);
    follower.wait_for("interrupted");
    (jam_node, _) = node(&format!("--listen {address} --state {{}}"), &[&state.path()]);
    follower.wait_for_block(60);

    let (rollup_address, interruptions) = (rollup_node.address(), follower.entries("interrupted").len());
    drop(rollup_node);
    follower.wait_until("an interruption", || follower.entries("interrupted").get(interruptions).cloned());
    rollup_node = Replay::start_at(rollup_address, &chain, &[Api::RethWitness]);
    assert_eq!(follower.exit_code(), Some(0), "{}", follower.text());
    drop(rollup_node);

    assert_eq!(jam_node.terminate(), Some(0));
    let rollup = first_rollup(&as_operator("status --json --state {}", &[&state.path()]));
    assert_eq!([&rollup["id"], &rollup["a"], &rollup["b"], &rollup["v"]], [&id, &json!(116), &json!(120), &json!(120)]);
}
