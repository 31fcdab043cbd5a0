//! True and forged proofs, on both verifiers.

use jam_rollup::exit::{FileError, Proof};
use jam_rollup_eth::{EMPTY_CODE_HASH, EMPTY_ROOT};
use jam_rollup_fixtures::{ALICE, MALLORY, STORE};
use jam_rollup_tests::command::fixture;
use serde_json::{Value, json};

use crate::{
    demo::*,
    ethereum::{Ethereum, compiled, verification},
    judges::{Expect, Expect::*, judge, judge_on, refusal},
    world::*,
};

fn list<'a>(proof: &'a mut Value, path: &str) -> &'a mut Vec<Value> {
    proof["evidence"].pointer_mut(path).unwrap().as_array_mut().unwrap()
}

fn holding(name: &str, proofs: impl IntoIterator<Item = Value>) -> Vec<(String, Value, Expect)> {
    proofs.into_iter().enumerate().map(|(index, proof)| (format!("{name} {index}"), proof, Holds)).collect()
}

#[test]
fn every_shape_of_tree_and_trie_holds() {
    let slot = find("demo/proofs/6.json.gz", STORE, number(1));
    let places = (1..=9).flat_map(|count| (0..count).map(move |index| (index, count))).chain([(340, 341)]);
    let mut cases = holding("yields", places.map(|(index, count)| tied(slot.clone(), index, count)));

    let ranges = [(0, 0, 0), (0, 0, 2), (1, 1, 0), (3, 2, 1)].map(|(height, lower, higher)| {
        edit(&slot, |proof| {
            let ours = tie_to_yield(proof, 0, 0);
            let root = tie_to_block(proof, &[yield_leaf(SERVICE, &ours)], 0);
            tie_to_range(proof, root, height, lower, higher);
        })
    });
    cases.extend(holding("range", ranges));

    // Among these are embedded leaves, and keys that leave the path at a branch, an extension and a leaf.
    for file in ["demo/proofs/12.json.gz", "forks/proofs/334.json.gz", "forks/proofs/335.json.gz"] {
        cases.extend(holding(file, claims(&fixture(file)).into_iter().map(|proof| tied(proof, 0, 1))));
    }
    cases.extend(holding("withdrawal", [withdrawal(8)]));
    judge(&cases);
}

#[test]
fn real_accounts_and_slots_hold() {
    let Some(data) = testkit::shared("rollup/data/proofs") else { return };
    let proofs = claims(&data.join("op-mainnet/107728766.json.gz"));
    judge(&holding("OP Mainnet", proofs.into_iter().step_by(3).map(|proof| tied(proof, 1, 2))));
}

#[test]
fn false_proofs_are_refused() {
    judge(&false_proofs(&|proof| proof));
}

#[test]
fn false_anchored_proofs_are_refused() {
    let Some(mut ethereum) = Ethereum::start() else { return };
    let (head, older) = (ethereum.head(1), ethereum.head(0));
    let mut cases = false_proofs(&|proof| anchored(proof, &head));
    for plain in [demo(ALICE, Value::Null), demo(STORE, number(1)), withdrawal(8)] {
        let proof = anchored(plain.clone(), &head);
        let relying_on = |hash: &Value| anchored(plain.clone(), &json!({ "number": 1, "hash": hash }));
        let invented = relying_on(&text(filler("invented", 0)));
        let misplaced = relying_on(&older["hash"]);
        cases.extend(
            [
                ("unaltered", proof.clone(), Holds),
                ("another true L1 head", edit(&proof, |proof| proof["l1Head"] = older.clone()), NotIncluded),
                ("an invented L1 hidden", edit(&invented, |proof| proof["l1Head"] = head.clone()), NotIncluded),
                ("a forged L1 number", edit(&misplaced, |proof| proof["l1Head"] = older.clone()), NotIncluded),
                ("an invented L1", invented, WrongL1Hash),
                ("a true L1 hash at another number", misplaced, WrongL1Hash),
                ("an L1 hash of zero", relying_on(&number(0)), WrongL1Hash),
            ]
            .map(|(name, proof, expect)| (name.into(), proof, expect)),
        );
    }
    judge_on(Some(&mut ethereum), &cases);
}

/// True proofs, which `in_version` gives the version to test, and forgeries of them.
fn false_proofs(in_version: &dyn Fn(Value) -> Value) -> Vec<(String, Value, Expect)> {
    let demo = |address, slot| in_version(demo(address, slot));
    let withdrawal = |block| in_version(withdrawal(block));
    let (slot, account, absent) = (demo(STORE, number(1)), demo(ALICE, Value::Null), demo(MALLORY, Value::Null));
    let other = text(filler("other", 0));
    let nobody = json!({
        "exists": false, "nonce": 0, "balance": number(0), "storageRoot": text(EMPTY_ROOT), "codeHash": text(EMPTY_CODE_HASH),
    });
    let mut cases = holding("unaltered", [slot.clone(), account.clone(), absent.clone()]);
    let mut case = |name: &str, proof: &Value, expect, change: &dyn Fn(&mut Value)| {
        cases.push((name.into(), edit(proof, change), expect));
    };

    case("another root", &slot, NotIncluded, &|proof| proof["beefyRoot"] = other.clone());
    case("another service", &slot, NotIncluded, &|proof| proof["service"] = (SERVICE + 1).into());
    case("another byte order", &slot, NotIncluded, &|proof| proof["service"] = SERVICE.swap_bytes().into());
    case("another rollup", &slot, NotIncluded, &|proof| set_rollup(proof, 9));
    case("another number", &slot, NotIncluded, &|proof| proof["block"]["number"] = 7.into());
    case("another block hash", &slot, NotIncluded, &|proof| proof["block"]["hash"] = other.clone());
    let lie = find("demo-lie/proofs/12.json.gz", MALLORY, Value::Null);
    case("another state", &absent, NotIncluded, &|proof| {
        proof["block"]["stateRoot"] = lie["block"]["stateRoot"].clone();
        proof["account"] = lie["account"].clone();
        proof["evidence"]["accountProof"] = lie["evidence"]["accountProof"].clone();
    });
    case("the same yield from another service", &slot, NotIncluded, &|proof| {
        let theirs = yield_leaf(SERVICE + 1, &tie_to_yield(proof, 0, 1));
        let root = tie_to_block(proof, &[theirs], 0);
        tie_to_range(proof, root, 2, 1, 1);
    });

    case("another address", &account, Refused, &|proof| proof["address"] = STORE.into());
    case("another key", &slot, Refused, &|proof| proof["slot"] = number(2));
    case("another value", &slot, FalseClaim, &|proof| proof["value"] = number(43));
    case("a present slot claimed absent", &slot, FalseClaim, &|proof| proof["value"] = number(0));
    case("an absent slot claimed present", &demo(STORE, number(4)), FalseClaim, &|proof| proof["value"] = number(1));
    case("a slot of no account", &demo(MALLORY, number(0)), FalseClaim, &|proof| proof["value"] = number(1));
    case("another nonce", &account, FalseClaim, &|proof| proof["account"]["nonce"] = 99.into());
    for field in ["balance", "storageRoot", "codeHash"] {
        case(field, &account, FalseClaim, &|proof| proof["account"][field] = other.clone());
    }
    case("a present account claimed absent", &account, FalseClaim, &|proof| proof["account"] = nobody.clone());
    case("an absent account claimed present", &absent, FalseClaim, &|proof| proof["account"]["exists"] = true.into());
    case("a withdrawal before it is sent", &withdrawal(7), FalseClaim, &|_| {});
    case("another withdrawal", &withdrawal(8), Refused, &|proof| proof["withdrawal"] = other.clone());

    for (proof, path, claim, nothing) in
        [(&slot, "/storageProof", "value", number(0)), (&account, "/accountProof", "account", nobody.clone())]
    {
        let nodes = list(&mut proof.clone(), path).clone();
        assert!(nodes.len() >= 2);
        for kept in 0..nodes.len() {
            case("a cut trie path", proof, BadTrieProof, &|proof| list(proof, path).truncate(kept));
            case("a cut trie path as absence", proof, BadTrieProof, &|proof| {
                list(proof, path).truncate(kept);
                proof[claim] = nothing.clone();
            });
        }
        case("a node after the leaf", proof, BadTrieProof, &|proof| list(proof, path).push(nodes[0].clone()));
        case("nodes out of order", proof, BadTrieProof, &|proof| list(proof, path).reverse());
    }
    case("a branch passed off as a leaf", &slot, BadTrieProof, &|proof| {
        let leaf = list(proof, "/storageProof").pop().unwrap();
        proof["value"] = text(keccak(&[&bytes(&leaf)]));
    });
    case("nodes for no slot", &account, BadTrieProof, &|proof| list(proof, "/storageProof").push(other.clone()));

    for path in
        ["/leaf/siblings", "/yields/siblings", "/mountain/siblings", "/mountain/lowerPeaks", "/mountain/higherPeaks"]
    {
        case(path, &slot, Refused, &|proof| drop(list(proof, path).pop()));
        case(path, &slot, Refused, &|proof| drop(list(proof, path).remove(0)));
        case(path, &slot, Refused, &|proof| list(proof, path).push(other.clone()));
    }
    for tree in ["leaf", "mountain"] {
        case("a position past the tree", &slot, BadShape, &|proof| {
            let position = &mut proof["evidence"][tree]["position"];
            *position = (position.as_u64().unwrap() + (1 << 30)).into();
        });
        case("a path of 64 steps", &slot, BadShape, &|proof| {
            list(proof, &format!("/{tree}/siblings")).resize(64, other.clone())
        });
    }
    case("an index past the count", &slot, BadShape, &|proof| proof["evidence"]["yields"]["index"] = 5.into());
    case("no yields", &slot, BadShape, &|proof| {
        proof["evidence"]["yields"] = json!({ "index": 0, "count": 0, "siblings": [] })
    });

    // The two children of an inner node of our tree, read as a block's hash and state root.
    case("an inner node passed off as a leaf", &slot, NotIncluded, &|proof| {
        let (hash, state_root) = (bytes(&proof["block"]["hash"]), bytes(&proof["block"]["stateRoot"]));
        proof["evidence"]["leaf"] = json!({ "position": 0, "siblings": [] });
        let root = tie_to_block(proof, &[yield_leaf(SERVICE, &keccak(&[&[1], &hash, &state_root]))], 0);
        tie_to_range(proof, root, 2, 1, 1);
    });
    cases
}

/// A hostile service makes its own leaf spell an inner node, under which hangs a yield that our service never made.
#[test]
fn a_yield_that_reads_as_an_inner_node_is_refused() {
    let mut lie = find("demo-lie/proofs/12.json.gz", MALLORY, Value::Null);
    let forged = yield_leaf(SERVICE, &tie_to_yield(&mut lie, 0, 0));
    let padding = yield_leaf(0, &[0; 32]);
    let inner = keccak(&[b"node", &forged, &padding]);
    let honest = [yield_leaf(1, &filler("yield", 0)), yield_leaf(SERVICE, &filler("yield", 1))];
    let hostile = 200u32.to_le_bytes();

    let worlds = [
        // The hostile yield is the node, and the hostile id sticks to the hash before it, to look like a leaf.
        (
            vec![honest[0].clone(), honest[1].clone(), yield_leaf(200, &inner)],
            [&node(&honest)[..], &hostile].concat(),
            0b10,
        ),
        // The same, after a leaf.
        (vec![honest[1].clone(), yield_leaf(200, &inner)], [&honest[1][..], &hostile].concat(), 0b10),
        // The hostile id is the start of the node, which takes 2^32 tries to arrange.
        (vec![[&inner[..], &[0; 4]].concat(), honest[1].clone()], [&[0; 4][..], &honest[1]].concat(), 0b00),
    ];
    let mut cases = Vec::new();
    for (world, (leaves, sibling, sides)) in worlds.into_iter().enumerate() {
        let siblings = [padding.clone(), sibling];
        assert_eq!(climb(forged.clone(), sides, &siblings, b"node"), node(&leaves), "a naive verifier is fooled");
        tie_to_range(&mut lie, node(&leaves), 3, 1, 1);
        // Larger trees have longer paths.
        for (index, count) in (1..=8).flat_map(|count| (0..count).map(move |index| (index, count))) {
            lie["evidence"]["yields"] = json!({ "index": index, "count": count, "siblings": texts(&siblings) });
            cases.push((format!("world {world}, as leaf {index} of {count}"), lie.clone(), Refused));
        }
    }
    judge(&cases);
}

#[test]
fn no_field_can_be_changed() {
    fn fields(value: &Value, path: String, found: &mut Vec<String>) {
        match value {
            Value::Object(map) => map.iter().for_each(|(key, value)| fields(value, format!("{path}/{key}"), found)),
            Value::Array(items) => {
                items.iter().enumerate().for_each(|(at, item)| fields(item, format!("{path}/{at}"), found))
            }
            _ => found.push(path),
        }
    }
    let head = json!({ "number": 1000, "hash": text(filler("l1", 0)) });
    for proof in [withdrawal(8), anchored(withdrawal(8), &head)] {
        assert_eq!(refusal(&proof), None);
        let mut paths = Vec::new();
        fields(&proof, String::new(), &mut paths);
        // JAM commits to no count of yields, and a count that gives the same shape of path shows the same thing.
        for path in paths.iter().filter(|path| *path != "/evidence/yields/count") {
            let altered = edit(&proof, |proof| {
                let field = proof.pointer_mut(path).unwrap();
                *field = match &*field {
                    Value::Bool(flag) => (!flag).into(),
                    Value::Number(number) => (number.as_u64().unwrap() ^ 1).into(),
                    Value::String(mode) if mode == "proofs" || mode == "anchored" => "execute".into(),
                    hex => text(
                        bytes(hex).iter().enumerate().map(|(at, byte)| byte ^ u8::from(at == 5)).collect::<Vec<_>>(),
                    ),
                };
            });
            assert!(refusal(&altered).is_some(), "{path}");
        }
        for field in ["slot", "value", "withdrawal", "outputRoot"] {
            assert!(refusal(&edit(&proof, |proof| proof[field] = Value::Null)).is_some(), "{field}");
        }
    }
}

#[test]
fn files_are_parsed_strictly() {
    let proof = withdrawal(8);
    let error = |text: String| Proof::from_json(&text).unwrap_err();
    let malformed = [
        edit(&proof, |proof| proof["note"] = "pay me".into()).to_string(),
        edit(&proof, |proof| proof["block"]["note"] = 1.into()).to_string(),
        edit(&proof, |proof| proof["l1Head"] = Value::Null).to_string(),
        edit(&anchored_sample(), |proof| proof["l1Head"]["note"] = 1.into()).to_string(),
        edit(&anchored_sample(), |proof| proof["l1Head"]["hash"] = "0x01".into()).to_string(),
        edit(&proof, |proof| proof["value"] = "0x01".into()).to_string(),
        edit(&proof, |proof| proof["service"] = (1u64 << 32).into()).to_string(),
        edit(&proof, |proof| proof["\u{1b}[2J"] = 1.into()).to_string(),
        proof.to_string().replacen('{', r#"{"value":null,"#, 1),
        proof.to_string() + "{}",
        proof.to_string()[..500].to_owned(),
        "[".repeat(100_000),
        String::new(),
    ];
    for text in malformed {
        assert!(matches!(error(text), FileError::Malformed(cause) if !cause.contains('\u{1b}')));
    }
    assert_eq!(error(json!({ "version": 3, "new": 1 }).to_string()), FileError::Version(3));
    assert_eq!(error(proof.to_string() + &" ".repeat(Proof::MAX_BYTES)), FileError::TooLarge);
}

/// Deployed callers hold these selectors, and contracts that call or inherit the verifier rely on the rest.
#[test]
fn the_version_1_interface_is_unchanged() {
    let Some(compiled) = compiled() else { return };
    let trust_and_block = "(bytes32,uint32,bytes32),(uint64,bytes32,bytes32)";
    let evidence =
        "((uint64,bytes32[]),(uint32,uint32,bytes[]),(uint64,bytes32[],bytes32[],bytes32[]),bytes[],bytes[])";
    for (name, claim) in [
        ("verifyAccount", "address,(bool,uint64,uint256,bytes32,bytes32)"),
        ("verifySlot", "address,bytes32,uint256"),
        ("verifyWithdrawal", "bytes32"),
    ] {
        let signature = format!("{name}({trust_and_block},{claim},{evidence})");
        assert!(compiled["evm"]["methodIdentifiers"][&signature].is_string(), "{signature}");
        let named = compiled["abi"].as_array().unwrap().iter().filter(|item| item["name"] == name);
        assert_eq!(named.map(|item| &item["stateMutability"]).collect::<Vec<_>>(), ["pure"], "{name}");
    }
    assert_eq!(compiled["storageLayout"]["storage"], json!([]));
}

/// Whole transactions, for a range of 20 million JAM blocks, 16 yields in the block and 8 rollups in ours.
#[test]
fn solidity_gas() {
    let Some(data) = testkit::shared("rollup/data/proofs") else { return };
    let real = claims(&data.join("op-mainnet/109279681.json.gz"));
    let size = |proof: &&Value| proof["evidence"].to_string().len();
    let largest = |slot: bool| real.iter().filter(|proof| proof["slot"].is_string() == slot).max_by_key(size).unwrap();
    let cases = [
        ("the demo's withdrawal", withdrawal(8), 125_000),
        ("the longest account proof of OP Mainnet 109279681", largest(false).clone(), 245_000),
        ("its longest slot proof", largest(true).clone(), 380_000),
    ]
    .map(|(name, proof, bound)| (name, tied(proof, 9, 16), bound));
    let Some(mut ethereum) = Ethereum::start() else { return };
    let (old, saved) = (ethereum.head(0), ethereum.head(1));
    let gas = ethereum.send(("saveL1Hash", json!([1])));
    println!("saving an L1 hash: {gas} gas");
    assert!(gas <= 50_000, "{gas} gas");
    ethereum.mine(256);
    let routes = [("blockhash", ethereum.head(200)), ("a saved hash", saved), ("EIP-2935", old)];
    // A whole proof pays EIP-7623's floor for its calldata, which hides what a route costs.
    for (route, head) in &routes {
        let gas = ethereum.send(("checkL1Head", json!([head])));
        println!("checking an L1 head by {route}: {gas} gas");
        assert!(gas <= 32_000, "{route}: {gas} gas");
    }
    for (name, proof, bound) in cases {
        let plain = ethereum.send(verification(&proof));
        println!("{name}: {plain} gas");
        assert!(plain <= bound, "{name}: {plain} gas");
        for (route, head) in &routes {
            let gas = ethereum.send(verification(&anchored(proof.clone(), head)));
            println!("  anchored, by {route}: {gas} gas");
            assert!(gas <= plain + 10_000, "{name}, by {route}: {gas} gas");
        }
    }
}
