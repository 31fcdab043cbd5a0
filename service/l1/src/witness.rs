//! The L1 data of a run, which `docs/anchoring.md` describes.

use alloc::vec::Vec;

use jam_rollup_op::lz;
use parity_scale_codec::{Compact, Decode};

use crate::{Incomplete, L1Header};

const VERSION: u8 = 1;

/// The most that a witness may take when expanded. An L1 block's receipts take at most a byte for eight gas.
pub const MAX_WITNESS_BYTES: usize = 64 << 20;
/// The most L1 blocks in a witness. Each L2 block needs at most one more than the block before it.
const MAX_L1_BLOCKS: usize = 1024;
/// The most receipts in a witness, which bounds the memory that hostile bytes can claim.
const MAX_RECEIPTS: usize = 1 << 18;

#[derive(Debug)]
pub(crate) struct L1Block<'a> {
    pub(crate) header: L1Header<'a>,
    pub(crate) receipts: Option<Vec<&'a [u8]>>,
}

#[derive(Debug)]
pub(crate) struct Witness<'a> {
    /// The first transaction of the run's parent, and the trie's branches above it.
    pub(crate) parent: Option<(&'a [u8], Vec<&'a [u8]>)>,
    /// By rising number, so each number has at most one block.
    blocks: Vec<L1Block<'a>>,
}

/// The bytes for [`Witness::decode`].
pub(crate) fn expand(witness: &[u8]) -> Option<Vec<u8>> {
    let mut rest = witness.strip_prefix(&[VERSION])?;
    let size = length(&mut rest).filter(|&size| size <= MAX_WITNESS_BYTES)?;
    lz::expand(rest, size)
}

impl<'a> Witness<'a> {
    pub(crate) fn decode(mut bytes: &'a [u8]) -> Result<Self, Incomplete> {
        let (input, mut room) = (&mut bytes, MAX_RECEIPTS);
        let parent = optional(input, |input| Some((string(input)?, strings(input, &mut 2)?)));
        let mut witness = Self { parent: parent.ok_or(Incomplete::Malformed)?, blocks: Vec::new() };
        while !input.is_empty() {
            let header = string(input).and_then(|header| L1Header::decode(header).ok());
            let block = header.zip(optional(input, |input| strings(input, &mut room)));
            let (header, receipts) = block.ok_or(Incomplete::Malformed)?;
            let is_in_order = witness.blocks.last().is_none_or(|last| last.header.number < header.number);
            if !is_in_order || witness.blocks.len() == MAX_L1_BLOCKS {
                return Err(Incomplete::Malformed);
            }
            witness.blocks.push(L1Block { header, receipts });
        }
        Ok(witness)
    }

    pub(crate) fn block(&self, number: u64) -> Option<&L1Block<'a>> {
        self.blocks.get(self.blocks.binary_search_by_key(&number, |block| block.header.number).ok()?)
    }
}

fn length(input: &mut &[u8]) -> Option<usize> {
    Compact::<u32>::decode(input).ok().map(|length| length.0 as usize)
}

fn string<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = length(input)?;
    input.split_off(..length)
}

/// A list, whose length is taken from `room`.
fn strings<'a>(input: &mut &'a [u8], room: &mut usize) -> Option<Vec<&'a [u8]>> {
    let count = length(input)?;
    *room = room.checked_sub(count)?;
    (0..count).map(|_| string(input)).collect()
}

/// SCALE's `Option`. The outer `None` is an error.
fn optional<'a, T>(input: &mut &'a [u8], read: impl FnOnce(&mut &'a [u8]) -> Option<T>) -> Option<Option<T>> {
    match input.split_off_first()? {
        0 => Some(None),
        1 => read(input).map(Some),
        _ => None,
    }
}

/// Gathers the L1 data of a run. It judges nothing.
#[cfg(feature = "builder")]
#[derive(Debug, Default)]
pub struct WitnessBuilder<'a> {
    parent: Option<(&'a [u8], Vec<Vec<u8>>)>,
    blocks: alloc::collections::BTreeMap<u64, RawBlock<'a>>,
}

#[cfg(feature = "builder")]
type RawBlock<'a> = (&'a [u8], Option<Vec<&'a [u8]>>);

#[cfg(feature = "builder")]
impl<'a> WitnessBuilder<'a> {
    /// Takes the transactions of the run's parent.
    pub fn set_parent(&mut self, transactions: &'a [impl AsRef<[u8]>]) {
        let branches = || jam_rollup_eth::first_item_branches(transactions);
        self.parent = transactions.first().map(|first| (first.as_ref(), branches()));
    }

    /// Adds an L1 block, or its receipts. The first header of each number stays, and one that cannot be read is left
    /// out, so that only the blocks that need it go without a verdict.
    pub fn add(&mut self, header: &'a [u8], receipts: Option<&'a [impl AsRef<[u8]>]>) {
        let Ok(L1Header { number, .. }) = L1Header::decode(header) else { return };
        let (first, known) = self.blocks.entry(number).or_insert((header, None));
        if *first == header && known.is_none() {
            *known = receipts.map(|receipts| receipts.iter().map(AsRef::as_ref).collect());
        }
    }

    pub fn finish(&self) -> Vec<u8> {
        use parity_scale_codec::Encode;
        let mut bytes = self.parent.encode();
        self.blocks.values().for_each(|block| block.encode_to(&mut bytes));
        [(VERSION, Compact(bytes.len() as u32)).encode(), lz::compress(&bytes)].concat()
    }
}
