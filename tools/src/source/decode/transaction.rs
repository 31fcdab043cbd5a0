//! Rebuilds a transaction's EIP-2718 bytes from a node's JSON.

use alloy_primitives::Bytes;
use rlp::RlpStream;

use super::{
    Json, Object,
    fields::{self, Field, Form::*},
};
use crate::source::error::{ErrorKind, Result, SourceError};

const CHAIN: Field = ("chainId", Number);
const NONCE: Field = ("nonce", Number);
const PRICE: Field = ("gasPrice", Number);
const TIP: Field = ("maxPriorityFeePerGas", Number);
const FEE_CAP: Field = ("maxFeePerGas", Number);
const GAS: Field = ("gas", Number);
const FROM: Field = ("from", Data);
const TO: Field = ("to", DataOrEmpty);
const VALUE: Field = ("value", Number);
const INPUT: Field = ("input", Data);
const ACCESS: Field = ("accessList", ObjectList(&[("address", Data), ("storageKeys", DataList)]));
const PARITY: Field = ("yParity", Parity);
const R: Field = ("r", Number);
const S: Field = ("s", Number);
const REQUEST: Field = ("requestId", Data);
const REFUND_TO: Field = ("refundTo", Data);
const BLOB_FEE: Field = ("maxFeePerBlobGas", Number);
const BLOBS: Field = ("blobVersionedHashes", DataList);
const DELEGATIONS: Field = ("authorizationList", ObjectList(&[CHAIN, ("address", Data), NONCE, PARITY, R, S]));

const LEGACY: u64 = 0;
/// A transaction from before Nitro. It enters the trie as a legacy one.
const ARBITRUM_LEGACY: u64 = 0x78;

fn layout(kind: u64) -> Option<&'static [Field]> {
    Some(match kind {
        LEGACY | ARBITRUM_LEGACY => &[NONCE, PRICE, GAS, TO, VALUE, INPUT, ("v", Number), R, S],
        // EIP-2930, EIP-1559, EIP-4844 and EIP-7702.
        0x01 => &[CHAIN, NONCE, PRICE, GAS, TO, VALUE, INPUT, ACCESS, PARITY, R, S],
        0x02 => &[CHAIN, NONCE, TIP, FEE_CAP, GAS, TO, VALUE, INPUT, ACCESS, PARITY, R, S],
        0x03 => &[CHAIN, NONCE, TIP, FEE_CAP, GAS, TO, VALUE, INPUT, ACCESS, BLOB_FEE, BLOBS, PARITY, R, S],
        0x04 => &[CHAIN, NONCE, TIP, FEE_CAP, GAS, TO, VALUE, INPUT, ACCESS, DELEGATIONS, PARITY, R, S],
        // Arbitrum: deposit, unsigned, contract, retry, submit retryable and internal.
        0x64 => &[CHAIN, REQUEST, FROM, TO, VALUE],
        // Nitro gives this one's fee cap only as its gas price.
        0x65 => &[CHAIN, FROM, NONCE, PRICE, GAS, TO, VALUE, INPUT],
        0x66 => &[CHAIN, REQUEST, FROM, FEE_CAP, GAS, TO, VALUE, INPUT],
        0x68 => &[
            CHAIN,
            NONCE,
            FROM,
            FEE_CAP,
            GAS,
            TO,
            VALUE,
            INPUT,
            ("ticketId", Data),
            REFUND_TO,
            ("maxRefund", Number),
            ("submissionFeeRefund", Number),
        ],
        0x69 => &[
            CHAIN,
            REQUEST,
            FROM,
            ("l1BaseFee", Number),
            ("depositValue", Number),
            FEE_CAP,
            GAS,
            ("retryTo", DataOrEmpty),
            ("retryValue", Number),
            ("beneficiary", Data),
            ("maxSubmissionFee", Number),
            REFUND_TO,
            ("retryData", DataOrEmpty),
        ],
        0x6a => &[CHAIN, INPUT],
        // OP Stack deposit.
        0x7e => &[("sourceHash", Data), FROM, TO, ("mint", NumberOrZero), VALUE, GAS, ("isSystemTx", Flag), INPUT],
        _ => return None,
    })
}

/// The stated hash is not compared: if the two differ, the body will not match its header.
pub(super) fn raw(transaction: &Object<'_>) -> Result<Bytes> {
    let kind = transaction.optional("type", Json::u64)?.unwrap_or(LEGACY);
    let layout = layout(kind).ok_or_else(|| {
        let cause = format!(
            "transaction type {kind:#x} is unknown, so the body cannot be rebuilt; \
             `--mode proofs --availability headers` needs no bodies"
        );
        SourceError::new(ErrorKind::UnknownTransaction, cause)
    })?;
    let mut stream = RlpStream::new();
    fields::append(&mut stream, transaction, layout)?;
    let prefix = if matches!(kind, LEGACY | ARBITRUM_LEGACY) { &[][..] } else { &[kind as u8] };
    Ok([prefix, stream.as_raw()].concat().into())
}
