//! Why a block was not accepted. The SCALE indices are part of the service's output: never reuse one.

use crate::ForkName;
use alloc::string::String;
use alloy_primitives::hex;
use core::fmt;
use parity_scale_codec::{Decode, Encode, MaxEncodedLen};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use thiserror::Error;

/// Why a block was not accepted. Only [`Fault::Invalid`] shows the block to be false.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error, Encode, Decode, MaxEncodedLen, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Fault {
    /// The block does not follow from its parent.
    #[codec(index = 0)]
    #[error(transparent)]
    Invalid(#[from] Invalid),
    /// The witness is not enough for a verdict.
    #[codec(index = 1)]
    #[error(transparent)]
    Incomplete(#[from] Incomplete),
    /// The block falls under rules that this crate lacks.
    #[codec(index = 2)]
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
}

impl Fault {
    /// A short name for scripts.
    pub const fn name(&self) -> &'static str {
        match self {
            Self::Invalid(Invalid::Transaction { .. }) => "invalid-transaction",
            Self::Invalid(Invalid::NoL1Info) => "no-l1-info",
            Self::Invalid(_) => "invalid-header",
            Self::Incomplete(_) => "incomplete-witness",
            Self::Unsupported(Unsupported::Fork { .. } | Unsupported::BeforeBedrock) => "unsupported-fork",
            Self::Unsupported(Unsupported::TransactionType { .. }) => "unsupported-transaction",
            Self::Unsupported(_) => "unsupported-block",
        }
    }
}

/// A rule that the block breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error, Encode, Decode, MaxEncodedLen, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Invalid {
    #[codec(index = 0)]
    #[error("the header's {field} is {found}, but should be {expected}")]
    Hash { field: Field, expected: Digest, found: Digest },
    #[codec(index = 1)]
    #[error("the header's {field} is {found}, but should be {expected}")]
    Number { field: Field, expected: u128, found: u128 },
    #[codec(index = 2)]
    #[error("the header's {field} is {found}, above the limit of {limit}")]
    Excess { field: Field, limit: u64, found: u64 },
    #[codec(index = 3)]
    #[error("the header has {found} fields, but its fork has {expected}")]
    FieldCount { expected: u8, found: u8 },
    #[codec(index = 4)]
    #[error("the header's {field} is not what its fork prescribes")]
    Form { field: Field },
    #[codec(index = 5)]
    #[error("the header's logsBloom does not match the block's logs")]
    Bloom,
    #[codec(index = 6)]
    #[error("the block does not start with the L1 info deposit")]
    NoL1Info,
    #[codec(index = 7)]
    #[error("transaction {index} {cause}")]
    Transaction { index: u32, cause: TransactionFault },
}

/// Why a transaction is invalid at its place in the block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error, Encode, Decode, MaxEncodedLen, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum TransactionFault {
    #[codec(index = 0)]
    #[error("is malformed")]
    Encoding,
    #[codec(index = 1)]
    #[error("has type {found}, which its fork forbids")]
    Type { found: u8 },
    #[codec(index = 2)]
    #[error("has an invalid signature")]
    Signature,
    #[codec(index = 3)]
    #[error("is signed for another chain")]
    ChainId,
    #[codec(index = 4)]
    #[error("is a deposit, but follows a signed transaction")]
    LateDeposit,
    #[codec(index = 5)]
    #[error("is not a deposit, but is in a fork's first block, which from Jovian on holds only deposits")]
    InActivationBlock,
    #[codec(index = 6)]
    #[error("has nonce {found}, but its sender's is {expected}")]
    Nonce { expected: u64, found: u64 },
    #[codec(index = 7)]
    #[error("asks for {found} gas, but may have at most {limit}")]
    TooMuchGas { limit: u64, found: u64 },
    #[codec(index = 8)]
    #[error("asks for {found} gas, but needs at least {needed}")]
    TooLittleGas { needed: u64, found: u64 },
    #[codec(index = 9)]
    #[error("may cost more than its sender has")]
    Funds,
    #[codec(index = 10)]
    #[error("has a fee cap below the base fee or below its own tip")]
    FeeCap,
    #[codec(index = 11)]
    #[error("is sent by a contract")]
    SenderHasCode,
    #[codec(index = 12)]
    #[error("has too much init code")]
    InitCodeSize,
    #[codec(index = 13)]
    #[error("has type 4, but no authorization")]
    NoAuthorization,
    #[codec(index = 14)]
    #[error("has the highest nonce, which cannot be used")]
    NonceOverflow,
}

/// What the witness lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error, Encode, Decode, MaxEncodedLen, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Incomplete {
    #[codec(index = 0)]
    #[error("the witness is malformed, or does not match the parent's state")]
    Malformed,
    #[codec(index = 1)]
    #[error("the witness lacks trie node {hash}")]
    Node { hash: Digest },
    #[codec(index = 2)]
    #[error("the witness lacks the code with hash {hash}")]
    Code { hash: Digest },
    #[codec(index = 3)]
    #[error("the witness lacks the header of block {number}, which BLOCKHASH needs")]
    Ancestor { number: u64 },
    #[codec(index = 4)]
    #[error("the witness has a wrong signature hint")]
    Hint,
    #[codec(index = 5)]
    #[error(
        "the witness lacks the L2ToL1MessagePasser account 0x4200000000000000000000000000000000000016, \
         whose storage root the first block after the checkpoint must be checked against"
    )]
    MessagePasser,
}

/// What this crate cannot execute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error, Encode, Decode, MaxEncodedLen, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Unsupported {
    #[codec(index = 0)]
    #[error("the block falls under the {name} fork, which this release cannot execute")]
    Fork { name: ForkName },
    #[codec(index = 1)]
    #[error("transaction {index} has type {found:#04x}, which this release cannot execute")]
    TransactionType { index: u32, found: u8 },
    #[codec(index = 2)]
    #[error("the parent is from before the bedrock fork, the first that this release can execute")]
    BeforeBedrock,
    #[codec(index = 3)]
    #[error("neither the chain's rules nor the parent header give usable EIP-1559 parameters")]
    FeeParameters,
    #[codec(index = 4)]
    #[error("the base fee is beyond the 64 bits that the EVM supports")]
    BaseFee,
    #[codec(index = 5)]
    #[error("transaction {index} offers a fee beyond the 128 bits that the EVM supports")]
    Fee { index: u32 },
    #[codec(index = 6)]
    #[error("the EVM gave no result for transaction {index}")]
    Evm { index: u32 },
    #[codec(index = 7)]
    #[error("the header or its parent has more fields than any fork that this release can execute")]
    HeaderFields,
    #[codec(index = 8)]
    #[error("the block spends more than {limit} gas, the most that this release executes")]
    Gas { limit: u64 },
}

/// A field of the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, MaxEncodedLen, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Field {
    // Numbered by place in the header.
    Sha3Uncles = 1,
    Miner = 2,
    StateRoot = 3,
    ReceiptsRoot = 5,
    Difficulty = 7,
    GasLimit = 9,
    GasUsed = 10,
    Timestamp = 11,
    ExtraData = 12,
    Nonce = 14,
    BaseFeePerGas = 15,
    WithdrawalsRoot = 16,
    BlobGasUsed = 17,
    ExcessBlobGas = 18,
    RequestsHash = 20,
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// A hash, shown as hex.
#[derive(Clone, Copy, PartialEq, Eq, Encode, Decode, MaxEncodedLen)]
pub struct Digest(pub [u8; 32]);

impl Serialize for Digest {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Digest {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        hex::decode_to_array(String::deserialize(deserializer)?).map(Self).map_err(de::Error::custom)
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode_prefixed(self.0))
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
