//! The forms that L1's files take, and what is said of those that cannot be used.

use std::{fs, sync::Arc};

use alloy_primitives::{Bytes, keccak256};
use jam_rollup::source::{
    self, ErrorKind, Head, SourceError,
    l1::{self, L1Source},
};
use jam_rollup_tests::{
    command::{assert_fault, fixture, read_json, write_json},
    nodes::L1File,
};
use serde_json::{Value, json};

use super::{assert_says, assert_serves, fixture_l1, message, sample, sibling, validate_start};

/// The files are called `a`, `b` and so on.
fn open(files: &[&dyn ToString]) -> Arc<dyn L1Source> {
    l1::from_memory(('a'..).zip(files).map(|(name, text)| (name.to_string(), text.to_string().into_bytes().into())))
        .unwrap()
}

fn response(result: Value) -> Value {
    json!({"jsonrpc": "2.0", "id": 1, "result": result})
}

async fn receipts_error(source: &dyn L1Source, number: u64) -> SourceError {
    source.receipts(&source.header(number).await.unwrap()).await.unwrap_err()
}

#[tokio::test]
async fn every_fork_and_receipt_type_is_rebuilt_from_one_file_of_many_responses() {
    let blocks = fixture_l1();
    let types = blocks.iter().flat_map(|block| block.receipts.iter().flatten()).map(|receipt| receipt[0]);
    assert!(types.clone().any(|first| (5..0x80).contains(&first)) && types.clone().any(|first| first >= 0xc0));
    let with_receipts = blocks.iter().filter(|block| block.receipts.is_some());
    let items = with_receipts.map(L1File::receipts_json).chain(blocks.iter().map(L1File::block_json));
    let source = open(&[&items.map(|item| format!("{item}\n")).collect::<String>()]);
    assert_eq!((source.head(Head::Finalized).await, source.notices()), (Ok(1045), &[][..]));
    for block in &blocks {
        assert_serves(&*source, block).await;
    }
}

#[tokio::test]
async fn receipts_are_joined_however_they_were_saved() {
    let block = sample();
    let (header, receipts) = (block.block_json(), block.receipts_json());
    let list = receipts.as_array().unwrap();
    let without = |name: &str| {
        let strip = |mut receipt: Value| receipt.as_object_mut().unwrap().remove(name).map(|_| receipt).unwrap();
        list.iter().cloned().map(strip).collect::<Value>()
    };
    let mut wrapped = block.raw_json();
    let wrap = |raw: &Bytes| if raw[0] < 0x80 { hex::encode_prefixed(rlp::encode(&&raw[..])) } else { raw.to_string() };
    wrapped["receipts"] = block.receipts.iter().flatten().map(wrap).collect();
    let forms: [&[&dyn ToString]; 8] = [
        &[&response(header.clone()), &response(receipts.clone())],
        &[&json!([response(receipts.clone()), response(header.clone())])],
        &[&header, &list.iter().rev().cloned().map(response).collect::<Value>()],
        &[&json!(list[1..]), &header, &json!(list[..2])],
        &[&header, &without("blockHash")],
        &[&header, &without("logsBloom")],
        &[&header, &without("transactionIndex")],
        &[&wrapped],
    ];
    for files in forms {
        assert_serves(&*open(files), &block).await;
    }

    let utf16 = format!("\u{feff}{receipts:#}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let source =
        l1::from_memory([("a".into(), utf16.into()), ("b".into(), header.to_string().into_bytes().into())]).unwrap();
    assert_serves(&*source, &block).await;
}

#[tokio::test]
async fn a_header_with_a_new_field_is_read_only_in_the_raw_form() {
    let known = sample();
    let fields = rlp::Rlp::new(&known.header);
    let mut longer = rlp::RlpStream::new_list(fields.item_count().unwrap() + 1);
    fields.iter().for_each(|field| _ = longer.append_raw(field.as_raw(), 1));
    longer.append(&7_u8);
    let new = L1File { header: longer.out().to_vec().into(), ..known.clone() };
    let mut block = known.block_json();
    (block["novelty"], block["hash"]) = ("0x7".into(), keccak256(&new.header).to_string().into());

    let error = open(&[&block]).header(new.number()).await.unwrap_err();
    assert_says(error, &[&format!("a: L1 block {}: ", new.number()), "`novelty`", "raw form"]);
    assert_serves(&*open(&[&block, &new.raw_json()]), &new).await;
}

#[tokio::test]
async fn two_blocks_with_one_number_fail_only_that_number() {
    let blocks = fixture_l1();
    let other = sibling(&blocks[1]);
    let source = open(&[&blocks[0].raw_json(), &blocks[1].raw_json(), &other.block_json(), &blocks[0].block_json()]);
    assert_serves(&*source, &blocks[0]).await;
    let error = source.header(1001).await.unwrap_err();
    assert_eq!((error.kind, error.block), (ErrorKind::Conflict, None));
    assert_says(error, &["c: L1 block 1001", &other.hash().to_string(), &format!("{} in b", blocks[1].hash())]);
}

#[tokio::test]
async fn bad_receipts_leave_the_header_readable() {
    let block = sample();
    let (number, header, text) = (block.number(), block.block_json(), block.receipts_json().to_string());
    let failed = text.replacen(r#""status":"0x1""#, r#""status":"0x0""#, 1);
    let error = json!({"jsonrpc": "2.0", "id": 1, "error": {"code": -32000, "message": "pruned"}}).to_string();
    for (receipts, phrases) in [
        (&text[..text.len() - 20], &["b (item", "truncated"][..]),
        (&failed, &["b: L1 block", "but its header has"]),
        (&text.replacen("cumulativeGasUsed", "gas", 1), &["b: L1 block", "receipt 0: `cumulativeGasUsed` is missing"]),
        (&text.replace(r#""type":"0x"#, r#""type":"0x10"#), &["above the highest type"]),
        (&error, &["its receipts are needed", "not used: b: ", "pruned"]),
    ] {
        let source = open(&[&header, &receipts]);
        let error = receipts_error(&*source, number).await;
        assert_says(&error, &[&[&*format!("L1 block {number}: ")], phrases].concat());
        assert_serves(&*open(&[&header, &receipts, &text]), &block).await;
    }
}

#[tokio::test]
async fn a_missing_block_names_its_neighbours_and_the_unreadable_files() {
    let blocks = fixture_l1();
    let source = open(&[&blocks[0].raw_json(), &"{\"numb", &blocks[2].raw_json()]);
    let error = source.header(1001).await.unwrap_err();
    assert_eq!(error.kind, ErrorKind::Gap);
    assert_says(error, &["between L1 block 1000 (a) and L1 block 1002 (c)", "not used: b: the file is truncated"]);
}

#[tokio::test]
async fn other_files_in_a_folder_get_a_notice() {
    let (folder, block) = (tempfile::tempdir().unwrap(), sample());
    write_json(&folder, "blob.json", &json!({"blob": "0x00", "kzg_commitment": "0x00", "kzg_proof": "0x00"}));
    write_json(&folder, "witness.json", &read_json(&fixture("anchored/witness/1.json.gz")));
    fs::write(folder.path().join("notes.txt"), "L1").unwrap();
    let error = l1::open(&[folder.path()], &Default::default()).await.unwrap_err();
    assert_says(error, &["no L1 block was found", "blob.json"]);

    let path = write_json(&folder, "block.json", &block.raw_json());
    let source = l1::open(&[folder.path()], &Default::default()).await.unwrap();
    assert_says(source.notices().join("\n"), &["blob.json", "witness.json", "(not JSON)"]);
    assert_serves(&*source, &block).await;
    assert_says(source::open(&[&path], &Default::default()).await.unwrap_err(), &["is not a block, proofs or witness"]);

    // Receipts are not held in memory, so a file that has gone is noticed.
    fs::remove_file(path).unwrap();
    assert_says(receipts_error(&*source, block.number()).await, &["block.json: L1 block", "cannot be read"]);
}

#[test]
fn another_chain_with_the_same_numbers_gives_no_verdict() {
    let folder = tempfile::tempdir().unwrap();
    for block in fixture_l1() {
        write_json(&folder, &format!("{}.json", block.number()), &sibling(&block).raw_json());
    }
    let verdict = validate_start("", &folder.path()).json(2);
    assert_fault(&verdict, "unusable", "incomplete-l1", 1, None);
    assert_says(message(&verdict), &["1000.json has L1 block 1000 with hash"]);
}
