//! Converts between JAM's encoding and the JSON of the public vectors, given the shape of the data.

use jam_codec::{Compact, Decode, Encode};
use serde_json::{Map, Value};

#[derive(Clone)]
pub(crate) enum Shape {
    Null,
    Bool,
    /// An integer of this many bytes.
    Int(usize),
    /// A variable-length integer.
    Nat,
    /// This many bytes, or a length and then the bytes.
    Bytes(Option<usize>),
    /// This many items, or a count and then the items.
    List(Option<usize>, Box<Shape>),
    Optional(Box<Shape>),
    Record(Vec<(&'static str, Shape)>),
    /// An object with one of these fields.
    Choice(Vec<(&'static str, Shape)>),
    /// One of these space-separated names.
    Word(&'static str),
}

/// An error message that starts with the path to the value.
type Fault = String;

fn within<T>(step: impl std::fmt::Display, result: Result<T, Fault>) -> Result<T, Fault> {
    result.map_err(|fault| format!("{step}{fault}"))
}

impl Shape {
    pub(crate) fn to_bytes(&self, json: &Value) -> Result<Vec<u8>, Fault> {
        let mut out = Vec::new();
        self.write(json, &mut out)?;
        Ok(out)
    }

    pub(crate) fn to_json(&self, mut bytes: &[u8]) -> Result<Value, Fault> {
        let json = self.read(&mut bytes)?;
        if bytes.is_empty() { Ok(json) } else { Err(format!("it has {} trailing bytes", bytes.len())) }
    }

    /// Splits `bytes` after the first value of this shape.
    pub(crate) fn split<'a>(&self, bytes: &'a [u8]) -> Result<(&'a [u8], &'a [u8]), Fault> {
        let mut rest = bytes;
        self.read(&mut rest)?;
        Ok(bytes.split_at(bytes.len() - rest.len()))
    }

    fn write(&self, json: &Value, out: &mut Vec<u8>) -> Result<(), Fault> {
        let expected = |what: &str| format!(": expected {what}");
        let length = |fixed: &Option<usize>, found: usize, out: &mut Vec<u8>| match *fixed {
            Some(fixed) if fixed != found => Err(format!(": expected a length of {fixed}, found {found}")),
            Some(_) => Ok(()),
            None => {
                Compact(found as u64).encode_to(out);
                Ok(())
            }
        };
        match self {
            Self::Null => json.as_null().ok_or_else(|| expected("null"))?,
            Self::Bool => json.as_bool().ok_or_else(|| expected("true or false"))?.encode_to(out),
            Self::Int(size) => {
                let number = json.as_u64().filter(|number| u128::from(*number) >> (8 * size) == 0);
                let number = number.ok_or_else(|| expected(&format!("an integer of {size} bytes")))?;
                out.extend_from_slice(&number.to_le_bytes()[..*size]);
            }
            Self::Nat => Compact(json.as_u64().ok_or_else(|| expected("an integer"))?).encode_to(out),
            Self::Bytes(fixed) => {
                let bytes = json.as_str().and_then(|text| hex::decode(text).ok()).ok_or_else(|| expected("hex"))?;
                length(fixed, bytes.len(), out)?;
                out.extend_from_slice(&bytes);
            }
            Self::List(fixed, shape) => {
                let items = json.as_array().ok_or_else(|| expected("a list"))?;
                length(fixed, items.len(), out)?;
                for (index, item) in items.iter().enumerate() {
                    within(format_args!("[{index}]"), shape.write(item, out))?;
                }
            }
            Self::Optional(_) if json.is_null() => out.push(0),
            Self::Optional(shape) => {
                out.push(1);
                shape.write(json, out)?;
            }
            Self::Record(fields) => {
                for (name, shape) in fields {
                    let field = json.get(name).ok_or_else(|| expected(&format!("the field `{name}`")))?;
                    within(format_args!(".{name}"), shape.write(field, out))?;
                }
            }
            Self::Choice(options) => {
                let chosen = options.iter().position(|(name, _)| json.get(name).is_some());
                let index = chosen.ok_or_else(|| expected("a known variant"))?;
                let (name, shape) = &options[index];
                out.push(index as u8);
                within(format_args!(".{name}"), shape.write(&json[name], out))?;
            }
            Self::Word(words) => {
                let index = words.split_whitespace().position(|word| json == word);
                out.push(index.ok_or_else(|| expected("a known variant name"))? as u8);
            }
        }
        Ok(())
    }

    fn read(&self, input: &mut &[u8]) -> Result<Value, Fault> {
        fn take<'a>(input: &mut &'a [u8], length: usize) -> Result<&'a [u8], Fault> {
            input.split_off(..length).ok_or_else(|| ": it is truncated".into())
        }
        let nat =
            |input: &mut &[u8]| Compact::<u64>::decode(input).map(|n| n.0).map_err(|_| ": a bad integer".to_owned());
        let length =
            |fixed: &Option<usize>, input: &mut &[u8]| fixed.map_or_else(|| nat(input).map(|n| n as usize), Ok);
        let bad_tag = || ": an unknown tag".to_owned();
        let flag = |input: &mut &[u8]| bool::decode(input).map_err(|_| bad_tag());
        Ok(match self {
            Self::Null => Value::Null,
            Self::Bool => flag(input)?.into(),
            Self::Int(size) => take(input, *size)?.iter().rev().fold(0, |high, &low| high << 8 | u64::from(low)).into(),
            Self::Nat => nat(input)?.into(),
            Self::Bytes(fixed) => {
                let length = length(fixed, input)?;
                hex::encode_prefixed(take(input, length)?).into()
            }
            Self::List(fixed, shape) => (0..length(fixed, input)?)
                .map(|index| within(format_args!("[{index}]"), shape.read(input)))
                .collect::<Result<_, _>>()?,
            Self::Optional(shape) => flag(input)?.then(|| shape.read(input)).transpose()?.into(),
            Self::Record(fields) => read_fields(fields, input)?,
            Self::Choice(options) => {
                let option = options.get(usize::from(take(input, 1)?[0])).ok_or_else(bad_tag)?;
                read_fields(std::slice::from_ref(option), input)?
            }
            Self::Word(words) => words.split_whitespace().nth(take(input, 1)?[0].into()).ok_or_else(bad_tag)?.into(),
        })
    }
}

fn read_fields(fields: &[(&str, Shape)], input: &mut &[u8]) -> Result<Value, Fault> {
    let mut object = Map::new();
    for (name, shape) in fields {
        object.insert((*name).into(), within(format_args!(".{name}"), shape.read(input))?);
    }
    Ok(object.into())
}

/// The path to the first place where two values differ, and what each has there.
pub(crate) fn first_difference(expected: &Value, found: &Value) -> Option<String> {
    fn brief(value: &Value) -> String {
        let text = value.to_string();
        if text.len() > 140 { format!("{}...", &text[..text.floor_char_boundary(137)]) } else { text }
    }
    match (expected, found) {
        _ if expected == found => None,
        (Value::Object(a), Value::Object(b)) if a.len() == b.len() && a.keys().all(|key| b.contains_key(key)) => {
            a.iter().find_map(|(key, value)| Some(format!(".{key}{}", first_difference(value, &b[key])?)))
        }
        (Value::Array(a), Value::Array(b)) if a.len() != b.len() => {
            Some(format!(": expected {} items, found {}", a.len(), b.len()))
        }
        (Value::Array(a), Value::Array(b)) => a
            .iter()
            .zip(b)
            .enumerate()
            .find_map(|(index, (a, b))| Some(format!("[{index}]{}", first_difference(a, b)?))),
        _ => Some(format!(": expected {}, found {}", brief(expected), brief(found))),
    }
}
