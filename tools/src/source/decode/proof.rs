//! The answer to `eth_getProof`.

use alloy_primitives::Bytes;

use super::Json;
use crate::source::{AccountProof, SlotProof, error::Result};

pub(in crate::source) fn account_proof(json: Json<'_>) -> Result<AccountProof> {
    let answer = json.answer()?;
    Ok(AccountProof {
        address: answer.field("address", Json::fixed)?.into(),
        nonce: answer.field("nonce", Json::u64)?,
        balance: answer.field("balance", Json::quantity)?,
        storage_hash: answer.field("storageHash", Json::fixed)?,
        code_hash: answer.field("codeHash", Json::fixed)?,
        nodes: answer.field("accountProof", nodes)?,
        slots: answer.optional("storageProof", |list| list.list(slot_proof))?.unwrap_or_default(),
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
