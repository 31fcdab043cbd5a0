//! What a work item carries.

use alloc::vec::Vec;

use parity_scale_codec::{Compact, Decode, Encode};
use serde::{Deserialize, Serialize};

use super::{Config, Versioned, text};
use crate::{Hash, jam::Memo};

/// A work item's payload. Refine cannot read storage, so the configuration travels with every action.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Payload {
    pub config: Config,
    pub action: Action,
}

impl Versioned for Payload {
    const VERSION: u8 = 1;
}

/// What the operator asks for.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Action {
    /// Turn the id's pending balance into a rollup.
    #[codec(index = 0)]
    Register,
    /// Validate the blocks in the extrinsics.
    #[codec(index = 1)]
    Validate(BlockRange),
    /// Maintenance only: advance the available block, drop old blocks, and unlock storage deposits.
    #[codec(index = 2)]
    #[serde(rename = "look")]
    Maintain,
    /// Close the rollup permanently. Sending it again replaces the refund.
    #[codec(index = 3)]
    Close(Closing),
}

/// The blocks `first..=last`.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct BlockRange {
    pub first: u64,
    pub last: u64,
    pub parent: Parent,
    /// Blake2b hashes of the code cache's entries that execution needs.
    #[serde(with = "text::list")]
    pub cached_code: Vec<Hash>,
    /// Keccak hashes of code in the witness that should enter the cache.
    #[serde(with = "text::list")]
    pub code_to_cache: Vec<Hash>,
}

/// Where the first block's parent header comes from. No source is trusted.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub enum Parent {
    /// The payload. The header is needed only for its state root.
    #[codec(index = 0)]
    Named {
        #[serde(with = "text")]
        hash: Hash,
        #[serde(with = "text::option")]
        header: Option<Vec<u8>>,
    },
    /// The first import. If `held` names a header on chain by its Blake2b hash, the two must agree.
    #[codec(index = 1)]
    Imported {
        #[serde(with = "text::option")]
        held: Option<Hash>,
    },
    /// The header on chain with this Blake2b hash.
    #[codec(index = 2)]
    Held(#[serde(with = "text")] Hash),
}

/// How a rollup ends.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Closing {
    pub successor: Option<Successor>,
    pub refund: Refund,
}

/// The rollup that continues a closed one. Its id is opaque, since a later service may have another configuration format.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Successor {
    pub service: u32,
    #[serde(with = "text")]
    pub rollup: Hash,
}

/// The transfer that returns a closed rollup's balance.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Refund {
    pub service: u32,
    #[serde(with = "text")]
    pub memo: Memo,
    /// The receiver's gas, taken from the accumulate gas of the item that sends the refund.
    pub gas: u64,
}

/// The extrinsics of [`Action::Validate`], by index.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Extrinsic {
    /// One [`Entry`] for each block.
    Entries = 0,
    /// The trie nodes that prove the claims.
    Nodes = 1,
    /// From `execute` mode on, the execution witness.
    Witness = 2,
    /// In `anchored` mode, L1's headers and receipts.
    L1 = 3,
}

/// A block and what is claimed about its state.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Entry<'a> {
    /// The block's RLP, or the header's if the rollup needs no bodies.
    pub data: &'a [u8],
    /// Claims under the block's state root.
    pub claims: &'a [u8],
    /// Claims under its parent's.
    pub parent_claims: &'a [u8],
}

/// Each entry as three SCALE byte strings. The payload's version covers this format.
pub fn encode_entries<'a>(entries: impl IntoIterator<Item = Entry<'a>>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for entry in entries {
        (entry.data, entry.claims, entry.parent_claims).encode_to(&mut bytes);
    }
    bytes
}

/// Decodes exactly `count` entries without copying them.
pub(crate) fn decode_entries(mut bytes: &[u8], count: usize) -> Option<Vec<Entry<'_>>> {
    let mut string = || {
        let Compact(len) = Compact::<u32>::decode(&mut bytes).ok()?;
        bytes.split_off(..len as usize)
    };
    let entries = (0..count)
        .map(|_| Some(Entry { data: string()?, claims: string()?, parent_claims: string()? }))
        .collect::<Option<_>>()?;
    bytes.is_empty().then_some(entries)
}
