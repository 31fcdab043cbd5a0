//! `execute` mode through the command and the PolkaVM program: real blocks, our own chains, lies, and what it all costs.

mod ethereum_state;

use std::{fs, path::PathBuf};

use alloy_primitives::{Bytes, U256, keccak256};
use jam_rollup_eth::ordered_root;
use jam_rollup_op::MESSAGE_PASSER;
use jam_rollup_tests::command::{assert_fault, fixture, read_json, validate, write_json};
use serde_json::{Value, json};

/// The Holocene blocks, with kona's gas for each.
const KONA: [(&str, u64, u64); 15] = [
    ("op-mainnet", 132795025, 250_650_198),
    ("op-mainnet", 132796000, 262_193_605),
    ("op-mainnet", 132797000, 652_199_242),
    ("op-mainnet", 132798000, 234_414_753),
    ("op-sepolia", 22880574, 48_613_127),
    ("op-sepolia", 22886464, 223_604_151),
    ("op-sepolia", 26207960, 61_116_427),
    ("op-sepolia", 26207961, 219_232_473),
    ("op-sepolia", 26207962, 330_398_529),
    ("op-sepolia", 26207963, 186_243_887),
    ("op-sepolia", 26208384, 1_184_077_979),
    ("op-sepolia", 26208927, 838_869_111),
    ("op-sepolia", 26211680, 1_025_011_649),
    ("unichain", 10211000, 25_582_310),
    ("unichain", 10311000, 35_797_292),
];

fn real(chain: &str, number: u64) -> Option<PathBuf> {
    testkit::shared(&format!("rollup/data/witness/{chain}/{number}.json.gz"))
}

/// The gas and bytes of a valid run's only package.
#[track_caller]
fn cost(verdict: &Value) -> (u64, u64) {
    assert_eq!((&verdict["status"], &verdict["mode"]), (&json!("valid"), &json!("execute")), "{verdict:#}");
    let [package] = &verdict["packages"].as_array().unwrap()[..] else { panic!("not one package: {verdict:#}") };
    (package["refineGas"].as_u64().unwrap(), package["bundleBytes"].as_u64().unwrap())
}

/// Validates one real block to the hash that its source gives.
#[track_caller]
fn alone(chain: &str, number: u64) -> Option<(u64, u64)> {
    let path = real(chain, number)?;
    let verdict = match chain {
        "celo-sepolia" => validate("--chain {}", &[&testkit::shared("rollup/data/celo-sepolia.rollup.json")?, &path]),
        _ => validate("", &[&path]),
    };
    let cost = cost(&verdict);
    assert_eq!(verdict["validated"]["blockHash"], read_json(&path)["blockHash"]);
    Some(cost)
}

#[test]
fn holocene_blocks_cost_a_quarter_of_konas_gas() {
    let (mut all_gas, mut all_bytes) = (0, 0);
    for (chain, number, kona) in KONA {
        let Some((gas, bytes)) = alone(chain, number) else { return };
        assert!(gas * 18 <= kona * 10, "{number}: {gas}");
        (all_gas, all_bytes) = (all_gas + gas, all_bytes + bytes);
    }
    assert!(all_gas <= 1_345_000_000 && all_bytes <= 9_800_000, "{all_gas} gas, {all_bytes} bytes");
}

#[test]
fn the_other_real_blocks_are_valid() {
    let mainnet = [107728767, 109194691, 120794432, 121003241, 121049889, 121057303, 121135704];
    let others =
        [("op-sepolia", 16491249), ("op-sepolia", 17664000), ("base-sepolia", 37312300), ("celo-sepolia", 20465049)];
    for (chain, number) in mainnet.map(|number| ("op-mainnet", number)).into_iter().chain(others) {
        alone(chain, number);
    }
}

#[test]
fn a_block_of_pairings_takes_a_fifth_of_a_package() {
    let Some((gas, _)) = alone("op-mainnet", 121065789) else { return };
    assert!(gas <= 1_000_000_000, "{gas}");
}

#[test]
fn fifteen_blocks_fit_one_package_and_the_cache_shrinks_their_second_half() {
    let files: Option<Vec<_>> = (109279675..=109279689).map(|number| real("op-mainnet", number)).collect();
    let Some(files) = files else { return };
    let (blocks, state) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    for file in &files {
        fs::copy(file, blocks.path().join(file.file_name().unwrap())).unwrap();
    }
    let verdict = validate("", &[&blocks.path()]);
    let (gas, bytes) = cost(&verdict);
    assert!(gas <= 555_000_000 && bytes <= 3_920_000, "{gas} gas, {bytes} bytes");
    assert_eq!(verdict["validated"]["blockHash"], read_json(&files[14])["blockHash"]);
    // The id that the first release gives this rollup.
    assert_eq!(verdict["rollup"], "0x30579c26101737befb695c7de78ddddc0d598cf76e9d0e2f30754336f936a8f7");

    let cached =
        |flags| validate(&format!("--code-cache 8000000 --state {{}} {flags}"), &[&state.path(), &blocks.path()]);
    cost(&cached("--to 109279682"));
    let verdict = cached("");
    let (gas, bytes) = cost(&verdict);
    assert_eq!(verdict["validated"]["first"], 109279683);
    assert!(gas <= 236_000_000 && bytes <= 1_950_000, "{gas} gas, {bytes} bytes");
}

/// It has every precompile, and 1,024 nested calls.
#[test]
fn our_chain_through_every_fork_is_valid() {
    let verdict = validate("--chain {}", &[&fixture("forks/rollup.json"), &fixture("forks/witness")]);
    assert_eq!((&verdict["status"], &verdict["mode"]), (&json!("valid"), &json!("execute")), "{verdict:#}");
    let count = fs::read_dir(fixture("forks/witness")).unwrap().count() as u64;
    let validated = |end: &str| verdict["validated"][end].as_u64().unwrap();
    assert_eq!(validated("last") - validated("first") + 1, count);
}

fn bytes(value: &Value) -> Bytes {
    value.as_str().unwrap().parse().unwrap()
}

fn change_header(file: &mut Value, index: usize, change: impl FnOnce(&mut Vec<u8>)) {
    let mut fields: Vec<Vec<u8>> = rlp::decode_list(&bytes(&file["header"]));
    change(&mut fields[index]);
    file["header"] = Bytes::from(rlp::encode_list::<Vec<u8>, _>(&fields).to_vec()).to_string().into();
}

fn change_transactions(file: &mut Value, change: impl FnOnce(&mut Vec<Value>)) {
    let transactions = file["transactions"].as_array_mut().unwrap();
    change(transactions);
    let root = ordered_root(&transactions.iter().map(bytes).collect::<Vec<_>>());
    change_header(file, 4, |field| *field = root.to_vec());
}

/// Validates the demo's first block and a changed second, and gives the fault's message.
#[track_caller]
fn changed(status: &str, kind: &str, change: impl FnOnce(&mut Value)) -> String {
    let mut file = read_json(&fixture("demo/witness/2.json.gz"));
    file.as_object_mut().unwrap().remove("blockHash");
    change(&mut file);
    let folder = tempfile::tempdir().unwrap();
    let second = write_json(&folder, "2.json", &file);
    let verdict = validate("--chain {}", &[&fixture("demo/rollup.json"), &fixture("demo/witness/1.json.gz"), &second]);
    assert_fault(&verdict, status, kind, 2, Some(1));
    verdict["fault"]["message"].as_str().unwrap().to_owned()
}

/// Every field in every fork is tried natively, in the executor's own tests.
#[test]
fn a_false_header_is_invalid() {
    for (index, name) in [(3, "stateRoot"), (5, "receiptsRoot"), (6, "logsBloom"), (16, "withdrawalsRoot")] {
        let message = changed("invalid", "invalid-header", |file| change_header(file, index, |field| field[9] ^= 1));
        assert!(message.contains(name), "{message}");
    }
    let mut used = U256::ZERO;
    let message = changed("invalid", "invalid-header", |file| {
        change_header(file, 10, |field| {
            used = U256::from_be_slice(field);
            *field = (used + U256::ONE).to_be_bytes_trimmed_vec();
        });
    });
    assert!(message.contains(&format!("gasUsed is {}, but should be {used}", used + U256::ONE)), "{message}");
}

#[test]
fn a_false_body_under_its_true_root_is_invalid() {
    changed("invalid", "invalid-header", |file| change_transactions(file, |txs| drop(txs.pop())));
    changed("invalid", "invalid-transaction", |file| change_transactions(file, |txs| txs.push(txs[1].clone())));
    changed("invalid", "no-l1-info", |file| change_transactions(file, |txs| drop(txs.remove(0))));
}

#[test]
fn a_true_block_with_a_poor_witness_is_unusable() {
    let Some(path) = real("unichain", 10211000) else { return };
    let folder = tempfile::tempdir().unwrap();
    for (part, words) in [("state", "lacks trie node"), ("codes", "lacks the code")] {
        let mut file = read_json(&path);
        let items = file["witness"][part].as_array_mut().unwrap();
        items.truncate(items.len() / 2);
        let verdict = validate("", &[&write_json(&folder, "block.json", &file)]);
        assert_fault(&verdict, "unusable", "incomplete-witness", 10211000, None);
        assert!(verdict["fault"]["message"].as_str().unwrap().contains(words), "{verdict:#}");
    }
}

#[test]
fn a_header_with_newer_fields_gets_no_verdict_whether_true_or_false() {
    for is_false in [false, true] {
        let message = changed("unusable", "unsupported-block", |file| {
            change_header(file, 3, |state_root| state_root[0] ^= u8::from(is_false));
            let mut fields: Vec<Vec<u8>> = rlp::decode_list(&bytes(&file["header"]));
            fields.extend([vec![7; 32], vec![99]]);
            file["header"] = hex::encode_prefixed(rlp::encode_list::<Vec<u8>, _>(&fields)).into();
        });
        assert!(message.contains("more fields"), "{message}");
    }
}

/// op-reth's witnesses lack the message passer unless the block reads it.
#[test]
fn only_the_first_block_after_the_checkpoint_needs_the_message_passer() {
    let path = keccak256(MESSAGE_PASSER);
    let mut file = read_json(&fixture("demo/witness/2.json.gz"));
    let nodes = file["witness"]["state"].as_array_mut().unwrap();
    let count = nodes.len();
    nodes.retain(|node| !bytes(node).windows(28).any(|window| window == &path[4..]));
    assert_eq!(nodes.len(), count - 1);
    let folder = tempfile::tempdir().unwrap();
    let (rules, second) = (fixture("demo/rollup.json"), write_json(&folder, "2.json", &file));

    let verdict = validate("--chain {}", &[&rules, &second]);
    assert_fault(&verdict, "unusable", "incomplete-witness", 2, None);
    assert!(verdict["fault"]["message"].as_str().unwrap().contains("L2ToL1MessagePasser"), "{verdict:#}");
    let first = fixture("demo/witness/1.json.gz");
    let verdict = validate("--blocks-per-package 1 --chain {}", &[&rules, &first, &second]);
    assert_eq!((&verdict["status"], &verdict["validated"]["last"]), (&json!("valid"), &json!(2)), "{verdict:#}");
}

#[test]
fn a_fork_or_type_that_we_lack_is_unusable_and_named() {
    let message = changed("unusable", "unsupported-transaction", |file| {
        change_transactions(file, |txs| txs.push(json!("0x7dc0")));
    });
    assert!(message.contains("0x7d"), "{message}");

    let Some(path) = real("base-sepolia", 37312300) else { return };
    let mut file = read_json(&path);
    file.as_object_mut().unwrap().remove("blockHash");
    change_header(&mut file, 11, |time| *time = 1776708000u32.to_be_bytes().to_vec());
    let folder = tempfile::tempdir().unwrap();
    let verdict = validate("--mode execute", &[&write_json(&folder, "block.json", &file)]);
    assert_fault(&verdict, "unusable", "unsupported-fork", 37312300, None);
    assert!(verdict["fault"]["message"].as_str().unwrap().contains("azul"), "{verdict:#}");
}
