//! The writable state against trie-db.

use std::vec::Vec;

use rand::Rng;
use reference_trie::Database;

use super::model::*;
use crate::{word::widen, *};

#[derive(Clone, Copy, Debug)]
enum Call {
    Account(usize, Option<AccountFields>),
    Slot(usize, usize, Word),
    SetAccount(usize, AccountFields),
    DeleteAccount(usize),
    SetSlot(usize, usize, Word),
    StorageRoot(usize, Hash),
    Root(Hash),
}

/// Random calls, with the results that the model gives.
fn script(rng: &mut impl Rng, keys: &Keys, mut model: Model, len: usize) -> Vec<Call> {
    let scratch = &mut Database::new([]);
    let mut calls = Vec::new();
    let mut account = 0;
    for _ in 0..len {
        account = if rng.random_ratio(1, 3) { keys.pick(rng) } else { account };
        let slot = keys.pick(rng);
        calls.push(match rng.random_range(0..24) {
            0..2 => Call::Account(account, model.0.get(&account).map(|entry| entry.0)),
            2..5 => Call::Slot(account, slot, model.slot(account, slot)),
            5..7 => {
                let fields = fields(rng);
                model.0.entry(account).or_insert((fields, Storage::new())).0 = fields;
                Call::SetAccount(account, fields)
            }
            7..10 => {
                model.0.remove(&account);
                Call::DeleteAccount(account)
            }
            10..15 => {
                let held = model.0.get_mut(&account).and_then(|(_, storage)| {
                    let held = *storage.range(slot..).next()?.0;
                    storage.remove(&held).and(Some(held))
                });
                Call::SetSlot(account, held.unwrap_or(slot), model.slot(account, held.unwrap_or(slot)))
            }
            15..21 => {
                let value = Some(word(rng)).filter(|value| *value != [0; 32]).unwrap_or([1; 32]);
                model.0.entry(account).or_insert((AccountFields::EMPTY, Storage::new())).1.insert(slot, value);
                Call::SetSlot(account, slot, value)
            }
            21 => {
                Call::StorageRoot(account, model.account(account, keys, scratch).unwrap_or(Account::EMPTY).storage_root)
            }
            _ => Call::Root(model.root(keys, scratch)),
        });
    }
    calls.push(Call::Root(model.root(keys, scratch)));
    calls
}

/// A call may fail for a missing node, but must never give a wrong result.
fn run(state: &mut State<'_>, keys: &Keys, calls: &[Call]) -> Result<(), TrieError> {
    keys.plant(state.paths());
    for &call in calls {
        match call {
            Call::Account(account, expected) => assert_eq!(state.account(&address(account))?, expected),
            Call::Slot(account, key, expected) => assert_eq!(state.slot(&address(account), &slot(key))?, expected),
            Call::SetAccount(account, fields) => state.set_account(&address(account), &fields)?,
            Call::DeleteAccount(account) => state.delete_account(&address(account))?,
            Call::SetSlot(account, key, value) => state.set_slot(&address(account), &slot(key), &value)?,
            Call::StorageRoot(account, expected) => assert_eq!(state.storage_root(&address(account))?, expected),
            Call::Root(expected) => assert_eq!(state.root()?, expected),
        }
    }
    Ok(())
}

#[test]
fn the_needed_nodes_give_trie_dbs_roots_and_none_can_be_spared() {
    let mut spared = 0;
    for seed in 0..80 {
        let rng = &mut rng(seed);
        let keys = Keys::new(rng, [4, 8, 16, 60][seed as usize % 4]);
        let (model, mut database) = (Model::random(rng, &keys), Database::new([]));
        let root = model.root(&keys, &mut database);
        let (pool, calls) = (pool(&database), script(rng, &keys, model, 60));

        let mut recording = State::over_pool(&pool, &root);
        run(&mut recording, &keys, &calls).unwrap();
        let needed = recording.needed();
        for witness in [pool.witness(&[root]), pool.witness_of(&[root], needed)] {
            run(&mut State::new(&witness, &root).unwrap(), &keys, &calls).unwrap();
        }

        for lost in needed.iter().filter(|_| rng.random_ratio(1, 6)) {
            let rest: Vec<_> = needed.iter().copied().filter(|hash| hash != lost).collect();
            let witness = pool.witness_of(&[root], &rest);
            let error = run(&mut State::new(&witness, &root).unwrap(), &keys, &calls).unwrap_err();
            assert!(matches!(error, TrieError::MissingNode { hash, .. } if hash == *lost), "{error}");
            let pool: Pool = rest.iter().map(|hash| pool.get(hash).unwrap()).collect();
            assert_eq!(run(&mut State::over_pool(&pool, &root), &keys, &calls), Err(error));
            spared += 1;
        }
    }
    assert!(spared > 100);
}

/// A state of one account whose slots have paths that start with these bytes.
struct Scene {
    keys: Keys,
    model: Model,
    pool: Pool,
    root: Hash,
}

impl Scene {
    fn new(starts: &[[u8; 2]], held: usize) -> Self {
        let keys = Keys(starts.iter().map(|start| [*start; 16].as_flattened().try_into().unwrap()).collect());
        let model = Model([(0, (AccountFields::EMPTY, (0..held).map(|slot| (slot, [7; 32])).collect()))].into());
        let mut database = Database::new([]);
        Self { root: model.root(&keys, &mut database), pool: pool(&database), keys, model }
    }

    /// The nodes that these writes need beyond the proofs of their own slots.
    fn extra_nodes(&self, writes: &[(usize, Word)]) -> Vec<Hash> {
        let mut after = self.model.clone();
        let storage = &mut after.0.get_mut(&0).unwrap().1;
        storage.extend(writes.iter().copied());
        storage.retain(|_, value| *value != [0; 32]);

        let mut state = State::over_pool(&self.pool, &self.root);
        let calls: Vec<_> = writes.iter().map(|&(slot, value)| Call::SetSlot(0, slot, value)).collect();
        run(&mut state, &self.keys, &calls).unwrap();
        let proofs = state.needed().len();
        assert_eq!(state.root(), Ok(after.root(&self.keys, &mut Database::new([]))));
        state.needed()[proofs..].to_vec()
    }
}

#[test]
fn a_collapse_needs_the_sibling_and_says_where_it_is() {
    let scene = Scene::new(&[[0xa1, 0], [0xa2, 0]], 2);
    let [sibling] = scene.extra_nodes(&[(0, [0; 32])])[..] else { panic!("one sibling") };

    let mut reader = State::over_pool(&scene.pool, &scene.root);
    run(&mut reader, &scene.keys, &[Call::Slot(0, 0, [7; 32])]).unwrap();
    let witness = scene.pool.witness_of(&[scene.root], reader.needed());
    let mut state = State::new(&witness, &scene.root).unwrap();
    run(&mut state, &scene.keys, &[Call::SetSlot(0, 0, [0; 32])]).unwrap();
    let mut path = [0; 32];
    path[0] = 0xa2;
    let storage_of = Some(AccountKey::Address(address(0)));
    let missing = TrieError::MissingNode { hash: sibling, storage_of, path, depth: 2 };
    assert_eq!(state.root(), Err(missing));
    assert_eq!(state.slot(&address(0), &slot(1)), Err(missing));
    assert!(std::format!("{missing}").contains("at path 0xa2 of the storage of account 0x00"));

    // The failure lost nothing: with the slot back, so is the root.
    run(&mut state, &scene.keys, &[Call::SetSlot(0, 0, [7; 32]), Call::Root(scene.root)]).unwrap();
}

#[test]
fn a_surviving_extension_merges_without_its_branch() {
    let scene = Scene::new(&[[0xa1, 0], [0xa2, 0x31], [0xa2, 0x32]], 3);
    let [extension] = scene.extra_nodes(&[(0, [0; 32])])[..] else { panic!("only the extension") };
    assert!(matches!(scene.pool.node(&extension), Some(trie::RawNode::Extension { .. })));
}

#[test]
fn deletions_come_last_whatever_the_order_of_writes() {
    let scene = Scene::new(&[[0xa1, 0], [0xa2, 0], [0xa3, 0]], 2);
    assert!(scene.extra_nodes(&[(0, [0; 32]), (2, widen(&[1]))]).is_empty());
}

#[test]
fn a_slot_that_comes_and_goes_needs_no_node_under_the_extension_that_it_split() {
    let scene = Scene::new(&[[0xa1, 0x10], [0xa1, 0x20], [0xa2, 0]], 2);
    assert!(scene.extra_nodes(&[(2, widen(&[1])), (2, [0; 32])]).is_empty());
}
