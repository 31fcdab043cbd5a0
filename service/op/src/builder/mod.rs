//! Makes a package's witness, by running the executor natively over all that the sources gave.

mod compress;
mod missing;
mod pool;
mod recorder;

pub use compress::compress;
pub use missing::Missing;
pub use pool::Pool;

use crate::{
    ChainRules, Fault, Hash, L2Block, block,
    witness::{self, MAX_ITEM_BYTES, MAX_ITEMS},
};
use alloc::vec::Vec;
use alloy_primitives::{Address, B256, Bytes};
use compress::{Compressor, Mark};
use core::slice;
use jam_rollup_eth::Header;
use recorder::with_store;

/// A witness, and what went into it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Prepared {
    pub witness: Vec<u8>,
    /// How many blocks it serves, a faulty last one included. The first is served whatever the budget.
    pub blocks: usize,
    /// The code that it holds, in order of first use.
    pub codes: Vec<(Hash, Bytes)>,
    /// The code that it leaves to the cache.
    pub cached: Vec<Hash>,
    /// What the last block needed and the pool lacks.
    pub missing: Option<Missing>,
    /// The fault that the service is expected to find in the last block. It is a prediction, never a verdict.
    pub fault: Option<Fault>,
}

/// The witness's contents after a block.
#[derive(Clone, Copy, Default)]
struct Progress {
    nodes: usize,
    /// An estimate: encoding the nodes anew after each block would take quadratic time.
    node_bytes: usize,
    items: Mark,
    codes: usize,
    cached: usize,
}

/// Makes the witness for as many of `blocks` as fit `budget` bytes, and stops after the first that has a fault.
///
/// A faulty block gets all that execution read, so the service comes to the same fault by itself.
pub fn prepare(
    chain_id: u64,
    rules: &ChainRules,
    parent: &Header<'_>,
    blocks: &[L2Block<'_>],
    pool: &Pool,
    is_cached: &dyn Fn(&Hash) -> bool,
    budget: usize,
) -> Prepared {
    with_store(parent, blocks, pool, is_cached, |store, record| {
        let mut compressor = Compressor::new();
        let (mut count, mut packed) = (0, Progress::default());
        let (mut fault, mut previous) = (None, parent);
        for block in blocks {
            let result = block::execute(chain_id, rules, previous, block, store);
            let record = record.borrow();
            compressor.advance(&record.items);
            let new_nodes = &store.trie.needed()[packed.nodes..];
            let next = Progress {
                nodes: packed.nodes + new_nodes.len(),
                node_bytes: packed.node_bytes + new_nodes.iter().map(|hash| flat_size(pool, hash)).sum::<usize>(),
                items: compressor.mark(record.items.len()),
                codes: record.codes.len(),
                cached: record.cached.len(),
            };
            let is_over = next.size() > budget || record.items.len() > MAX_ITEM_BYTES || record.item_count > MAX_ITEMS;
            if is_over && count > 0 {
                break;
            }
            (count, packed) = (count + 1, next);
            (fault, previous) = (result.err(), block.header);
            if fault.is_some() || is_over {
                break;
            }
        }

        let nodes = pool.nodes.witness_of(&[*parent.state_root], &store.trie.needed()[..packed.nodes]);
        let mut record = record.take();
        let witness = witness::join(&nodes, packed.items.size, &compressor.finish(&record.items, packed.items));
        let missing = fault.and(store.gap).and_then(|gap| Missing::new(gap, &record));
        record.codes.truncate(packed.codes);
        record.cached.truncate(packed.cached);
        Prepared { witness, blocks: count, codes: record.codes, cached: record.cached, missing, fault }
    })
}

/// The first thing that `block` needs and `pool` lacks. It packs nothing, so it is quicker than [`prepare`].
pub fn find_missing(
    chain_id: u64,
    rules: &ChainRules,
    parent: &Header<'_>,
    block: &L2Block<'_>,
    pool: &Pool,
) -> Option<Missing> {
    with_store(parent, slice::from_ref(block), pool, &|_| true, |store, record| {
        store.is_parent_validated = false;
        block::execute(chain_id, rules, parent, block, store).err()?;
        Missing::new(store.gap?, &record.borrow())
    })
}

/// What a block accessed before it ended.
#[derive(Clone, Debug)]
pub struct Accesses {
    /// The accounts and slots that it read or wrote.
    pub keys: Vec<(Address, Vec<B256>)>,
    pub fault: Option<Fault>,
    pub missing: Option<Missing>,
}

/// Executes `block` as far as it goes, and packs nothing.
pub fn accessed_keys(
    chain_id: u64,
    rules: &ChainRules,
    parent: &Header<'_>,
    block: &L2Block<'_>,
    pool: &Pool,
) -> Accesses {
    with_store(parent, slice::from_ref(block), pool, &|_| true, |store, record| {
        let fault = block::execute(chain_id, rules, parent, block, store).err();
        let record = record.take();
        let missing = fault.and(store.gap).and_then(|gap| Missing::new(gap, &record));
        let keys = record.touched.into_iter().map(|(address, slots)| (address, Vec::from_iter(slots))).collect();
        Accesses { keys, fault, missing }
    })
}

/// The trie nodes that `blocks` write, if they are all valid.
pub fn written_nodes(
    chain_id: u64,
    rules: &ChainRules,
    parent: &Header<'_>,
    blocks: &[L2Block<'_>],
    pool: &Pool,
) -> Option<Vec<Vec<u8>>> {
    with_store(parent, blocks, pool, &|_| true, |store, _| {
        let mut previous = parent;
        for block in blocks {
            block::execute(chain_id, rules, previous, block, store).ok()?;
            previous = block.header;
        }
        store.trie.written_nodes().ok()
    })
}

impl Progress {
    fn size(&self) -> usize {
        const FRAMING: usize = 64;
        FRAMING + self.node_bytes + self.items.compressed()
    }
}

/// An upper bound on what a node adds to a flat witness, where it replaces its hash in its parent.
fn flat_size(pool: &Pool, hash: &Hash) -> usize {
    let rlp = pool.nodes.get(hash).map_or(0, <[u8]>::len);
    // A branch loses one byte of RLP for each child.
    (rlp - rlp / 34).saturating_sub(28)
}
