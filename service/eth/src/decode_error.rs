//! The error of decoding a header or a block.

use parity_scale_codec::{Decode, Encode};

use crate::rlp::RlpError;

/// Why bytes are not a header or a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
pub enum DecodeError {
    #[error("the header is not an RLP list: {0}")]
    Header(RlpError),
    #[error("the header's {} is malformed: {cause}", field_name(*.index))]
    HeaderField { index: u8, cause: RlpError },
    #[error("the block is malformed: {0}")]
    Block(RlpError),
    #[error("transaction {index} is neither a legacy list nor a typed envelope")]
    Transaction { index: u32 },
    #[error("the block lists ommers or withdrawals, which a rollup does not have")]
    NotRollup,
}

const FIELD_NAMES: [&str; 21] = [
    "parentHash",
    "sha3Uncles",
    "miner",
    "stateRoot",
    "transactionsRoot",
    "receiptsRoot",
    "logsBloom",
    "difficulty",
    "number",
    "gasLimit",
    "gasUsed",
    "timestamp",
    "extraData",
    "mixHash",
    "nonce",
    "baseFeePerGas",
    "withdrawalsRoot",
    "blobGasUsed",
    "excessBlobGas",
    "parentBeaconBlockRoot",
    "requestsHash",
];

fn field_name(index: u8) -> &'static str {
    FIELD_NAMES.get(usize::from(index)).unwrap_or(&"field of a later fork")
}
