//! Witnesses that no chain made, under their own roots.

use std::{vec, vec::Vec};

use ::rlp::RlpStream;
use rand::{Rng, seq::IndexedRandom};
use reference_trie::{Database, keccak};

use super::model::*;
use crate::{witness::format::*, word::widen, *};

fn witness(records: &[Vec<u8>]) -> Vec<u8> {
    let mut bytes = vec![VERSION];
    push_number(&mut bytes, records.len() as u64);
    [bytes, records.concat()].concat()
}

fn last_root(bytes: &[u8]) -> Option<Hash> {
    let witness = Witness::decode(bytes).ok()?;
    witness.node(witness.node_count().checked_sub(1)? as u32).reference.hash().copied()
}

/// A record with a path of zeros.
fn record(tag: u8, nibbles: u8, rest: &[u8]) -> Vec<u8> {
    [&[tag, nibbles][..], &vec![0; usize::from(nibbles).div_ceil(2)], rest].concat()
}

#[test]
fn malformed_records_are_refused_where_they_stand() {
    let leaf = record(LEAF | 1, 64, &[1]);
    for bad in [
        vec![0x43, 0],
        vec![REPEAT, 1],
        vec![REPEAT, 0x80, 0],
        vec![BRANCH, 1, 0],
        [&[BRANCH | 2, 3, 0][..], &[0; 64]].concat(),
        vec![BRANCH | SEVERAL, 3, 0, 3, 0],
        record(EXTENSION_SUPPLIED, 0, &[]),
        record(LEAF | 1, 65, &[1]),
        record(LEAF, 64, &[1, 1]),
        record(LEAF, 64, &[0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 1]),
        vec![LEAF | 1, 1, 0x10, 1],
        record(ACCOUNT, 64, &[0, 1, 0]),
        record(ACCOUNT, 64, &[&[0, 33][..], &[1; 33]].concat()),
        record(ACCOUNT, 64, &[0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 2, 0]),
        record(ACCOUNT | STORAGE_HASH, 64, &[&[0, 0][..], &EMPTY_ROOT].concat()),
        record(ACCOUNT | STORAGE_HASH | STORAGE_SUPPLIED, 64, &[0, 0]),
    ] {
        let offset = 2 + leaf.len() as u32;
        assert_eq!(Witness::decode(&witness(&[leaf.clone(), bad])).err(), Some(WitnessError::Malformed { offset }));
    }
    assert_eq!(Witness::decode(&[2, 0]).err(), Some(WitnessError::Version(2)));
    assert_eq!(Witness::decode(&[VERSION, 0xff, 0xff, 0xff, 0x7f]).err(), Some(WitnessError::TooLarge));
    assert_eq!(Witness::decode(&[VERSION, 0, 0]).err(), Some(WitnessError::Malformed { offset: 2 }));
}

#[test]
fn a_chain_of_nodes_deeper_than_any_key_is_malformed() {
    let mut records = vec![record(LEAF | 1, 64, &[1])];
    records.resize(20_000, record(EXTENSION_SUPPLIED, 1, &[]));
    let bytes = witness(&records);
    let root = last_root(&bytes).unwrap();
    let mut state = State::new(&bytes, &root).unwrap();
    Keys(vec![[0; 32]]).plant(state.paths());
    assert!(matches!(state.set_slot(&address(0), &slot(0), &[1; 32]), Err(TrieError::Malformed { depth: 63, .. })));

    let (mut pool, mut root) = (Pool::new(), [1; 32]);
    for _ in 0..20_000 {
        let mut node = RlpStream::new_list(2);
        node.append(&0x10u8).append(&&root[..]);
        pool.insert(node.as_raw());
        root = keccak(node.as_raw());
    }
    assert_eq!(last_root(&pool.witness(&[root])), Some(root));
    assert_eq!(Claims::new().add_revealed(&pool, &root), Err(RevealError::Malformed));
}

#[test]
fn a_few_nodes_cannot_reveal_countless_leaves() {
    let (mut pool, mut root) = (Pool::new(), [1; 32]);
    for _ in 0..40 {
        let mut node = RlpStream::new_list(17);
        for child in [&root[..], &root].into_iter().chain([&[][..]; 15]) {
            node.append(&child);
        }
        pool.insert(node.as_raw());
        root = keccak(node.as_raw());
    }
    assert!(pool.witness(&[root]).len() < 400);
    assert_eq!(Claims::new().add_revealed(&pool, &root), Err(RevealError::TooLarge));
}

#[test]
fn a_leaf_of_the_wrong_kind_is_neither_a_value_nor_absence() {
    let account = |storage_root| account_rlp(&Account { storage_root, ..Account::EMPTY });
    let mut database = Database::new([]);
    let not_slots = [vec![0xc0], vec![0], vec![0x81, 1], vec![0x82, 0, 1], vec![0xa1; 34], account(EMPTY_ROOT)];
    for value in not_slots {
        let storage_root = database.write(EMPTY_ROOT, [(keccak(&slot(0)), value)]);
        let root = database.write(EMPTY_ROOT, [(keccak(&address(0)), account(storage_root))]);
        let bytes = pool(&database).witness(&[root]);
        let mut claims = Claims::new();
        claims.add_proof(address(0), Account { storage_root, ..Account::EMPTY }, [(slot(0), [0; 32])]);
        let verdict = Witness::decode(&bytes).unwrap().check(&root, &claims.encode());
        assert!(matches!(verdict, Err(ClaimFault::MalformedTrie { slot: Some(_), .. })));
        let read = State::new(&bytes, &root).unwrap().slot(&address(0), &slot(0));
        assert!(matches!(read, Err(TrieError::Malformed { .. })));
    }
    let root = database.write(EMPTY_ROOT, [(keccak(&address(0)), vec![1; 300])]);
    let bytes = pool(&database).witness(&[root]);
    assert!(matches!(State::new(&bytes, &root).unwrap().account(&address(0)), Err(TrieError::Malformed { .. })));
}

/// Well-formed records that add up to tries of any shape, canonical or not.
fn random_records(rng: &mut impl Rng) -> Vec<Vec<u8>> {
    let (mut records, mut stack) = (Vec::new(), 0);
    while stack != 1 || rng.random_ratio(4, 5) {
        let long = *[0, 1, 2, 59, 60, 61, 62, 62, 63, 63, 64].choose(rng).unwrap();
        let (next, taken) = match rng.random_range(0..8) {
            0 if stack > 0 => (record(EXTENSION_SUPPLIED, *[1, 1, 2, 61, 63].choose(rng).unwrap(), &[]), 1),
            1 if stack > 0 => (record(ACCOUNT | STORAGE_SUPPLIED, long, &[0, 0]), 1),
            2 if stack > 0 => ([&[BRANCH, 3, 0][..], &[9; 32]].concat(), 1),
            3..6 if stack > 1 => (vec![BRANCH | SEVERAL, 3, 0, 3, 0], 2),
            6 => (record(ACCOUNT, long, &[0, 0]), 0),
            _ => (record(LEAF | 1, long, &[1]), 0),
        };
        records.push(next);
        stack = stack + 1 - taken;
    }
    records
}

#[test]
fn tries_of_any_shape_never_panic() {
    let starts = [[0, 0], [0x10, 0], [1, 0], [0x11, 0], [0, 0x10], [0, 1], [0x20, 0]];
    let paths = starts.map(|start| [&start[..], &[0; 30]].concat().try_into().unwrap());
    let keys = Keys(paths.into_iter().chain([widen(&[1]), widen(&[0x10])]).collect());
    let (rng, mut written) = (&mut rng(1), 0);
    for _ in 0..1500 {
        let bytes = witness(&random_records(rng));
        let Some(root) = last_root(&bytes) else { continue };
        let mut state = State::new(&bytes, &root).unwrap();
        keys.plant(state.paths());
        for _ in 0..12 {
            let (account, key) = (address(keys.pick(rng)), slot(keys.pick(rng)));
            let value = widen(&[rng.random_range(0..2)]);
            match rng.random_range(0..5) {
                0 => drop(state.delete_account(&account)),
                1 => drop(state.root()),
                _ if state.set_slot(&account, &key, &value).is_ok() => {
                    assert_eq!(state.slot(&account, &key), Ok(value));
                    written += 1;
                }
                _ => {}
            }
        }
    }
    assert!(written > 1000);
}
