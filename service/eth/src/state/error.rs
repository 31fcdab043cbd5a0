//! Why the state could not be read or written.

use alloc::boxed::Box;
use core::fmt;

use parity_scale_codec::{Decode, Encode};

use crate::{
    AccountKey, Hash,
    trie::{KEY_NIBBLES, nibble, set_nibble},
    witness::Stop,
    word::Hex,
};

/// A trie node is missing or malformed. That does not make the block invalid.
///
/// The node stands `depth` nibbles down `path`, in the storage of `storage_of` or else in the state trie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
pub enum TrieError {
    /// The node is needed and was not supplied.
    #[error("the witness lacks the trie node {}, {}", Hex(.hash), Location(.storage_of, .path, *.depth))]
    MissingNode { hash: Hash, storage_of: Option<AccountKey>, path: Hash, depth: u8 },
    /// The node cannot occur at this place in an Ethereum trie.
    #[error("the witness holds a malformed trie node, {}", Location(.storage_of, .path, *.depth))]
    Malformed { storage_of: Option<AccountKey>, path: Hash, depth: u8 },
}

/// Boxed, so that results pass in registers.
pub(super) type Result<T> = core::result::Result<T, Box<TrieError>>;

impl TrieError {
    #[cold]
    pub(super) fn new(stop: Stop<'_>, key: &Hash) -> Box<Self> {
        let (Stop::Missing { depth, .. } | Stop::Malformed { depth }) = stop;
        let mut path = *key;
        (depth..KEY_NIBBLES).for_each(|index| set_nibble(&mut path, index, 0));
        let (storage_of, depth) = (None, depth as u8);
        Box::new(match stop {
            Stop::Missing { hash, .. } => Self::MissingNode { hash: *hash, storage_of, path, depth },
            Stop::Malformed { .. } => Self::Malformed { storage_of, path, depth },
        })
    }

    /// A leaf at the end of `key` holds the wrong kind of value.
    pub(super) fn bad_leaf(key: &Hash) -> Box<Self> {
        Self::new(Stop::Malformed { depth: KEY_NIBBLES }, key)
    }

    pub(super) fn storage_of(&mut self) -> &mut Option<AccountKey> {
        let (Self::MissingNode { storage_of, .. } | Self::Malformed { storage_of, .. }) = self;
        storage_of
    }

    #[cold]
    pub(super) fn in_storage(mut self: Box<Self>, account: &Hash) -> Box<Self> {
        *self.storage_of() = Some(AccountKey::Hashed(*account));
        self
    }
}

struct Location<'a>(&'a Option<AccountKey>, &'a Hash, u8);

impl fmt::Display for Location<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(storage_of, path, depth) = *self;
        f.write_str(if depth == 0 { "at the root" } else { "at path 0x" })?;
        (0..KEY_NIBBLES.min(depth.into())).try_for_each(|index| write!(f, "{:x}", nibble(path, index)))?;
        match storage_of {
            Some(account) => write!(f, " of the storage of {account}"),
            None => f.write_str(" of the state trie"),
        }
    }
}
