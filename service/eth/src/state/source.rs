//! Where nodes come from: the witness in the service, or the pool on the host.

use alloc::{boxed::Box, collections::BTreeSet, vec::Vec};

use super::{
    error::{Result, TrieError},
    node::{Branch, Kind, Link, Node, Value},
};
use crate::{
    Hash, Pool, Witness,
    account::AccountView,
    trie::{KEY_NIBBLES, Nibbles, RawChild, RawNode, Reference, set_nibble},
    witness::{self, Leaf, Stop},
};

#[derive(Clone, Debug)]
pub(super) struct Source<'a> {
    pub witness: Witness<'a>,
    pub pool: Option<Recorder<'a>>,
}

/// A pool, and the nodes that were taken from it.
#[derive(Clone, Debug)]
pub(super) struct Recorder<'a> {
    /// A function, so that a service that never makes a recorder does not carry the parser.
    take: fn(&mut Self, &Hash, &Hash, usize) -> Result<Box<Node<'a>>>,
    pool: &'a Pool,
    seen: BTreeSet<Hash>,
    pub needed: Vec<Hash>,
}

impl<'a> Source<'a> {
    /// The writable node behind a link that is not empty, and that stands `depth` nibbles down `key`.
    #[inline(always)]
    pub(super) fn open<'l>(&mut self, link: &'l mut Link<'a>, key: &Hash, depth: usize) -> Result<&'l mut Node<'a>> {
        if !matches!(link, Link::Open(_)) {
            *link = Link::Open(self.load(link, key, depth)?);
        }
        match link {
            Link::Open(node) => Ok(node),
            _ => Err(malformed(key, depth)),
        }
    }

    #[inline(never)]
    fn load(&mut self, link: &Link<'a>, key: &Hash, depth: usize) -> Result<Box<Node<'a>>> {
        match (link, &mut self.pool) {
            (Link::Witness(index), _) => self.copy(*index, key, depth),
            (Link::Hash(hash) | Link::BranchHash(hash), Some(pool)) => (pool.take)(pool, hash, key, depth),
            (Link::Hash(hash) | Link::BranchHash(hash), None) => {
                Err(TrieError::new(Stop::Missing { hash, depth }, key))
            }
            (Link::Empty | Link::Open(_), _) => Err(malformed(key, depth)),
        }
    }

    #[inline(always)]
    fn copy(&self, index: u32, key: &Hash, depth: usize) -> Result<Box<Node<'a>>> {
        let node = self.witness.node(index);
        let (key, kind) = match &node.kind {
            witness::Kind::Branch(supplied) if depth < KEY_NIBBLES => {
                let mut branch = Branch::new();
                self.witness.for_each_child(supplied, |nibble, child| {
                    // The link that this replaces is empty, so there is nothing to drop.
                    core::mem::forget(core::mem::replace(&mut branch.children[nibble], child.into()));
                });
                if let Some(memo) = self.witness.memo(supplied) {
                    branch.memo.clone_from(memo);
                    branch.size = supplied.size.into();
                }
                (*key, Kind::Branch(branch))
            }
            witness::Kind::Extension { path, child } => extension(path, (*child).into(), key, depth)?,
            witness::Kind::Leaf { path, value } => {
                let value = match value {
                    Leaf::Account { account, storage } => {
                        Value::Account { fields: account.fields(), storage: (*storage).into() }
                    }
                    Leaf::Bytes(bytes) => Value::Bytes(bytes),
                };
                (leaf_key(path, key, depth)?, Kind::Leaf(value))
            }
            witness::Kind::Branch(_) => return Err(malformed(key, depth)),
        };
        Ok(Box::new(Node { key, reference: Some(node.reference), kind }))
    }
}

impl<'a> Recorder<'a> {
    pub(super) fn new(pool: &'a Pool) -> Self {
        Self { take: Self::take, pool, seen: BTreeSet::new(), needed: Vec::new() }
    }

    fn take(&mut self, hash: &Hash, key: &Hash, depth: usize) -> Result<Box<Node<'a>>> {
        let raw = self.pool.node(hash).ok_or_else(|| TrieError::new(Stop::Missing { hash, depth }, key))?;
        if self.seen.insert(*hash) {
            self.needed.push(*hash);
        }
        from_raw(&raw, Reference::hashed(*hash), key, depth)
    }
}

fn from_raw<'a>(raw: &RawNode<'a>, reference: Reference, key: &Hash, depth: usize) -> Result<Box<Node<'a>>> {
    let link = |child, key: &Hash, depth| match child {
        RawChild::Hash(hash) => Ok(Link::Hash(hash)),
        RawChild::Embedded(rlp) => {
            let raw = RawNode::parse(rlp).ok_or_else(|| malformed(key, depth))?;
            from_raw(&raw, Reference::embedded(rlp), key, depth).map(Link::Open)
        }
    };
    let (key, kind) = match *raw {
        RawNode::Branch(children) if depth < KEY_NIBBLES => {
            let (mut branch, mut key) = (Branch::new(), *key);
            for (nibble, child) in children.into_iter().enumerate() {
                set_nibble(&mut key, depth, nibble);
                branch.children[nibble] = child.map_or(Ok(Link::Empty), |child| link(child, &key, depth + 1))?;
            }
            (key, Kind::Branch(branch))
        }
        RawNode::Extension { path, child } if depth + path.len() < KEY_NIBBLES => {
            extension(&path, link(child, &path.spliced(key, depth), depth + path.len())?, key, depth)?
        }
        RawNode::Leaf { path, value } => {
            let value = match AccountView::decode(value) {
                Ok((account, root)) => Value::Account { fields: account.fields(), storage: Link::from_root(root) },
                Err(_) => Value::Bytes(value),
            };
            (leaf_key(&path, key, depth)?, Kind::Leaf(value))
        }
        _ => return Err(malformed(key, depth)),
    };
    Ok(Box::new(Node { key, reference: Some(reference), kind }))
}

fn extension<'a>(path: &Nibbles<'_>, child: Link<'a>, key: &Hash, depth: usize) -> Result<(Hash, Kind<'a>)> {
    let end = depth + path.len();
    if end >= KEY_NIBBLES {
        return Err(malformed(key, depth));
    }
    Ok((path.spliced(key, depth), Kind::Extension { end, child: child.under_extension() }))
}

#[inline(always)]
fn leaf_key(path: &Nibbles<'_>, key: &Hash, depth: usize) -> Result<Hash> {
    if depth + path.len() == KEY_NIBBLES { Ok(path.spliced(key, depth)) } else { Err(malformed(key, depth)) }
}

fn malformed(key: &Hash, depth: usize) -> Box<TrieError> {
    TrieError::new(Stop::Malformed { depth }, key)
}
