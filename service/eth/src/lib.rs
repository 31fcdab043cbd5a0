//! Ethereum headers, blocks and tries without copying.
//!
//! The host gathers raw trie nodes in a [`Pool`] and encodes them as one flat witness. The service decodes that as a
//! [`Witness`] to check [`Claims`], or as a [`State`] to execute blocks. Every decoder here takes hostile bytes.
#![no_std]

extern crate alloc;
#[cfg(test)]
extern crate std;

mod account;
pub use account::{Account, AccountFields};

mod block;
pub use block::Block;

mod claims;
pub use claims::{AccountField, ClaimFault, Claims, Counts, RevealError};

mod decode_error;
pub use decode_error::DecodeError;

mod empty;
pub use empty::{EMPTY_CODE_HASH, EMPTY_OMMERS_HASH, EMPTY_ROOT};

mod header;
pub use header::Header;

mod key;
pub use key::{AccountKey, SlotKey};

mod rlp;
pub use rlp::{Item, Items, RlpError};

mod state;
pub use state::{State, TrieError};

#[cfg(test)]
mod tests;

mod trie;
pub use trie::{first_item_branches, opens_first_item, ordered_root};

mod witness;
pub use witness::{Pool, Witness, WitnessError};

mod word;
pub use word::Word;

pub use jam_rollup_crypto::Hash;

/// The address of an account.
pub type Address = [u8; 20];
