//! The Keccak Merkle tree whose root an accumulate run yields.
//!
//! Leaves pair up into perfect trees, largest first, and those are folded from the left. So the root after each
//! leaf costs a constant number of hashes on average, and a path has at most `2 log n` steps.

use alloc::vec::Vec;

use jam_rollup_crypto::keccak256;

use crate::{Hash, wire::BlockId};

/// The target of the log lines that give each leaf in hex, from which a node's user rebuilds the tree.
pub const LOG_TARGET: &str = "yield";

// Every hashed string starts with one of these, so that no kind can be mistaken for another.
const BLOCK_TAG: u8 = 0;
const NODE_TAG: u8 = 1;
const SUCCESSOR_TAG: u8 = 2;
/// A verifier that does not check the L1 block must not be able to accept the leaf.
const ANCHORED_BLOCK_TAG: u8 = 3;

/// A statement of the service.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Leaf {
    /// This block is now the rollup's newest that is validated and available. With an L1 head, that holds only if the
    /// head is in L1's chain.
    Block { rollup: Hash, number: u64, hash: Hash, state_root: Hash, l1_head: Option<BlockId> },
    /// The rollup closed, and continues as `successor` in `service`.
    Successor { rollup: Hash, service: u32, successor: Hash },
}

impl Leaf {
    /// The string that is hashed: a tag, then the fields, integers big-endian as Solidity packs them.
    pub fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Block { rollup, number, hash, state_root, l1_head: None } => {
                [&[BLOCK_TAG][..], rollup, &number.to_be_bytes(), hash, state_root].concat()
            }
            Self::Block { rollup, number, hash, state_root, l1_head: Some(l1) } => {
                let (number, l1_number) = (number.to_be_bytes(), l1.number.to_be_bytes());
                [&[ANCHORED_BLOCK_TAG][..], rollup, &number, hash, state_root, &l1_number, &l1.hash].concat()
            }
            Self::Successor { rollup, service, successor } => {
                [&[SUCCESSOR_TAG][..], rollup, &service.to_be_bytes(), successor].concat()
            }
        }
    }

    /// The inverse of [`Self::to_bytes`].
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (&tag, rest) = bytes.split_first()?;
        let (&rollup, rest) = rest.split_first_chunk()?;
        match tag {
            BLOCK_TAG | ANCHORED_BLOCK_TAG => {
                let (&number, rest) = rest.split_first_chunk()?;
                let (&hash, rest) = rest.split_first_chunk()?;
                let (&state_root, rest) = rest.split_first_chunk()?;
                let l1_head = match (tag, rest.split_first_chunk()) {
                    (BLOCK_TAG, _) if rest.is_empty() => None,
                    (ANCHORED_BLOCK_TAG, Some((&number, hash))) => {
                        Some(BlockId { number: u64::from_be_bytes(number), hash: hash.try_into().ok()? })
                    }
                    _ => return None,
                };
                Some(Self::Block { rollup, number: u64::from_be_bytes(number), hash, state_root, l1_head })
            }
            SUCCESSOR_TAG => {
                let (&service, rest) = rest.split_first_chunk()?;
                Some(Self::Successor { rollup, service: u32::from_be_bytes(service), successor: rest.try_into().ok()? })
            }
            _ => None,
        }
    }

    /// The hash that enters the tree.
    pub fn hash(&self) -> Hash {
        keccak256(&self.to_bytes())
    }
}

/// An inner node.
pub fn node(left: &Hash, right: &Hash) -> Hash {
    let mut bytes = [NODE_TAG; 65];
    bytes[1..33].copy_from_slice(left);
    bytes[33..].copy_from_slice(right);
    keccak256(&bytes)
}

/// A tree that grows by one leaf at a time.
#[derive(Debug, Default)]
pub struct Tree {
    leaves: u64,
    peaks: Vec<Peak>,
}

#[derive(Debug)]
struct Peak {
    hash: Hash,
    /// The fold of this peak and all before it.
    root: Hash,
}

impl Tree {
    /// Adds a leaf's hash and gives the new root.
    pub fn push(&mut self, mut hash: Hash) -> Hash {
        let kept = self.peaks.len() - self.leaves.trailing_ones() as usize;
        for peak in self.peaks.drain(kept..).rev() {
            hash = node(&peak.hash, &hash);
        }
        let root = self.peaks.last().map_or(hash, |peak| node(&peak.root, &hash));
        self.peaks.push(Peak { hash, root });
        self.leaves += 1;
        root
    }
}

/// One step from a leaf towards the root.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Sibling {
    Left(Hash),
    Right(Hash),
}

/// The siblings of leaf `index`, from the bottom up.
pub fn path(leaves: &[Hash], index: usize) -> Option<Vec<Sibling>> {
    if leaves.len() <= 1 {
        return (index < leaves.len()).then(Vec::new);
    }
    // A perfect tree halves. Any other ends in its smallest peak.
    let right_len = if leaves.len().is_power_of_two() { leaves.len() / 2 } else { 1 << leaves.len().trailing_zeros() };
    let (left, right) = leaves.split_at(leaves.len() - right_len);
    let (mut steps, sibling) = match index.checked_sub(left.len()) {
        None => (path(left, index)?, Sibling::Right(root(right)?)),
        Some(index) => (path(right, index)?, Sibling::Left(root(left)?)),
    };
    steps.push(sibling);
    Some(steps)
}

/// The root over these leaves, if there are any.
pub fn root(leaves: &[Hash]) -> Option<Hash> {
    let mut tree = Tree::default();
    leaves.iter().fold(None, |_, &leaf| Some(tree.push(leaf)))
}

/// The root that a leaf and its path lead to.
pub fn climb(leaf: &Leaf, path: &[Sibling]) -> Hash {
    path.iter().fold(leaf.hash(), |hash, sibling| match sibling {
        Sibling::Left(left) => node(left, &hash),
        Sibling::Right(right) => node(&hash, right),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn leaf(number: u64) -> Leaf {
        Leaf::Block { rollup: [1; 32], number, hash: [2; 32], state_root: [3; 32], l1_head: None }
    }

    #[test]
    fn every_path_leads_to_the_root_and_no_other_leaf_does() {
        for count in 1..40 {
            let hashes: Vec<_> = (0..count).map(|n| leaf(n).hash()).collect();
            for n in 0..count {
                let steps = path(&hashes, n as usize).unwrap();
                assert_eq!(Some(climb(&leaf(n), &steps)), root(&hashes));
                assert_ne!(Some(climb(&leaf(n + 1), &steps)), root(&hashes));
                assert!(steps.len() <= 2 * count.ilog2() as usize);
            }
            assert_eq!(path(&hashes, count as usize), None);
        }
    }

    #[test]
    fn seven_leaves_fold_from_the_left() {
        let h: Vec<_> = (0..7).map(|n| leaf(n).hash()).collect();
        let four = node(&node(&h[0], &h[1]), &node(&h[2], &h[3]));
        assert_eq!(root(&h), Some(node(&node(&four, &node(&h[4], &h[5])), &h[6])));
    }

    #[test]
    fn leaves_read_back_and_a_node_is_no_leaf() {
        let l1_head = Some(BlockId { number: 6, hash: [7; 32] });
        let anchored = Leaf::Block { rollup: [1; 32], number: 5, hash: [2; 32], state_root: [3; 32], l1_head };
        assert_eq!(Leaf::from_bytes(&[&[BLOCK_TAG], &anchored.to_bytes()[1..]].concat()), None);
        for leaf in [leaf(5), anchored, Leaf::Successor { rollup: [1; 32], service: 7, successor: [4; 32] }] {
            let mut bytes = leaf.to_bytes();
            assert_eq!(Leaf::from_bytes(&bytes), Some(leaf));
            bytes[0] = NODE_TAG;
            assert_eq!(Leaf::from_bytes(&bytes), None);
        }
    }
}
