//! Block headers of Ethereum, the OP Stack and Arbitrum.

use jam_rollup_crypto::keccak256;

use crate::{
    Address, DecodeError, Hash, Word,
    rlp::{Items, RlpError},
    word::widen,
};

/// A view on the RLP of a header. The optional fields are those that forks appended, in their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header<'a> {
    pub parent_hash: &'a Hash,
    pub ommers_hash: &'a Hash,
    pub beneficiary: &'a Address,
    pub state_root: &'a Hash,
    pub transactions_root: &'a Hash,
    pub receipts_root: &'a Hash,
    pub logs_bloom: &'a [u8; 256],
    pub difficulty: Word,
    pub number: u64,
    pub gas_limit: u64,
    pub gas_used: u64,
    pub timestamp: u64,
    pub extra_data: &'a [u8],
    pub mix_hash: &'a Hash,
    pub nonce: &'a [u8; 8],
    pub base_fee: Option<u128>,
    pub withdrawals_root: Option<&'a Hash>,
    pub blob_gas_used: Option<u64>,
    pub excess_blob_gas: Option<u64>,
    pub parent_beacon_block_root: Option<&'a Hash>,
    pub requests_hash: Option<&'a Hash>,
    /// How many fields follow `requests_hash`.
    pub unknown_fields: usize,
    field_count: usize,
    bytes: &'a [u8],
}

impl<'a> Header<'a> {
    /// Decodes exactly one header in canonical RLP.
    pub fn decode(bytes: &'a [u8]) -> Result<Self, DecodeError> {
        let mut fields = Fields { items: Items::of_list(bytes).map_err(DecodeError::Header)?, count: 0 };
        Ok(Self {
            parent_hash: fields.next(Items::array)?,
            ommers_hash: fields.next(Items::array)?,
            beneficiary: fields.next(Items::array)?,
            state_root: fields.next(Items::array)?,
            transactions_root: fields.next(Items::array)?,
            receipts_root: fields.next(Items::array)?,
            logs_bloom: fields.next(Items::array)?,
            difficulty: widen(fields.next(|items| items.digits(32))?),
            number: fields.next(Items::u64)?,
            gas_limit: fields.next(Items::u64)?,
            gas_used: fields.next(Items::u64)?,
            timestamp: fields.next(Items::u64)?,
            extra_data: fields.next(Items::string)?,
            mix_hash: fields.next(Items::array)?,
            nonce: fields.next(Items::array)?,
            base_fee: fields.optional(Items::u128)?,
            withdrawals_root: fields.optional(Items::array)?,
            blob_gas_used: fields.optional(Items::u64)?,
            excess_blob_gas: fields.optional(Items::u64)?,
            parent_beacon_block_root: fields.optional(Items::array)?,
            requests_hash: fields.optional(Items::array)?,
            unknown_fields: fields.skip_rest()?,
            field_count: fields.count,
            bytes,
        })
    }

    /// The RLP that was decoded.
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The block hash. Each call computes it.
    pub fn hash(&self) -> Hash {
        keccak256(self.bytes)
    }

    /// How many fields the header has, unknown ones included.
    pub fn field_count(&self) -> usize {
        self.field_count
    }
}

struct Fields<'a> {
    items: Items<'a>,
    count: usize,
}

impl<'a> Fields<'a> {
    fn next<T>(&mut self, read: fn(&mut Items<'a>) -> Result<T, RlpError>) -> Result<T, DecodeError> {
        let index = self.count.try_into().unwrap_or(u8::MAX);
        self.count += 1;
        read(&mut self.items).map_err(|cause| DecodeError::HeaderField { index, cause })
    }

    fn optional<T>(&mut self, read: fn(&mut Items<'a>) -> Result<T, RlpError>) -> Result<Option<T>, DecodeError> {
        if self.items.is_empty() { Ok(None) } else { self.next(read).map(Some) }
    }

    fn skip_rest(&mut self) -> Result<usize, DecodeError> {
        let known = self.count;
        while self.optional(Items::item)?.is_some() {}
        Ok(self.count - known)
    }
}
