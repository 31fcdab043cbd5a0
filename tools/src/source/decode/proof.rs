//! The response to `eth_getProof`.

use alloy_primitives::Bytes;
use rlp::Rlp;

use super::{Json, Object};
use crate::source::{
    AccountProof, SlotProof,
    error::{Result, SourceError},
};

/// Nonce, balance, storage root and code hash.
const ACCOUNT_FIELDS: usize = 4;

pub(in crate::source) fn account_proof(json: Json<'_>) -> Result<AccountProof> {
    let response = json.response()?;
    let nodes = response.field("accountProof", nodes)?;
    check_state_format(&response, &nodes)?;
    Ok(AccountProof {
        address: response.field("address", Json::fixed)?.into(),
        nonce: response.field("nonce", Json::u64)?,
        balance: response.field("balance", Json::quantity)?,
        storage_hash: response.field("storageHash", Json::fixed)?,
        code_hash: response.field("codeHash", Json::fixed)?,
        nodes,
        slots: response.optional("storageProof", |list| list.list(slot_proof))?.unwrap_or_default(),
    })
}

/// Names the cause if the chain stores its state in another way than Ethereum.
fn check_state_format(response: &Object<'_>, nodes: &[Bytes]) -> Result<()> {
    let cause = match nodes.last().and_then(|node| account_field_count(node)) {
        Some(count) if count != ACCOUNT_FIELDS => {
            format!("this chain's accounts are not Ethereum's: they have {count} fields, not {ACCOUNT_FIELDS}")
        }
        // Blast's proof of an absent account need not end in a leaf.
        _ if response.has("shares") && !response.has("balance") => {
            "this chain's accounts are not Ethereum's: they have shares in place of a balance".to_owned()
        }
        _ if nodes.len() > 1 && !nodes.iter().any(|node| Rlp::new(node).is_list()) => {
            "this chain's state is not in Ethereum's trie: no node of `accountProof` is an RLP list".to_owned()
        }
        _ => return Ok(()),
    };
    Err(SourceError::malformed(format!("{cause}, so its proofs cannot be checked")))
}

/// The number of fields in the account, if `node` is a leaf that holds one.
fn account_field_count(node: &[u8]) -> Option<usize> {
    let node = Rlp::new(node);
    let is_leaf = node.item_count() == Ok(2) && node.at(0).ok()?.data().ok()?.first()? >> 5 == 1;
    let value = node.at(1).ok()?.data().ok().filter(|_| is_leaf)?;
    // A leaf that is merely damaged is left for the service to refuse.
    let (account, header) = (Rlp::new(value), Rlp::new(value).payload_info().ok()?);
    let length: usize = account.iter().map(|field| field.as_raw().len()).sum();
    account.item_count().ok().filter(|_| header.header_len + length == value.len())
}

fn slot_proof(json: Json<'_>) -> Result<SlotProof> {
    let entry = json.object()?;
    Ok(SlotProof {
        key: entry.field("key", Json::word)?.into(),
        value: entry.field("value", Json::word)?,
        nodes: entry.optional("proof", nodes)?.unwrap_or_default(),
    })
}

fn nodes(json: Json<'_>) -> Result<Vec<Bytes>> {
    json.list(Json::bytes)
}
