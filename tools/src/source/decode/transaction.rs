//! Rebuilds a transaction's EIP-2718 bytes from a node's JSON.

use alloy_primitives::{Bytes, keccak256};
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
const INPUT: Field = ("input", DataOr("data"));
const ACCESS: Field = ("accessList", ObjectList(&[("address", Data), ("storageKeys", DataList)]));
const PARITY: Field = ("yParity", Parity);
const R: Field = ("r", Number);
const S: Field = ("s", Number);
const REQUEST: Field = ("requestId", Data);
const REFUND_TO: Field = ("refundTo", Data);
const BLOB_FEE: Field = ("maxFeePerBlobGas", Number);
const BLOBS: Field = ("blobVersionedHashes", DataList);
const DELEGATIONS: Field = ("authorizationList", ObjectList(&[CHAIN, ("address", Data), NONCE, PARITY, R, S]));

const ADVICE: &str = "`--mode proofs --availability headers` needs no bodies";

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
        0x65 => &[CHAIN, FROM, NONCE, ("maxFeePerGas", NumberOr("gasPrice")), GAS, TO, VALUE, INPUT],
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

/// Fails unless the transaction's stated hash shows that `raw` is its true encoding.
pub(super) fn check_hash(transaction: &Object<'_>, raw: &[u8]) -> Result<()> {
    let (hash, kind) = (keccak256(raw), kind(transaction)?);
    let cause = match transaction.optional("hash", Json::fixed)? {
        Some(stated) if stated == hash => return Ok(()),
        Some(stated) => format!(
            "its fields hash to {hash}, not to the stated {stated}: a field was changed or left out, \
             or this chain encodes transaction type {kind:#x} differently"
        ),
        None => "it has no `hash` to confirm its encoding, and the body does not match the header".to_owned(),
    };
    Err(SourceError::new(ErrorKind::HashMismatch, format!("{cause}; {ADVICE}")))
}

fn kind(transaction: &Object<'_>) -> Result<u64> {
    Ok(transaction.optional("type", Json::u64)?.unwrap_or(LEGACY))
}

pub(super) fn raw(transaction: &Object<'_>) -> Result<Bytes> {
    let kind = kind(transaction)?;
    let layout = layout(kind).ok_or_else(|| {
        let cause = format!("transaction type {kind:#x} is unknown, so the body cannot be rebuilt; {ADVICE}");
        SourceError::new(ErrorKind::UnknownTransaction, cause)
    })?;
    let mut stream = RlpStream::new();
    fields::append(&mut stream, transaction, layout)?;
    let prefix = if matches!(kind, LEGACY | ARBITRUM_LEGACY) { &[][..] } else { &[kind as u8] };
    Ok([prefix, stream.as_raw()].concat().into())
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn encode(transaction: &Value) -> String {
        hex::encode(raw(&Json::parse(&transaction.to_string()).unwrap().object().unwrap()).unwrap())
    }

    /// Each field has a distinct one-byte value, so the encoding shows the order: that of the EIPs and Nitro's structs.
    #[test]
    fn orders_the_fields_of_every_type() {
        let mut transaction = json!({
            "chainId": "0x01", "nonce": "0x02", "gasPrice": "0x03", "maxPriorityFeePerGas": "0x04",
            "maxFeePerGas": "0x05", "gas": "0x06", "from": "0x07", "to": "0x08", "value": "0x09", "input": "0x0a",
            "v": "0x1c", "r": "0x0b", "s": "0x0c", "accessList": [{"address": "0x0d", "storageKeys": ["0x0e"]}],
            "maxFeePerBlobGas": "0x0f", "blobVersionedHashes": ["0x10"],
            "authorizationList": [{"chainId": "0x0", "address": "0x11", "nonce": "0x12", "yParity": "0x0", "r": "0x13", "s": "0x14"}],
            "requestId": "0x20", "ticketId": "0x21", "refundTo": "0x22", "maxRefund": "0x23",
            "submissionFeeRefund": "0x24", "l1BaseFee": "0x25", "depositValue": "0x26", "retryValue": "0x27",
            "beneficiary": "0x28", "maxSubmissionFee": "0x29", "retryData": "0x2a", "sourceHash": "0x30", "isSystemTx": true,
        });
        let expected = [
            ("0x0", "c9 02 03 06 08 09 0a 1c 0b 0c"),
            ("0x78", "c9 02 03 06 08 09 0a 1c 0b 0c"),
            ("0x1", "01 cf 01 02 03 06 08 09 0a c4c30dc10e 01 0b 0c"),
            ("0x2", "02 d0 01 02 04 05 06 08 09 0a c4c30dc10e 01 0b 0c"),
            ("0x3", "03 d3 01 02 04 05 06 08 09 0a c4c30dc10e 0f c110 01 0b 0c"),
            ("0x4", "04 d8 01 02 04 05 06 08 09 0a c4c30dc10e c7c6801112801314 01 0b 0c"),
            ("0x64", "64 c5 01 20 07 08 09"),
            ("0x65", "65 c8 01 07 02 05 06 08 09 0a"),
            ("0x66", "66 c8 01 20 07 05 06 08 09 0a"),
            ("0x68", "68 cc 01 02 07 05 06 08 09 0a 21 22 23 24"),
            ("0x69", "69 cd 01 20 07 25 26 05 06 80 27 28 29 22 2a"),
            ("0x6a", "6a c2 01 0a"),
            ("0x7E", "7e c8 30 07 08 80 09 06 01 0a"),
        ];
        for (kind, bytes) in expected {
            transaction["type"] = kind.into();
            assert_eq!(encode(&transaction), bytes.replace(' ', ""), "type {kind}");
        }
        (transaction["type"], transaction["maxFeePerGas"]) = ("0x65".into(), Value::Null);
        assert_eq!(encode(&transaction), "65c8010702030608090a");
    }
}
