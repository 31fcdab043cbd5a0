//! A rollup's configuration.

use alloc::boxed::Box;

use jam_rollup_crypto::keccak256;
use jam_rollup_l1::{BlockRef, L1Rules};
use jam_rollup_op::ChainRules;
use parity_scale_codec::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::{Versioned, text};
use crate::Hash;

/// A rollup. It never changes, and its hash is the rollup's id.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Config {
    pub chain_id: u64,
    pub mode: Mode,
    pub availability: Availability,
    /// The oldest block is dropped while it is more than this many blocks behind the newest available one.
    pub window: u32,
    /// The most bytes of contract code that the service caches for this rollup.
    pub code_cache: u32,
    /// The address of the key that signs packages. It is the registrant's claim, unless `authorizer` is ours.
    #[serde(with = "text")]
    pub operator: [u8; 20],
    /// JAM's hash of the authorizer's code hash and configuration.
    #[serde(with = "text")]
    pub authorizer: Hash,
    /// The trusted block that the first validated one follows.
    pub checkpoint: BlockId,
}

impl Versioned for Config {
    /// Part of every rollup's id, so version 1 must keep its bytes for ever.
    const VERSION: u8 = 1;
}

impl Config {
    /// The Keccak hash of the encoding.
    pub fn id(&self) -> Hash {
        keccak256(&self.to_bytes())
    }

    /// Whether packages carry whole blocks rather than headers.
    pub fn needs_bodies(&self) -> bool {
        self.availability != Availability::Headers || self.mode.rules().is_some()
    }
}

/// What refine checks.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Mode {
    /// Headers, transactions roots and claims about state.
    #[codec(index = 0)]
    Proofs,
    /// Those, and that each block follows from its parent under these rules.
    #[codec(index = 1)]
    Execute(ChainRules),
    /// Those, and that its deposits and all else that op-node takes from L1 follow from an L1 block.
    #[codec(index = 2)]
    Anchored { rules: ChainRules, l1: Box<L1Rules> },
}

impl Mode {
    /// The rules by which blocks are executed, if they are.
    pub fn rules(&self) -> Option<&ChainRules> {
        match self {
            Self::Proofs => None,
            Self::Execute(rules) | Self::Anchored { rules, .. } => Some(rules),
        }
    }

    /// The rules by which blocks are checked against L1, if they are.
    pub fn l1_rules(&self) -> Option<&L1Rules> {
        match self {
            Self::Proofs | Self::Execute(_) => None,
            Self::Anchored { l1, .. } => Some(l1),
        }
    }
}

/// Where a validated block's data lives.
#[derive(Clone, Copy, Debug, Decode, Default, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Availability {
    /// Header and block, as preimages.
    #[default]
    #[codec(index = 0)]
    Blocks,
    /// The block, in exported segments.
    #[codec(index = 1)]
    Segments,
    /// The header, as a preimage.
    #[codec(index = 2)]
    Headers,
}

/// A block's number and hash.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
pub struct BlockId {
    pub number: u64,
    #[serde(with = "text")]
    pub hash: Hash,
}

impl From<BlockRef> for BlockId {
    fn from(BlockRef { number, hash }: BlockRef) -> Self {
        Self { number, hash: hash.0 }
    }
}
