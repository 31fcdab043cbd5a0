//! L1's receipts, as the receipts trie holds them.

use alloy_consensus::{Eip658Value, RlpEncodableReceipt, TxReceipt};
use alloy_primitives::{B256, Bloom, Bytes, Log};
use rlp::Rlp;

use super::{Json, Object};
use crate::{
    source::error::{ErrorKind, Result, SourceError},
    text::count,
};

/// The highest type that EIP-2718 allows.
const MAX_TYPE: u8 = 0x7f;
/// The place of `receiptsRoot` in a header.
const ROOT_FIELD: usize = 5;

/// A receipt that was rebuilt from its fields.
#[derive(Clone, Debug)]
pub(in crate::source) struct Receipt {
    /// Its `transactionIndex`.
    pub(in crate::source) index: Option<u64>,
    pub(in crate::source) encoded: Bytes,
}

impl Receipt {
    /// Every type so far has the same fields, so an unknown one is encoded likewise. The root tells if that was right.
    pub(in crate::source) fn decode(json: Json<'_>) -> Result<Self> {
        let fields = json.object()?;
        let receipt = alloy_consensus::Receipt {
            status: status(&fields)?,
            cumulative_gas_used: fields.field("cumulativeGasUsed", Json::u64)?,
            logs: fields.field("logs", |logs| logs.list(log))?,
        };
        let bloom = fields.optional("logsBloom", Json::fixed)?.map_or_else(|| receipt.bloom(), Bloom);
        let mut encoded = Vec::from_iter(fields.optional("type", receipt_type)?.filter(|ty| *ty != 0));
        receipt.rlp_encode_with_bloom(&bloom, &mut encoded);
        Ok(Self { index: fields.optional("transactionIndex", Json::u64)?, encoded: encoded.into() })
    }

    /// The receipts in the order of their transactions, each once.
    pub(in crate::source) fn in_order(mut receipts: Vec<Self>) -> Vec<Bytes> {
        receipts.sort_by_key(|receipt| receipt.index);
        // The cumulative gas makes every receipt of a block different.
        receipts.dedup_by(|a, b| a.encoded == b.encoded);
        receipts.into_iter().map(|receipt| receipt.encoded).collect()
    }
}

fn receipt_type(json: Json<'_>) -> Result<u8> {
    let ty = json.u64()?;
    let known = u8::try_from(ty).ok().filter(|ty| *ty <= MAX_TYPE);
    known.ok_or_else(|| SourceError::malformed(format!("{ty:#x} is above the highest type, {MAX_TYPE:#x}")))
}

fn status(fields: &Object<'_>) -> Result<Eip658Value> {
    // Before Byzantium there was a state root in its place. Some nodes give an empty one beside the status.
    if !fields.has("status")
        && let Some(root) = fields.optional("root", Json::fixed)?
    {
        return Ok(Eip658Value::PostState(root));
    }
    let succeeded = |json: Json<'_>| json.text().parse().or_else(|_| json.u64().map(|status| status != 0));
    fields.field("status", succeeded).map(Eip658Value::Eip658)
}

fn log(json: Json<'_>) -> Result<Log> {
    let fields = json.object()?;
    let address = fields.field("address", Json::fixed)?.into();
    let topics = fields.field("topics", |topics| topics.list(Json::fixed))?;
    Ok(Log::new_unchecked(address, topics, fields.field("data", Json::bytes)?))
}

/// One item of a `debug_getRawReceipts` response.
pub(in crate::source) fn raw_receipt(json: Json<'_>) -> Result<Bytes> {
    let bytes = json.bytes()?;
    // On the network, and from some nodes, a typed receipt is wrapped in an RLP string.
    let is_wrapped = bytes.first().is_some_and(|first| (0x80..0xc0).contains(first));
    Ok(match Rlp::new(&bytes).data() {
        Ok(inner) if is_wrapped => Bytes::copy_from_slice(inner),
        _ => bytes,
    })
}

/// Returns the receipts if they give the header's root.
pub(in crate::source) fn check_receipts(header: &[u8], receipts: Vec<Bytes>) -> Result<Vec<Bytes>> {
    let stated = Rlp::new(header).at(ROOT_FIELD).ok().and_then(|field| B256::try_from(field.data().ok()?).ok());
    let stated = stated.ok_or_else(|| SourceError::malformed("its header has no receipts root"))?;
    let root = B256::from(jam_rollup_eth::ordered_root(&receipts));
    if root == stated {
        return Ok(receipts);
    }
    let cause = format!(
        "the root of its {} is {root}, but its header has {stated}: all of the block's receipts are needed, unchanged",
        count(receipts.len() as u64, "receipt")
    );
    Err(SourceError::new(ErrorKind::HashMismatch, cause))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encode(members: &str) -> Result<Bytes> {
        let text = format!(r#"{{"cumulativeGasUsed": "0x5208", "logs": [], {members}}}"#);
        Ok(Receipt::decode(Json::parse(&text).unwrap())?.encoded)
    }

    #[test]
    fn any_type_is_a_prefix_to_the_legacy_encoding() {
        let legacy = encode(r#""status": "0x1""#).unwrap();
        assert_eq!(legacy, [&hex::decode("f9010801825208b90100").unwrap()[..], &[0; 256], &[0xc0]].concat());
        assert_eq!(encode(r#""status": true, "type": 0, "root": "0x""#).unwrap(), legacy);
        assert_eq!(encode(r#""status": 1, "type": "0x7f""#).unwrap(), [&[0x7f], &legacy[..]].concat());
        assert!(encode(r#""status": 1, "type": "0x80""#).is_err());
    }

    #[test]
    fn a_state_root_stands_in_for_the_status() {
        let root = B256::repeat_byte(7);
        let encoded = encode(&format!(r#""status": null, "root": "{root}""#)).unwrap();
        assert_eq!(Rlp::new(&encoded).at(0).unwrap().data().unwrap(), root);
        assert_eq!(encode(r#""type": 2"#).unwrap_err().to_string(), "`status` is missing");
    }
}
