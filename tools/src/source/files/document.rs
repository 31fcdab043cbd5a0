//! Recognises what one file holds.

use alloy_primitives::Bytes;

use crate::source::{
    AccountProof, Witness,
    decode::{self, Header, Json, Object},
    error::{ErrorKind, Result, SourceError},
};
use crate::{
    json_scan::{self, Scalar, Scalars},
    text::excerpt,
};

/// A file of one of the three shapes, with its bulk not yet decoded.
#[derive(Debug)]
pub(super) enum Document<'a> {
    /// An `eth_getBlockByNumber` response.
    Block(Object<'a>),
    /// A header with proofs, a witness, or both.
    Evidence(Object<'a>),
}

/// What one file says of its block.
#[derive(Debug)]
pub(super) struct Part {
    pub(super) header: Header,
    pub(super) parent_header: Option<Bytes>,
    /// An error here matters only if no other file has the body.
    pub(super) body: Result<Option<Vec<Bytes>>>,
    pub(super) proofs: Vec<AccountProof>,
    pub(super) witness: Option<Witness>,
}

/// Checks that `text` is one JSON value within the limits.
pub(super) fn parse(text: &str) -> Result<Json<'_>> {
    json_scan::check_shape(text)?;
    Json::parse(text).map_err(|error| {
        let cause = if text.trim().is_empty() {
            "the file is empty".to_owned()
        } else if error.is_eof() {
            format!("the file is truncated: {error}")
        } else {
            format!("the file is not JSON: {error}")
        };
        SourceError::new(ErrorKind::Unreadable, cause)
    })
}

impl<'a> Document<'a> {
    /// `None` for JSON of any other shape.
    pub(super) fn recognise(json: Json<'a>) -> Result<Option<Self>> {
        let Ok(mut object) = json.object() else { return Ok(None) };
        if object.has("jsonrpc") && !object.has("result") && !object.has("method") {
            let response = object.get("error").map_or("null", Json::text);
            return Err(SourceError::malformed(format!(
                "the node successes with no block: {}",
                excerpt(response, 200)
            )));
        }
        if let Some(result) = object.get("result").filter(|result| result.is_object()) {
            object = result.object()?;
        }
        let count = |names: &[&str]| names.iter().filter(|name| object.has(name)).count();
        // Two marks are enough, so that a file which lacks a field is an error and not some other kind of file.
        Ok(if count(&["chainId", "header", "parentHeader", "proofs", "witness"]) >= 2 {
            Some(Self::Evidence(object))
        } else if count(&["parentHash", "sha3Uncles", "transactionsRoot", "receiptsRoot"]) >= 2 {
            Some(Self::Block(object))
        } else {
            None
        })
    }

    pub(super) fn header(&self) -> Result<Header> {
        match self {
            Self::Block(block) => Header::from_fields(block),
            Self::Evidence(file) => file.field("header", Header::decode),
        }
    }

    pub(super) fn chain_id(&self) -> Result<Option<u64>> {
        match self {
            Self::Block(_) => Ok(None),
            Self::Evidence(file) => file.optional("chainId", Json::u64),
        }
    }

    pub(super) fn has_witness(&self) -> bool {
        matches!(self, Self::Evidence(file) if file.has("witness"))
    }

    pub(super) fn has_proofs(&self) -> bool {
        matches!(self, Self::Evidence(file) if file.has("proofs"))
    }

    pub(super) fn decode(&self, with_body: bool) -> Result<Part> {
        let mut part =
            Part { header: self.header()?, parent_header: None, body: Ok(None), proofs: Vec::new(), witness: None };
        match self {
            Self::Block(block) if with_body => part.body = decode::body(block),
            Self::Block(_) => {}
            Self::Evidence(file) => {
                if !self.has_proofs() && !self.has_witness() {
                    return Err(SourceError::malformed("the file has a header, but neither `proofs` nor `witness`"));
                }
                part.parent_header = file.optional("parentHeader", Header::decode)?.map(|parent| parent.rlp);
                if with_body {
                    part.body = file.optional("transactions", |list| list.list(Json::bytes));
                }
                part.proofs = file.optional("proofs", |list| list.list(decode::account_proof))?.unwrap_or_default();
                part.witness = file.optional("witness", decode::witness)?;
            }
        }
        Ok(part)
    }
}

/// What can still be read of the block that a damaged file was about.
#[derive(Debug, Default)]
pub(super) struct Salvage {
    /// The number in its header, or the one after its parent's.
    pub(super) number: Option<u64>,
    /// A `number` member, which may be just what is wrong with the file.
    pub(super) stated: Option<u64>,
}

pub(super) fn salvage(text: &str) -> Salvage {
    let mut found = Salvage::default();
    let number = |hex: &str| Some(Header::from_rlp(hex::decode(hex.to_lowercase()).ok()?.into()).ok()?.number);
    // Deeper down are other blocks: a witness's ancestors.
    for Scalar { key, text, .. } in Scalars::new(text).filter(|scalar| scalar.depth <= 2) {
        match key {
            Some("header") => found.number = number(text).or(found.number),
            Some("parentHeader") => found.number = found.number.or_else(|| number(text)?.checked_add(1)),
            Some("number") => found.stated = Json::parse(&format!("\"{text}\"")).ok().and_then(|json| json.u64().ok()),
            _ => {}
        }
    }
    found
}
