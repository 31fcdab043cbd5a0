//! The builder's side of the code cache: what a package can look up, and what it should add.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use jam_rollup_crypto::keccak256;
use jam_rollup_service::{
    Hash, code_entry, max_new_code,
    wire::{Config, Mode, Preimage},
};
use jam_types::Slot;

use super::Draft;
use crate::{
    failure::Result,
    jam::{Storage, is_available},
    source::RollupBlock,
};

const PARALLEL_QUERIES: usize = 16;

/// An entry as the service would hold it.
#[derive(Clone, Debug)]
pub(crate) struct CacheEntry {
    pub(crate) code_hash: Hash,
    pub(crate) preimage: Preimage,
    pub(crate) bytes: Bytes,
}

/// Which of some blocks' code is in the cache at a lookup anchor.
///
/// It is asked of the chain afresh for each package, so that the builder never counts on an entry that was evicted,
/// reverted or not supplied. An entry that is visible at the anchor stays so for as long as the anchor is usable.
#[derive(Debug, Default)]
pub struct CodeView {
    /// By Keccak hash of the code, with the request's slots.
    entries: HashMap<Hash, (CacheEntry, Option<Vec<Slot>>)>,
    /// The available ones, by Blake2b hash of the entry.
    preimages: HashMap<Hash, Bytes>,
}

impl CodeView {
    pub async fn at(storage: Storage<'_>, config: &Config, blocks: &[Arc<RollupBlock>]) -> Result<Self> {
        let mut view = Self::default();
        if config.code_cache == 0 || config.mode == Mode::Proofs {
            return Ok(view);
        }
        let codes: HashSet<_> = blocks.iter().flat_map(|block| &block.witness).flat_map(|it| &it.codes).collect();
        let mut states = stream::iter(codes)
            .map(async |code| {
                let code_hash = keccak256(code);
                let bytes = Bytes::from(code_entry::encode(&code_hash, code));
                let entry = CacheEntry { code_hash, preimage: Preimage::of(&bytes), bytes };
                storage.request(&entry.preimage).await.map(|slots| (entry, slots))
            })
            .buffer_unordered(PARALLEL_QUERIES);
        while let Some((entry, slots)) = states.try_next().await? {
            if is_available(slots.as_deref()) {
                view.preimages.insert(entry.preimage.hash, entry.bytes.clone());
            }
            view.entries.insert(entry.code_hash, (entry, slots));
        }
        Ok(view)
    }

    pub(super) fn is_cached(&self, code_hash: &Hash) -> bool {
        self.entries.get(code_hash).is_some_and(|(entry, _)| self.preimages.contains_key(&entry.preimage.hash))
    }

    pub(super) fn preimage(&self, hash: &Hash) -> Option<Bytes> {
        self.preimages.get(hash).cloned()
    }

    /// The entries' hashes for these codes.
    pub(super) fn cached(&self, code_hashes: &[Hash]) -> Vec<Hash> {
        code_hashes.iter().filter_map(|hash| Some(self.entries.get(hash)?.0.preimage.hash)).collect()
    }

    /// The entries for those of these codes that the service does not want already.
    pub(super) fn uncached<'a>(&self, code_hashes: impl Iterator<Item = &'a Hash>) -> Vec<CacheEntry> {
        let known = code_hashes.filter_map(|hash| self.entries.get(hash));
        known.filter(|(_, slots)| matches!(slots.as_deref(), None | Some([_, _]))).map(|it| it.0.clone()).collect()
    }

    /// Entries that the service wants and nobody has supplied, as after a crash.
    pub(crate) fn unsupplied(&self) -> impl Iterator<Item = &CacheEntry> {
        self.entries.values().filter(|(_, slots)| slots.as_deref() == Some(&[])).map(|(entry, _)| entry)
    }
}

/// Decides what enters the cache.
///
/// An evicted entry keeps its storage deposit for 32 hours. So once the cache is full, it turns over at most once in
/// that time, which keeps the deposits within a small multiple of the budget.
#[derive(Debug)]
pub(crate) struct Admission {
    budget: u64,
    turnaround: Slot,
    /// The bytes that may evict others now, and when that was last raised.
    allowance: u64,
    slot: Option<Slot>,
}

impl Admission {
    pub(crate) fn new(config: &Config, turnaround: Slot) -> Self {
        let budget = config.code_cache.into();
        Self { budget, turnaround, allowance: budget, slot: None }
    }

    /// Leaves in a draft only the new code that may enter. `held` counts the bytes that are cached or in flight.
    pub(crate) fn trim(&mut self, draft: &mut Draft, held: u64, is_pending: impl Fn(&Hash) -> bool, now: Slot) {
        let elapsed = now.saturating_sub(self.slot.replace(now).unwrap_or(now));
        self.allowance =
            self.budget.min(self.allowance + self.budget * u64::from(elapsed) / u64::from(self.turnaround));

        let room = self.budget.saturating_sub(held);
        // More than the budget at once would only evict itself.
        let limit = self.budget.min(room + self.allowance);
        let (mut bytes, mut places) = (0, max_new_code(draft.blocks()));
        draft.new_code.retain(|entry| {
            let len = u64::from(entry.preimage.len);
            let fits = places > 0 && bytes + len <= limit && !is_pending(&entry.code_hash);
            if fits {
                bytes += len;
                places -= 1;
            }
            fits
        });
        self.allowance -= bytes.saturating_sub(room);
        draft.range.code_to_cache = draft.new_code.iter().map(|entry| entry.code_hash).collect();
    }
}
