//! Serves the executor's reads from a pool, and records what a witness must hold to serve the same reads.

use super::Pool;
use crate::{
    Hash, L2Block,
    store::{Provider, Store},
    transaction::Signed,
    witness::Item,
};
use alloc::{
    collections::{BTreeMap, BTreeSet},
    vec::Vec,
};
use alloy_primitives::{Address, B256, Bytes, U256, map::B256Map};
use core::cell::RefCell;
use jam_rollup_crypto::secp256k1;
use jam_rollup_eth::{Header, State};

/// What execution has used so far.
#[derive(Default)]
pub(super) struct Record {
    /// The witness's items, encoded.
    pub(super) items: Vec<u8>,
    pub(super) item_count: usize,
    pub(super) codes: Vec<(Hash, Bytes)>,
    pub(super) cached: Vec<Hash>,
    pub(super) touched: BTreeMap<Address, BTreeSet<B256>>,
    /// An account that has each code.
    pub(super) owners: B256Map<Address>,
}

impl Record {
    fn send(&mut self, item: Item<'_>) {
        item.encode(&mut self.items);
        self.item_count += 1;
    }
}

/// Gives `run` a store of the state before `blocks`, and the record of what is read from it.
pub(super) fn with_store<T>(
    parent: &Header<'_>,
    blocks: &[L2Block<'_>],
    pool: &Pool,
    is_cached: &dyn Fn(&Hash) -> bool,
    run: impl FnOnce(&mut Store<'_>, &RefCell<Record>) -> T,
) -> T {
    let record = RefCell::new(Record::default());
    let mut recorder = Recorder { pool, is_cached, record: &record };
    let parent_hash = blocks.first().map_or(&[0; 32], |first| first.header.parent_hash);
    let trie = State::over_pool(&pool.nodes, parent.state_root);
    let mut store = Store::new(trie, &mut recorder, parent, parent_hash);
    // The witness is the same either way. Only the service knows whether the parent is the checkpoint.
    store.is_parent_validated = true;
    run(&mut store, &record)
}

struct Recorder<'a> {
    pool: &'a Pool,
    is_cached: &'a dyn Fn(&Hash) -> bool,
    /// Shared, so that it can be read between blocks while the store holds the recorder.
    record: &'a RefCell<Record>,
}

impl Provider for Recorder<'_> {
    fn code(&mut self, hash: &B256) -> Option<Bytes> {
        let code = self.pool.codes.get(hash)?;
        let mut record = self.record.borrow_mut();
        if (self.is_cached)(hash) {
            record.cached.push(hash.0);
        } else {
            record.send(Item::Code(code));
            record.codes.push((hash.0, code.clone()));
        }
        Some(code.clone())
    }

    fn parent_of(&mut self, hash: &Hash) -> Option<Hash> {
        let header = self.pool.headers.get(&B256::from(hash))?;
        self.record.borrow_mut().send(Item::Header(header));
        Header::decode(header).ok().map(|header| *header.parent_hash)
    }

    fn signer(&mut self, (hash, signature): &Signed) -> Option<Address> {
        let found = secp256k1::hint(hash, signature);
        self.record.borrow_mut().send(Item::Hint(found.as_ref().map(|(_, hint)| hint)));
        found.map(|(address, _)| address.into())
    }

    fn reading(&mut self, address: Address, slot: Option<U256>) {
        let mut record = self.record.borrow_mut();
        let slot = slot.map(B256::from);
        record.touched.entry(address).or_default().extend(slot);
    }

    fn found_code(&mut self, address: Address, hash: &Hash) {
        self.record.borrow_mut().owners.insert(hash.into(), address);
    }
}
