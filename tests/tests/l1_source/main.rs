//! L1's blocks from files and from nodes, and recordings that hold them.

mod files;
mod node;
mod real;
mod record;

use std::{ffi::OsStr, ops::RangeInclusive, path::PathBuf};

use jam_rollup::source::l1::L1Source;
use jam_rollup_tests::{
    command::{Ran, fixture, jam_rollup},
    nodes::L1File,
};
use serde_json::Value;

/// The chain id of the fixture chain's L1.
const L1_CHAIN: u64 = 900;

fn fixture_l1() -> Vec<L1File> {
    L1File::read_folder(&fixture("anchored/l1"))
}

/// A small block of the fixture chain's L1 that has several receipts.
fn sample() -> L1File {
    fixture_l1().into_iter().find(|block| block.receipts.as_ref().is_some_and(|list| list.len() > 2)).unwrap()
}

/// Another block with the same number: its parent's hash differs.
fn sibling(block: &L1File) -> L1File {
    let mut header = block.header.to_vec();
    header[10] ^= 1;
    L1File { header: header.into(), ..block.clone() }
}

/// Runs a command in anchored mode on the fixture chain.
fn anchored(line: &str, values: &[&dyn AsRef<OsStr>]) -> Ran {
    let (chain, schedule) = (fixture("anchored/rollup.json"), fixture("anchored/blob-schedule.json"));
    let values = [values, &[&chain, &schedule]].concat();
    jam_rollup(&format!("{line} --mode anchored --chain {{}} --l1-blob-schedule {{}}"), &values)
}

/// Validates the fixture chain's first blocks, which rely on a few L1 blocks.
fn validate_start(flags: &str, l1: &dyn AsRef<OsStr>) -> Ran {
    anchored(&format!("validate --json {{}} --to 12 --l1 {{}} {flags}"), &[&fixture("anchored/witness"), l1])
}

/// The witnesses of some blocks of OP Mainnet, the parent of the first, and the folder of that chain's L1 data.
fn op_mainnet(blocks: RangeInclusive<u64>) -> Option<(Vec<PathBuf>, PathBuf)> {
    let data = testkit::shared("rollup/data")?;
    let witnesses = blocks.map(|number| data.join(format!("witness/op-mainnet/{number}.json.gz")));
    let files = witnesses.chain([data.join("blocks/op-mainnet/109279674.json")]).collect();
    Some((files, testkit::shared("l1/data/op-mainnet")?))
}

/// Asserts that the source gives this block's header, and its receipts if it has them.
async fn assert_serves(source: &dyn L1Source, expected: &L1File) {
    let block = source.header(expected.number()).await.unwrap();
    assert_eq!((block.number, block.hash, &block.header), (expected.number(), expected.hash(), &expected.header));
    if let Some(receipts) = &expected.receipts {
        assert!(source.receipts(&block).await.unwrap() == *receipts, "L1 block {}", block.number);
    }
}

#[track_caller]
fn assert_says(text: impl ToString, phrases: &[&str]) {
    let text = text.to_string();
    assert!(phrases.iter().all(|phrase| text.contains(phrase)), "not all of {phrases:?} in: {text}");
}

fn message(verdict: &Value) -> &str {
    verdict["fault"]["message"].as_str().unwrap_or_default()
}
