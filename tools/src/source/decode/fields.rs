//! Re-encodes the members of a JSON object as an RLP list, by a table of fields.

use alloy_primitives::U256;
use rlp::RlpStream;

use super::{Json, Object};
use crate::source::error::{Result, SourceError};

/// A member's name, and how it is encoded.
pub(super) type Field = (&'static str, Form);

#[derive(Clone, Copy)]
pub(super) enum Form {
    Number,
    /// A number that nodes leave out when it is zero.
    NumberOrZero,
    /// A number that some nodes give under this other name.
    NumberOr(&'static str),
    /// A boolean that nodes leave out when it is false.
    Flag,
    Data,
    /// Data that some nodes give under this other name.
    DataOr(&'static str),
    /// Data that is empty if absent, like the recipient of a deployment.
    DataOrEmpty,
    /// A header's eight bytes of nonce, which some nodes write as a number.
    Nonce,
    /// A signature's parity, which older nodes give only as `v`.
    Parity,
    DataList,
    ObjectList(&'static [Field]),
}

/// The name that the field has in this object.
pub(super) fn name_in(object: &Object<'_>, &(name, form): &Field) -> &'static str {
    match form {
        Form::NumberOr(other) | Form::DataOr(other) if !object.has(name) && object.has(other) => other,
        _ => name,
    }
}

pub(super) fn append(stream: &mut RlpStream, object: &Object<'_>, fields: &[Field]) -> Result<()> {
    stream.begin_list(fields.len());
    for field @ &(_, form) in fields {
        let name = name_in(object, field);
        match form {
            Form::Number | Form::NumberOr(_) => number(stream, object.field(name, Json::quantity)?),
            Form::NumberOrZero => number(stream, object.optional(name, Json::quantity)?.unwrap_or_default()),
            Form::Flag => number(stream, U256::from(object.optional(name, flag)?.unwrap_or_default())),
            Form::Data | Form::DataOr(_) => data(stream, &object.field(name, Json::bytes)?),
            Form::DataOrEmpty => data(stream, &object.optional(name, Json::bytes)?.unwrap_or_default()),
            Form::Nonce => data(stream, &object.field(name, Json::u64)?.to_be_bytes()),
            Form::Parity => match object.optional(name, Json::quantity)? {
                Some(parity) => number(stream, parity),
                None => number(stream, U256::from(parity(object.field("v", Json::u64)?))),
            },
            Form::DataList => {
                let items = object.optional(name, |list| list.list(Json::bytes))?.unwrap_or_default();
                stream.begin_list(items.len());
                items.iter().for_each(|item| data(stream, item));
            }
            Form::ObjectList(fields) => {
                stream.begin_unbounded_list();
                object.optional(name, |list| list.list(|item| append(stream, &item.object()?, fields)))?;
                stream.finalize_unbounded_list();
            }
        }
    }
    Ok(())
}

fn number(stream: &mut RlpStream, value: U256) {
    data(stream, &value.to_be_bytes_trimmed_vec());
}

fn data(stream: &mut RlpStream, bytes: &[u8]) {
    stream.append(&bytes);
}

fn flag(json: Json<'_>) -> Result<bool> {
    json.text().parse().map_err(|_| SourceError::malformed("expected true or false"))
}

/// Some nodes write a typed transaction's `v` in the legacy way: 27 or 28, or with the chain id.
fn parity(v: u64) -> u64 {
    if v == 27 || v == 28 || v >= 35 { (v - 1) % 2 } else { v }
}
