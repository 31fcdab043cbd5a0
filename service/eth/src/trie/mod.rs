//! The nodes of a Merkle Patricia trie as Ethereum encodes them.

mod encode;
pub(crate) use encode::{Draft, NodeEncoder, Reference};

mod nibbles;
pub(crate) use nibbles::{KEY_NIBBLES, Nibbles, bits, nibble, set_nibble, shared_nibbles};

mod raw;
pub(crate) use raw::{RawChild, RawNode};

mod root;
#[cfg(test)]
pub(crate) use root::sorted_root;
pub use root::{first_item_branches, opens_first_item, ordered_root};

/// The value of a slot from the value of its leaf: the RLP of an integer.
///
/// Chains delete a slot that becomes zero, but anvil keeps its leaf, and every client would read that as zero.
#[inline]
pub(crate) fn slot_digits(leaf: &[u8]) -> Option<&[u8]> {
    match leaf {
        [0x80] => Some(&[]),
        [1..0x80] => Some(leaf),
        [0x81, 0x80..=0xff] => Some(&leaf[1..]),
        [prefix @ 0x82..=0xa0, digits @ ..] if digits.len() == usize::from(prefix - 0x80) && digits[0] != 0 => {
            Some(digits)
        }
        _ => None,
    }
}
