//! What accumulate stores.

use parity_scale_codec::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::{BlockId, BlockSummary, Closing, L1Head, Preimage, Versioned, text};
use crate::{Hash, jam::Memo};

/// A storage key: a tag, a hash, and for the entries of a sequence a big-endian index.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Key {
    bytes: [u8; Self::LONG],
    len: usize,
}

impl Key {
    pub(crate) const SHORT: usize = 33;
    pub(crate) const LONG: usize = Self::SHORT + 8;
    const ACCOUNT_TAG: u8 = 0;

    /// Holds an [`Account`].
    pub fn account(rollup: &Hash) -> Self {
        Self::short(Self::ACCOUNT_TAG, rollup)
    }

    /// Holds the rollup's [`Config`](super::Config).
    pub fn config(rollup: &Hash) -> Self {
        Self::short(1, rollup)
    }

    /// Holds a [`BlockRecord`].
    pub fn block(rollup: &Hash, number: u64) -> Self {
        Self::long(2, rollup, number)
    }

    /// Holds a [`PendingRemoval`].
    pub fn removal(rollup: &Hash, index: u64) -> Self {
        Self::long(3, rollup, index)
    }

    /// Holds the [`Preimage`] of an entry of the code cache.
    pub fn code(rollup: &Hash, index: u64) -> Self {
        Self::long(4, rollup, index)
    }

    /// Holds the [`Holders`] of the preimage with this Blake2b hash.
    pub fn holders(preimage: &Hash) -> Self {
        Self::short(5, preimage)
    }

    /// The rollup whose [`Account`] lies under this key, if it is such a key.
    pub fn account_id(key: &[u8]) -> Option<Hash> {
        key.strip_prefix(&[Self::ACCOUNT_TAG])?.try_into().ok()
    }

    fn short(tag: u8, hash: &Hash) -> Self {
        Self { len: Self::SHORT, ..Self::long(tag, hash, 0) }
    }

    fn long(tag: u8, hash: &Hash, index: u64) -> Self {
        let mut bytes = [tag; Self::LONG];
        bytes[1..Self::SHORT].copy_from_slice(hash);
        bytes[Self::SHORT..].copy_from_slice(&index.to_be_bytes());
        Self { bytes, len: Self::LONG }
    }
}

impl AsRef<[u8]> for Key {
    fn as_ref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

/// The memo of a transfer that pays for a rollup: its id, then zeros, which the service ignores.
pub fn funding_memo(rollup: &Hash) -> Memo {
    let mut memo = [0; size_of::<Memo>()];
    memo[..rollup.len()].copy_from_slice(rollup);
    memo
}

/// The record under a rollup id.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[expect(clippy::large_enum_variant, reason = "one lives at a time, and a box costs gas")]
pub enum Account {
    /// Paid for, not yet registered.
    #[codec(index = 0)]
    Pending { balance: u64 },
    #[codec(index = 1)]
    Registered(Rollup),
}

impl Versioned for Account {
    const VERSION: u8 = 1;
}

impl Account {
    /// The id's share of the service's balance.
    pub fn balance(&self) -> u64 {
        match self {
            Self::Pending { balance } | Self::Registered(Rollup { balance, .. }) => *balance,
        }
    }
}

/// A registered rollup. After closing it stays as the tombstone.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Rollup {
    /// The parts of the configuration that every operand needs.
    #[serde(with = "text")]
    pub authorizer: Hash,
    pub window: u32,
    pub code_cache: u32,
    /// The rollup's share of the service's balance, storage deposits included.
    pub balance: u64,
    /// The sum of its storage deposits.
    pub locked: u64,
    /// The oldest block held. It exceeds `available` until a block is available.
    pub oldest: u64,
    /// The newest block that is validated and available. At first, the checkpoint.
    pub available: u64,
    /// The newest validated block. At first, the checkpoint.
    pub validated: BlockId,
    /// Preimages that wait for their second `forget`.
    #[serde(rename = "withdrawals")]
    pub removals: Queue,
    /// The code cache, oldest entry first.
    pub code: Queue,
    pub code_bytes: u32,
    pub stall: Option<Stall>,
    pub closing: Option<Closing>,
    /// That of the last range that was accepted, which covers every validated block.
    #[serde(default, skip_serializing_if = "L1Head::is_none")]
    pub l1_head: L1Head,
}

impl Rollup {
    /// The balance that no storage deposit locks.
    pub fn free(&self) -> u64 {
        self.balance.saturating_sub(self.locked)
    }

    /// Whether any block, code or pending removal is still stored.
    pub fn holds_data(&self) -> bool {
        self.oldest <= self.validated.number || !self.code.is_empty() || !self.removals.is_empty()
    }
}

/// The indices `head..tail` of a sequence in storage.
#[derive(Clone, Copy, Debug, Decode, Default, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Queue {
    pub head: u64,
    pub tail: u64,
}

impl Queue {
    pub fn len(&self) -> u64 {
        self.tail.saturating_sub(self.head)
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

/// Why the service last did less than it was asked.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize, thiserror::Error)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub enum Stall {
    #[codec(index = 0)]
    #[error("underfunded: the next block needs a free balance of {needed}")]
    Funds { needed: u64 },
    #[codec(index = 1)]
    #[error("{} validated blocks are not yet available", crate::MAX_BACKLOG)]
    Backlog,
    #[codec(index = 2)]
    #[error("the last package had too little accumulate gas for all its blocks")]
    Gas,
    #[codec(index = 3)]
    #[error("the refund failed: {0}")]
    Refund(RefundError),
}

/// Why a refund was not sent.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize, thiserror::Error)]
#[serde(rename_all = "camelCase")]
pub enum RefundError {
    #[codec(index = 0)]
    #[error("there is no such service")]
    NoService,
    #[codec(index = 1)]
    #[error("the receiver requires more gas")]
    ReceiverGas,
    #[codec(index = 2)]
    #[error("the item's accumulate gas does not cover the receiver's")]
    ItemGas,
}

/// A block from the oldest held to the newest validated.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
pub struct BlockRecord {
    pub block: BlockSummary,
    /// With availability `segments`.
    pub location: Option<Location>,
}

impl Versioned for BlockRecord {
    const VERSION: u8 = 1;
}

/// Where exported segments are, and until when.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Location {
    #[serde(with = "text")]
    pub segment_root: Hash,
    /// The last slot at which JAM is sure to have them.
    pub until: u32,
}

/// The references to a preimage, which JAM does not count.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Holders {
    #[codec(index = 0)]
    Held(u32),
    /// Its last holder released it, and has a [`PendingRemoval`] with this slot.
    #[codec(index = 1)]
    Released(u32),
}

impl Versioned for Holders {
    const VERSION: u8 = 1;
}

/// A released preimage that waits for its second `forget`, which unlocks its storage deposit.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
pub struct PendingRemoval {
    pub preimage: Preimage,
    /// When it joined the queue, or the slot after if it could not be forgotten yet. It is due more than D slots later.
    pub slot: u32,
}

impl Versioned for PendingRemoval {
    const VERSION: u8 = 1;
}
