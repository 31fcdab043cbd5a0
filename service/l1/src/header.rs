//! L1's block headers.

use jam_rollup_crypto::{Hash, keccak256};
use jam_rollup_eth::{Items, RlpError, Word};

use crate::{BlockRef, HexBytes, bytes::word};

/// The fields of an L1 header that an L2 block depends on.
///
/// They are read by position, and the others may be anything. L1's forks add fields, and may empty the bloom.
#[derive(Clone, Copy, Debug)]
pub struct L1Header<'a> {
    pub hash: Hash,
    pub parent_hash: &'a Hash,
    pub receipts_root: &'a Hash,
    pub logs_bloom: &'a [u8],
    pub number: u64,
    pub timestamp: u64,
    pub mix_hash: &'a Hash,
    pub base_fee: Word,
    pub excess_blob_gas: Option<u64>,
    pub parent_beacon_block_root: Option<&'a Hash>,
}

impl<'a> L1Header<'a> {
    /// Decodes and hashes a header from London on.
    pub fn decode(bytes: &'a [u8]) -> Result<Self, RlpError> {
        let fields = &mut Items::of_list(bytes)?;
        let parent_hash = fields.array()?;
        let receipts_root = skip(fields, 4)?.array()?;
        let logs_bloom = fields.string()?;
        let number = skip(fields, 1)?.u64()?;
        let timestamp = skip(fields, 2)?.u64()?;
        let mix_hash = skip(fields, 1)?.array()?;
        let base_fee = word(skip(fields, 1)?.digits(32)?);
        // Shanghai added one field, and Cancun three at once.
        let (mut excess_blob_gas, mut parent_beacon_block_root) = (None, None);
        if !fields.is_empty() && !skip(fields, 1)?.is_empty() {
            excess_blob_gas = Some(skip(fields, 1)?.u64()?);
            parent_beacon_block_root = Some(fields.array()?);
        }
        Ok(Self {
            hash: keccak256(bytes),
            parent_hash,
            receipts_root,
            logs_bloom,
            number,
            timestamp,
            mix_hash,
            base_fee,
            excess_blob_gas,
            parent_beacon_block_root,
        })
    }

    pub fn id(&self) -> BlockRef {
        BlockRef { number: self.number, hash: HexBytes(self.hash) }
    }
}

fn skip<'a, 'b>(items: &'b mut Items<'a>, count: usize) -> Result<&'b mut Items<'a>, RlpError> {
    (0..count).try_for_each(|_| items.item().map(drop))?;
    Ok(items)
}
