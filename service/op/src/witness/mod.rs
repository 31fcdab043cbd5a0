//! The witness of a package, which `docs/execution.md` describes: trie nodes, then a compressed list of items.

pub mod lz;

use alloc::vec::Vec;
use jam_rollup_crypto::secp256k1::Hint;
use parity_scale_codec::{Compact, Decode};

pub(crate) const VERSION: u8 = 1;

/// The most that the items may take when expanded. It bounds the memory that hostile bytes can claim.
/// To hash this much code would take half of a package's gas.
pub(crate) const MAX_ITEM_BYTES: usize = 64 << 20;

/// The most items in a witness. A package has not the gas to use so many.
pub(crate) const MAX_ITEMS: usize = 1 << 18;

const CODE: u8 = 0;
const HEADER: u8 = 1;
const HINT: u8 = 2;
const NO_HINT: u8 = 3;

/// What execution needs beside trie nodes.
#[derive(Clone, Copy)]
pub(crate) enum Item<'a> {
    Code(&'a [u8]),
    /// The next older ancestor.
    Header(&'a [u8]),
    /// For the next signature that execution meets. An invalid signature has none.
    Hint(Option<&'a Hint>),
}

impl<'a> Item<'a> {
    pub(crate) fn decode(input: &mut &'a [u8]) -> Option<Self> {
        Some(match *input.split_off_first()? {
            CODE => Self::Code(sized(input)?),
            HEADER => Self::Header(sized(input)?),
            HINT => Self::Hint(Some(input.split_off(..size_of::<Hint>())?.try_into().ok()?)),
            NO_HINT => Self::Hint(None),
            _ => return None,
        })
    }

    #[cfg(feature = "builder")]
    pub(crate) fn encode(self, out: &mut Vec<u8>) {
        use parity_scale_codec::Encode;
        match self {
            Self::Code(code) => (CODE, code).encode_to(out),
            Self::Header(header) => (HEADER, header).encode_to(out),
            Self::Hint(Some(hint)) => (HINT, hint).encode_to(out),
            Self::Hint(None) => out.push(NO_HINT),
        }
    }
}

/// Gives a witness's nodes and its expanded items.
pub(crate) fn split(witness: &[u8]) -> Option<(&[u8], Vec<u8>)> {
    let mut rest = witness.strip_prefix(&[VERSION])?;
    let nodes = sized(&mut rest)?;
    let expanded = Some(length(&mut rest)?).filter(|&length| length <= MAX_ITEM_BYTES)?;
    Some((nodes, lz::expand(rest, expanded)?))
}

#[cfg(feature = "builder")]
pub(crate) fn join(nodes: &[u8], expanded: usize, compressed: &[u8]) -> Vec<u8> {
    use parity_scale_codec::Encode;
    let mut witness = (VERSION, nodes, Compact(expanded as u32)).encode();
    witness.extend_from_slice(compressed);
    witness
}

fn length(input: &mut &[u8]) -> Option<usize> {
    Compact::<u32>::decode(input).ok().map(|length| length.0 as usize)
}

fn sized<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = length(input)?;
    input.split_off(..length)
}
