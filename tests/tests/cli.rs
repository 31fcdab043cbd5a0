//! `demo`, `inspect`, `encode`, help and the version.

use std::fs;

use jam_codec::Encode;
use jam_rollup_service::wire::{Action, Availability, Versioned};
use jam_rollup_tests::{
    command::{Ran, command, fixture, jam_rollup, read_json, validate, write_json},
    rig::Rig,
};
use serde_json::Value;
use tempfile::tempdir;

/// `inspect`'s JSON, which `encode` must turn back into the same bytes.
fn round_trip(kind: &str, bytes: &[u8]) -> Value {
    let folder = tempdir().unwrap();
    let raw = folder.path().join("raw");
    fs::write(&raw, bytes).unwrap();
    let json = jam_rollup("inspect {} {}", &[&kind, &raw]).json(0);
    let encoded = jam_rollup("encode {} {}", &[&kind, &write_json(&folder, "a.json", &json)]);
    assert_eq!(encoded.stdout.trim(), hex::encode_prefixed(bytes), "{kind}: {}", encoded.stderr);
    json
}

#[test]
fn the_demo_needs_no_files() {
    let empty = tempdir().unwrap();
    let ran = Ran::of(command().arg("demo").current_dir(&empty));
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    let mut rest = &*ran.stdout;
    for words in [
        "[......####] blocks 7 to 10",
        "INVALID in execute mode: demo/witness/11.json.gz, forged.json: block 11: the balance",
        "VALID in proofs mode: block 12",
        "block 12: the header's stateRoot",
        "disputes it",
        "Audited and final",
    ] {
        rest = rest.split_once(words).unwrap_or_else(|| panic!("no `{words}` in: {rest}")).1;
    }
}

#[test]
fn reports_outputs_and_every_stored_record_go_both_ways() {
    let rig = Rig::default();
    let mut tenant = rig.registered(1, 1, Availability::Blocks, 0, 1 << 60);
    rig.advance(&mut tenant, 1..=2);
    let work = tenant.range(3..=3);
    let report = rig.run(&tenant, &work);
    let output = &round_trip("report", &report.encode())["results"][0]["result"]["ok"];
    assert_eq!(output["outcome"]["validated"]["blocks"][0]["hash"], tenant.block(3).hash.to_string());
    assert_eq!(&round_trip("output", report.results[0].result.as_ref().unwrap()), output);
    assert_eq!(round_trip("payload", &tenant.bare(Action::Maintain).payload.to_bytes())["action"], "look");

    let kinds = ["account", "config", "block", "withdrawal", "code", "holders"];
    let mut seen = Vec::new();
    for (key, value) in rig.storage() {
        if !seen.contains(&key[0]) {
            seen.push(key[0]);
            round_trip(kinds[key[0] as usize], &value);
        }
    }
    assert_eq!(seen.len(), 5);
    round_trip("code", &jam_rollup_service::wire::Preimage::of(b"code").to_bytes());
}

#[test]
fn an_exported_package_and_its_fault_go_both_ways() {
    let folder = tempdir().unwrap();
    let mut forged = read_json(&fixture("demo/proofs/2.json.gz"));
    forged["proofs"][0]["nonce"] = "0x77".into();
    let sources = [fixture("demo/witness/2.json.gz"), write_json(&folder, "forged.json", &forged)];
    validate("--export {} --chain {}", &[&folder.path(), &fixture("demo/rollup.json"), &sources[0], &sources[1]]);
    let path = folder.path().join("2.refine.json");
    let bytes = |key: &str| hex::decode(read_json(&path)[key].as_str().unwrap()).unwrap();

    let package = round_trip("package", &bytes("package"));
    assert_eq!(package["items"][0]["payload"]["action"]["validate"]["first"], 2);
    assert_eq!(jam_rollup("inspect package {}", &[&path]).json(0), package);
    let report = jam_rollup("encode report {}", &[&write_json(&folder, "report.json", &read_json(&path)["report"])]);
    let report = round_trip("report", &hex::decode(report.stdout.trim()).unwrap());
    let fault = &report["results"][0]["result"]["ok"]["outcome"]["refused"]["claim"];
    assert!(fault["message"].as_str().unwrap().contains("nonce"), "{report:#}");
}

#[test]
fn inspect_reads_jams_own_vectors() {
    let Some(folder) = testkit::shared("jam/vectors/codec/tiny") else { return };
    for kind in ["package", "report"] {
        let bytes = fs::read(folder.join(format!("work_{kind}.bin"))).unwrap();
        assert_eq!(round_trip(kind, &bytes), read_json(&folder.join(format!("work_{kind}.json"))));
    }
}

#[test]
fn bad_bytes_and_bad_json_are_named() {
    jam_rollup("inspect account 0x0900", &[]).assert_error("format version 9");
    jam_rollup("inspect account 0x0100", &[]).assert_error("the hex is no account");
    let folder = tempdir().unwrap();
    let path = write_json(&folder, "typo.json", &serde_json::json!({ "pending": { "balanse": 5 } }));
    let ran = jam_rollup("encode account {}", &[&path]);
    ["typo.json", "balanse"].iter().for_each(|word| ran.assert_error(word));
}

#[test]
fn every_command_has_help_with_an_example() {
    let help = jam_rollup("--help", &[]).stdout;
    let list = help.split_once("Commands:\n").unwrap().1.split_once("\n\n").unwrap().0;
    let names = list.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let names: Vec<_> = names.filter(|name| !["", "help"].contains(name)).collect();
    assert!(names.len() >= 19, "{names:?}");
    for name in names {
        let help = jam_rollup("{} --help", &[&name]).stdout;
        assert!(help.split_once("Example").is_some_and(|it| it.1.contains(&format!("jam-rollup {name}"))), "{help}");
    }
    assert!(jam_rollup("completions bash", &[]).stdout.contains("--blocks-per-package"));
}

#[test]
fn the_version_names_the_paper_and_the_blobs() {
    let version = jam_rollup("--version", &[]).stdout;
    for blob in [jam_rollup_programs::SERVICE, jam_rollup_programs::AUTHORIZER] {
        assert!(version.contains(&hex::encode(jam_std_common::hash_raw(blob))), "{version}");
    }
    assert!(version.contains("Gray Paper 0.7.2"));
}
