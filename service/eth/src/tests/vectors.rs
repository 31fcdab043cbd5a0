//! Ethereum's trie and RLP tests.

use std::{collections::BTreeMap, fs, string::String, vec::Vec};

use rand::Rng;
use reference_trie::{Database, keccak};
use serde_json::{Map, Value};

use super::model::{pool, rng};
use crate::{
    EMPTY_CODE_HASH, EMPTY_OMMERS_HASH, EMPTY_ROOT, RlpError, State, Witness, ordered_root,
    rlp::{Items, LIST, push_prefix, push_string},
    trie::sorted_root,
    witness::Leaf,
};

fn cases(file: &str) -> Option<Map<String, Value>> {
    let folder = testkit::shared("rollup/data/ethereum-tests")?;
    Some(serde_json::from_slice(&fs::read(folder.join(file)).unwrap()).unwrap())
}

/// Text, hex, or nothing for null.
fn bytes(text: Option<&str>) -> Vec<u8> {
    let text = text.unwrap_or_default();
    if text.starts_with("0x") { hex::decode(text).unwrap() } else { text.into() }
}

#[test]
fn the_constants_are_hashes_of_nothing() {
    assert_eq!([EMPTY_CODE_HASH, EMPTY_ROOT, EMPTY_OMMERS_HASH], [&[][..], &[0x80], &[0xc0]].map(keccak));
}

#[test]
fn trie_tests() {
    let mut ran = 0;
    for file in
        ["trietest", "trieanyorder", "trietest_secureTrie", "trieanyorder_secureTrie", "hex_encoded_securetrie_test"]
    {
        let Some(cases) = cases(&std::format!("TrieTests/{file}.json")) else { return };
        let secure = file.contains("secure");
        for (name, case) in cases {
            let writes: Vec<_> = match &case["in"] {
                Value::Object(map) => map.iter().map(|(key, value)| (Some(&key[..]), value.as_str())).collect(),
                list => list.as_array().unwrap().iter().map(|pair| (pair[0].as_str(), pair[1].as_str())).collect(),
            };
            let key = |key| if secure { keccak(&bytes(key)).into() } else { bytes(key) };
            let writes: Vec<_> = writes.into_iter().map(|write| (key(write.0), bytes(write.1))).collect();
            let root = hex::decode_to_array(case["root"].as_str().unwrap()).unwrap();

            let mut database = Database::new([]);
            assert_eq!(database.write(EMPTY_ROOT, writes.clone()), root, "the oracle fails {name}");
            let last: BTreeMap<_, _> = writes.iter().map(|(key, value)| (key, &value[..])).collect();
            let entries: Vec<_> = last.clone().into_iter().filter(|(_, value)| !value.is_empty()).collect();
            assert_eq!(sorted_root(&entries), root, "{name}");
            ran += 1;

            // The witness and the state know only keys of 32 bytes.
            if secure {
                let mut state = State::new(&[], &EMPTY_ROOT).unwrap();
                for (key, value) in &writes {
                    state.set_leaf(key[..].try_into().unwrap(), value);
                }
                assert_eq!(state.root(), Ok(root), "{name}");

                let flat = pool(&database).witness(&[root]);
                let witness = Witness::decode(&flat).unwrap();
                for (key, value) in last {
                    match witness.find(witness.root(&root), key[..].try_into().unwrap()).unwrap() {
                        None => assert!(value.is_empty()),
                        Some(Leaf::Bytes(found)) => assert_eq!(*found, value),
                        Some(Leaf::Account { account, storage }) => {
                            let account = account.with_storage(&witness.root_of(*storage));
                            assert_eq!(super::model::account_rlp(&account), value);
                        }
                    }
                }
            }
        }
    }
    assert_eq!(ran, 25);
}

#[test]
fn ordered_roots_equal_trie_dbs() {
    let rng = &mut rng(1);
    for count in (0..20).chain([127, 128, 129, 130, 255, 256, 257, 300]) {
        let longest = if count % 2 == 0 { 4 } else { 700 };
        let mut item = |_| (0..rng.random_range(1..longest)).map(|_| rng.random()).collect();
        let items: Vec<Vec<u8>> = (0..count).map(&mut item).collect();
        let entries = items.iter().enumerate().map(|(index, item)| (rlp::encode(&index), item.clone()));
        assert_eq!(ordered_root(&items), Database::new([]).write(EMPTY_ROOT, entries), "{count}");
    }
    let huge = [std::vec![1; 70_000]];
    assert_eq!(ordered_root(&huge), Database::new([]).write(EMPTY_ROOT, [([0x80], huge[0].clone())]));
}

#[derive(Debug, PartialEq)]
enum Tree {
    String(Vec<u8>),
    List(Vec<Tree>),
}

impl Tree {
    fn from_json(value: &Value) -> Self {
        let from_decimal = |decimal: &str| {
            let mut digits = Vec::new();
            for mut carry in decimal.bytes().map(|digit| u32::from(digit - b'0')) {
                for digit in digits.iter_mut().rev() {
                    carry += 10 * u32::from(*digit);
                    (*digit, carry) = (carry as u8, carry >> 8);
                }
                digits.splice(..0, (carry > 0).then_some(carry as u8));
            }
            Self::String(digits)
        };
        match value {
            Value::Array(items) => Self::List(items.iter().map(Self::from_json).collect()),
            Value::String(text) => text.strip_prefix('#').map_or(Self::String(text.as_bytes().into()), from_decimal),
            number => from_decimal(&std::format!("{number}")),
        }
    }

    fn decode_all(mut items: Items<'_>) -> Result<Vec<Self>, RlpError> {
        let mut trees = Vec::new();
        while !items.is_empty() {
            let item = items.item()?;
            let list = item.is_list.then(|| Self::decode_all(Items(item.payload))).transpose()?;
            trees.push(list.map_or(Self::String(item.payload.into()), Self::List));
        }
        Ok(trees)
    }

    fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        match self {
            Self::String(string) => push_string(&mut out, string),
            Self::List(items) => {
                let payload: Vec<_> = items.iter().flat_map(Self::encode).collect();
                push_prefix(&mut out, LIST, payload.len());
                out.extend(payload);
            }
        }
        out
    }
}

#[test]
fn rlp_tests() {
    let Some((valid, invalid)) = cases("RLPTests/rlptest.json").zip(cases("RLPTests/invalidRLPTest.json")) else {
        return;
    };
    assert_eq!((valid.len(), invalid.len()), (28, 26));
    for (name, case) in valid {
        let (tree, encoded) = (Tree::from_json(&case["in"]), bytes(case["out"].as_str()));
        assert_eq!(tree.encode(), encoded, "{name}");
        assert_eq!(Tree::decode_all(Items(&encoded)), Ok([tree].into()), "{name}");
    }
    for (name, case) in invalid {
        let encoded = hex::decode(case["out"].as_str().unwrap()).unwrap();
        assert!(!Tree::decode_all(Items(&encoded)).is_ok_and(|trees| trees.len() == 1), "{name}");
    }
}
