//! Recognises and decodes one JSON value of a file.

use alloy_primitives::Bytes;

use crate::source::{
    AccountProof, Witness,
    decode::{self, Header, Json, Object},
    error::{Result, SourceError},
};
use crate::{
    json_scan::{Scalar, Scalars},
    number,
    text::excerpt,
};

/// A value of a shape that we read. Its large members are not yet decoded.
#[derive(Debug)]
pub(super) enum Document<'a> {
    /// An `eth_getBlockByNumber` response.
    Block(Object<'a>),
    /// A header and transactions as bytes, as the `debug_getRaw` methods give them.
    Raw(Object<'a>),
    /// A header with proofs, a witness, or both.
    Evidence(Object<'a>),
    /// A `debug_executionWitness` response, which does not name its block.
    BareWitness(Json<'a>),
    /// An `eth_getProof` response, which does not name its block.
    BareProof(Json<'a>),
}

/// What one document says of its block.
#[derive(Debug)]
pub(super) struct Part {
    /// `None` for a bare witness or proof.
    pub(super) header: Option<Header>,
    pub(super) parent_header: Option<Bytes>,
    /// An unknown transaction type matters only if no other document has the body.
    pub(super) body: Result<Option<Vec<Bytes>>>,
    pub(super) proofs: Vec<AccountProof>,
    pub(super) witness: Option<Witness>,
}

impl<'a> Document<'a> {
    /// `None` for JSON of any other shape, and an error for a JSON-RPC response that has no result.
    pub(super) fn recognise(json: Json<'a>) -> Result<Option<Self>> {
        let Some((json, object)) = unwrap(json)? else { return Ok(None) };
        let count = |names: &[&str]| names.iter().filter(|name| object.has(name)).count();
        let state = object.get("state").map(Json::text);
        let is_witness = match count(&["codes", "headers", "keys"]) {
            0 => state.is_some_and(|state| state.starts_with('[')),
            others => state.map_or(others >= 2 && object.has("codes"), |state| state.starts_with(['[', '{'])),
        };
        Ok(if is_block(&object) {
            Some(Self::Block(object))
        } else if count(&["chainId", "header", "parentHeader", "proofs", "witness"]) >= 2 {
            Some(Self::Evidence(object))
        } else if object.has("header") && decode::starts_with_deposit(&object) {
            // L1's blocks have this shape too, and may be in the same folder.
            Some(Self::Raw(object))
        } else if count(&["accountProof", "storageProof"]) > 0 {
            Some(Self::BareProof(json))
        } else if is_witness {
            Some(Self::BareWitness(json))
        } else {
            None
        })
    }

    /// The members, unless this is a bare witness or proof.
    fn members(&self) -> Option<&Object<'a>> {
        match self {
            Self::Block(object) | Self::Raw(object) | Self::Evidence(object) => Some(object),
            Self::BareWitness(_) | Self::BareProof(_) => None,
        }
    }

    pub(super) fn header(&self) -> Result<Option<Header>> {
        match self {
            Self::Block(block) => Header::from_fields(block).map(Some),
            Self::Raw(block) => Header::from_raw_block(block).map(Some),
            Self::Evidence(file) => file.field("header", Header::decode).map(Some),
            Self::BareWitness(_) | Self::BareProof(_) => Ok(None),
        }
    }

    pub(super) fn chain_id(&self) -> Result<Option<u64>> {
        self.members().map_or(Ok(None), |members| members.optional("chainId", Json::u64))
    }

    pub(super) fn has_witness(&self) -> bool {
        matches!(self, Self::BareWitness(_)) || self.members().is_some_and(|members| members.has("witness"))
    }

    pub(super) fn has_proofs(&self) -> bool {
        matches!(self, Self::BareProof(_)) || self.members().is_some_and(|members| members.has("proofs"))
    }

    pub(super) fn decode(&self, with_body: bool) -> Result<Part> {
        let mut part =
            Part { header: self.header()?, parent_header: None, body: Ok(None), proofs: Vec::new(), witness: None };
        match self {
            Self::BareWitness(json) => part.witness = Some(decode::witness(*json)?),
            Self::BareProof(json) => part.proofs.push(decode::account_proof(*json)?),
            Self::Evidence(_) if !self.has_proofs() && !self.has_witness() => {
                return Err(SourceError::malformed("the file has a header, but neither `proofs` nor `witness`"));
            }
            Self::Evidence(file) | Self::Raw(file) if with_body => part.body = evidence_body(file),
            Self::Block(block) if with_body => part.body = decode::body(block),
            Self::Evidence(_) | Self::Raw(_) | Self::Block(_) => {}
        }
        if let Some(members) = self.members() {
            part.parent_header = members.optional("parentHeader", Header::decode)?.map(|parent| parent.rlp);
            part.proofs = members.optional("proofs", proofs)?.unwrap_or_default();
            part.witness = members.optional("witness", decode::witness)?;
        }
        Ok(part)
    }
}

/// An object without its JSON-RPC envelope, which stays on a result that is not an object. `None` for any other value.
pub(super) fn unwrap(mut json: Json<'_>) -> Result<Option<(Json<'_>, Object<'_>)>> {
    let Ok(mut object) = json.object() else { return Ok(None) };
    // A recording may keep the request beside the response.
    for wrapper in ["response", "result"] {
        check_response(&object)?;
        if let Some(inner) = object.get(wrapper).filter(|inner| inner.is_object()) {
            (json, object) = (inner, inner.object()?);
        }
    }
    Ok(Some((json, object)))
}

/// Whether this is an `eth_getBlockByNumber` response.
pub(super) fn is_block(object: &Object<'_>) -> bool {
    // Two members are enough, so that a document which lacks a field is an error and not skipped.
    let members = ["parentHash", "sha3Uncles", "transactionsRoot", "receiptsRoot"];
    members.iter().filter(|name| object.has(name)).count() >= 2 && !object.has("header")
}

/// Whether a file starts like an L1 block that `record` wrote.
pub(super) fn names_l1_chain(text: &str) -> bool {
    Scalars::new(text).take(2).any(|scalar| scalar.key == Some("l1ChainId"))
}

/// Fails if this is a JSON-RPC response without a result.
fn check_response(object: &Object<'_>) -> Result<()> {
    let has_member = |name| object.members().any(|(key, _)| key.string().is_some_and(|key| key == name));
    let is_response = object.has("jsonrpc") || object.has("id") && (object.has("error") || has_member("result"));
    if !is_response || object.has("result") || object.has("method") {
        return Ok(());
    }
    let request = object.get("id").map(|id| format!(" to request {}", excerpt(id.text(), 40))).unwrap_or_default();
    Err(SourceError::malformed(match object.get("error") {
        Some(error) => format!("the node's response{request} is an error: {}", excerpt(error.text(), 200)),
        None => format!("the node's response{request} is null: it did not have the block"),
    }))
}

/// The raw `transactions`, or those of a `header` that is a whole `eth_getBlockByNumber` response.
fn evidence_body(file: &Object<'_>) -> Result<Option<Vec<Bytes>>> {
    match file.get("header").filter(|header| header.is_object() && !file.has("transactions")) {
        Some(block) => decode::body(&block.response()?),
        None => file.optional("transactions", |list| list.list(Json::bytes)),
    }
}

fn proofs(json: Json<'_>) -> Result<Vec<AccountProof>> {
    if json.is_object() { Ok(vec![decode::account_proof(json)?]) } else { json.list(decode::account_proof) }
}

/// The block number, as far as a damaged document still shows it.
#[derive(Debug)]
pub(super) struct Salvage {
    /// The number in its header, or the one after its parent's.
    pub(super) number: Option<u64>,
    /// A `number` member, which may itself be what is damaged.
    pub(super) stated: Option<u64>,
}

pub(super) fn salvage(text: &str) -> Salvage {
    let number_in = |hex: &str| Some(Header::from_rlp(hex::decode(hex.to_lowercase()).ok()?.into()).ok()?.number);
    let (mut own, mut after_parent, mut stated) = (None, None, None);
    // Deeper values belong to other blocks, such as a witness's ancestors, and so do later ones in an array.
    for Scalar { key, text, .. } in Scalars::new(text).filter(|scalar| scalar.depth <= 2) {
        match key {
            Some("header") => own = own.or_else(|| number_in(text)),
            Some("parentHeader") => after_parent = after_parent.or_else(|| number_in(text)?.checked_add(1)),
            Some("number" | "blockNumber") => stated = stated.or(number::parse(text).ok()),
            _ => {}
        }
    }
    Salvage { number: own.or(after_parent), stated }
}
