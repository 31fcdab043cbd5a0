//! The response to `debug_executionWitness`, in the shapes of op-geth, geth and reth.

use alloy_primitives::Bytes;

use super::{Header, Json};
use crate::source::{Witness, error::Result};

pub(in crate::source) fn witness(json: Json<'_>) -> Result<Witness> {
    let response = json.response()?;
    let mut headers = response.optional("headers", |list| list.list(Header::decode))?.unwrap_or_default();
    headers.sort_by_key(|header| (header.number, header.hash));
    headers.dedup_by_key(|header| header.hash);
    Ok(Witness {
        state: response.field("state", preimages)?,
        codes: response.optional("codes", preimages)?.unwrap_or_default(),
        headers: headers.into_iter().map(|header| header.rlp).collect(),
    })
}

/// A list, or a map from hashes. The keys are ignored, since hashes are always recomputed.
fn preimages(json: Json<'_>) -> Result<Vec<Bytes>> {
    if json.is_object() {
        json.object()?.members().map(|(_, value)| value.bytes()).collect()
    } else {
        json.list(Json::bytes)
    }
}
