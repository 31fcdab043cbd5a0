//! A rollup's block in Ethereum's standard encoding.

use alloc::vec::Vec;

use crate::{
    DecodeError, Header,
    rlp::{Items, LIST, STRING, push_prefix, push_string},
};

/// A view on the RLP list of a header, its transactions, no ommers and, if the header has their root, no withdrawals.
///
/// A header and its transactions have exactly one encoding, so a hash of the block commits to nothing else.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block<'a> {
    pub header: Header<'a>,
    /// As EIP-2718 encodes them and the transactions trie holds them.
    pub transactions: Vec<&'a [u8]>,
}

impl<'a> Block<'a> {
    /// Decodes exactly one block. It does not compare the transactions with the header's root.
    pub fn decode(bytes: &'a [u8]) -> Result<Self, DecodeError> {
        let mut parts = Items::of_list(bytes).map_err(DecodeError::Block)?;
        let header = Header::decode(parts.item().map_err(DecodeError::Header)?.raw)?;
        let mut items = parts.list().map_err(DecodeError::Block)?;
        for _ in 0..empty_lists(&header) {
            if !parts.list().map_err(DecodeError::Block)?.is_empty() {
                return Err(DecodeError::NotRollup);
            }
        }
        parts.finish().map_err(DecodeError::Block)?;

        let mut transactions = Vec::new();
        while !items.is_empty() {
            transactions.push(match items.item() {
                Ok(item) if item.is_list && !item.payload.is_empty() => item.raw,
                Ok(item) if !item.is_list && matches!(item.payload, [0..STRING, _, ..]) => item.payload,
                _ => return Err(DecodeError::Transaction { index: transactions.len() as u32 }),
            });
        }
        Ok(Self { header, transactions })
    }

    /// Encodes a block. Bytes that cannot be a transaction are kept, for [`Block::decode`] to refuse.
    pub fn encode(header: &Header<'_>, transactions: &[impl AsRef<[u8]>]) -> Vec<u8> {
        let mut body = Vec::new();
        for transaction in transactions.iter().map(AsRef::as_ref) {
            match Items::of_list(transaction) {
                Ok(_) => body.extend_from_slice(transaction),
                Err(_) => push_string(&mut body, transaction),
            }
        }
        let mut body_prefix = Vec::new();
        push_prefix(&mut body_prefix, LIST, body.len());
        let parts = [header.bytes(), &body_prefix, &body, &[LIST; 2][..empty_lists(header)]];

        let mut block = Vec::new();
        push_prefix(&mut block, LIST, parts.iter().map(|part| part.len()).sum());
        parts.iter().for_each(|part| block.extend_from_slice(part));
        block
    }
}

/// Ommers, and withdrawals since Shanghai.
fn empty_lists(header: &Header<'_>) -> usize {
    1 + usize::from(header.withdrawals_root.is_some())
}
