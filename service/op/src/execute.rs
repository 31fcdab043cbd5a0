//! Validates a package's blocks against a witness.

use crate::{
    ChainRules, Fault, Hash, Incomplete, L2Block, block,
    store::{Provider, Store},
    transaction::Signed,
    witness::{self, Item, MAX_ITEMS},
};
use alloc::{collections::VecDeque, vec::Vec};
use alloy_primitives::{Address, B256, Bytes, map::B256Map};
use jam_rollup_crypto::{
    keccak256,
    secp256k1::{self, Hint, SignatureBatch},
};
use jam_rollup_eth::{Header, State};

/// The verdict on a run of blocks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// How many blocks, from the first, are valid.
    pub good: usize,
    /// Why the next one is not accepted.
    pub fault: Option<Fault>,
    /// The code that was taken from the witness, in order of first use, with the Keccak hash computed for it.
    pub codes: Vec<(Hash, Bytes)>,
}

/// Executes `blocks`, which follow `parent`, and stops at the first fault.
///
/// `is_parent_validated` is false for a checkpoint, whose header was never compared with its state.
///
/// Code that the witness lacks is requested from `cached_code` by its Keccak hash. That code is trusted, and is not
/// hashed again. Everything else may be hostile.
pub fn execute(
    chain_id: u64,
    rules: &ChainRules,
    parent: &Header<'_>,
    is_parent_validated: bool,
    blocks: &[L2Block<'_>],
    witness: &[u8],
    cached_code: &mut dyn FnMut(&Hash) -> Option<Vec<u8>>,
) -> Outcome {
    let unusable = |cause: Incomplete| Outcome { good: 0, fault: Some(cause.into()), codes: Vec::new() };
    let Some(first) = blocks.first() else { return Outcome { good: 0, fault: None, codes: Vec::new() } };
    let Some((nodes, items)) = witness::split(witness) else { return unusable(Incomplete::Malformed) };
    let items = Bytes::from(items);
    let (Ok(trie), Some(mut supplied)) = (State::new(nodes, parent.state_root), Supplied::new(&items, cached_code))
    else {
        return unusable(Incomplete::Malformed);
    };

    let mut store = Store::new(trie, &mut supplied, parent, first.header.parent_hash);
    store.is_parent_validated = is_parent_validated;
    let (mut good, mut fault, mut parent) = (0, None, parent);
    for block in blocks {
        fault = block::execute(chain_id, rules, parent, block, &mut store).err();
        if fault.is_some() {
            break;
        }
        (good, parent) = (good + 1, block.header);
    }
    // A guest's memory ends with its run, and freeing the trie node by node would cost gas.
    #[cfg(target_env = "polkavm")]
    core::mem::forget(store);
    #[cfg(not(target_env = "polkavm"))]
    drop(store);

    // Every result so far assumed that the signature hints are right, so check them before giving a verdict.
    if supplied.has_wrong_hint || supplied.batch.verify().is_err() {
        return unusable(Incomplete::Hint);
    }
    Outcome { good, fault, codes: supplied.used }
}

/// The items of a witness, and the code cache.
struct Supplied<'a> {
    codes: B256Map<Bytes>,
    cached_code: &'a mut dyn FnMut(&Hash) -> Option<Vec<u8>>,
    used: Vec<(Hash, Bytes)>,
    headers: VecDeque<&'a [u8]>,
    hints: VecDeque<Option<&'a Hint>>,
    batch: SignatureBatch,
    has_wrong_hint: bool,
}

impl<'a> Supplied<'a> {
    fn new(items: &'a Bytes, cached_code: &'a mut dyn FnMut(&Hash) -> Option<Vec<u8>>) -> Option<Self> {
        let mut this = Self {
            codes: B256Map::default(),
            cached_code,
            used: Vec::new(),
            headers: VecDeque::new(),
            hints: VecDeque::new(),
            batch: SignatureBatch::default(),
            has_wrong_hint: false,
        };
        let mut rest = &items[..];
        for _ in 0..=MAX_ITEMS {
            if rest.is_empty() {
                return Some(this);
            }
            match Item::decode(&mut rest)? {
                Item::Code(code) => drop(this.codes.insert(keccak256(code).into(), items.slice_ref(code))),
                Item::Header(header) => this.headers.push_back(header),
                Item::Hint(hint) => this.hints.push_back(hint),
            }
        }
        None
    }
}

impl Provider for Supplied<'_> {
    fn code(&mut self, hash: &B256) -> Option<Bytes> {
        let Some(code) = self.codes.get(hash) else { return (self.cached_code)(hash).map(Bytes::from) };
        self.used.push((hash.0, code.clone()));
        Some(code.clone())
    }

    fn parent_of(&mut self, hash: &Hash) -> Option<Hash> {
        let header = self.headers.pop_front().filter(|header| keccak256(header) == *hash)?;
        Header::decode(header).ok().map(|header| *header.parent_hash)
    }

    fn signer(&mut self, (hash, signature): &Signed) -> Option<Address> {
        let signer = match self.hints.pop_front().flatten() {
            Some(hint) => self.batch.push(hash, signature, hint).inspect_err(|_| self.has_wrong_hint = true).ok(),
            None => secp256k1::recover(hash, signature),
        };
        signer.map(Address::from)
    }
}
