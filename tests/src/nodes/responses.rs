//! Turns RLP back into the JSON of a node's responses.

use alloy_primitives::{Bytes, U256, keccak256};
use rlp::Rlp;
use serde_json::{Map, Value, json};

/// In these lists of fields, `#` marks a quantity.
const HEADER: &str = "parentHash sha3Uncles miner stateRoot transactionsRoot receiptsRoot logsBloom #difficulty #number \
    #gasLimit #gasUsed #timestamp extraData mixHash nonce #baseFeePerGas withdrawalsRoot #blobGasUsed #excessBlobGas \
    parentBeaconBlockRoot requestsHash blockAccessListHash #slotNumber";

fn transaction_fields(kind: u8) -> &'static str {
    match kind {
        0 => "#nonce #gasPrice #gas to #value input #v #r #s",
        1 => "#chainId #nonce #gasPrice #gas to #value input accessList #v #r #s",
        2 => "#chainId #nonce #maxPriorityFeePerGas #maxFeePerGas #gas to #value input accessList #v #r #s",
        4 => {
            "#chainId #nonce #maxPriorityFeePerGas #maxFeePerGas #gas to #value input accessList authorizationList #v #r #s"
        }
        0x7e => "sourceHash from to #mint #value #gas isSystemTx input",
        _ => "",
    }
}

fn object(list: &Rlp<'_>, names: &str) -> Value {
    let member = |(name, item): (&str, Rlp<'_>)| {
        let each = |names| item.iter().map(|entry| object(&entry, names)).collect();
        let data = || item.data().unwrap();
        let value = match name {
            "accessList" => each("address storageKeys"),
            "authorizationList" => each("#chainId address #nonce #yParity #r #s"),
            "logs" => each("address topics data"),
            "storageKeys" | "topics" => item.iter().map(|key| hex::encode_prefixed(key.data().unwrap())).collect(),
            "isSystemTx" => (!data().is_empty()).into(),
            "to" if data().is_empty() => Value::Null,
            _ if name.starts_with('#') => format!("{:#x}", U256::from_be_slice(data())).into(),
            _ => hex::encode_prefixed(data()).into(),
        };
        (name.trim_start_matches('#').to_owned(), value)
    };
    names.split_whitespace().zip(list.iter()).map(member).collect::<Map<_, _>>().into()
}

pub(super) fn header(rlp: &[u8]) -> Value {
    let mut header = object(&Rlp::new(rlp), HEADER);
    header["hash"] = keccak256(rlp).to_string().into();
    header
}

/// Signed transactions come without `from`, which would take recovering it.
pub(super) fn block(header_rlp: &[u8], transactions: &[Bytes], full: bool) -> Value {
    let transaction = |raw: &Bytes| {
        let hash = Value::from(keccak256(raw).to_string());
        if !full {
            return hash;
        }
        let (kind, fields) = if raw[0] >= 0xc0 { (0, &raw[..]) } else { (raw[0], &raw[1..]) };
        let mut transaction = object(&Rlp::new(fields), transaction_fields(kind));
        transaction["type"] = format!("{kind:#x}").into();
        transaction["hash"] = hash;
        transaction
    };
    let mut block = header(header_rlp);
    block["transactions"] = transactions.iter().map(transaction).collect();
    block["uncles"] = json!([]);
    block
}

pub(super) fn receipt(raw: &[u8]) -> Value {
    let (kind, fields) = if raw[0] >= 0xc0 { (0, raw) } else { (raw[0], &raw[1..]) };
    let mut receipt = object(&Rlp::new(fields), "#status #cumulativeGasUsed logsBloom logs");
    receipt["type"] = format!("{kind:#x}").into();
    receipt
}

pub(super) fn raw_block(header: &[u8], transactions: &[Bytes]) -> Value {
    let mut block = rlp::RlpStream::new_list(3);
    block.append_raw(header, 1).begin_list(transactions.len());
    for raw in transactions {
        if raw[0] >= 0xc0 {
            block.append_raw(raw, 1)
        } else {
            block.append(&&raw[..])
        };
    }
    block.begin_list(0);
    hex::encode_prefixed(block.out()).into()
}
