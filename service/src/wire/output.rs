//! What refine tells accumulate.

use alloc::vec::Vec;

use jam_rollup_crypto::blake2b_256;
use parity_scale_codec::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::{Closing, Config, Fault, L1Head, Versioned, text};
use crate::Hash;

/// A work item's output.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Output {
    /// The id of the payload's configuration, or zeros if the payload could not be read.
    #[serde(with = "text")]
    pub rollup: Hash,
    pub outcome: Outcome,
}

impl Versioned for Output {
    const VERSION: u8 = 1;
}

/// The result of the payload's action.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Outcome {
    #[codec(index = 0)]
    Register(Config),
    /// At least one block is valid.
    #[codec(index = 1)]
    Validated(Validated),
    #[codec(index = 2)]
    #[serde(rename = "look")]
    Maintain,
    #[codec(index = 3)]
    Close(Closing),
    /// The item, or its first block, was refused.
    #[codec(index = 4)]
    Refused(Fault),
}

/// The valid prefix of a block range.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Validated {
    /// The number of the first block.
    pub first: u64,
    #[serde(with = "text")]
    pub parent_hash: Hash,
    pub blocks: Vec<BlockSummary>,
    /// How many accounts and slots were proved for those blocks.
    pub accounts: u32,
    pub slots: u32,
    /// Entries for the code cache.
    pub code: Vec<Preimage>,
    /// Why the next block of the range was not accepted.
    pub fault: Option<Fault>,
    /// One for all the blocks, since a report has no room for more.
    #[serde(default, skip_serializing_if = "L1Head::is_none")]
    pub l1_head: L1Head,
}

/// A validated block.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct BlockSummary {
    #[serde(with = "text")]
    pub hash: Hash,
    #[serde(with = "text")]
    pub state_root: Hash,
    pub data: Data,
}

/// A block's data, by the rollup's availability.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub enum Data {
    #[codec(index = 0)]
    Block { header: Preimage, block: Preimage },
    /// A range of the package's exported segments, laid end to end.
    #[codec(index = 1)]
    Segments { offset: u32, len: u32 },
    #[codec(index = 2)]
    Header(Preimage),
}

impl Data {
    /// The preimages that make the block available.
    pub fn preimages(&self) -> impl Iterator<Item = &Preimage> {
        let (header, block) = match self {
            Self::Block { header, block } => (Some(header), Some(block)),
            Self::Header(header) => (Some(header), None),
            Self::Segments { .. } => (None, None),
        };
        header.into_iter().chain(block)
    }
}

/// The key of a preimage request.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, Hash, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Preimage {
    /// Blake2b-256.
    #[serde(with = "text")]
    pub hash: Hash,
    pub len: u32,
}

impl Versioned for Preimage {
    const VERSION: u8 = 1;
}

impl Preimage {
    /// The key of these bytes. A bundle is far smaller than 4 GiB, so the length fits.
    pub fn of(bytes: &[u8]) -> Self {
        Self { hash: blake2b_256(bytes), len: bytes.len() as u32 }
    }
}
