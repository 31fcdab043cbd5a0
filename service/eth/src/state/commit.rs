//! Gives a written trie its canonical shape, and hashes what changed.
//!
//! Both passes follow changed nodes only, and recurse no deeper than a state key and a storage key are long.

use alloc::vec::Vec;
use core::mem;

use super::{
    error::Result,
    node::{Branch, Kind, Link, Node, Value},
    source::Source,
};
use crate::{
    EMPTY_ROOT, Hash,
    account::AccountView,
    trie::{Draft, KEY_NIBBLES, Nibbles, NodeEncoder, bits, set_nibble},
    word::trim,
};

impl<'a> Source<'a> {
    /// Removes deleted leaves and collapses the branches that they leave with one child.
    ///
    /// All deletions under a branch are done before it is looked at, so no order of them needs fewer nodes.
    pub(super) fn prune(&mut self, link: &mut Link<'a>, depth: usize) -> Result<()> {
        let Some(node) = changed(link) else { return Ok(()) };
        match &mut node.kind {
            Kind::Leaf(Value::Deleted) => *link = Link::Empty,
            Kind::Leaf(Value::Account { storage, .. }) => {
                self.prune(storage, 0).map_err(|error| error.in_storage(&node.key))?;
            }
            Kind::Leaf(_) => {}
            Kind::Extension { end, child } => {
                self.prune(child, *end)?;
                if child.is_empty() || changed(child).is_some_and(|child| !matches!(child.kind, Kind::Branch(_))) {
                    *link = mem::take(child);
                }
            }
            Kind::Branch(branch) => {
                let mut emptied = false;
                for index in bits(branch.changed) {
                    self.prune(&mut branch.children[index], depth + 1)?;
                    emptied |= branch.children[index].is_empty();
                }
                if emptied && let Some(rest) = self.collapse(branch, &node.key, depth)? {
                    *link = rest;
                }
            }
        }
        Ok(())
    }

    /// What takes the place of a branch, if it has fewer than two children.
    fn collapse(&mut self, branch: &mut Branch<'a>, key: &Hash, depth: usize) -> Result<Option<Link<'a>>> {
        let mut children = branch.children.iter_mut().enumerate().filter(|(_, child)| !child.is_empty());
        let Some((index, only)) = children.next() else { return Ok(Some(Link::Empty)) };
        if children.next().is_some() {
            return Ok(None);
        }
        let mut key = *key;
        set_nibble(&mut key, depth, index);
        // A leaf or an extension takes the nibble into its path, so the survivor's kind must be known.
        if !matches!(only, Link::BranchHash(_)) {
            let node = self.open(only, &key, depth + 1)?;
            if !matches!(node.kind, Kind::Branch(_)) {
                node.reference = None;
                return Ok(Some(mem::take(only)));
            }
        }
        Ok(Some(Link::changed(&key, Kind::Extension { end: depth + 1, child: mem::take(only) })))
    }

    /// The root of a pruned trie.
    pub(super) fn root(&self, link: &mut Link<'a>, encoder: &mut NodeEncoder) -> Hash {
        self.hash(link, 0, encoder);
        match link {
            Link::Empty => EMPTY_ROOT,
            Link::Hash(hash) | Link::BranchHash(hash) => **hash,
            Link::Witness(index) => self.witness.node(*index).reference.root(),
            Link::Open(node) => node.reference.expect("it was just hashed").root(),
        }
    }

    /// Appends the RLP of each node of a hashed trie that is in memory.
    pub(super) fn encode_open(
        &self,
        link: &mut Link<'a>,
        depth: usize,
        encoder: &mut NodeEncoder,
        out: &mut Vec<Vec<u8>>,
    ) {
        let Link::Open(node) = link else { return };
        match &mut node.kind {
            Kind::Branch(branch) => {
                branch.children.iter_mut().for_each(|child| self.encode_open(child, depth + 1, encoder, out));
            }
            Kind::Extension { end, child } => self.encode_open(child, *end, encoder, out),
            Kind::Leaf(Value::Account { storage, .. }) => self.encode_open(storage, 0, encoder, out),
            Kind::Leaf(_) => {}
        }
        self.hash_node(node, depth, encoder);
        out.extend(encoder.last().map(Vec::from));
    }

    #[inline(always)]
    fn hash(&self, link: &mut Link<'a>, depth: usize, encoder: &mut NodeEncoder) {
        if let Some(node) = changed(link) {
            self.hash_node(node, depth, encoder);
        }
    }

    fn hash_node(&self, node: &mut Node<'a>, depth: usize, encoder: &mut NodeEncoder) {
        let path = |end| Nibbles::new(&node.key, depth, end);
        node.reference = Some(match &mut node.kind {
            Kind::Branch(branch) => {
                for index in bits(branch.changed) {
                    self.hash(&mut branch.children[index], depth + 1, encoder);
                }
                let first_change = (mem::take(&mut branch.changed) | 1 << 16).trailing_zeros() as usize;
                let (before, after) = branch.children.split_at(first_change);
                let mut draft = encoder.start();
                before.iter().for_each(|child| self.push(&mut draft, child));
                let unchanged = draft.len();
                after.iter().for_each(|child| self.push(&mut draft, child));
                draft.empty();
                // The size is in the first block, so a branch that grew or shrank is hashed from its start.
                let same_size = mem::replace(&mut branch.size, draft.len()) == draft.len();
                draft.finish_from(&mut branch.memo, same_size.then_some(unchanged))
            }
            Kind::Extension { end, child } => {
                self.hash(child, *end, encoder);
                let mut draft = encoder.start();
                draft.path(path(*end), false);
                self.push(&mut draft, child);
                draft.finish()
            }
            Kind::Leaf(Value::Account { fields, storage }) => {
                let storage_root = self.root(storage, encoder);
                let account =
                    AccountView { nonce: fields.nonce, balance: trim(&fields.balance), code_hash: &fields.code_hash };
                encoder.account(path(KEY_NIBBLES), &account, &storage_root)
            }
            Kind::Leaf(Value::Slot(rlp)) => encoder.leaf(path(KEY_NIBBLES), rlp.bytes()),
            Kind::Leaf(Value::Bytes(bytes)) => encoder.leaf(path(KEY_NIBBLES), bytes),
            Kind::Leaf(Value::Deleted) => unreachable!("pruning removed it"),
        });
    }

    #[inline(always)]
    fn push(&self, draft: &mut Draft<'_>, child: &Link<'a>) {
        match child {
            Link::Hash(hash) | Link::BranchHash(hash) => draft.hash(hash),
            Link::Empty => draft.empty(),
            Link::Witness(index) => draft.reference(&self.witness.node(*index).reference),
            Link::Open(node) => draft.reference(node.reference.as_ref().expect("children are hashed first")),
        }
    }
}

#[inline(always)]
fn changed<'l, 'a>(link: &'l mut Link<'a>) -> Option<&'l mut Node<'a>> {
    match link {
        Link::Open(node) if node.reference.is_none() => Some(node),
        _ => None,
    }
}
