//! The writable nodes that lie over a witness.
//!
//! A witness node may stand in several places, so it never changes. A write opens a copy of each node on its way.

use alloc::boxed::Box;

use jam_rollup_crypto::KeccakMemo;

use crate::{
    AccountFields, EMPTY_ROOT, Hash,
    rlp::{STRING, is_bare},
    trie::Reference,
    witness::Child,
    word::same,
};

#[derive(Clone, Debug, Default)]
pub(super) enum Link<'a> {
    #[default]
    Empty,
    /// A node that is known by its hash alone.
    Hash(&'a Hash),
    /// The same, but it stood under an extension, so it is a branch: it can be moved without being seen.
    BranchHash(&'a Hash),
    Witness(u32),
    Open(Box<Node<'a>>),
}

impl<'a> Link<'a> {
    pub(super) fn from_root(root: &'a Hash) -> Self {
        if same(root, &EMPTY_ROOT) { Self::Empty } else { Self::Hash(root) }
    }

    /// The link as the child of an extension.
    pub(super) fn under_extension(self) -> Self {
        match self {
            Self::Hash(hash) => Self::BranchHash(hash),
            other => other,
        }
    }

    pub(super) fn changed(key: &Hash, kind: Kind<'a>) -> Self {
        Self::Open(Box::new(Node { key: *key, reference: None, kind }))
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        matches!(self, Self::Empty)
    }
}

impl<'a> From<Child<'a>> for Link<'a> {
    #[inline(always)]
    fn from(child: Child<'a>) -> Self {
        match child {
            Child::Empty => Self::Empty,
            Child::Hash(hash) => Self::Hash(hash),
            Child::Node(index) => Self::Witness(index),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Node<'a> {
    /// A key that leads to this node and through its own path. The path starts wherever the node stands, so a leaf or
    /// an extension moves up or down as it is.
    pub key: Hash,
    /// `None` once the node, or anything under it, has changed.
    pub reference: Option<Reference>,
    pub kind: Kind<'a>,
}

#[derive(Clone, Debug)]
#[repr(u8)] // A plain tag is cheaper to test than a niche.
pub(super) enum Kind<'a> {
    Branch(Box<Branch<'a>>),
    /// Its child stands at depth `end`.
    Extension {
        end: usize,
        child: Link<'a>,
    },
    Leaf(Value<'a>),
}

#[derive(Clone, Debug)]
pub(super) struct Branch<'a> {
    pub children: [Link<'a>; 16],
    /// The children that changed since the branch was hashed.
    pub changed: u32,
    /// The size of its RLP items when `memo` saw them.
    pub size: usize,
    pub memo: KeccakMemo,
}

impl Branch<'_> {
    #[inline(always)]
    pub(super) fn new() -> Box<Self> {
        // Allocating first lets the branch be built in place.
        let children = [const { Link::Empty }; 16];
        Box::write(Box::new_uninit(), Self { children, changed: 0, size: 0, memo: KeccakMemo::new() })
    }
}

#[derive(Clone, Debug)]
pub(super) enum Value<'a> {
    /// Absent. The leaf keeps its place until the next root, so that deletions come after every insertion.
    Deleted,
    Account {
        fields: AccountFields,
        storage: Link<'a>,
    },
    Slot(SlotRlp),
    /// A value as it was supplied.
    Bytes(&'a [u8]),
}

/// The RLP of a slot's value.
#[derive(Clone, Debug)]
pub(super) struct SlotRlp {
    bytes: [u8; 33],
    start: u8,
}

impl SlotRlp {
    /// `digits` is the end of `value`, without leading zeros.
    pub(super) fn new(value: &crate::Word, digits: &[u8]) -> Self {
        let mut bytes = [0; 33];
        bytes[1..].copy_from_slice(value);
        if is_bare(digits) {
            return Self { bytes, start: 32 };
        }
        let start = 32 - digits.len();
        bytes[start] = STRING + digits.len() as u8;
        Self { bytes, start: start as u8 }
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes[usize::from(self.start)..]
    }
}
