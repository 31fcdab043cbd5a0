//! Claims against trie-db.
#![allow(clippy::result_large_err)]

use std::vec::Vec;

use parity_scale_codec::{Decode, Encode};
use rand::Rng;
use reference_trie::{Database, Unproved};

use super::model::*;
use crate::{word::widen, *};

fn claim(account: Hash, value: Option<Account>, slots: &[(Hash, Word)]) -> Claims {
    let mut claims = Claims::new();
    let entry = claims.add_account(AccountKey::Hashed(account), value);
    slots.iter().for_each(|&(slot, value)| entry.add_slot(SlotKey::Hashed(slot), value));
    claims
}

fn check(witness: &[u8], root: &Hash, claims: &Claims) -> Result<Counts, ClaimFault> {
    Witness::decode(witness).unwrap().check(root, &claims.encode())
}

#[test]
fn verdicts_agree_with_trie_db_when_nodes_are_missing() {
    let mut seen = [0; 2];
    for seed in 0..60 {
        let rng = &mut rng(seed);
        let keys = Keys::new(rng, 24);
        let (model, mut database) = (Model::random(rng, &keys), Database::new([]));
        let root = model.root(&keys, &mut database);
        let mut partial = database.clone();
        partial.nodes.retain(|hash, _| *hash == EMPTY_ROOT || rng.random_ratio(9, 10));
        let bytes = pool(&partial).witness(&[root]);
        let mut witness = Witness::decode(&bytes).unwrap();

        for (index, path) in keys.0.iter().enumerate() {
            let (account, slot) = (model.account(index, &keys, &mut database), keys.pick(rng));
            let (slot, value) = (keys.0[slot], model.slot(index, slot));
            let storage_root = account.map_or(EMPTY_ROOT, |account| account.storage_root);
            let proved = partial.read(&root, path).and(partial.read(&storage_root, &slot)) != Err(Unproved);
            seen[usize::from(proved)] += 1;

            let mut lie = value;
            lie[rng.random_range(0..32)] ^= 1;
            let [truth, lie] =
                [value, lie].map(|value| witness.check(&root, &claim(*path, account, &[(slot, value)]).encode()));
            if proved {
                assert_eq!(truth, Ok(Counts { accounts: 1, slots: 1 }));
                assert!(matches!(lie, Err(ClaimFault::FalseSlot { found, .. }) if found == value));
            } else {
                assert!(
                    matches!(truth, Err(ClaimFault::MissingNode { hash, .. }) if !partial.nodes.contains_key(&hash))
                );
                assert_eq!(lie, truth);
            }
        }
    }
    assert!(seen.iter().all(|&count| count > 200), "{seen:?}");
}

#[test]
fn many_roots_share_their_nodes_and_reveal_every_leaf() {
    for seed in 0..20 {
        let rng = &mut rng(seed);
        let keys = Keys::new(rng, 30);
        let (mut model, mut database, mut states) = (Model::random(rng, &keys), Database::new([]), Vec::new());
        for _ in 0..4 {
            model.0.entry(keys.pick(rng)).or_insert((fields(rng), Storage::new())).1.insert(keys.pick(rng), [9; 32]);
            states.push((model.root(&keys, &mut database), model.clone()));
        }
        let (pool, roots) = (pool(&database), states.iter().map(|state| state.0).collect::<Vec<_>>());
        let bytes = pool.witness(&[&roots[..], &roots, &[EMPTY_ROOT, [1; 32]]].concat());
        let mut witness = Witness::decode(&bytes).unwrap();

        let mut hashes: Vec<_> =
            (0..witness.node_count()).filter_map(|index| witness.node(index as u32).reference.hash()).collect();
        hashes.sort();
        assert!(hashes.iter().copied().eq(database.nodes.keys().filter(|hash| pool.contains(hash))));

        for (root, model) in states {
            let mut claims = Claims::new();
            claims.add_revealed(&pool, &root).unwrap();
            let slots = model.0.values().map(|(_, storage)| storage.len() as u32).sum();
            assert_eq!(witness.check(&root, &claims.encode()), Ok(Counts { accounts: model.0.len() as u32, slots }));
        }
    }
}

#[test]
fn no_change_to_a_witness_passes_a_false_claim() {
    for seed in 0..3 {
        let rng = &mut rng(seed);
        let keys = Keys::new(rng, 8);
        let (mut model, mut database) = (Model::default(), Database::new([]));
        for index in 0..3 {
            model.0.insert(index, (fields(rng), (0..index * 2).map(|slot| (slot, widen(&[5]))).collect()));
        }
        let root = model.root(&keys, &mut database);
        let account = model.account(2, &keys, &mut database).unwrap();
        let lies = [
            claim(keys.0[2], None, &[]),
            claim(keys.0[2], Some(Account { nonce: account.nonce ^ 1, ..account }), &[]),
            claim(keys.0[2], Some(account), &[(keys.0[1], [0; 32])]),
            claim(keys.0[2], Some(account), &[(keys.0[1], widen(&[4]))]),
            claim(keys.0[2], Some(account), &[(keys.0[7], widen(&[5]))]),
            claim(keys.0[7], Some(account), &[]),
        ]
        .map(|claims| claims.encode());
        let truth = claim(keys.0[2], Some(account), &[(keys.0[1], widen(&[5])), (keys.0[7], [0; 32])]).encode();

        let honest = pool(&database).witness(&[root]);
        assert!(Witness::decode(&honest).unwrap().check(&root, &truth).is_ok());
        let judge = |bytes: &[u8]| {
            let Ok(mut witness) = Witness::decode(bytes) else { return };
            assert!(lies.iter().all(|lie| witness.check(&root, lie).is_err()));
            assert!(!witness.check(&root, &truth).is_err_and(|fault| fault.is_false()));
        };
        for at in 0..honest.len() {
            let (head, tail) = honest.split_at(at);
            judge(head);
            judge(&[head, &tail[1..]].concat());
            judge(&[head, &[rng.random()], tail].concat());
            (0..8).for_each(|bit| judge(&[head, &[tail[0] ^ 1 << bit], &tail[1..]].concat()));
        }
    }
}

/// One account, at `address(1)`, with slot 1 set to 5.
fn small_state() -> (Account, Hash, Database) {
    let mut database = Database::new([]);
    let storage_root = database.write(EMPTY_ROOT, [(reference_trie::keccak(&slot(1)), [5].into())]);
    let account = Account { nonce: 1, balance: widen(&[1, 0]), storage_root, code_hash: [3; 32] };
    let root = database.write(EMPTY_ROOT, [(reference_trie::keccak(&address(1)), account_rlp(&account))]);
    (account, root, database)
}

#[test]
fn a_fault_names_the_field() {
    let (account, root, database) = small_state();
    let witness = pool(&database).witness(&[root]);
    for (index, lie, expected) in [
        (1, Account { nonce: 2, ..account }, "nonce of account 0x0101"),
        (1, Account { balance: [0; 32], ..account }, "claimed to be 0x0, but the state root proves 0x100"),
        (1, Account { storage_root: EMPTY_ROOT, ..account }, "storage root"),
        (1, Account { code_hash: [0; 32], ..account }, "code hash"),
        (1, Account { code_hash: [0; 32], ..Account::EMPTY }, "claimed to be absent"),
        (1, Account::EMPTY, "nonce"),
        (2, account, "claimed to exist"),
    ] {
        let mut claims = Claims::new();
        claims.add_proof(address(index), lie, []);
        let fault = check(&witness, &root, &claims).unwrap_err();
        assert!(fault.is_false() && std::format!("{fault}").contains(expected), "{fault}");
        assert_eq!(ClaimFault::decode(&mut &fault.encode()[..]), Ok(fault));
    }
}

#[test]
fn an_absent_account_has_zero_or_empty_hashes_and_no_storage() {
    let (_, root, database) = small_state();
    let witness = pool(&database).witness(&[root]);
    for storage_root in [[0; 32], EMPTY_ROOT] {
        for code_hash in [[0; 32], EMPTY_CODE_HASH] {
            let mut claims = Claims::new();
            let absent = Account { storage_root, code_hash, ..Account::EMPTY };
            claims.add_proof(address(2), absent, [(slot(1), [0; 32])]);
            assert_eq!(check(&witness, &root, &claims), Ok(Counts { accounts: 1, slots: 1 }));
            assert_eq!(check(&[], &EMPTY_ROOT, &claims), Ok(Counts { accounts: 1, slots: 1 }));
            claims.add_proof(address(2), absent, [(slot(1), widen(&[5]))]);
            assert!(check(&witness, &root, &claims).unwrap_err().is_false());
        }
    }
}

#[test]
fn empty_storage_needs_no_node() {
    let mut database = Database::new([]);
    let root = database.write(EMPTY_ROOT, [(reference_trie::keccak(&address(1)), account_rlp(&Account::EMPTY))]);
    let mut claims = Claims::new();
    claims.add_proof(address(1), Account::EMPTY, [(slot(1), [0; 32])]);
    let leaf = &database.nodes[&root][..];
    for proof in [&[leaf][..], &[leaf, &[0x80]]] {
        let witness = Pool::from_iter(proof).witness(&[root]);
        assert_eq!(check(&witness, &root, &claims), Ok(Counts { accounts: 1, slots: 1 }));
    }
}

#[test]
fn a_leaf_that_holds_zero_proves_zero() {
    let mut database = Database::new([]);
    let storage_root = database.write(EMPTY_ROOT, [(reference_trie::keccak(&slot(1)), [0x80].into())]);
    let account = Account { storage_root, ..Account::EMPTY };
    let root = database.write(EMPTY_ROOT, [(reference_trie::keccak(&address(1)), account_rlp(&account))]);
    let (pool, mut claims) = (pool(&database), Claims::new());
    let witness = pool.witness(&[root]);
    claims.add_revealed(&pool, &root).unwrap();
    claims.add_proof(address(1), account, [(slot(1), [0; 32])]);
    assert_eq!(check(&witness, &root, &claims), Ok(Counts { accounts: 1, slots: 1 }));
    assert_eq!(State::new(&witness, &root).unwrap().slot(&address(1), &slot(1)), Ok([0; 32]));
    claims.add_proof(address(1), account, [(slot(1), widen(&[0x80]))]);
    assert!(check(&witness, &root, &claims).unwrap_err().is_false());
}

#[test]
fn an_embedded_leaf_may_be_listed_or_not() {
    let (paths, mut database) = ([widen(&[1]), widen(&[2])], Database::new([]));
    let storage_root = database.write(EMPTY_ROOT, paths.map(|path| (path, [7].into())));
    let account = Account { storage_root, ..Account::EMPTY };
    let root = database.write(EMPTY_ROOT, [([0; 32], account_rlp(&account))]);
    let embedded = [0xc2, 0x20, 7];
    assert!(database.nodes[&storage_root].windows(3).any(|bytes| bytes == embedded));

    let mut pool = pool(&database);
    let unlisted = pool.witness(&[root]);
    pool.insert(&embedded);
    assert_eq!(pool.witness(&[root]), unlisted);
    let claims = claim([0; 32], Some(account), &[(paths[0], widen(&[7])), (widen(&[3]), [0; 32])]);
    assert_eq!(check(&unlisted, &root, &claims), Ok(Counts { accounts: 1, slots: 2 }));
}

#[test]
fn a_repeat_counts_once_and_is_still_checked() {
    let (account, root, database) = small_state();
    let (pool, mut claims) = (pool(&database), Claims::new());
    let witness = pool.witness(&[root]);
    claims.add_proof(address(1), account, [(slot(1), widen(&[5])), (slot(1), widen(&[5])), (slot(2), [0; 32])]);
    claims.add_revealed(&pool, &root).unwrap();
    assert_eq!(check(&witness, &root, &claims), Ok(Counts { accounts: 1, slots: 2 }));

    for (account, value) in [(account, 4), (account, 6), (Account { nonce: 0, ..account }, 5)] {
        let mut claims = claims.clone();
        claims.add_proof(address(1), account, [(slot(1), widen(&[value]))]);
        assert!(check(&witness, &root, &claims).unwrap_err().is_false());
    }
}

#[test]
fn a_false_claim_outranks_a_missing_node() {
    let (account, root, database) = small_state();
    let witness = pool(&database).witness_of(&[root], &[root]);
    let mut claims = Claims::new();
    claims.add_proof(address(1), account, [(slot(1), [0; 32])]);
    let (key, slot) = (AccountKey::Address(address(1)), Some(SlotKey::Slot(slot(1))));
    let missing = ClaimFault::MissingNode { account: key, slot, hash: account.storage_root };
    assert_eq!(check(&witness, &root, &claims), Err(missing));
    claims.add_account(AccountKey::Hashed([0xff; 32]), Some(account));
    assert!(check(&witness, &root, &claims).unwrap_err().is_false());
}

#[test]
fn claims_out_of_order_or_cut_short_are_malformed() {
    let check = |claims: &[u8]| Witness::decode(&[]).unwrap().check(&EMPTY_ROOT, claims).err();
    let [low, high] = [1, 2].map(|byte| claim([byte; 32], None, &[([byte; 32], [0; 32])]).encode());
    assert_eq!(check(&[&low, &high[1..]].concat()), None);
    for (bytes, offset) in [
        ([&high, &low[1..]].concat(), 68),
        ([&high, &low[34..]].concat(), 68),
        ([&low[..1], &low[34..]].concat(), 1),
        (low[..low.len() - 1].to_vec(), 34),
        ([&[2], &low[1..]].concat(), 0),
    ] {
        assert_eq!(check(&bytes), Some(ClaimFault::MalformedClaims { offset }));
    }
}
