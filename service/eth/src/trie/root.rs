//! The root of a trie whose entries are all known, and the proof of a list's first item.

use alloc::vec::Vec;

use jam_rollup_crypto::keccak256;

use super::{Nibbles, NodeEncoder, RawChild, RawNode, Reference, nibble};
use crate::{EMPTY_ROOT, Hash, rlp::STRING, word::trim};

/// The root of the trie that maps each index to its item, as for transactions and receipts.
pub fn ordered_root(items: &[impl AsRef<[u8]>]) -> Hash {
    sorted_root(&entries(items))
}

fn entries(items: &[impl AsRef<[u8]>]) -> Vec<(IndexKey, &[u8])> {
    // In the order of their RLP, index 0 (0x80) falls between 127 and 128.
    let indices = (1..items.len().min(128)).chain(0..items.len().min(1)).chain(128..items.len());
    indices.map(|index| (IndexKey::new(index), items[index].as_ref())).collect()
}

/// The branches above item 0 in the trie of [`ordered_root`], root first.
///
/// Its key has the nibbles 8 and 0. A second item makes the root a branch, and a 129th, whose key also starts with 8,
/// adds another. There is never an extension.
pub fn first_item_branches(items: &[impl AsRef<[u8]>]) -> Vec<Vec<u8>> {
    let (entries, mut encoder) = (entries(items), NodeEncoder::new());
    let levels = [&entries[..], entries.get(127..).unwrap_or_default()];
    let branches = levels.into_iter().enumerate().filter(|(_, entries)| entries.len() > 1);
    let encode = |(depth, entries)| {
        subtrie(entries, depth, &mut encoder);
        encoder.last().map(Vec::from)
    };
    branches.filter_map(encode).collect()
}

/// Whether these branches lead from `root` to `item` at index 0. The item must be too long to be embedded.
pub fn opens_first_item(root: &Hash, item: &[u8], branches: &[&[u8]]) -> bool {
    const KEY: [u8; 1] = [STRING];
    let open = || {
        let path = (branches.len() <= 2).then(|| Nibbles::new(&KEY, branches.len(), 2))?;
        let mut hash = *NodeEncoder::new().leaf(path, item).hash()?;
        for (depth, branch) in branches.iter().enumerate().rev() {
            let RawNode::Branch(children) = RawNode::parse(branch)? else { return None };
            let child = children[nibble(&KEY, depth)]?;
            matches!(child, RawChild::Hash(child) if *child == hash).then_some(())?;
            hash = keccak256(branch);
        }
        Some(hash)
    };
    open() == Some(*root)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_item_opens_in_a_list_of_any_length_and_no_other_item_does() {
        for (len, depth) in [(1, 0), (2, 1), (17, 1), (128, 1), (129, 2), (130, 2), (700, 2)] {
            let items: Vec<_> =
                (0..len).map(|index: u32| index.to_be_bytes().repeat(10 + index as usize % 90)).collect();
            let (root, branches) = (ordered_root(&items), first_item_branches(&items));
            let branches: Vec<_> = branches.iter().map(Vec::as_slice).collect();
            assert!(branches.len() == depth && opens_first_item(&root, &items[0], &branches), "{len}");
            for skipped in 0..=depth {
                let opens = |item: &Vec<u8>| opens_first_item(&root, item, &branches[skipped..]);
                assert_eq!(items.iter().filter(|item| opens(item)).count(), usize::from(skipped == 0), "{len}");
            }
        }
    }
}
