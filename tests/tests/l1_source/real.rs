//! Recorded blocks of Ethereum and Sepolia, whole and damaged.

use std::{
    ffi::OsStr,
    fs,
    path::{Path, PathBuf},
};

use jam_rollup::source::l1;
use jam_rollup_tests::{
    command::{assert_fault, read_json, validate, write_json},
    nodes::L1File,
};
use serde_json::{Value, json};

use super::{assert_says, assert_serves, message, op_mainnet};

fn validate_from(first: u64, files: &[PathBuf], l1: &Path) -> Value {
    let values: Vec<&dyn AsRef<OsStr>> = [&l1 as _].into_iter().chain(files.iter().map(|file| file as _)).collect();
    validate(&format!("--from {first} --mode anchored --l1 {{}}"), &values)
}

#[test]
fn op_mainnet_is_valid_with_either_shape() {
    let Some((files, data)) = op_mainnet(109279675..=109279689) else { return };
    for shape in ["l1", "l1-rpc"] {
        let verdict = validate_from(109279675, &files, &data.join(shape));
        assert_eq!((&verdict["status"], &verdict["validated"]["last"]), (&json!("valid"), &json!(109279689)));
        assert_eq!(verdict["l1Head"]["number"], 18090208);
    }
}

#[test]
fn the_sepolia_chains_are_valid_with_a_raw_parent() {
    let (Some(rollup), Some(l1)) = (testkit::shared("rollup/data"), testkit::shared("l1/data")) else { return };
    for (chain, number, origin) in [("op-sepolia", 16491249, 6582945), ("base-sepolia", 37312300, 10204429)] {
        // The chain's folder has both layers' blocks in one shape, and other JSON.
        let files = [rollup.join(format!("witness/{chain}/{number}.json.gz")), l1.join(chain)];
        let verdict = validate_from(number, &files, &l1.join(chain));
        assert_eq!((&verdict["status"], &verdict["l1Head"]["number"]), (&json!("valid"), &json!(origin)), "{verdict}");
    }
}

#[tokio::test]
async fn every_receipts_root_is_met_from_raw_bytes_and_from_fields() {
    let Some(data) = testkit::shared("l1/data") else { return };
    let mut roots = 0;
    for folder in ["ethereum", "op-mainnet/l1", "op-sepolia/l1", "base-sepolia/l1"].map(|name| data.join(name)) {
        let raw = l1::open(&[&folder], &Default::default()).await.unwrap();
        for block in L1File::read_folder(&folder) {
            assert_serves(&*raw, &block).await;
            let Some(_) = block.receipts else { continue };
            let responses = [block.block_json(), block.receipts_json()];
            let rebuilt =
                l1::from_memory(responses.map(|json| (String::new(), json.to_string().into_bytes().into()))).unwrap();
            assert_serves(&*rebuilt, &block).await;
            roots += 1;
        }
    }
    assert_eq!(roots, 4 + 3 + 57 + 1);

    let saved = l1::open(&[data.join("op-mainnet/l1-rpc")], &Default::default()).await.unwrap();
    for block in L1File::read_folder(&data.join("op-mainnet/l1")) {
        assert_serves(&*saved, &block).await;
    }
}

#[test]
fn damaged_l1_files_stop_the_run_at_the_block_that_needs_them() {
    let Some((files, data)) = op_mainnet(109279675..=109279681) else { return };
    let original = |number: u64| data.join(format!("l1/{number}.json.gz"));
    let run = |number: u64, damage: &dyn Fn(&Path, Value)| {
        let folder = tempfile::tempdir().unwrap();
        for other in (18090205..=18090208).filter(|other| *other != number) {
            fs::copy(original(other), folder.path().join(format!("{other}.json.gz"))).unwrap();
        }
        damage(folder.path(), read_json(&original(number)));
        validate_from(109279675, &files, folder.path())
    };
    let next_epoch = 109279681;
    let stopped_later = |verdict: Value, phrases: &[&str]| {
        assert_fault(&verdict, "unusable", "incomplete-l1", next_epoch, Some(next_epoch - 1));
        assert_says(message(&verdict), phrases);
    };
    stopped_later(run(18090207, &|_, _| {}), &["L1 block 18090207", "no file holds it"]);
    let cut =
        |folder: &Path, _| fs::write(folder.join("cut.gz"), &fs::read(original(18090207)).unwrap()[..9000]).unwrap();
    stopped_later(run(18090207, &cut), &["cut.gz: L1 block 18090207", "truncated"]);
    let altered = |folder: &Path, mut block: Value| {
        block["header"] = block["header"].as_str().unwrap().replacen("1dcc4de8", "1dcc4de9", 1).into();
        write_json(folder, "altered.json", &block);
    };
    stopped_later(run(18090207, &altered), &["altered.json: L1 block 18090207", "not to the stated"]);

    for (receipts, phrase) in [(Value::Null, "its receipts are needed"), (json!(["0xc0"]), "the root of its 1 receipt")]
    {
        let verdict = run(18090206, &|folder, mut block| {
            block["receipts"] = receipts.clone();
            write_json(folder, "deposit.json", &block);
        });
        assert_fault(&verdict, "unusable", "incomplete-l1", 109279675, None);
        assert_says(message(&verdict), &["deposit.json: L1 block 18090206", phrase]);
    }
}

#[test]
fn files_of_another_l1_give_no_verdict() {
    let (Some((files, _)), Some(sepolia)) =
        (op_mainnet(109279675..=109279675), testkit::shared("l1/data/base-sepolia"))
    else {
        return;
    };
    let verdict = validate_from(109279675, &files, &sepolia.join("l1"));
    assert_fault(&verdict, "unusable", "incomplete-l1", 109279675, None);
    assert_says(message(&verdict), &["L1 block 18090206", "the last is L1 block 10204429"]);
}
