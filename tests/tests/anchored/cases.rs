//! Branches of the made-up chain that execute correctly, each with the verdict that a second implementation gave it.

use std::{collections::BTreeMap, ffi::OsString, fs, path::PathBuf};

use host_sim::{Config, Simulator};
use jam_rollup::{
    jam::Service,
    operator::Settings,
    rollup::{ModeName, RollupOptions},
    source::{self, l1},
    validate::{Request, validate},
};
use jam_rollup_tests::{
    command::{fixture, read_json},
    rig::block_on,
};
use serde_json::Value;

/// The files of these folders by number. A later folder replaces an earlier one's.
fn numbered(folders: &[PathBuf]) -> BTreeMap<u64, PathBuf> {
    let paths =
        folders.iter().flat_map(|folder| fs::read_dir(folder).into_iter().flatten()).map(|it| it.unwrap().path());
    paths.map(|path| (path.file_prefix().unwrap().to_str().unwrap().parse().unwrap(), path)).collect()
}

/// Validates a case's blocks from `first`, or else its last alone. Gives the verdict and the last block's number.
fn judge(case: &Value, first: Option<u64>, blocks_per_package: Option<u64>) -> (Value, u64) {
    let folder = fixture("anchored-cases").join(case["name"].as_str().unwrap());
    let own = numbered(&[folder.join("witness")]);
    let (start, last) = (case["block"].as_u64().unwrap(), *own.keys().last().unwrap());
    let first = first.unwrap_or(last);
    let mut blocks = numbered(&[fixture("anchored/witness")]);
    blocks.retain(|number, _| *number < start);
    blocks.extend(own);
    let files: Vec<_> = blocks.range(first - 1..).map(|(_, path)| OsString::from(path)).collect();
    let l1_files: Vec<_> = numbered(&[fixture("anchored/l1"), folder.join("l1")]).into_values().collect();
    let chain = Some(folder.join("rollup.json")).filter(|it| it.exists()).unwrap_or(fixture("anchored/rollup.json"));

    let verdict = block_on(async {
        let options = RollupOptions {
            chain: chain.to_str().map(String::from),
            l1_blob_schedule: Some(fixture("anchored/blob-schedule.json")),
            mode: Some(ModeName::Anchored),
            ..RollupOptions::default()
        };
        let l1 = Some(l1::open(&l1_files, &Default::default()).await.unwrap());
        let settings = Settings { blocks_per_package, ..Settings::default() };
        let request = Request { options, l1, from: Some(first), settings, ..Request::default() };
        let service = Service::embedded(Simulator::new(Config::tiny()).unwrap()).await.unwrap();
        validate(&service, source::open(&files, &Default::default()).await.unwrap(), &request, &mut ()).await
    });
    (serde_json::to_value(verdict).unwrap(), last)
}

fn cases(status: &str) -> Vec<Value> {
    let Value::Array(mut cases) = read_json(&fixture("anchored-cases/index.json")) else { panic!("not a list") };
    cases.retain(|case| case["status"] == status);
    cases
}

/// The message of each case with this status, by name.
fn check_all(status: &str, at_least: usize) -> Vec<(Value, String)> {
    let check = |case: Value| {
        let (verdict, last) = judge(&case, None, None);
        assert_eq!(verdict["status"], status, "{}: {}", case["name"], verdict["fault"]);
        assert_eq!(verdict["fault"]["block"].as_u64().unwrap_or(last), last);
        assert_eq!(verdict["packages"].as_array().unwrap().len(), 1, "{}: the service gave the verdict", case["name"]);
        let message = verdict["fault"]["message"].as_str().unwrap_or_default().to_owned();
        (case, message)
    };
    let checked: Vec<_> = cases(status).into_iter().map(check).collect();
    assert!(checked.len() >= at_least);
    checked
}

#[test]
fn a_forgery_is_invalid_and_the_message_has_both_values() {
    for (case, message) in check_all("invalid", 100) {
        let (Some(expected), Some(found)) = (case["expected"].as_str(), case["found"].as_str()) else { continue };
        // Calldata and upgrade transactions are named by a hash.
        if case["name"] != "deposit-data" && !case["name"].as_str().unwrap().starts_with("upgrade") {
            assert!(message.contains(&format!("is {found}, but")) && message.ends_with(expected), "{case}: {message}");
        }
    }
}

#[test]
fn poor_l1_data_and_what_halts_op_node_give_no_verdict() {
    check_all("unusable", 15);
}

#[test]
fn variants_of_the_rules_are_valid() {
    check_all("valid", 10);
}

#[test]
fn the_blocks_before_a_forgery_stay_validated_in_one_package_or_many() {
    let wanted = ["deposit-moved-later", "epoch-held-by-parent", "deposit-invented", "karst-gas-kept"];
    let cases: Vec<_> =
        cases("invalid").into_iter().filter(|case| wanted.iter().any(|it| case["name"] == *it)).collect();
    assert_eq!(cases.len(), wanted.len());
    for (case, size) in cases.iter().flat_map(|case| [(case, None), (case, Some(1))]) {
        let (verdict, last) = judge(case, Some(case["block"].as_u64().unwrap() - 3), size);
        let stop = case["firstInvalid"].as_u64().unwrap_or(last);
        let found = (&verdict["status"], &verdict["fault"]["block"], &verdict["available"]["last"]);
        assert_eq!(found, (&"invalid".into(), &stop.into(), &(stop - 1).into()), "{}", case["name"]);
    }
}
