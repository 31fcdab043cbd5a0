//! The guest's memory and gas hold for a package filled to JAM's limit of bytes.
//!
//! The block is sealed by our own executor, so this tests capacity and not the rules.

use alloy_primitives::{Bytes, U256, hex};
use jam_rollup_crypto::{Hash, keccak256};
use jam_rollup_eth::{EMPTY_CODE_HASH, EMPTY_OMMERS_HASH, EMPTY_ROOT, Header, ordered_root};
use jam_rollup_op::{Fault, Invalid, L2Block, Pool, prepare};
use jam_rollup_tests::command::{assert_fault, validate, write_json};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

const WRITER: [u8; 20] = [0xaa; 20];

fn number(value: u64) -> Vec<u8> {
    U256::from(value).to_be_bytes_trimmed_vec()
}

fn list(items: &[Vec<u8>]) -> Vec<u8> {
    rlp::encode_list::<Vec<u8>, _>(items).to_vec()
}

struct World {
    rng: ChaCha8Rng,
    nodes: Vec<Bytes>,
}

impl World {
    /// The root of a trie of these leaves. Down to `dense` nibbles, unknown subtries fill every branch.
    fn trie(&mut self, leaves: &[(Hash, Vec<u8>)], depth: usize, dense: usize) -> Hash {
        let nibble = |key: &Hash, at: usize| key[at / 2] >> (4 - at % 2 * 4) & 15;
        let node = match leaves {
            [(key, value)] if depth >= dense => {
                let flag = if depth % 2 == 1 { 0x30 | nibble(key, depth) } else { 0x20 };
                list(&[[&[flag], &key[depth.div_ceil(2)..]].concat(), value.clone()])
            }
            _ => {
                let mut children = vec![Vec::new(); 17];
                for (index, child) in children[..16].iter_mut().enumerate() {
                    let below: Vec<_> =
                        leaves.iter().filter(|leaf| usize::from(nibble(&leaf.0, depth)) == index).cloned().collect();
                    if !below.is_empty() {
                        *child = self.trie(&below, depth + 1, dense).to_vec();
                    } else if depth < dense {
                        *child = self.rng.random::<Hash>().to_vec();
                    }
                }
                // A branch has two children or more.
                if children.iter().filter(|child| !child.is_empty()).count() == 1 {
                    children[usize::from(nibble(&leaves[0].0, depth) ^ 1)] = self.rng.random::<Hash>().to_vec();
                }
                list(&children)
            }
        };
        self.nodes.push(node.clone().into());
        keccak256(&node)
    }
}

/// A block that overwrites `slots` slots of a vast trie, and asks the size of a hundred contracts of the largest size.
fn block(slots: u16, rules: &Value) -> Value {
    let mut world = World { rng: ChaCha8Rng::seed_from_u64(1), nodes: Vec::new() };
    let account = |storage: Hash, code: Hash| list(&[number(1), number(0), storage.to_vec(), code.to_vec()]);
    let (mut writer, mut codes, mut accounts) = (Vec::new(), Vec::new(), Vec::new());
    for index in 0..100 {
        let code: Bytes = (0..24_576).map(|_| world.rng.random::<u8>()).collect();
        accounts.push((keccak256(&[index; 20]), account(EMPTY_ROOT, keccak256(&code))));
        codes.push(code);
        // PUSH20, EXTCODESIZE, POP
        writer.extend([&[0x73], &[index; 20][..], &[0x3b, 0x50]].concat());
    }
    // for (slot = slots; slot != 0; slot--) sstore(slot, 2)
    let [start, count] = [writer.len() as u16 + 3, slots].map(|it| format!("61{it:04x}"));
    writer.extend(hex::decode(format!("{count}5b600281556001900380{start}57")).unwrap());
    let storage: Vec<_> = (1..=slots).map(|slot| (keccak256(&U256::from(slot).to_be_bytes::<32>()), vec![1])).collect();
    accounts.push((keccak256(&WRITER), account(world.trie(&storage, 0, 8), keccak256(&writer))));
    accounts.push((keccak256(&[0xbb; 20]), account(EMPTY_ROOT, EMPTY_CODE_HASH)));
    codes.push(writer.into());
    let state_root = world.trie(&accounts, 0, 0);

    let deposit = |from: &[u8], to: &[u8], gas| {
        let fields = [vec![1; 32], from.to_vec(), to.to_vec(), vec![], vec![], number(gas), vec![], vec![]];
        Bytes::from([vec![0x7e], list(&fields)].concat())
    };
    let l1_info = deposit(
        &hex!("deaddeaddeaddeaddeaddeaddeaddeaddead0001"),
        &hex!("4200000000000000000000000000000000000015"),
        1_000_000,
    );
    let transactions = [l1_info, deposit(&[0xbb; 20], &WRITER, 50_000_000)];
    let mut fields = vec![Vec::new(); 16];
    for (index, value) in [(0, [0; 32]), (1, EMPTY_OMMERS_HASH), (3, state_root), (4, EMPTY_ROOT), (5, EMPTY_ROOT)] {
        fields[index] = value.to_vec();
    }
    fields[2] = hex!("4200000000000000000000000000000000000011").to_vec();
    (fields[6], fields[9], fields[13], fields[14]) = (vec![0; 256], number(60_000_000), vec![0; 32], vec![0; 8]);
    let parent = list(&fields);
    (fields[0], fields[4]) = (keccak256(&parent).to_vec(), ordered_root(&transactions).to_vec());
    (fields[8], fields[11]) = (number(1), number(2));

    // Each fault says what one field should be.
    let chain = jam_rollup::chains::from_json(rules.to_string().as_bytes()).unwrap();
    let pool = Pool::new(world.nodes.clone(), codes.clone(), []);
    let mut header = list(&fields);
    for _ in ["gasUsed", "receiptsRoot", "stateRoot"] {
        let l2_block = L2Block {
            header: &Header::decode(&header).unwrap(),
            hash: keccak256(&header),
            transactions: &[&transactions[0], &transactions[1]],
        };
        match prepare(chain.id, &chain.rules, &Header::decode(&parent).unwrap(), &[l2_block], &pool, &|_| true, 0).fault
        {
            Some(Fault::Invalid(Invalid::Number { field, expected, .. })) => {
                fields[field as usize] = number(expected as u64)
            }
            Some(Fault::Invalid(Invalid::Hash { field, expected, .. })) => fields[field as usize] = expected.0.to_vec(),
            other => panic!("{other:?}"),
        }
        header = list(&fields);
    }
    let all = |items: &[Bytes]| items.iter().map(Bytes::to_string).collect::<Vec<_>>();
    json!({
        "chainId": chain.id,
        "header": hex::encode_prefixed(header),
        "parentHeader": hex::encode_prefixed(parent),
        "transactions": all(&transactions),
        "witness": { "state": all(&world.nodes), "codes": all(&codes), "headers": [] },
    })
}

fn verdict(slots: u16) -> Value {
    let fees = json!({ "eip1559Elasticity": 6, "eip1559Denominator": 50 });
    let rules = json!({ "l2_chain_id": 127009, "block_time": 2, "regolith_time": 0, "chain_op_config": fees });
    let folder = tempfile::tempdir().unwrap();
    let files = [write_json(&folder, "rollup.json", &rules), write_json(&folder, "1.json", &block(slots, &rules))];
    validate("--mode execute --chain {}", &[&files[0], &files[1]])
}

#[test]
fn a_full_package_is_valid() {
    let verdict = verdict(5_070);
    assert_eq!(verdict["status"], "valid", "{verdict:#}");
    assert!(verdict["packages"][0]["bundleBytes"].as_u64().unwrap() > 13_650_000, "{verdict:#}");
}

#[test]
fn a_block_that_fits_no_package_is_unusable() {
    let verdict = verdict(5_300);
    assert_fault(&verdict, "unusable", "limit", 1, None);
    assert!(verdict["fault"]["message"].as_str().unwrap().contains("bundle bytes"), "{verdict:#}");
}
