//! What a leaf of the state trie holds.

use crate::{
    EMPTY_CODE_HASH, EMPTY_ROOT, Hash, Word,
    rlp::{Items, RlpError},
    word::widen,
};

/// An account as its leaf and `eth_getProof` give it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Account {
    pub nonce: u64,
    pub balance: Word,
    pub storage_root: Hash,
    pub code_hash: Hash,
}

impl Account {
    /// No nonce, balance, storage or code.
    pub const EMPTY: Self = Self { nonce: 0, balance: [0; 32], storage_root: EMPTY_ROOT, code_hash: EMPTY_CODE_HASH };
}

/// An account without its storage root, which is not known while its storage is being written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AccountFields {
    pub nonce: u64,
    pub balance: Word,
    pub code_hash: Hash,
}

impl AccountFields {
    /// No nonce, balance or code.
    pub const EMPTY: Self = Self { nonce: 0, balance: [0; 32], code_hash: EMPTY_CODE_HASH };
}

/// An account without its storage root, borrowed from the bytes that it came in.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AccountView<'a> {
    pub nonce: u64,
    /// At most 32 bytes, without leading zeros.
    pub balance: &'a [u8],
    pub code_hash: &'a Hash,
}

impl<'a> AccountView<'a> {
    /// The account and the storage root in the value of a leaf.
    pub(crate) fn decode(value: &'a [u8]) -> Result<(Self, &'a Hash), RlpError> {
        let mut items = Items::of_list(value)?;
        let (nonce, balance) = (items.u64()?, items.digits(32)?);
        let (storage_root, code_hash) = (items.array()?, items.array()?);
        items.finish()?;
        Ok((Self { nonce, balance, code_hash }, storage_root))
    }

    pub(crate) fn fields(&self) -> AccountFields {
        AccountFields { nonce: self.nonce, balance: widen(self.balance), code_hash: *self.code_hash }
    }

    pub(crate) fn with_storage(&self, storage_root: &Hash) -> Account {
        let AccountFields { nonce, balance, code_hash } = self.fields();
        Account { nonce, balance, storage_root: *storage_root, code_hash }
    }
}
