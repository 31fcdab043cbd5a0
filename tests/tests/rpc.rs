//! `validate URL`, `record` and `keys`, run as a user would against nodes on loopback.

use std::{fs, path::Path};

use jam_rollup::chains;
use jam_rollup_tests::{
    command::{Ran, assert_fault, fixture, jam_rollup, prepare, validate},
    daemon::Daemon,
    nodes::{Api, Chain, DevNode, Fault, Proxy, Replay, TlsGateway},
};
use serde_json::{Value, json};

const TRACES: &[Api] = &[Api::BlockPrestate, Api::Proofs];

/// What a verdict says of the blocks, whichever way they came.
fn outcome(verdict: &Value) -> Value {
    assert_eq!(verdict["status"], "valid", "{verdict:#}");
    ["mode", "chainId", "validated", "available", "accounts", "slots", "evmGas"]
        .map(|name| verdict[name].clone())
        .into()
}

fn names(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> =
        fs::read_dir(folder).unwrap().map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

fn demo() -> Chain {
    Chain::from_files(&[fixture("demo")], Some(&chains::from_file(&fixture("demo/rollup.json")).unwrap().rules))
}

/// Real transactions are validated over both transports, and again from what `record` saved.
fn validates_and_records(node: &DevNode, method: &str) {
    node.transact();
    let head = node.call("eth_getBlockByNumber", json!(["0x7", false]));
    let ran = jam_rollup("validate {} --from 1 --to 7 --json", &[&node.url()]);
    let verdict = ran.json(0);
    assert!(ran.stderr.contains(method), "{}", ran.stderr);
    assert_eq!(
        verdict["validated"],
        json!({"first": 1, "last": 7, "blockHash": head["hash"], "stateRoot": head["stateRoot"]})
    );
    assert_eq!((&verdict["mode"], &verdict["chainId"]), (&json!("proofs"), &json!(DevNode::CHAIN_ID)));
    // Two slots are set and one is cleared.
    assert!(verdict["slots"].as_u64() >= Some(3) && verdict["accounts"].as_u64() >= Some(13), "{verdict:#}");
    assert_eq!(outcome(&validate("{} --from 1 --to 7", &[&node.ws_url()])), outcome(&verdict));

    let folder = tempfile::tempdir().unwrap();
    assert_eq!(jam_rollup("record {} --from 1 --to 7 --out {}", &[&node.url(), &folder.path()]).code, 0);
    assert_eq!(names(folder.path()), (1..=7).map(|number| format!("{number}.proofs.json.gz")).collect::<Vec<_>>());
    assert_eq!(outcome(&validate("{}", &[&folder.path()])), outcome(&verdict));
}

#[test]
fn anvil() {
    let Some(node) = DevNode::anvil() else { return };
    validates_and_records(&node, "debug_traceBlockByNumber");

    let no_tracer = ["debug_traceBlockByHash", "debug_traceBlockByNumber", "debug_traceTransaction"];
    let proxy =
        Proxy::start(node.address(), &no_tracer.map(|method| Fault::Refuse { method, code: -32601, message: "no" }));
    let ran = jam_rollup("validate {} --from 1 --to 7 --json", &[&proxy.url()]);
    let verdict = ran.json(0);
    assert!(ran.stderr.contains("trace_block") && ran.stderr.contains("no slots"), "{}", ran.stderr);
    // The beneficiary of 7 blocks, and both parties of 6 transactions.
    assert_eq!((&verdict["accounts"], &verdict["slots"]), (&json!(19), &json!(0)));
}

#[test]
fn hardhat() {
    let Some(node) = DevNode::hardhat() else { return };
    validates_and_records(&node, "debug_traceTransaction");
}

#[test]
fn real_blocks_are_executed_from_witnesses_and_from_traces() {
    let Some(folder) = testkit::shared("rollup/data/witness/op-mainnet") else { return };
    // They have a distant ancestor's hash, and deletions that need siblings.
    let files = [109279687, 109279688, 109279689].map(|number| folder.join(format!("{number}.json.gz")));
    let expected = outcome(&validate("--mode execute", &[&files[0], &files[1], &files[2]]));
    let chain = Chain::from_files(&files, Some(&chains::by_id(10).unwrap().rules));
    let blocks = "--from 109279687 --to 109279689";
    for apis in [&[Api::GethWitness][..], &[Api::BlockPrestate, Api::Proofs, Api::Database]] {
        let node = Replay::start(&chain, apis);
        assert_eq!(outcome(&validate(blocks, &[&node.url()])), expected, "{apis:?}");
        let recorded = tempfile::tempdir().unwrap();
        assert_eq!(jam_rollup(&format!("record {blocks} --out"), &[&recorded.path(), &node.ws_url()]).code, 0);
        assert_eq!(outcome(&validate("", &[&recorded.path()])), expected, "{apis:?}");
    }
}

#[test]
fn a_faulty_gateway_changes_nothing() {
    let (node, rules) = (Replay::start(&demo(), TRACES), fixture("demo/rollup.json"));
    let faults = [
        Fault::BatchCap { calls: 3, status: 413 },
        Fault::RateLimit { every: 11 },
        Fault::Drop { every: 13 },
        Fault::Lag { every: 17 },
        Fault::Hang { every: 61 },
        Fault::Reversed,
    ];
    let proxy = Proxy::start(node.address(), &faults);
    let verdict = validate("--from 1 --rpc-timeout 2 --chain", &[&rules, &proxy.url()]);
    assert_eq!(outcome(&verdict), outcome(&validate("--mode execute --chain", &[&rules, &fixture("demo/witness")])));
    assert!(proxy.injected() > 0);
}

#[test]
fn a_lagging_response_does_not_contradict_a_validated_block() {
    let node = Replay::start(&Chain::synthetic(7, 12), &[Api::RethWitness]);
    let state = tempfile::tempdir().unwrap();
    assert_eq!(validate("--from 1 --state", &[&state.path(), &node.url()])["validated"]["last"], 12);
    let proxy = Proxy::start(node.address(), &[Fault::Lag { every: 3 }]);
    let verdict = validate("--from 1 --state", &[&state.path(), &proxy.url()]);
    assert_eq!((&verdict["status"], &verdict["skipped"]), (&json!("valid"), &json!(12)), "{verdict:#}");
    assert!(proxy.injected() >= 3);
}

#[test]
fn a_node_that_lags_behind_the_gateway_changes_nothing() {
    let chain = Chain::synthetic(7, 12);
    let (node, lagging) = (Replay::start(&chain, &[Api::RethWitness]), Replay::start(&chain, &[Api::RethWitness]));
    lagging.set_head(3);
    for every in [4, 5, 7] {
        let proxy = Proxy::start(node.address(), &[Fault::Backend { node: lagging.address(), every }]);
        let verdict = validate("--from 6 --blocks-per-package 2 --rpc-concurrency 1", &[&proxy.url()]);
        assert_eq!((&verdict["status"], &verdict["validated"]["last"]), (&json!("valid"), &json!(12)), "{verdict:#}");
    }
}

#[test]
fn the_service_refuses_a_lying_node() {
    let node = Replay::start(&demo(), &[Api::BlockPrestate, Api::Proofs]);
    let verdict = |method, change| {
        let proxy = Proxy::start(node.address(), &[Fault::Lie { method, change }]);
        validate("--from 2 --to 4 --mode proofs", &[&proxy.url()])
    };
    let richer = verdict("eth_getProof", |proof| proof["balance"] = "0xffffffffffffffffffffffff".into());
    assert_eq!((&richer["status"], &richer["fault"]["block"]), (&json!("invalid"), &json!(2)));
    let shorter = verdict("eth_getBlockByNumber", |block| {
        if block["number"] == "0x4" {
            block["transactions"].as_array_mut().unwrap().pop();
        }
    });
    assert_eq!((&shorter["status"], &shorter["validated"]["last"]), (&json!("invalid"), &json!(3)));
}

#[test]
fn blocks_before_a_failure_stay() {
    let node = Replay::start(&Chain::synthetic(7, 5), TRACES);
    let verdict = validate("--from 1 --to 9 --rpc-retries 1", &[&node.url()]);
    assert_fault(&verdict, "unusable", "node-behind", 6, Some(5));

    let folder = tempfile::tempdir().unwrap();
    jam_rollup("record --from 4 --to 9 --rpc-retries 1 --out", &[&folder.path(), &node.url()]).assert_error("block 6");
    assert_eq!(names(folder.path()), ["4.proofs.json.gz", "5.proofs.json.gz"]);

    node.prune(3);
    let verdict = validate("--from 1 --rpc-retries 1", &[&node.url()]);
    assert_fault(&verdict, "unusable", "pruned", 1, None);
    assert!(verdict["fault"]["message"].as_str().unwrap().contains("--rpc.eth-proof-window"));
}

#[test]
fn the_safe_head_ends_a_run_and_a_later_one_goes_on() {
    let node = Replay::start(&Chain::synthetic(7, 300), &[Api::RethWitness]);
    let state = tempfile::tempdir().unwrap();
    node.set_heads(300, 200, 100);
    assert_eq!(validate("--from 1 --state", &[&state.path(), &node.url()])["validated"]["last"], 200);
    node.set_head(300);
    let verdict = validate("--state", &[&state.path(), &node.url()]);
    assert_eq!((&verdict["validated"]["first"], &verdict["validated"]["last"]), (&json!(201), &json!(300)));
}

#[test]
fn a_token_is_never_printed_or_stored() {
    let node = Replay::start(&Chain::synthetic(7, 3), TRACES);
    let proxy = Proxy::start(node.address(), &[Fault::Token("/v2/secret-path")]);
    let url = format!("http://me:secret-password@{}/v2/secret-path?key=secret-query", proxy.address());
    let folder = tempfile::tempdir().unwrap();
    let run = |line: &str, code| {
        let ran = Ran::of(prepare(line, &[]).env("NODE", &url).env("RUST_LOG", "trace").current_dir(folder.path()));
        assert!(ran.code == code && !format!("{ran:?}").contains("secret"), "{ran:?}");
        ran
    };
    run("validate env:NODE --from 1 --to 2 --state . --export . --json", 0);
    run(&format!("record {url} --from 1 --out ."), 0);
    run(&format!("record {url} {url} --from 1 --out ."), 2);
    run(&format!("validate {} --from 1", url.replace("http://", "")), 2);
    proxy.set_faults(&[Fault::Refuse { method: "eth_getProof", code: -32000, message: "no plan for {head}" }]);
    assert!(run("validate env:NODE --state . --rpc-retries 1", 2).stdout.contains("no plan for POST /v2/***?key=***"));
    drop(proxy);
    run("validate env:NODE --from 1 --rpc-retries 0", 2);

    for name in names(folder.path()) {
        let path = folder.path().join(&name);
        let bytes = match name.ends_with(".gz") {
            true => jam_rollup_tests::command::read_json(&path).to_string().into_bytes(),
            false => fs::read(path).unwrap(),
        };
        assert!(!String::from_utf8_lossy(&bytes).contains("secret"), "{name}");
    }
}

#[test]
fn headers_reach_the_node_and_no_output() {
    let node = Replay::start(&Chain::synthetic(7, 3), TRACES);
    let tokens = [Fault::Token("authorization: Bearer secret-one\r\n"), Fault::Token("x-api-key: secret-two\r\n")];
    let proxy = Proxy::start(node.address(), &tokens);
    let run = |url: &str, second: &str, code| {
        let line = "validate {} --from 1 --json --rpc-retries 0 --rpc-header {} --rpc-header {}";
        let mut command = prepare(line, &[&url, &"Authorization: Bearer secret-one", &second]);
        let ran = Ran::of(command.env("KEY", "secret-two\n"));
        assert!(!format!("{ran:?}").contains("secret"), "{ran:?}");
        ran.json(code)["fault"].clone()
    };
    for url in [proxy.url(), proxy.ws_url()] {
        run(&url, "X-Api-Key: env:KEY", 0);
        let refused = run(&url, "X-Api-Key: secret-three", 2);
        assert!(refused["kind"] == "node-refused" && refused["message"].to_string().contains("--rpc-header"));
    }
    for bad in ["secret-two", "X-Api-Key secret-two: x", "X-Api-Key: secret\ntwo", "X-Api-Key: env:NO_SUCH_KEY"] {
        assert_eq!(run(&proxy.url(), bad, 2)["kind"], "usage");
    }

    let folder = tempfile::tempdir().unwrap();
    let config = folder.path().join("follow.toml");
    let headers = r#"rpc-header = ["Authorization: Bearer env:TOKEN", "X-Api-Key: secret-stale"]"#;
    fs::write(&config, format!("source = '{}'\nstate = 'state'\n{headers}", proxy.url())).unwrap();
    let line = "follow --config {} --from 1 --to 3 --listen 127.0.0.1:0 --rpc-header {}";
    let mut daemon = Daemon::start(prepare(line, &[&config, &"X-Api-Key: secret-two"]).env("TOKEN", "secret-one"));
    assert_eq!(daemon.exit_code(), Some(0), "{}", daemon.text());
    assert!(!daemon.text().contains("secret"));

    proxy.set_faults(&[Fault::Refuse { method: "eth_getProof", code: -32000, message: "denied: {head}" }]);
    assert!(run(&proxy.url(), "X-Api-Key: env:KEY", 2)["message"].to_string().contains("x-api-key: ***"));
}

#[test]
fn a_private_ca_is_trusted_by_ssl_cert_file() {
    let node = Replay::start(&Chain::synthetic(7, 2), TRACES);
    let gateway = TlsGateway::start(node.address());
    let ca = tempfile::NamedTempFile::new().unwrap();
    fs::write(&ca, gateway.ca_certificate()).unwrap();
    for scheme in ["https", "wss"] {
        let line = format!("validate {scheme}://{} --from 1 --rpc-retries 0", gateway.address());
        let untrusted = jam_rollup(&line, &[]);
        assert!(untrusted.code == 2 && format!("{untrusted:?}").contains("SSL_CERT_FILE"), "{untrusted:?}");
        // Other systems have a trust store, and ignore the variable.
        if cfg!(target_os = "linux") {
            let trusted = Ran::of(prepare(&line, &[]).env("SSL_CERT_FILE", ca.path()));
            assert_eq!(trusted.code, 0, "{trusted:?}");
        }
    }
}

#[test]
fn proving_less_is_announced() {
    let node = Replay::start(&demo(), TRACES);
    let broken = Fault::Refuse { method: "debug_traceBlockByNumber", code: -32000, message: "tracing failed" };
    let proxy = Proxy::start(node.address(), &[broken]);
    let ran = jam_rollup("validate {} --from 2 --to 4 --mode proofs --rpc-retries 1 --json", &[&proxy.url()]);
    assert_eq!(ran.json(0)["slots"], 0);
    assert!(ran.stderr.contains("not all slots are proved") && ran.stderr.contains("tracing failed"), "{}", ran.stderr);
}

#[test]
fn keys_lists_what_a_trace_touches() {
    let Some(traces) = testkit::shared("rollup/data/traces/ethereum") else { return };
    let keys = jam_rollup("keys", &[&traces.join("17073191.prestate.json.gz")]).json(0);
    let pair = keys.as_array().unwrap().iter().find(|it| it["address"] == "0x2b76272f365d4d44b159e06496ebc77e01ed0d7e");
    assert!(pair.unwrap()["storageKeys"].as_array().unwrap().contains(&format!("0x{:064x}", 6).into()));
    let calls = jam_rollup("keys", &[&traces.join("17073191.trace_block.json.gz")]);
    assert!(calls.code == 0 && calls.stderr.contains("no slots"));
    jam_rollup("keys", &[&fixture("demo/rollup.json")]).assert_error("not a trace");
}
