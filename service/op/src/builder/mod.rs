//! Makes a package's witness, by running the executor natively over all that the sources gave.

mod compress;
mod missing;
mod pool;
mod recorder;

pub use missing::Missing;
pub use pool::Pool;

use crate::{
    ChainRules, Fault, Hash, L2Block, block,
    store::Store,
    witness::{self, MAX_ITEM_BYTES, MAX_ITEMS},
};
use alloc::vec::Vec;
use alloy_primitives::{Address, B256, Bytes};
use compress::{Compressor, Mark};
use core::cell::RefCell;
use jam_rollup_eth::{Header, State};
use recorder::{Record, Recorder};

/// A witness, and what went into it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Prepared {
    pub witness: Vec<u8>,
    /// How many blocks it serves, a faulty last one included. The first is served whatever the budget.
    pub blocks: usize,
    /// The size of a witness that ends after each of those blocks: exact for the last, close for the others.
    pub sizes: Vec<usize>,
    /// The code that it holds, in order of first use.
    pub codes: Vec<(Hash, Bytes)>,
    /// The code that it leaves to the cache.
    pub cached: Vec<Hash>,
    /// What the last block needed and the pool lacks.
    pub missing: Option<Missing>,
    /// What the service is expected to say of the last block. It is a forecast, never a verdict.
    pub fault: Option<Fault>,
    /// The accounts and slots that were read or written, also by a block that did not fit.
    pub touched: Vec<(Address, Vec<B256>)>,
}

/// How far the witness had come after a block.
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
    let record = RefCell::new(Record::default());
    let mut recorder = Recorder { pool, is_cached, record: &record };
    let parent_hash = blocks.first().map_or(&[0; 32], |first| first.header.parent_hash);
    let mut store = Store::new(State::over_pool(&pool.nodes, parent.state_root), &mut recorder, parent, parent_hash);
    let mut compressor = Compressor::new();
    let mut steps: Vec<Progress> = Vec::new();
    let (mut fault, mut previous) = (None, parent);

    for block in blocks {
        let result = block::execute(chain_id, rules, previous, block, &mut store);
        let (record, before) = (record.borrow(), steps.last().copied().unwrap_or_default());
        compressor.advance(&record.items);
        let new_nodes = &store.trie.needed()[before.nodes..];
        let step = Progress {
            nodes: before.nodes + new_nodes.len(),
            node_bytes: before.node_bytes + new_nodes.iter().map(|hash| flat_size(pool, hash)).sum::<usize>(),
            items: compressor.mark(record.items.len()),
            codes: record.codes.len(),
            cached: record.cached.len(),
        };
        let is_over = step.size() > budget || record.items.len() > MAX_ITEM_BYTES || record.item_count > MAX_ITEMS;
        if is_over && !steps.is_empty() {
            break;
        }
        steps.push(step);
        (fault, previous) = (result.err(), block.header);
        if fault.is_some() || is_over {
            break;
        }
    }

    let last = steps.last().copied().unwrap_or_default();
    let nodes = pool.nodes.witness_of(&[*parent.state_root], &store.trie.needed()[..last.nodes]);
    let mut record = record.take();
    let witness = witness::join(&nodes, last.items.size, &compressor.finish(&record.items, last.items));
    let missing = fault.and(store.gap).and_then(|gap| Missing::new(gap, &record));
    let mut sizes: Vec<_> = steps.iter().map(|step| step.size().min(witness.len())).collect();
    if let Some(size) = sizes.last_mut() {
        *size = witness.len();
    }
    record.codes.truncate(last.codes);
    record.cached.truncate(last.cached);
    let touched = record.touched.into_iter().map(|(address, slots)| (address, slots.into_iter().collect())).collect();
    Prepared {
        witness,
        blocks: steps.len(),
        sizes,
        codes: record.codes,
        cached: record.cached,
        missing,
        fault,
        touched,
    }
}

/// The first thing that `block` needs and `pool` lacks. It is quicker than [`prepare`], for it packs nothing.
pub fn find_missing(
    chain_id: u64,
    rules: &ChainRules,
    parent: &Header<'_>,
    block: &L2Block<'_>,
    pool: &Pool,
) -> Option<Missing> {
    let record = RefCell::new(Record::default());
    let mut recorder = Recorder { pool, is_cached: &|_| true, record: &record };
    let trie = State::over_pool(&pool.nodes, parent.state_root);
    let mut store = Store::new(trie, &mut recorder, parent, block.header.parent_hash);
    block::execute(chain_id, rules, parent, block, &mut store).err()?;
    Missing::new(store.gap?, &record.borrow())
}

/// The trie nodes that `blocks` write, if they are all valid.
pub fn written_nodes(
    chain_id: u64,
    rules: &ChainRules,
    parent: &Header<'_>,
    blocks: &[L2Block<'_>],
    pool: &Pool,
) -> Option<Vec<Vec<u8>>> {
    let record = RefCell::new(Record::default());
    let mut recorder = Recorder { pool, is_cached: &|_| true, record: &record };
    let trie = State::over_pool(&pool.nodes, parent.state_root);
    let mut store = Store::new(trie, &mut recorder, parent, blocks.first()?.header.parent_hash);
    let mut previous = parent;
    for block in blocks {
        block::execute(chain_id, rules, previous, block, &mut store).ok()?;
        previous = block.header;
    }
    store.trie.written_nodes().ok()
}

impl Progress {
    fn size(&self) -> usize {
        const FRAMING: usize = 64;
        FRAMING + self.node_bytes + self.items.compressed()
    }
}

/// No less than a node adds to a flat witness, in which it takes the place of its hash in its parent.
fn flat_size(pool: &Pool, hash: &Hash) -> usize {
    let rlp = pool.nodes.get(hash).map_or(0, <[u8]>::len);
    // A branch loses one byte of RLP for each child.
    (rlp - rlp / 34).saturating_sub(28)
}
