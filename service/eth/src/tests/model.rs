//! A whole state in maps, whose tries trie-db builds.
//!
//! Hashed keys never share more than a few nibbles. The paths here share up to 63, so extensions and embedded nodes
//! abound; [`Keys::plant`] makes a state use them.

use std::{collections::BTreeMap, vec::Vec};

use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use reference_trie::Database;
use rlp::RlpStream;

use crate::{
    Account, AccountFields, Address, EMPTY_CODE_HASH, EMPTY_ROOT, Hash, Pool, Word,
    key::Paths,
    trie::set_nibble,
    word::{trim, widen},
};

pub(super) fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

/// A path for each index. The same ones serve accounts and slots.
pub(super) struct Keys(pub Vec<Hash>);

impl Keys {
    pub(super) fn new(rng: &mut impl Rng, count: usize) -> Self {
        let mut paths: Vec<Hash> = Vec::from([rng.random()]);
        while paths.len() < count {
            let mut path = *paths.choose(rng).unwrap();
            let fork = *[0, 0, 0, 1, 1, 2, 3, 4, 7, 31, 60, 61, 62, 63].choose(rng).unwrap();
            (fork..64).for_each(|index| set_nibble(&mut path, index, rng.random_range(0..16)));
            if !paths.contains(&path) {
                paths.push(path);
            }
        }
        Self(paths)
    }

    pub(super) fn pick(&self, rng: &mut impl Rng) -> usize {
        rng.random_range(0..self.0.len())
    }

    pub(super) fn plant(&self, paths: &mut Paths) {
        for (index, path) in self.0.iter().enumerate() {
            paths.addresses.plant(&address(index), *path);
            paths.slots.plant(&slot(index), *path);
        }
    }
}

pub(super) fn address(index: usize) -> Address {
    [index as u8; 20]
}

pub(super) fn slot(index: usize) -> Word {
    widen(&[index as u8])
}

/// Often short, and sometimes zero.
pub(super) fn word(rng: &mut impl Rng) -> Word {
    widen(&rng.random::<Word>()[..*[0, 1, 1, 1, 2, 8, 20, 31, 32].choose(rng).unwrap()])
}

pub(super) fn fields(rng: &mut impl Rng) -> AccountFields {
    let nonce = *[0, 1, 127, 128, 1 << 40, u64::MAX].choose(rng).unwrap();
    AccountFields { nonce, balance: word(rng), code_hash: if rng.random() { rng.random() } else { EMPTY_CODE_HASH } }
}

pub(super) type Storage = BTreeMap<usize, Word>;

#[derive(Clone, Default)]
pub(super) struct Model(pub BTreeMap<usize, (AccountFields, Storage)>);

impl Model {
    /// Some accounts are twins, so that one node stands in several places.
    pub(super) fn random(rng: &mut impl Rng, keys: &Keys) -> Self {
        let mut model = Self::default();
        let mut last = (AccountFields::EMPTY, Storage::new());
        for _ in 0..rng.random_range(0..keys.0.len()) {
            if rng.random_ratio(2, 3) {
                let slots = *[0, 0, 1, 2, 5, keys.0.len()].choose(rng).unwrap();
                let storage = (0..slots).map(|_| (keys.pick(rng), word(rng)));
                let storage = storage.filter(|(_, value)| *value != [0; 32]).collect();
                last = (fields(rng), storage);
            }
            model.0.insert(keys.pick(rng), last.clone());
        }
        model
    }

    pub(super) fn slot(&self, account: usize, slot: usize) -> Word {
        self.0.get(&account).and_then(|(_, storage)| storage.get(&slot)).copied().unwrap_or_default()
    }

    pub(super) fn account(&self, index: usize, keys: &Keys, database: &mut Database) -> Option<Account> {
        let (AccountFields { nonce, balance, code_hash }, storage) = self.0.get(&index)?.clone();
        let leaves = storage.iter().map(|(&slot, value)| (keys.0[slot], rlp::encode(&trim(value)).to_vec()));
        Some(Account { nonce, balance, storage_root: database.write(EMPTY_ROOT, leaves), code_hash })
    }

    /// The state root. Every node goes into `database`.
    pub(super) fn root(&self, keys: &Keys, database: &mut Database) -> Hash {
        let leaf = |&index: &usize| (keys.0[index], account_rlp(&self.account(index, keys, database).unwrap()));
        let leaves: Vec<_> = self.0.keys().map(leaf).collect();
        database.write(EMPTY_ROOT, leaves)
    }
}

pub(super) fn account_rlp(account: &Account) -> Vec<u8> {
    let mut leaf = RlpStream::new_list(4);
    leaf.append(&account.nonce).append(&trim(&account.balance));
    leaf.append(&&account.storage_root[..]).append(&&account.code_hash[..]);
    leaf.out().into()
}

pub(super) fn pool(database: &Database) -> Pool {
    database.nodes.values().collect()
}
