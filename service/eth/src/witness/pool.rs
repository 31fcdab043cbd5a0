//! Raw trie nodes by hash, as the host gathers them from proofs and witnesses.

use alloc::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    vec::Vec,
};

use jam_rollup_crypto::keccak256;

use super::encode::encode;
use crate::{
    Hash,
    trie::{RawChild, RawNode},
};

/// Raw trie nodes by hash.
///
/// It accepts any bytes. What is not a canonical node of a state or storage trie is never found by its hash, and neither
/// is a node shorter than a hash, which lives in its parent.
#[derive(Clone, Debug, Default)]
pub struct Pool {
    nodes: BTreeMap<Hash, Arc<[u8]>>,
}

impl Pool {
    /// A pool of no nodes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the RLP of a node.
    pub fn insert(&mut self, node: &[u8]) {
        if node.len() >= 32 {
            self.nodes.entry(keccak256(node)).or_insert_with(|| node.into());
        }
    }

    /// Adds every node of `other`, without hashing or copying it.
    pub fn merge(&mut self, other: &Self) {
        self.nodes.extend(other.nodes.iter().map(|(hash, node)| (*hash, node.clone())));
    }

    /// The RLP that has this hash.
    pub fn get(&self, hash: &Hash) -> Option<&[u8]> {
        self.nodes.get(hash).map(AsRef::as_ref)
    }

    /// Whether some RLP has this hash.
    pub fn contains(&self, hash: &Hash) -> bool {
        self.nodes.contains_key(hash)
    }

    /// How many distinct nodes it holds.
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Whether it holds no nodes.
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    /// The flat witness of every node that can be reached from these state roots.
    pub fn witness(&self, roots: &[Hash]) -> Vec<u8> {
        encode(roots, &|hash| self.node(hash))
    }

    /// The flat witness of the `chosen` nodes, as far as they can be reached from these state roots through each other.
    pub fn witness_of(&self, roots: &[Hash], chosen: &[Hash]) -> Vec<u8> {
        let chosen: BTreeSet<_> = chosen.iter().collect();
        encode(roots, &|hash| chosen.contains(hash).then(|| self.node(hash)).flatten())
    }

    pub(crate) fn node(&self, hash: &Hash) -> Option<RawNode<'_>> {
        RawNode::parse(self.get(hash)?)
    }

    pub(crate) fn resolve<'a>(&'a self, child: RawChild<'a>) -> Option<RawNode<'a>> {
        match child {
            RawChild::Hash(hash) => self.node(hash),
            RawChild::Embedded(rlp) => RawNode::parse(rlp),
        }
    }
}

impl<N: AsRef<[u8]>> Extend<N> for Pool {
    fn extend<I: IntoIterator<Item = N>>(&mut self, nodes: I) {
        nodes.into_iter().for_each(|node| self.insert(node.as_ref()));
    }
}

impl<N: AsRef<[u8]>> FromIterator<N> for Pool {
    fn from_iter<I: IntoIterator<Item = N>>(nodes: I) -> Self {
        let mut pool = Self::new();
        pool.extend(nodes);
        pool
    }
}
