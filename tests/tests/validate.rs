//! `validate` in `proofs` mode, on real data and on bad input.

use std::{ffi::OsStr, fs, path::PathBuf};

use jam_rollup_service::wire::BlockId;
use jam_rollup_tests::{
    command::{Ran, assert_fault, fixture, jam_rollup, numbered_files, prepare, read_json, validate, write_json},
    rig::child,
};
use serde_json::{Value, json};
use tempfile::tempdir;

const HEADERS: &str = "--availability headers --mode proofs";

fn as_values(paths: &[PathBuf]) -> Vec<&dyn AsRef<OsStr>> {
    paths.iter().map(|path| path as _).collect()
}

/// The demo's proofs of blocks 10 to 12, with the last altered.
fn altered_proofs(alter: impl FnOnce(&mut Value)) -> Value {
    let folder = tempdir().unwrap();
    let mut file = read_json(&fixture("demo/proofs/12.json.gz"));
    alter(&mut file["proofs"]);
    let path = write_json(&folder, "last.json", &file);
    validate(HEADERS, &[&fixture("demo/proofs/10.json.gz"), &fixture("demo/proofs/11.json.gz"), &path])
}

#[test]
fn fifteen_real_blocks_validate_in_one_package() {
    let Some(folder) = testkit::shared("rollup/data/witness/op-mainnet") else { return };
    let files: Vec<_> = (109279675..=109279689).rev().map(|it| folder.join(format!("{it}.json.gz"))).collect();
    let verdict = validate("--mode proofs", &as_values(&files));
    assert_eq!(verdict["validated"]["blockHash"], read_json(&files[0])["blockHash"]);
    assert_eq!(verdict["available"], json!({ "first": 109279675, "last": 109279689 }));
    assert_eq!((&verdict["chainId"], &verdict["evmGas"]), (&json!(10), &json!(39_354_386)));
    assert_eq!(verdict["packages"].as_array().unwrap().len(), 1);
}

#[test]
fn the_413_proofs_stay_within_their_gas() {
    let Some(file) = testkit::shared("rollup/data/proofs/op-mainnet/109279681.json.gz") else { return };
    let verdict = validate("--availability headers", &[&file]);
    assert_eq!((&verdict["accounts"], &verdict["slots"]), (&json!(78), &json!(335)));
    assert!(verdict["packages"][0]["refineGas"].as_u64().unwrap() <= 23_000_000, "{verdict:#}");
}

#[test]
fn every_proofs_file_validates_alone() {
    let Some(folder) = testkit::shared("rollup/data/proofs") else { return };
    let files = numbered_files(&folder);
    assert_eq!(files.len(), 22);
    for (_, number, path) in files {
        let (file, verdict) = (read_json(&path), validate("--availability headers", &[&path]));
        let expected =
            json!({ "first": number, "last": number, "blockHash": file["blockHash"], "stateRoot": file["stateRoot"] });
        assert_eq!(verdict["validated"], expected, "{verdict:#}");
        let count = |key: &str| file["counts"][key].as_u64().unwrap_or(0);
        assert_eq!(verdict["accounts"], count("accountPresent") + count("accountAbsent"), "{path:?}");
        assert_eq!(verdict["slots"], count("slotPresent") + count("slotAbsent"), "{path:?}");
    }
}

#[test]
fn every_block_file_validates_alone() {
    let Some(folder) = testkit::shared("rollup/data/blocks") else { return };
    let files: Vec<_> = numbered_files(&folder).into_iter().filter(|file| file.1 > 0).collect();
    assert_eq!(files.len(), 101);
    for (chain, _, path) in files {
        let block = read_json(&path);
        let availability = if block["transactions"][0].is_object() { "blocks" } else { "headers" };
        let chain = if chain == "base-goerli" { "84531" } else { &chain };
        let verdict = validate("--chain {} --availability {}", &[&chain, &availability, &path]);
        assert_eq!(verdict["validated"]["blockHash"], block["hash"], "{verdict:#}");
    }
}

#[test]
fn every_witness_file_validates_alone() {
    let Some(folder) = testkit::shared("rollup/data/witness") else { return };
    let files = numbered_files(&folder);
    assert_eq!(files.len(), 42);
    for (_, number, path) in files {
        let verdict = validate("--mode proofs", &[&path]);
        assert_eq!(verdict["validated"]["last"], number, "{verdict:#}");
        assert!(verdict["accounts"].as_u64().unwrap() > 0 && verdict["slots"].as_u64().unwrap() > 0);
    }
}

#[test]
fn a_long_run_of_headers_moves_the_window() {
    let Some(folder) = testkit::shared("rollup/data/blocks/op-mainnet") else { return };
    let flags = "--chain 10 --availability headers --from 109279611 --to 109279689 --window 8 --blocks-per-package 10";
    let verdict = validate(flags, &[&folder]);
    assert_eq!(verdict["available"], json!({ "first": 109279681, "last": 109279689 }));
    let packages = verdict["packages"].as_array().unwrap();
    let own: u64 = packages.iter().map(|package| package["accumulateGas"].as_u64().unwrap()).sum();
    let total = verdict["totalAccumulateGas"].as_u64().unwrap();
    assert!(packages.len() == 8 && own < total && total <= 79 * 8_000, "{verdict:#}");
}

#[test]
fn a_false_claim_is_invalid_and_earlier_blocks_stay() {
    let lies: [(&str, Value); 8] = [
        ("/0/balance", "0x1".into()),
        ("/0/nonce", "0x9".into()),
        ("/0/codeHash", format!("0x{}", "11".repeat(32)).into()),
        ("/4/storageHash", format!("0x{}", "11".repeat(32)).into()),
        ("/4/storageProof/0/value", "0x2b".into()),
        ("/4/storageProof/0/value", "0x0".into()),
        ("/4/storageProof/1/value", "0x1".into()),
        ("/3/balance", "0x1".into()),
    ];
    for (pointer, value) in lies {
        let verdict = altered_proofs(|proofs| *proofs.pointer_mut(pointer).unwrap() = value);
        assert_fault(&verdict, "invalid", "false-claim", 12, Some(11));
        assert!(verdict["fault"]["message"].as_str().unwrap().contains("last.json"));
        assert_eq!(verdict["available"]["last"], 11);
    }
}

#[test]
fn a_repeat_counts_once_and_a_false_repeat_is_not_dropped() {
    let repeat = |proofs: &mut Value| {
        let copy = proofs[4].clone();
        proofs.as_array_mut().unwrap().push(copy);
    };
    let (plain, repeated) = (altered_proofs(|_| {}), altered_proofs(repeat));
    assert_eq!((&plain["accounts"], &plain["slots"]), (&repeated["accounts"], &repeated["slots"]));
    let verdict = altered_proofs(|proofs| {
        repeat(proofs);
        proofs[4]["storageProof"][0]["value"] = "0x7".into();
    });
    assert_fault(&verdict, "invalid", "false-claim", 12, Some(11));
}

#[test]
fn a_cut_proof_never_proves_absence() {
    let Some(path) = testkit::shared("rollup/data/proofs/base-sepolia/16333934.json.gz") else { return };
    let (folder, file) = (tempdir().unwrap(), read_json(&path));
    for keep in 0..file["proofs"][0]["storageProof"][0]["proof"].as_array().unwrap().len() {
        let mut file = file.clone();
        let slot = &mut file["proofs"][0]["storageProof"][0];
        slot["proof"].as_array_mut().unwrap().truncate(keep);
        slot["value"] = "0x0".into();
        let verdict = validate(HEADERS, &[&write_json(&folder, "cut.json", &file)]);
        assert_fault(&verdict, "unusable", "incomplete-witness", 16333934, None);
    }
}

#[test]
fn a_leaf_appended_with_another_value_proves_nothing() {
    let verdict = altered_proofs(|proofs| {
        let slot = &mut proofs[4]["storageProof"][0];
        let leaf = slot["proof"].as_array().unwrap().last().unwrap().as_str().unwrap();
        let forged = format!("{}2b", leaf.strip_suffix("2a").unwrap());
        slot["proof"].as_array_mut().unwrap().push(forged.into());
        slot["value"] = "0x2b".into();
    });
    assert_fault(&verdict, "invalid", "false-claim", 12, Some(11));
}

#[test]
fn absence_is_accepted_as_each_kind_of_node_writes_it() {
    let zero = format!("0x{}", "00".repeat(32));
    let (empty_code, empty_root) = (jam_rollup_eth::EMPTY_CODE_HASH, jam_rollup_eth::EMPTY_ROOT);
    let empty = (hex::encode_prefixed(empty_code), hex::encode_prefixed(empty_root));
    for ((code, storage), nodes) in [((zero.clone(), zero), json!([])), (empty, json!(["0x80"]))] {
        let verdict = altered_proofs(|proofs| {
            (proofs[3]["codeHash"], proofs[3]["storageHash"]) = (code.into(), storage.into());
            proofs[3]["storageProof"][0]["proof"] = nodes.clone();
            proofs[0]["storageProof"] = json!([{ "key": "0x5", "value": "0x0", "proof": nodes }]);
        });
        assert_eq!(verdict["status"], "valid", "{verdict:#}");
    }
}

#[test]
fn a_body_that_does_not_match_its_header_is_invalid() {
    let Some(data) = testkit::shared("rollup/data/blocks") else { return };
    let alterations: [fn(&mut Vec<Value>); 3] =
        [|txs| drop(txs.pop()), |txs| txs.swap(1, 2), |txs| txs.push(txs[1].clone())];
    for (chain, number) in [("op-mainnet", 109279676), ("arbitrum-sepolia", 185232422)] {
        for alter in alterations {
            let (folder, path) = (tempdir().unwrap(), |number| data.join(format!("{chain}/{number}.json")));
            let mut block = read_json(&path(number));
            alter(block["transactions"].as_array_mut().unwrap());
            let verdict = validate("--chain {}", &[&chain, &path(number - 1), &write_json(&folder, "a.json", &block)]);
            assert_fault(&verdict, "invalid", "body-mismatch", number, Some(number - 1));
        }
    }
}

#[test]
fn a_transaction_that_lacks_its_stated_hash_gives_no_verdict() {
    let Some(path) = testkit::shared("rollup/data/blocks/op-mainnet/109279676.json") else { return };
    let (folder, mut block) = (tempdir().unwrap(), read_json(&path));
    block["transactions"][1]["value"] = "0x5".into();
    let verdict = validate("--chain 10", &[&write_json(&folder, "a.json", &block)]);
    assert_fault(&verdict, "unusable", "hash-mismatch", 109279676, None);
    assert!(verdict["fault"]["message"].as_str().unwrap().contains("transaction 1: "), "{verdict:#}");
}

#[test]
fn bare_responses_are_judged_or_named() {
    let (folder, rules) = (tempdir().unwrap(), fixture("demo/rollup.json"));
    let read = |kind: &str, number: u64| read_json(&fixture(&format!("demo/{kind}/{number}.json.gz")));
    for number in 1..=2 {
        let mut file = read("witness", number);
        write_json(&folder, &format!("w{}", 3 - number), &json!({ "id": 1, "result": file["witness"].take() }));
        file["proofs"] = json!([]);
        write_json(&folder, &format!("b{number}"), &file);
    }
    let mut proofs = read("proofs", 2)["proofs"].take();
    write_json(&folder, "proofs", &proofs);
    let originals = ["witness/1", "witness/2", "proofs/2"].map(|name| fixture(&format!("demo/{name}.json.gz")));
    let verdict = validate("--chain {}", &[&rules, &folder.path()]);
    assert_eq!(verdict, validate("--chain {}", &[&rules, &originals[0], &originals[1], &originals[2]]));
    assert_eq!((&verdict["status"], &verdict["mode"]), (&json!("valid"), &json!("execute")));

    proofs[0]["balance"] = "0x1".into();
    write_json(&folder, "proofs", &proofs);
    assert_fault(&validate("--chain {}", &[&rules, &folder.path()]), "invalid", "false-claim", 2, Some(1));
    let ran = jam_rollup("validate --to 1 --chain {} {}", &[&rules, &folder.path()]);
    assert!(
        ran.code == 0 && ran.stderr.contains("outside the range") && ran.stderr.contains("proofs (item 1"),
        "{ran:?}"
    );

    write_json(&folder, "proofs", &read("proofs", 3)["proofs"]);
    let verdict = validate("--chain {}", &[&rules, &folder.path()]);
    assert_eq!((&verdict["fault"]["kind"], &verdict["validated"]["last"]), (&json!("gap"), &json!(2)));
}

#[test]
fn a_header_with_amsterdams_fields_validates_in_proofs_mode() {
    let header = hex::decode(read_json(&fixture("demo/proofs/1.json.gz"))["header"].as_str().unwrap()).unwrap();
    let mut longer = rlp::RlpStream::new_list(23);
    longer.append_raw(rlp::Rlp::new(&header).data().unwrap(), 21).append(&&[7u8; 32][..]).append(&99u8);
    let (folder, file) =
        (tempdir().unwrap(), json!({ "chainId": 1, "header": hex::encode(longer.out()), "proofs": [] }));
    assert_eq!(validate(HEADERS, &[&write_json(&folder, "1.json", &file)])["status"], "valid");
}

#[test]
fn a_block_of_another_chain_breaks_the_chain_whichever_package_has_it() {
    let (folder, files) = (tempdir().unwrap(), [fixture("demo/witness/4.json.gz")]);
    let stray = child(BlockId { number: 4, hash: [1; 32] }, 1);
    let file = json!({ "chainId": 127001, "header": stray.header.to_string(), "proofs": [] });
    let other = write_json(&folder, "5.json", &file);
    for size in ["1", "2"] {
        let verdict = validate("--availability headers --blocks-per-package {}", &[&size, &files[0], &other]);
        assert_fault(&verdict, "invalid", "broken-chain", 5, Some(4));
    }
}

#[test]
fn a_gap_or_a_damaged_file_is_unusable_and_earlier_blocks_stay() {
    let witness = |number: u64| fixture(&format!("demo/witness/{number}.json.gz"));
    assert_fault(&validate("", &[&witness(1), &witness(2), &witness(4)]), "unusable", "gap", 3, Some(2));

    let folder = tempdir().unwrap();
    let (cut, bytes) = (folder.path().join("3.json.gz"), fs::read(witness(3)).unwrap());
    fs::write(&cut, &bytes[..bytes.len() / 2]).unwrap();
    let verdict = validate("", &[&witness(1), &witness(2), &cut, &witness(4)]);
    assert_fault(&verdict, "unusable", "unreadable", 3, Some(2));
    for verdict in [verdict, validate("", &[&cut])] {
        let message = verdict["fault"]["message"].as_str().unwrap();
        assert!(message.contains("3.json.gz") && message.contains("truncated"), "{message}");
    }
}

#[test]
fn what_cannot_be_judged_says_what_to_do() {
    let proofs = fixture("demo/proofs/3.json.gz");
    for (flags, words) in [
        ("", "--availability headers`"),
        ("--mode execute", "rollup.json"),
        ("--chain base", "names chain 8453"),
        ("--window many", "--window"),
        ("--from 5 --to 4", "no block from 5 to 4"),
        ("--availability headers no-such-file", "no-such-file"),
    ] {
        let verdict = validate(flags, &[&proofs]);
        assert_eq!(verdict["status"], "unusable");
        assert!(verdict["fault"]["message"].as_str().unwrap().contains(words), "{verdict:#}");
    }
    let Some(genesis) = testkit::shared("rollup/data/blocks/arbitrum-sepolia/0.json") else { return };
    assert_fault(&validate("--chain 421614", &[&genesis]), "unusable", "genesis", 0, None);
}

#[test]
fn a_file_as_people_save_it_gives_the_same_verdict() {
    let path = fixture("demo/proofs/12.json.gz");
    let (expected, mut file) = (validate(HEADERS, &[&path]), read_json(&path));
    file["chainId"] = format!("{:#x}", file["chainId"].as_u64().unwrap()).into();
    file["proofs"][4]["storageProof"][0]["key"] = "0x1".into();
    file["header"] = file["header"].as_str().unwrap().to_uppercase().into();
    let text = format!("\u{feff}{file:#}\n").replace('\n', "\r\n");
    let folder = tempdir().unwrap();
    for (name, bytes) in [
        ("utf8.json", text.clone().into_bytes()),
        ("utf16.json", text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("gzip.txt", fs::read(&path).unwrap()),
    ] {
        fs::write(folder.path().join(name), bytes).unwrap();
        assert_eq!(validate(HEADERS, &[&folder.path().join(name)]), expected, "{name}");
    }
}

#[test]
fn the_summary_says_what_was_not_established() {
    let ran = jam_rollup("validate {}", &[&fixture("demo/witness")]);
    assert_eq!(ran.code, 0);
    assert!(ran.stderr.contains("Using proofs mode"), "{}", ran.stderr);
    assert!(ran.stdout.contains("blocks 1 to 12") && ran.stdout.contains("Not established: that those state roots"));
}

#[test]
fn the_interpreter_gives_the_same_verdict_and_gas() {
    let values: [&dyn AsRef<OsStr>; 2] = [&fixture("demo/rollup.json"), &fixture("demo/witness")];
    let line = "validate --json --blocks-per-package 5 --window 2 --chain {} {}";
    let interpreted = Ran::of(prepare(line, &values).env("POLKAVM_BACKEND", "interpreter"));
    assert_eq!(interpreted.json(0), jam_rollup(line, &values).json(0));
}
