//! Parses the RLP of a node of the state trie or of a storage trie. Only the host does so.

use super::{KEY_NIBBLES, Nibbles};
use crate::{Hash, rlp::Items};

/// A node in canonical form: encoding it again gives the same bytes.
#[derive(Clone, Copy, Debug)]
#[allow(clippy::large_enum_variant, reason = "it lives briefly, on the stack")]
pub(crate) enum RawNode<'a> {
    Leaf { path: Nibbles<'a>, value: &'a [u8] },
    Extension { path: Nibbles<'a>, child: RawChild<'a> },
    Branch([Option<RawChild<'a>>; 16]),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum RawChild<'a> {
    Hash(&'a Hash),
    /// RLP that is known to parse.
    Embedded(&'a [u8]),
}

impl<'a> RawNode<'a> {
    pub(crate) fn parse(rlp: &'a [u8]) -> Option<Self> {
        let items = Items::of_list(rlp).ok()?;
        Self::pair(items).or_else(|| Self::branch(items))
    }

    fn pair(mut items: Items<'a>) -> Option<Self> {
        let encoded = items.string().ok()?;
        let mut rest = items;
        rest.item().ok()?;
        rest.finish().ok()?;

        let (start, is_leaf) = match *encoded.first()? {
            flag @ (0x00 | 0x20) => (2, flag == 0x20),
            flag @ (0x10..0x20 | 0x30..0x40) => (1, flag >= 0x30),
            _ => return None,
        };
        if 2 * encoded.len() - start > KEY_NIBBLES {
            return None;
        }
        let path = Nibbles::new(encoded, start, 2 * encoded.len());
        if is_leaf {
            let value = items.string().ok()?;
            (!value.is_empty()).then_some(Self::Leaf { path, value })
        } else {
            let child = child(&mut items)??;
            (path.len() > 0).then_some(Self::Extension { path, child })
        }
    }

    fn branch(mut items: Items<'a>) -> Option<Self> {
        let mut children = [None; 16];
        for slot in &mut children {
            *slot = child(&mut items)?;
        }
        // Keys are all of one length, so no value ends at a branch.
        (items.0 == [0x80] && children.iter().flatten().count() >= 2).then_some(Self::Branch(children))
    }
}

/// `None` if the item is malformed, and `Some(None)` if it is empty.
fn child<'a>(items: &mut Items<'a>) -> Option<Option<RawChild<'a>>> {
    let item = items.item().ok()?;
    if item.is_list {
        // Nested nodes are ever shorter, which bounds the recursion.
        (item.raw.len() < 32 && RawNode::parse(item.raw).is_some()).then_some(Some(RawChild::Embedded(item.raw)))
    } else if item.payload.is_empty() {
        Some(None)
    } else {
        Some(Some(RawChild::Hash(item.payload.try_into().ok()?)))
    }
}
