//! Chains and forks that differ a little from the ones we know.

use alloy_primitives::keccak256;
use rlp::RlpStream;
use serde_json::{Value, json};

use super::*;
use crate::source::error::{ErrorKind, Result};

fn decode<T>(value: &Value, read: impl FnOnce(&Object<'_>) -> Result<T>) -> Result<T> {
    read(&Json::parse(&value.to_string()).unwrap().object().unwrap())
}

fn list(items: &[&[u8]]) -> Vec<u8> {
    let mut stream = RlpStream::new_list(items.len());
    items.iter().for_each(|item| _ = stream.append(item));
    stream.out().into()
}

/// The JSON and the RLP of a header with the first `count` fields of Amsterdam's. Each field has a distinct value.
fn header(count: usize) -> (Value, Vec<u8>) {
    let names = "parentHash sha3Uncles miner stateRoot transactionsRoot receiptsRoot logsBloom difficulty number \
                 gasLimit gasUsed timestamp extraData mixHash nonce baseFeePerGas withdrawalsRoot blobGasUsed \
                 excessBlobGas parentBeaconBlockRoot requestsHash blockAccessListHash slotNumber";
    let length = |name: &str| if name.ends_with("Hash") || name.ends_with("Root") { 32 } else { 8 };
    let fields: Vec<_> =
        names.split(' ').zip(1..).take(count).map(|(name, it)| (name, vec![it; length(name)])).collect();
    let rlp = list(&fields.iter().map(|(_, value)| &value[..]).collect::<Vec<_>>());
    let mut json: Value = fields.iter().map(|(name, value)| (*name, hex::encode_prefixed(value))).collect();
    json["hash"] = keccak256(&rlp).to_string().into();
    (json, rlp)
}

#[test]
fn the_stated_hash_says_which_fields_a_header_has() {
    let mut filled_in = header(23).0;
    for count in 15..=23 {
        let (json, rlp) = header(count);
        assert_eq!(decode(&json, Header::from_fields).unwrap().rlp, rlp);
        filled_in["hash"] = json["hash"].clone();
        assert_eq!(decode(&filled_in, Header::from_fields).unwrap().rlp, rlp);
    }
    filled_in["balHash"] = filled_in["blockAccessListHash"].take();
    assert_eq!(decode(&filled_in, Header::from_fields).unwrap().rlp, header(23).1);

    filled_in["laterField"] = filled_in["slotNumber"].take();
    let error = decode(&filled_in, Header::from_fields).unwrap_err();
    assert!(error.kind == ErrorKind::HashMismatch && error.to_string().ends_with("here: `laterField`)"), "{error}");
    (filled_in["hash"], filled_in["blobGasUsed"]) = (Value::Null, Value::Null);
    assert_eq!(decode(&filled_in, Header::from_fields).unwrap_err().to_string(), "`blobGasUsed` is missing");
}

#[test]
fn a_body_needs_its_transactions_hashes_or_its_headers_root() {
    let raw = [0x6a, 0xc2, 1, 2];
    let (hash, root) = (keccak256(raw).to_string(), hex::encode(jam_rollup_eth::ordered_root(&[raw])));
    let other = "11".repeat(32);
    let read = |hash: Option<&str>, root: &str| {
        let transaction = json!({"type": "0x6a", "chainId": 1, "input": "0x02", "hash": hash});
        decode(&json!({"transactionsRoot": root, "transactions": [transaction]}), body).map_err(|error| error.kind)
    };
    for (hash, root) in [(Some(&*hash), &other), (Some(&*other), &root), (None, &root)] {
        assert_eq!(read(hash, root), Ok(Some(vec![raw.into()])));
    }
    for hash in [Some(&*other), None] {
        assert_eq!(read(hash, &other), Err(ErrorKind::HashMismatch));
    }
}

#[test]
fn a_state_that_is_not_ethereums_is_named() {
    let leaf = |fields: usize| hex::encode(list(&[&[0x20; 33], &list(&vec![&[1u8][..]; fields])]));
    let read = |nodes: Value, amount: &str| {
        let zero = "00".repeat(32);
        let proof = json!({
            "address": "00".repeat(20), "nonce": 1, amount: 1, "storageHash": zero, "codeHash": zero, "accountProof": nodes,
        });
        account_proof(Json::parse(&proof.to_string()).unwrap()).map_err(|error| error.to_string())
    };
    assert!(read(json!([leaf(4)]), "balance").is_ok() && read(json!(["0x80"]), "balance").is_ok());
    assert!(read(json!([leaf(7)]), "balance").unwrap_err().contains("accounts are not Ethereum's: they have 7 fields"));
    assert!(read(json!([]), "shares").unwrap_err().contains("accounts are not Ethereum's"));
    assert!(read(json!(["0x0901", "0x0402"]), "balance").unwrap_err().contains("not in Ethereum's trie"));
}
