//! Follows a key through a writable trie, to read or to write.

use core::mem;

use super::{
    error::{Result, TrieError},
    node::{Branch, Kind, Link, Value},
    source::Source,
};
use crate::{
    Hash,
    trie::{KEY_NIBBLES, nibble, shared_nibbles},
    witness::Leaf,
    word::same,
};

/// What a read found.
pub(super) enum Found<'l, 's, 'a> {
    Absent,
    Open(&'l mut Value<'a>),
    Witness(&'s Leaf<'a>),
}

impl<'a> Source<'a> {
    /// Reads `key`. It copies no node of the witness.
    #[inline]
    pub(super) fn read<'l>(&mut self, mut link: &'l mut Link<'a>, key: &Hash) -> Result<Found<'l, '_, 'a>> {
        let mut depth = 0;
        loop {
            let node = match link {
                Link::Open(node) => node,
                Link::Witness(index) => {
                    let leaf = self.witness.find_from(*index, key, depth).map_err(|stop| TrieError::new(stop, key))?;
                    return Ok(leaf.map_or(Found::Absent, Found::Witness));
                }
                Link::Empty => return Ok(Found::Absent),
                _ => self.open(link, key, depth)?,
            };
            match &mut node.kind {
                Kind::Branch(branch) => {
                    link = &mut branch.children[nibble(key, depth)];
                    depth += 1;
                }
                Kind::Extension { end, child } if shared_nibbles(&node.key, key) >= *end => {
                    (link, depth) = (child, *end);
                }
                Kind::Leaf(Value::Deleted) => return Ok(Found::Absent),
                Kind::Leaf(value) if same(&node.key, key) => return Ok(Found::Open(value)),
                _ => return Ok(Found::Absent),
            }
        }
    }

    /// The value at `key`, which is `Deleted` if there was none. Every node on the way is marked as changed.
    pub(super) fn write<'l>(&mut self, mut link: &'l mut Link<'a>, key: &Hash) -> Result<&'l mut Value<'a>> {
        let mut depth = 0;
        loop {
            if link.is_empty() {
                *link = Link::changed(key, Kind::Leaf(Value::Deleted));
            }
            let node = self.open(link, key, depth)?;
            node.reference = None;
            let end = match node.kind {
                Kind::Branch(_) => None,
                Kind::Extension { end, .. } => Some(end),
                Kind::Leaf(_) => Some(KEY_NIBBLES),
            };
            if let Some(end) = end
                && let fork = shared_nibbles(&node.key, key)
                && fork < end
            {
                split(&mut node.kind, &node.key, depth, fork);
            }
            match &mut node.kind {
                Kind::Branch(branch) => {
                    let index = nibble(key, depth);
                    branch.changed |= 1 << index;
                    (link, depth) = (&mut branch.children[index], depth + 1);
                }
                Kind::Extension { end, child } => (link, depth) = (child, *end),
                Kind::Leaf(value) => return Ok(value),
            }
        }
    }
}

/// Puts a branch into the path of a leaf or an extension, at depth `fork`.
fn split(kind: &mut Kind<'_>, key: &Hash, depth: usize, fork: usize) {
    let index = nibble(key, fork);
    let mut branch = Branch::new();
    branch.changed = 1 << index;
    branch.children[index] = match mem::replace(kind, Kind::Leaf(Value::Deleted)) {
        Kind::Extension { end, child } if end == fork + 1 => child,
        rest => Link::changed(key, rest),
    };
    let branch = Kind::Branch(branch);
    *kind = if fork == depth { branch } else { Kind::Extension { end: fork, child: Link::changed(key, branch) } };
}
