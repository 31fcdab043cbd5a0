//! The flat witness: trie nodes, children first, without the hashes that they determine.

use alloc::vec::Vec;

use jam_rollup_crypto::KeccakMemo;

use crate::{
    EMPTY_ROOT, Hash,
    account::AccountView,
    key::Paths,
    trie::{KEY_NIBBLES, Nibbles, Reference, bits, nibble},
};

mod decode;
pub use decode::WitnessError;

mod encode;

pub(crate) mod format;

mod pool;
pub use pool::Pool;

/// Decoded trie nodes, each hashed once and linked to its children by index.
#[derive(Clone, Debug)]
pub struct Witness<'a> {
    nodes: Vec<Node<'a>>,
    /// The supplied children of every branch.
    links: Vec<u32>,
    /// The nodes that no other took as a child, sorted by hash.
    roots: Vec<(Hash, u32)>,
    /// Kept for long branches, if they may be hashed again.
    memos: Vec<KeccakMemo>,
    pub(crate) paths: Paths,
}

#[derive(Clone, Debug)]
pub(crate) struct Node<'a> {
    pub reference: Reference,
    pub kind: Kind<'a>,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind<'a> {
    Branch(Branch<'a>),
    Extension { path: Nibbles<'a>, child: Child<'a> },
    Leaf { path: Nibbles<'a>, value: Leaf<'a> },
}

#[derive(Clone, Debug)]
pub(crate) struct Branch<'a> {
    /// The children that are not supplied, and their hashes.
    hashed: u16,
    hashes: &'a [Hash],
    /// The children that are supplied, and where they start in `links`.
    supplied: u16,
    links: u32,
    /// The size of its RLP items.
    pub size: u16,
    /// An index in `memos`, or beyond them.
    memo: u32,
}

#[derive(Clone, Debug)]
pub(crate) enum Leaf<'a> {
    Account { account: AccountView<'a>, storage: Child<'a> },
    Bytes(&'a [u8]),
}

/// What a branch, an extension, an account or a header points to.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Child<'a> {
    Empty,
    Hash(&'a Hash),
    Node(u32),
}

/// Why a lookup proves nothing.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Stop<'a> {
    /// The node at this depth is not supplied.
    Missing { hash: &'a Hash, depth: usize },
    /// No trie of 32-byte keys has such a node at this depth.
    Malformed { depth: usize },
}

impl<'a> Witness<'a> {
    pub(crate) fn empty(expected_nodes: usize) -> Self {
        let paths = Paths::new(expected_nodes);
        Self { nodes: Vec::new(), links: Vec::new(), roots: Vec::new(), memos: Vec::new(), paths }
    }

    /// How many distinct nodes were supplied.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    #[inline(always)]
    pub(crate) fn node(&self, index: u32) -> &Node<'a> {
        &self.nodes[index as usize]
    }

    pub(crate) fn memo(&self, branch: &Branch<'a>) -> Option<&KeccakMemo> {
        self.memos.get(branch.memo as usize)
    }

    /// The top of the trie that has this root.
    pub(crate) fn root<'r>(&self, root: &'r Hash) -> Child<'r> {
        match self.roots.binary_search_by(|(hash, _)| hash.cmp(root)) {
            Ok(at) => Child::Node(self.roots[at].1),
            Err(_) if *root == EMPTY_ROOT => Child::Empty,
            Err(_) => Child::Hash(root),
        }
    }

    /// The root of an account's storage.
    #[inline]
    pub(crate) fn root_of(&self, storage: Child<'_>) -> Hash {
        match storage {
            Child::Empty => EMPTY_ROOT,
            Child::Hash(hash) => *hash,
            Child::Node(index) => self.node(index).reference.root(),
        }
    }

    #[inline(always)]
    pub(crate) fn child(&self, branch: &Branch<'a>, nibble: usize) -> Child<'a> {
        let bit = 1 << nibble;
        let rank = |mask: u16| (u32::from(mask) & (bit - 1)).count_ones() as usize;
        if u32::from(branch.supplied) & bit != 0 {
            Child::Node(self.links[branch.links as usize + rank(branch.supplied)])
        } else if u32::from(branch.hashed) & bit != 0 {
            Child::Hash(&branch.hashes[rank(branch.hashed)])
        } else {
            Child::Empty
        }
    }

    #[inline(always)]
    pub(crate) fn for_each_child(&self, branch: &Branch<'a>, mut visit: impl FnMut(usize, Child<'a>)) {
        for (hash, nibble) in branch.hashes.iter().zip(bits(branch.hashed.into())) {
            visit(nibble, Child::Hash(hash));
        }
        for (nibble, &index) in bits(branch.supplied.into()).zip(&self.links[branch.links as usize..]) {
            visit(nibble, Child::Node(index));
        }
    }

    /// Follows `key` from `child`, which stands `depth` nibbles below a root. `None` is proof of absence.
    pub(crate) fn find<'r>(
        &self,
        mut child: Child<'r>,
        key: &Hash,
        mut depth: usize,
    ) -> Result<Option<&Leaf<'a>>, Stop<'r>>
    where
        'a: 'r,
    {
        loop {
            let index = match child {
                Child::Node(index) => index,
                Child::Empty => return Ok(None),
                Child::Hash(hash) => return Err(Stop::Missing { hash, depth }),
            };
            match &self.node(index).kind {
                Kind::Branch(branch) if depth < KEY_NIBBLES => {
                    child = self.child(branch, nibble(key, depth));
                    depth += 1;
                }
                Kind::Extension { path, child: next } if depth + path.len() < KEY_NIBBLES => {
                    child = if path.lead(key, depth) { *next } else { Child::Empty };
                    depth += path.len();
                }
                Kind::Leaf { path, value } if depth + path.len() == KEY_NIBBLES => {
                    return Ok(path.lead(key, depth).then_some(value));
                }
                _ => return Err(Stop::Malformed { depth }),
            }
        }
    }
}
