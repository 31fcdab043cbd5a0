//! The response to `eth_getProof`.

use alloy_primitives::Bytes;

use super::Json;
use crate::source::{AccountProof, SlotProof, error::Result};

pub(in crate::source) fn account_proof(json: Json<'_>) -> Result<AccountProof> {
    let response = json.response()?;
    Ok(AccountProof {
        address: response.field("address", Json::fixed)?.into(),
        nonce: response.field("nonce", Json::u64)?,
        balance: response.field("balance", Json::quantity)?,
        storage_hash: response.field("storageHash", Json::fixed)?,
        code_hash: response.field("codeHash", Json::fixed)?,
        nodes: response.field("accountProof", nodes)?,
        slots: response.optional("storageProof", |list| list.list(slot_proof))?.unwrap_or_default(),
    })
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
