//! An entry of the code cache: a tag, the code's Keccak hash, and the code.
//!
//! Refine trusts the hash in an entry without checking it. That is sound because the service holds only what it
//! solicited, and nothing else that it solicits starts with the tag: headers and blocks are RLP lists, which start
//! at `0xc0`, and the service's program starts with the length of its metadata, which is not zero.

use alloc::vec::Vec;

use crate::Hash;

/// The prefix of every entry. It ends in the format's version.
pub const TAG: &[u8; 8] = b"\0evm\0\0\0\x01";

/// The bytes that an entry adds to its code.
pub const OVERHEAD: usize = TAG.len() + size_of::<Hash>();

/// The entry for code whose Keccak hash is `hash`.
pub fn encode(hash: &Hash, code: &[u8]) -> Vec<u8> {
    [&TAG[..], hash, code].concat()
}

/// The hash and code of a preimage of our own service, if it is an entry.
pub(crate) fn decode(preimage: &[u8]) -> Option<(&Hash, &[u8])> {
    preimage.strip_prefix(TAG)?.split_first_chunk()
}
