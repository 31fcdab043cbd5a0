//! Typeberry, a JAM implementation that shares nothing with ours, repeats exported runs.

use std::{ffi::OsStr, path::Path, process::Command};

use host_sim::{Backend, Exit, Observe, RefineCase};
use jam_rollup_service::wire::{Account, Key, Versioned};
use jam_rollup_tests::command::{Ran, fixture, read_json, validate};
use serde_json::{Value, json};
use tempfile::tempdir;

fn judge(kind: &str, file: &Path) -> Value {
    let script = testkit::root().join("tests/judge/judge.mjs");
    Ran::of(Command::new("node").arg(script).arg(kind).arg(file)).json(0)
}

/// Validates, and has the judge repeat each package.
fn repeat(flags: &str, values: &[&dyn AsRef<OsStr>]) -> Value {
    let folder = tempdir().unwrap();
    let verdict = validate(&format!("--export {{}} {flags}"), &[&[&folder.path() as _], values].concat());
    let id = hex::decode_to_array(verdict["rollup"].as_str().unwrap()).unwrap();
    assert_ne!(verdict["packages"], json!([]), "{verdict:#}");

    for package in verdict["packages"].as_array().unwrap() {
        let file = |kind| folder.path().join(format!("{}.{kind}.json", package["first"]));
        let case = RefineCase::from_json(&read_json(&file("refine"))).unwrap();
        let ours = case.run(Backend::Auto, Observe::default()).unwrap();
        let Exit::Halt(output) = &ours.items[0].exit else { panic!("refine failed") };
        let exports: Vec<_> = ours.exports.iter().map(|segment| hex::encode_prefixed(&segment[..])).collect();
        let theirs = judge("refine", &file("refine"));
        let expected = json!({ "result": { "ok": hex::encode_prefixed(output) }, "gas_used": package["refineGas"], "exports": exports });
        assert_eq!(theirs["items"], json!([expected]));
        assert_eq!(theirs["auth_gas_used"], ours.report.auth_gas_used);

        let theirs = judge("accumulate", &file("accumulate"));
        assert_eq!(theirs["gas"], json!([{ "id": 127, "count": 1, "gas_used": package["accumulateGas"] }]));
        let service = theirs["accounts"].as_array().unwrap().iter().find(|account| account["id"] == 127).unwrap();
        let mut storage = service["data"]["storage"].as_array().unwrap().iter();
        let record = storage.find(|entry| entry["key"] == hex::encode_prefixed(Key::account(&id))).unwrap();
        let account = Account::from_bytes(&hex::decode(record["value"].as_str().unwrap()).unwrap()).unwrap();
        let Account::Registered(rollup) = account else { panic!("not registered") };
        assert_eq!(
            rollup.validated.number,
            package["last"].as_u64().min(verdict["validated"]["last"].as_u64()).unwrap()
        );
    }
    verdict
}

#[test]
fn a_moving_window_with_imports_lookups_and_a_fault() {
    let Some(_) = testkit::node_modules() else { return };
    let folder = tempdir().unwrap();
    let mut forged = read_json(&fixture("demo/proofs/6.json.gz"));
    forged["proofs"][0]["nonce"] = "0x77".into();
    let forged = jam_rollup_tests::command::write_json(&folder, "6.json", &forged);
    let verdict =
        repeat("--mode proofs --to 6 --window 1 --blocks-per-package 2", &[&fixture("demo/witness"), &forged]);
    assert_eq!((&verdict["status"], verdict["packages"].as_array().unwrap().len()), (&json!("invalid"), 3));
}

#[test]
fn execution_with_segments_and_the_code_cache() {
    let Some(_) = testkit::node_modules() else { return };
    let flags = "--chain {} --from 5 --to 8 --blocks-per-package 2 --availability segments --code-cache 100000";
    let verdict = repeat(flags, &[&fixture("demo/rollup.json"), &fixture("demo/witness")]);
    assert_eq!((&verdict["status"], &verdict["mode"]), (&json!("valid"), &json!("execute")));
}

#[test]
fn the_413_real_proofs() {
    let Some(_) = testkit::node_modules() else { return };
    let Some(file) = testkit::shared("rollup/data/proofs/op-mainnet/109279681.json.gz") else { return };
    assert_eq!(repeat("--availability headers", &[&file])["status"], "valid");
}

#[test]
fn a_real_block_executed() {
    let Some(_) = testkit::node_modules() else { return };
    let Some(file) = testkit::shared("rollup/data/witness/op-mainnet/121049889.json.gz") else { return };
    assert_eq!(repeat("--mode execute", &[&file])["status"], "valid");
}

#[test]
fn an_anchored_run_with_deposits_updates_and_a_forks_first_block() {
    let Some(_) = testkit::node_modules() else { return };
    let files = ["rollup.json", "blob-schedule.json", "l1", "witness"].map(|name| fixture("anchored").join(name));
    let flags = "--mode anchored --from 60 --to 65 --chain {} --l1-blob-schedule {} --l1 {}";
    let verdict = repeat(flags, &[&files[0], &files[1], &files[2], &files[3]]);
    assert_eq!((&verdict["status"], &verdict["mode"]), (&json!("valid"), &json!("anchored")));
}
