//! Why refine stopped. Indices are never reused.

use jam_rollup_eth::{ClaimFault, DecodeError, WitnessError};
use parity_scale_codec::{Decode, Encode};
use serde::{Deserialize, Serialize};

use super::{Hex, MAX_HEADER_LEN, text};
use crate::{Hash, MAX_BLOCKS_PER_ITEM};

/// Why refine refused an item, or stopped at a block.
#[derive(Clone, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize, thiserror::Error)]
#[serde(rename_all = "camelCase")]
pub enum Fault {
    #[codec(index = 0)]
    #[error("the payload is malformed, or of an unknown version")]
    Payload,
    #[codec(index = 1)]
    #[error("the package is not signed by the rollup's operator")]
    Unauthorized,
    #[codec(index = 2)]
    #[error("the extrinsics do not match the payload's block range")]
    Extrinsics,
    #[codec(index = 3)]
    #[error("the parent's header is needed, and neither the import, the lookup nor the payload gives it")]
    NoParent,
    #[codec(index = 4)]
    #[error("the imported parent header differs from the one stored on chain")]
    ParentsDisagree,
    #[codec(index = 5)]
    #[error("the header given as the parent is not the previous block's")]
    OtherParent,
    #[codec(index = 6)]
    #[error("the block cannot be decoded: {0}")]
    Encoding(#[serde(with = "text::scale")] DecodeError),
    #[codec(index = 7)]
    #[error("the parentHash is {}, but the previous block has hash {}", Hex(.found), Hex(.expected))]
    ParentHash {
        #[serde(with = "text")]
        expected: Hash,
        #[serde(with = "text")]
        found: Hash,
    },
    #[codec(index = 8)]
    #[error("the header has number {found}, but follows block {parent}")]
    Number { parent: u64, found: u64 },
    #[codec(index = 9)]
    #[error("the header's transactionsRoot is {}, but its transactions give {}", Hex(.found), Hex(.expected))]
    TransactionsRoot {
        #[serde(with = "text")]
        expected: Hash,
        #[serde(with = "text")]
        found: Hash,
    },
    #[codec(index = 10)]
    #[error("the trie nodes cannot be decoded: {0}")]
    Nodes(#[serde(with = "text::scale")] WitnessError),
    #[codec(index = 11)]
    #[error("{0}")]
    Claim(#[serde(with = "text::scale")] ClaimFault),
    #[codec(index = 12)]
    #[error("under the parent's state root, {0}")]
    ParentClaim(#[serde(with = "text::scale")] ClaimFault),
    #[codec(index = 13)]
    #[error("{0}")]
    Execution(jam_rollup_op::Fault),
    #[codec(index = 14)]
    #[error("{0}")]
    Limit(Limit),
    #[codec(index = 15)]
    #[error("{0}")]
    L1(#[serde(with = "text::scale")] jam_rollup_l1::Fault),
}

/// A limit of the service.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, PartialEq, Serialize, thiserror::Error)]
#[serde(rename_all = "camelCase")]
pub enum Limit {
    #[codec(index = 0)]
    #[error("a work item takes from 1 to {MAX_BLOCKS_PER_ITEM} blocks, from block 1 on")]
    #[serde(rename = "batch")]
    BlockRange,
    #[codec(index = 1)]
    #[error("the header is longer than the {MAX_HEADER_LEN} bytes that fit a segment")]
    Header,
    #[codec(index = 2)]
    #[error("the block does not fit the segments that the item declared")]
    Exports,
    #[codec(index = 3)]
    #[error("the payload names more cached code than refine allows")]
    CachedCode,
}

impl From<jam_rollup_l1::Fault> for Fault {
    fn from(fault: jam_rollup_l1::Fault) -> Self {
        match fault {
            jam_rollup_l1::Fault::Block(fault) => Self::Execution(fault),
            fault => Self::L1(fault),
        }
    }
}

impl Fault {
    /// Whether the block or a claim is shown to be false. Any other fault gives no verdict.
    pub fn is_invalid(&self) -> bool {
        match self {
            Self::ParentHash { .. } | Self::Number { .. } | Self::TransactionsRoot { .. } => true,
            Self::Claim(fault) | Self::ParentClaim(fault) => fault.is_false(),
            Self::Execution(fault) => matches!(fault, jam_rollup_op::Fault::Invalid(_)),
            Self::L1(fault) => matches!(fault, jam_rollup_l1::Fault::Invalid(_)),
            _ => false,
        }
    }

    /// A short, stable name for scripts.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Payload | Self::Extrinsics | Self::Nodes(_) => "malformed-package",
            Self::Unauthorized => "unauthorized",
            Self::NoParent | Self::ParentsDisagree | Self::OtherParent => "no-parent",
            Self::Encoding(_) => "malformed-block",
            Self::ParentHash { .. } | Self::Number { .. } => "broken-chain",
            Self::TransactionsRoot { .. } => "body-mismatch",
            Self::Claim(fault) | Self::ParentClaim(fault) if fault.is_false() => "false-claim",
            Self::Claim(_) | Self::ParentClaim(_) => "incomplete-witness",
            Self::Execution(fault) => fault.name(),
            Self::L1(fault) => fault.name(),
            Self::Limit(_) => "limit",
        }
    }
}
