//! Keys of accounts and slots, and the paths that they hash to.

use alloc::{vec, vec::Vec};
use core::fmt;

use jam_rollup_crypto::keccak256;
use parity_scale_codec::{Decode, Encode};

use crate::{
    Address, Hash, Word,
    word::{Hex, Quantity, same},
};

/// Names an account. A witness reveals only the hash of an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub enum AccountKey {
    Address(Address),
    Hashed(Hash),
}

/// Names a storage slot. A witness reveals only its hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub enum SlotKey {
    Slot(Word),
    Hashed(Hash),
}

impl fmt::Display for AccountKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Address(address) => write!(f, "account {}", Hex(address)),
            Self::Hashed(path) => write!(f, "the account whose address hashes to {}", Hex(path)),
        }
    }
}

impl fmt::Display for SlotKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Slot(slot) => write!(f, "slot {}", Quantity(slot)),
            Self::Hashed(path) => write!(f, "the slot whose key hashes to {}", Hex(path)),
        }
    }
}

/// Caches the paths of addresses and slots: a hash costs as much as a hundred lookups.
#[derive(Clone, Debug)]
pub(crate) struct Paths {
    pub addresses: PathCache<20>,
    pub slots: PathCache<32>,
}

impl Paths {
    /// Caches that suit a witness of so many nodes.
    pub(crate) fn new(nodes: usize) -> Self {
        Self { addresses: PathCache::new(nodes / 16), slots: PathCache::new(nodes / 4) }
    }
}

/// A chained hash table of keys of `N` bytes. A search gives up early, so keys made to collide only miss.
#[derive(Clone, Debug)]
pub(crate) struct PathCache<const N: usize> {
    /// The newest entry of each chain, counted from one.
    buckets: Vec<u32>,
    entries: Vec<Entry>,
}

#[derive(Clone, Debug)]
struct Entry {
    /// Zeros follow the key's `N` bytes.
    key: Word,
    path: Hash,
    older: u32,
}

impl<const N: usize> PathCache<N> {
    const MAX_PROBES: usize = 16;

    fn new(expected: usize) -> Self {
        let size = expected.max(128).next_power_of_two();
        Self { buckets: vec![0; size], entries: Vec::with_capacity(size) }
    }

    pub(crate) fn path(&mut self, key: &[u8; N]) -> Hash {
        self.find_or(key, || keccak256(key))
    }

    /// Pretends that `key` hashes to `path`.
    #[cfg(test)]
    pub(crate) fn plant(&mut self, key: &[u8; N], path: Hash) {
        self.find_or(key, || path);
    }

    #[inline(always)]
    fn find_or(&mut self, key: &[u8; N], hash: impl FnOnce() -> Hash) -> Hash {
        let mut padded = [0; 32];
        padded[..N].copy_from_slice(key);
        let limbs = padded.as_chunks().0.iter().map(|limb| u64::from_be_bytes(*limb));
        let mixed = limbs.fold(0, |mixed: u64, limb| mixed.rotate_left(17) ^ limb);
        let mixed = (mixed ^ mixed >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        let bucket = mixed as usize & (self.buckets.len() - 1);

        let newest = self.buckets[bucket];
        let mut next = newest;
        for _ in 0..Self::MAX_PROBES {
            let Some(entry) = self.entries.get((next as usize).wrapping_sub(1)) else { break };
            if same(&entry.key, &padded) {
                return entry.path;
            }
            next = entry.older;
        }
        let path = hash();
        self.entries.push(Entry { key: padded, path, older: newest });
        self.buckets[bucket] = self.entries.len() as u32;
        path
    }

    /// The key that was hashed to `path`. It is slow, and meant for errors.
    pub(crate) fn key(&self, path: &Hash) -> Option<[u8; N]> {
        self.entries.iter().find(|entry| entry.path == *path)?.key.first_chunk().copied()
    }
}
