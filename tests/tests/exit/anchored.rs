//! Version 2: `prove` and `verify` on anchored rollups, and what keeps the two versions apart.

use std::{
    fs,
    process::{Command, Output},
};

use jam_rollup::rollup::ModeName;
use jam_rollup_fixtures::{ALICE, STORE};
use jam_rollup_tests::command::{fixture, read_json};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    commands::{State, stderr, verify},
    demo::*,
    ethereum::{Ethereum, verification},
    judges::{Expect, judge_on, refusal, refusal_given},
    world::*,
};

const L1_BLOCK: &str = "0x4200000000000000000000000000000000000015";

fn json_of(output: &Output) -> Value {
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Whether a text has the row that names this L1 head.
fn names(text: &str, head: &Value) -> bool {
    let row = format!("{} {}", head["number"], head["hash"].as_str().unwrap());
    text.lines().any(|line| line.starts_with("L1 head") && line.contains(&row))
}

#[test]
fn proves_each_block_with_the_l1_head_that_it_was_yielded_with() {
    let (state, witness) = (State::new(), ["fixtures/chains/demo-l1/witness"]);
    let chain = ["--chain", "fixtures/chains/demo-l1/rollup.json"];
    let flags = [&chain[..], &["--mode", "anchored", "--l1", "fixtures/chains/demo-l1/l1", "--json"]].concat();
    let heads = ["1", "3"].map(|to| {
        let output = state.run("validate", &witness, &[&flags[..], &["--to", to]].concat());
        assert!(output.status.success(), "{output:?}");
        (to, json_of(&output)["l1Head"].clone())
    });
    assert_ne!(heads[0].1, heads[1].1);

    for (block, head) in heads {
        let output = state.run("prove", &witness, &["--account", L1_BLOCK, "--block", block]);
        assert!(names(&stderr(&output), &head), "{}", stderr(&output));
        let proof = json_of(&output);
        assert_eq!((&proof["version"], &proof["mode"], &proof["l1Head"]), (&2.into(), &"anchored".into(), &head));
        let l1 = read_json(&fixture(&format!("demo-l1/l1/{}.json.gz", head["number"])));
        assert_eq!(refusal_given(&proof, Some(&l1["hash"])), None);
    }
}

#[test]
fn a_rollup_that_follows_anvil_is_verified_on_that_anvil_alone() {
    let Some(_) = testkit::require(testkit::root().join("target/tools/contracts-bedrock")) else { return };
    let Some(mut ethereum) = Ethereum::start() else { return };
    let (folder, state) = (TempDir::new().unwrap(), State::new());
    let devnet = testkit::root().join("fixtures/generator/devnet.js");
    let output = Command::new("node").arg(devnet).arg(&ethereum.url).arg(folder.path()).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let [witness, chain, l1] =
        ["witness", "rollup.json", "l1.json"].map(|name| folder.path().join(name).display().to_string());
    let mut responses = String::new();
    for number in (0..=ethereum.latest()).map(|number| format!("{number:#x}")) {
        let mut block = ethereum.rpc("eth_getBlockByNumber", json!([number, false]));
        block["receipts"] = ethereum.rpc("eth_getBlockReceipts", json!([number]));
        responses += &format!("{block}\n");
    }
    fs::write(&l1, responses).unwrap();

    // Block 9 has the deposit that sets this slot.
    state.validate(&[&witness], &["--chain", &chain, "--mode", "anchored", "--l1", &l1, "--to", "9"]);
    let slot = state.prove(&[&witness], &["--account", STORE, "--slot", "1"]);
    assert_eq!(slot["value"], number(11));
    let account = state.prove(&[&witness], &["--account", STORE]);
    let cases = [("the slot", slot.clone()), ("its account", account)];
    judge_on(Some(&mut ethereum), &cases.map(|(name, proof)| (name.into(), proof, Expect::Holds)));

    let Some(mut other) = Ethereum::start() else { return };
    other.mine(ethereum.latest());
    judge_on(Some(&mut other), &[("another L1".into(), slot, Expect::WrongL1Hash)]);
}

/// Version 2 wrote this file. Every later release must verify it, so it is never made again.
#[test]
fn version_2_verifies_with_its_l1_hash_alone() {
    let (file, proof) = (testkit::root().join("tests/tests/exit/anchored-v2.json"), anchored_sample());
    let (head, mode) = (&proof["l1Head"], ModeName::Anchored);
    let hash = head["hash"].as_str().unwrap();

    let output = verify(&file, &proof, &["--l1-hash", hash]);
    assert!(output.status.success(), "{output:?}");
    let said = String::from_utf8(output.stdout).unwrap();
    assert!(names(&said, head), "{said}");
    assert!(["holds", "anchored", mode.establishes(), mode.leaves_open()].iter().all(|words| said.contains(words)));
    let proved = &json_of(&verify(&file, &proof, &["--l1-hash", hash, "--json"]))["proved"];
    assert_eq!((&proved["l1Head"], &proved["doesNotEstablish"]), (head, &mode.leaves_open().into()));

    let block = format!("L1 block {}", head["number"]);
    let (other, zero) = (format!("0x{:064x}", 7), format!("0x{:064x}", 0));
    for (flags, kind, words) in [
        (&[][..], "l1-hash-needed", &[&block, "--l1-hash", "your own L1 node"][..]),
        (&["--l1-hash", &other], "wrong-l1-hash", &[&block]),
        (&["--l1-hash", &zero], "wrong-l1-hash", &["zero"]),
    ] {
        let output = verify(&file, &proof, &[flags, &["--json"]].concat());
        assert_eq!((output.status.code(), &json_of(&output)["fault"]["kind"]), (Some(1), &kind.into()));
        let said = stderr(&output);
        assert!(words.iter().all(|words| said.contains(words)) && !said.contains(hash), "{said}");
    }
}

#[test]
fn version_1_is_refused_with_an_l1_hash() {
    let file = testkit::root().join("tests/tests/exit/withdrawal-v1.json");
    let output = verify(&file, &read_json(&file), &["--l1-hash", &format!("0x{:064x}", 7), "--json"]);
    assert_eq!((output.status.code(), &json_of(&output)["fault"]["kind"]), (Some(1), &"not-anchored".into()));
}

#[test]
fn a_yielded_l1_hash_of_zero_does_not_match_zero() {
    let proof = anchored(withdrawal(8), &json!({ "number": 1, "hash": number(0) }));
    assert_eq!(refusal(&proof), Some("wrong-l1-hash"));
}

/// The version, the rollup's mode, the `l1Head` field and the yielded leaf, in all 16 combinations.
#[test]
fn neither_version_passes_for_the_other() {
    let Some(mut ethereum) = Ethereum::start() else { return };
    let head = ethereum.head(1);
    let set_head = |proof: &mut Value, is_present: bool| match is_present {
        true => proof["l1Head"] = head.clone(),
        false => drop(proof.as_object_mut().unwrap().remove("l1Head")),
    };
    for plain in [demo(ALICE, Value::Null), demo(STORE, number(1)), withdrawal(8)] {
        for bits in 0..16 {
            let [version, mode, field, leaf] = [0, 1, 2, 3].map(|bit| bits >> bit & 1 == 1);
            let mut proof = if mode { anchored(plain.clone(), &head) } else { plain.clone() };
            set_head(&mut proof, leaf);
            let mut proof = tied(proof, 2, 5);
            set_head(&mut proof, field);
            proof["version"] = (1 + u8::from(version)).into();

            assert_eq!(refusal_given(&proof, None).is_none(), bits == 0, "{bits:04b}");
            assert_eq!(refusal_given(&proof, Some(&head["hash"])).is_none(), bits == 15, "{bits:04b}");
            // The contract sees no version or mode. The field chooses its function.
            if version == mode {
                let verdict = ethereum.call(verification(&proof));
                assert_eq!(verdict["error"].as_str(), (field != leaf).then_some("NotIncluded"), "{bits:04b}");
            }
        }
    }
}
