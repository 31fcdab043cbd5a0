//! The root of a trie whose entries are all known.

use alloc::vec::Vec;

use super::{Nibbles, NodeEncoder, Reference, nibble};
use crate::{EMPTY_ROOT, Hash, rlp::STRING, word::trim};

/// The root of the trie that maps each index to its item, as for transactions and receipts.
pub fn ordered_root(items: &[impl AsRef<[u8]>]) -> Hash {
    // In the order of their RLP, index 0 (0x80) falls between 127 and 128.
    let indices = (1..items.len().min(128)).chain(0..items.len().min(1)).chain(128..items.len());
    let entries: Vec<_> = indices.map(|index| (IndexKey::new(index), items[index].as_ref())).collect();
    sorted_root(&entries)
}

/// The RLP of an index.
struct IndexKey {
    bytes: [u8; 9],
    start: u8,
}

impl IndexKey {
    fn new(index: usize) -> Self {
        let number = (index as u64).to_be_bytes();
        let mut bytes = [0; 9];
        bytes[1..].copy_from_slice(&number);
        if (1..128).contains(&index) {
            return Self { bytes, start: 8 };
        }
        let digits = trim(&number).len() as u8;
        bytes[usize::from(8 - digits)] = STRING + digits;
        Self { bytes, start: 8 - digits }
    }
}

impl AsRef<[u8]> for IndexKey {
    fn as_ref(&self) -> &[u8] {
        &self.bytes[usize::from(self.start)..]
    }
}

/// The root of entries whose keys ascend and are at most 54 bytes long.
pub(crate) fn sorted_root(entries: &[(impl AsRef<[u8]>, &[u8])]) -> Hash {
    if entries.is_empty() { EMPTY_ROOT } else { subtrie(entries, 0, &mut NodeEncoder::new()).root() }
}

/// The node over some entries whose keys agree in their first `depth` nibbles.
fn subtrie(entries: &[(impl AsRef<[u8]>, &[u8])], depth: usize, encoder: &mut NodeEncoder) -> Reference {
    let (first, value) = (entries[0].0.as_ref(), entries[0].1);
    let [_, .., (last, _)] = entries else {
        return encoder.leaf(Nibbles::new(first, depth, 2 * first.len()), value);
    };
    let fork = (depth..2 * first.len()).find(|&at| nibble(first, at) != nibble(last.as_ref(), at));
    let (fork, value, mut rest) = match fork {
        Some(fork) => (fork, &[][..], entries),
        None => (2 * first.len(), value, &entries[1..]),
    };

    let mut children = [None; 16];
    while let [(key, _), ..] = rest {
        let index = nibble(key.as_ref(), fork);
        let (group, others) = rest.split_at(rest.partition_point(|(key, _)| nibble(key.as_ref(), fork) == index));
        children[index] = Some(subtrie(group, fork + 1, encoder));
        rest = others;
    }
    let mut draft = encoder.start();
    for child in &children {
        match child {
            Some(child) => draft.reference(child),
            None => draft.empty(),
        }
    }
    let branch = draft.finish_with_value(value);
    if fork == depth {
        return branch;
    }
    let mut draft = encoder.start();
    draft.path(Nibbles::new(first, depth, fork), false);
    draft.reference(&branch);
    draft.finish()
}
