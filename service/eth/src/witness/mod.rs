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
#[repr(u8)] // A plain tag is cheaper to test than a niche.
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
    pub(crate) fn for_each_child(&self, branch: &Branch<'a>, mut visit: impl FnMut(usize, Child<'a>)) {
        for (hash, nibble) in branch.hashes.iter().zip(bits(branch.hashed.into())) {
            visit(nibble, Child::Hash(hash));
        }
        for (nibble, &index) in bits(branch.supplied.into()).zip(&self.links[branch.links as usize..]) {
            visit(nibble, Child::Node(index));
        }
    }

    /// Follows `key` from the top of a trie. `None` is proof of absence.
    #[inline(always)]
    pub(crate) fn find<'r>(&self, top: Child<'r>, key: &Hash) -> Result<Option<&Leaf<'a>>, Stop<'r>>
    where
        'a: 'r,
    {
        match top {
            Child::Node(index) => self.find_from(index, key, 0),
            Child::Empty => Ok(None),
            Child::Hash(hash) => Err(Stop::Missing { hash, depth: 0 }),
        }
    }

    /// Follows `key` from a node that stands `depth` nibbles below a root.
    pub(crate) fn find_from(
        &self,
        mut index: u32,
        key: &Hash,
        mut depth: usize,
    ) -> Result<Option<&Leaf<'a>>, Stop<'a>> {
        loop {
            let mut kind = &self.node(index).kind;
            while let Kind::Branch(branch) = kind
                && depth < KEY_NIBBLES
            {
                // The shift leaves the child's bit on top, and under it those of the children before it.
                let shift = 63 - nibble(key, depth);
                let [supplied, hashed] = [branch.supplied, branch.hashed].map(|mask| i64::from(mask) << shift);
                depth += 1;
                if supplied < 0 {
                    kind = &self.node(self.links[branch.links as usize + supplied.count_ones() as usize - 1]).kind;
                } else if hashed < 0 {
                    return Err(Stop::Missing { hash: &branch.hashes[hashed.count_ones() as usize - 1], depth });
                } else {
                    return Ok(None);
                }
            }
            match kind {
                Kind::Leaf { path, value } if depth + path.len() == KEY_NIBBLES => {
                    return Ok(path.lead(key, depth).then_some(value));
                }
                Kind::Extension { path, child } if depth + path.len() < KEY_NIBBLES => {
                    let leads = path.lead(key, depth);
                    depth += path.len();
                    match *child {
                        Child::Node(child) if leads => index = child,
                        Child::Hash(hash) if leads => return Err(Stop::Missing { hash, depth }),
                        _ => return Ok(None),
                    }
                }
                _ => return Err(Stop::Malformed { depth }),
            }
        }
    }
}
