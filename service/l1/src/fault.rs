//! Why a block was not accepted. The SCALE indices are part of the service's output: never reuse one.

use core::fmt;

use alloy_primitives::U256;
use jam_rollup_op::{self as op, ForkName};
use parity_scale_codec::{Decode, Encode, MaxEncodedLen};
use serde::{Deserialize, Serialize};
use thiserror::Error;

use crate::{HexBytes, bytes::narrow};

/// Why a block was not accepted.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, Error, MaxEncodedLen, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Fault {
    /// The block contradicts L1.
    #[codec(index = 0)]
    #[error(transparent)]
    Invalid(#[from] Invalid),
    /// The L1 data is not enough for a verdict.
    #[codec(index = 1)]
    #[error(transparent)]
    Incomplete(#[from] Incomplete),
    /// No data would give a verdict under these rules.
    #[codec(index = 2)]
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
    /// Execution would refuse the block too.
    #[codec(index = 3)]
    #[error(transparent)]
    Block(#[from] op::Fault),
}

impl Fault {
    /// A short name for scripts.
    pub const fn name(&self) -> &'static str {
        use Invalid::*;
        match self {
            Self::Invalid(InfoFormat { .. } | InfoDeposit { .. } | Info { .. }) => "invalid-l1-info",
            Self::Invalid(Deposit { .. } | MissingDeposit { .. } | ExtraDeposit { .. } | Upgrade { .. }) => {
                "invalid-deposit"
            }
            Self::Invalid(OriginParent { .. } | BeforeOrigin { .. } | PastDrift { .. } | HeldEpoch { .. }) => {
                "invalid-epoch"
            }
            Self::Invalid(Header { .. }) => "invalid-header",
            Self::Incomplete(_) => "incomplete-l1",
            Self::Unsupported(_) => "unsupported-l1",
            Self::Block(fault) => fault.name(),
        }
    }
}

/// How a block contradicts L1. An `index` is a transaction's in the block, and a `log` a log's in the L1 block.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, Error, MaxEncodedLen, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
#[non_exhaustive]
pub enum Invalid {
    #[codec(index = 0)]
    #[error("the L1 info has selector {found} and {found_len} bytes, but should have {expected} and {expected_len}")]
    InfoFormat { expected: HexBytes<4>, expected_len: u32, found: HexBytes<4>, found_len: u32 },
    #[codec(index = 1)]
    #[error("the L1 info deposit's {field} is {}, but should be {}", .field.show(.found), .field.show(.expected))]
    InfoDeposit { field: DepositField, expected: HexBytes, found: HexBytes },
    #[codec(index = 2)]
    #[error("the L1 info's {field} is {}, but should be {}", .field.show(.found), .field.show(.expected))]
    Info { field: InfoField, expected: HexBytes, found: HexBytes },
    #[codec(index = 3)]
    #[error("its origin, L1 block {l1_block}, has parentHash {found}, but the previous origin has hash {expected}")]
    OriginParent { l1_block: u64, expected: HexBytes, found: HexBytes },
    #[codec(index = 4)]
    #[error("its timestamp is {time}, which is before the {l1_time} of its origin, L1 block {l1_block}")]
    BeforeOrigin { time: u64, l1_block: u64, l1_time: u64 },
    #[codec(index = 5)]
    #[error(
        "it has signed transactions, but its timestamp {time} is more than the sequencer drift after the {l1_time} of \
         its origin, L1 block {l1_block}"
    )]
    PastDrift { time: u64, l1_block: u64, l1_time: u64 },
    #[codec(index = 6)]
    #[error(
        "the epoch is held past the sequencer drift at timestamp {time}, although L1 block {l1_block} ({hash}) has \
         timestamp {l1_time} and should have become the origin"
    )]
    HeldEpoch { time: u64, l1_block: u64, hash: HexBytes, l1_time: u64 },
    #[codec(index = 7)]
    #[error(
        "transaction {index} is not the deposit in log {log} of L1 block {l1_block}: its {field} is {}, but should be {}",
        .field.show(.found),
        .field.show(.expected)
    )]
    Deposit { index: u32, l1_block: u64, log: u32, field: DepositField, expected: HexBytes, found: HexBytes },
    #[codec(index = 8)]
    #[error(
        "the deposit in log {log} of L1 block {l1_block} is missing: transaction {index} should be a deposit with sourceHash {source_hash}"
    )]
    MissingDeposit { index: u32, l1_block: u64, log: u32, source_hash: HexBytes },
    #[codec(index = 9)]
    #[error(
        "transaction {index} is a deposit that is not on L1, with sourceHash {source_hash} and a mint of {}. By L1 \
         block {l1_block}, the number of users' deposits in this block is {deposits}",
        Shown::Number(.mint)
    )]
    ExtraDeposit { index: u32, source_hash: HexBytes, mint: HexBytes, l1_block: u64, deposits: u32 },
    #[codec(index = 10)]
    #[error(
        "the upgrade transactions of {fork} are {found_count} with digest {found}, but should be {count} with digest \
         {expected}"
    )]
    Upgrade { fork: ForkName, count: u16, expected: HexBytes, found_count: u16, found: HexBytes },
    #[codec(index = 11)]
    #[error("the header's {field} is {}, but L1 gives {}", .field.show(.found), .field.show(.expected))]
    Header { field: HeaderField, expected: HexBytes, found: HexBytes },
}

/// What the L1 data lacks.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, Error, MaxEncodedLen, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
#[non_exhaustive]
pub enum Incomplete {
    #[codec(index = 0)]
    #[error("the package's L1 data is malformed")]
    Malformed,
    #[codec(index = 1)]
    #[error("the transactions of block {block} are needed, since its L1 info is where this block starts from")]
    ParentInfo { block: u64 },
    #[codec(index = 2)]
    #[error("the header of its origin is needed: L1 block {l1_block} with hash {hash}")]
    Origin { l1_block: u64, hash: HexBytes },
    #[codec(index = 3)]
    #[error("it is past the sequencer drift, so the header of L1 block {l1_block} is needed, as a child of its origin")]
    NextHeader { l1_block: u64 },
    #[codec(index = 4)]
    #[error("all receipts of L1 block {l1_block} are needed, since its bloom does not rule out deposits and updates")]
    Receipts { l1_block: u64 },
    #[codec(index = 5)]
    #[error("the receipts of L1 block {l1_block} do not give its receiptsRoot: all of them are needed, unaltered")]
    ReceiptsRoot { l1_block: u64 },
}

/// What these rules cannot judge.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, Error, MaxEncodedLen, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
#[non_exhaustive]
pub enum Unsupported {
    #[codec(index = 0)]
    #[error("its parent has no L1 info or header of the form that the chain's rules prescribe")]
    Parent,
    #[codec(index = 1)]
    #[error("its parent has the number of the chain's genesis, but not its hash, {expected}")]
    OtherGenesis { expected: HexBytes },
    #[codec(index = 2)]
    #[error("receipt {index} of L1 block {l1_block} has a form that this release cannot read")]
    Receipt { l1_block: u64, index: u32 },
    #[codec(index = 3)]
    #[error("log {log} of L1 block {l1_block} is a malformed deposit, at which op-node halts")]
    DepositLog { l1_block: u64, log: u32 },
    #[codec(index = 4)]
    #[error("the fee scalar was set before Ecotone to a value at which op-node halts")]
    Scalar,
    #[codec(index = 5)]
    #[error(
        "the blob schedule gives no blob base fee for L1 block {l1_block}: a rollup with L1's whole schedule is needed"
    )]
    NoBlobFork { l1_block: u64 },
    #[codec(index = 6)]
    #[error(
        "the L1 info's blobBaseFee is {}, but the blob schedule gives {} for L1 block {l1_block}. If L1 has had a fork \
         that the schedule lacks, a rollup with the new schedule is needed",
        Shown::Number(.found),
        Shown::Number(.expected)
    )]
    BlobBaseFee { l1_block: u64, expected: HexBytes, found: HexBytes },
}

/// A field of a deposit transaction.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, MaxEncodedLen, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum DepositField {
    SourceHash = 0,
    From = 1,
    IsCreation = 2,
    To = 3,
    Mint = 4,
    Value = 5,
    Gas = 6,
    IsSystemTx = 7,
    DataHash = 8,
}

/// A field of the L1 info.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, MaxEncodedLen, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum InfoField {
    Number = 0,
    Timestamp = 1,
    BaseFee = 2,
    BlockHash = 3,
    SequenceNumber = 4,
    Batcher = 5,
    Overhead = 6,
    Scalar = 7,
    BaseFeeScalar = 8,
    BlobBaseFeeScalar = 9,
    BlobBaseFee = 10,
    OperatorFeeScalar = 11,
    OperatorFeeConstant = 12,
    DaFootprintGasScalar = 13,
}

/// A part of the header that L1 decides.
#[derive(Clone, Copy, Debug, Decode, Deserialize, Encode, Eq, MaxEncodedLen, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum HeaderField {
    GasLimit = 0,
    MixHash = 1,
    ParentBeaconBlockRoot = 2,
    #[serde(rename = "extraData.denominator")]
    Denominator = 3,
    #[serde(rename = "extraData.elasticity")]
    Elasticity = 4,
    #[serde(rename = "extraData.minBaseFee")]
    MinBaseFee = 5,
}

impl DepositField {
    fn show(self, value: &HexBytes) -> Shown<'_> {
        match self {
            Self::SourceHash | Self::DataHash => Shown::Hash(value),
            Self::From | Self::To => Shown::Address(value),
            _ => Shown::Number(value),
        }
    }
}

impl InfoField {
    pub(crate) const COUNT: usize = Self::DaFootprintGasScalar as usize + 1;

    fn show(self, value: &HexBytes) -> Shown<'_> {
        match self {
            Self::BlockHash => Shown::Hash(value),
            Self::Batcher => Shown::Address(value),
            _ => Shown::Number(value),
        }
    }
}

impl HeaderField {
    fn show(self, value: &HexBytes) -> Shown<'_> {
        if matches!(self, Self::MixHash | Self::ParentBeaconBlockRoot) {
            Shown::Hash(value)
        } else {
            Shown::Number(value)
        }
    }
}

macro_rules! display_as_in_json {
    ($($field:ty),+) => {$(
        impl fmt::Display for $field {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.serialize(f)
            }
        }
    )+};
}

display_as_in_json!(DepositField, InfoField, HeaderField);

/// A word, as its field is usually written.
enum Shown<'a> {
    Hash(&'a HexBytes),
    Address(&'a HexBytes),
    Number(&'a HexBytes),
}

impl fmt::Display for Shown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Number(word) => U256::from_be_bytes(word.0).fmt(f),
            Self::Address(word) if let Some(address) = narrow::<20>(&word.0) => HexBytes(address).fmt(f),
            Self::Address(word) | Self::Hash(word) => word.fmt(f),
        }
    }
}
