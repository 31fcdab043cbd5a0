//! JSON read in place, one level at a time, so that megabytes of hex are never copied.

use std::{borrow::Cow, fmt};

use alloy_primitives::{Bytes, FixedBytes, U256};
use serde::{
    Deserialize, Deserializer,
    de::{MapAccess, Visitor},
};
use serde_json::value::RawValue;

use crate::{
    number::{self, NumberError, hex_digits},
    source::error::{Result, SourceError},
    text::excerpt,
};

/// The text of one well-formed value.
#[derive(Clone, Copy, Debug)]
pub(in crate::source) struct Json<'a>(&'a str);

impl<'a> From<&'a RawValue> for Json<'a> {
    fn from(raw: &'a RawValue) -> Self {
        Self(raw.get())
    }
}

impl<'a> Json<'a> {
    pub(in crate::source) fn parse(text: &'a str) -> serde_json::Result<Self> {
        serde_json::from_str::<&RawValue>(text).map(Self::from)
    }

    /// For text that a parser has already accepted as exactly one value.
    pub(in crate::source) fn unchecked(text: &'a str) -> Self {
        Self(text)
    }

    pub(in crate::source) fn text(self) -> &'a str {
        self.0
    }

    pub(in crate::source) fn is_null(self) -> bool {
        self.0 == "null"
    }

    pub(in crate::source) fn is_object(self) -> bool {
        self.0.starts_with('{')
    }

    pub(in crate::source) fn is_string(self) -> bool {
        self.0.starts_with('"')
    }

    pub(in crate::source) fn object(self) -> Result<Object<'a>> {
        serde_json::from_str(self.0).map_err(|_| self.expected("an object"))
    }

    /// The object itself, or the result in its JSON-RPC envelope.
    pub(in crate::source) fn response(self) -> Result<Object<'a>> {
        let object = self.object()?;
        object.get("result").map_or(Ok(object), Self::object)
    }

    /// Decodes each item of a list.
    pub(in crate::source) fn list<T>(self, mut decode: impl FnMut(Self) -> Result<T>) -> Result<Vec<T>> {
        let items: Vec<&RawValue> = serde_json::from_str(self.0).map_err(|_| self.expected("a list"))?;
        let decoded = |(index, item)| decode(Self::from(item)).map_err(|error| error.within(format!("item {index}")));
        items.into_iter().enumerate().map(decoded).collect()
    }

    pub(in crate::source) fn string(self) -> Option<Cow<'a, str>> {
        let content = self.0.strip_prefix('"')?.strip_suffix('"')?;
        if content.contains('\\') { serde_json::from_str(self.0).ok().map(Cow::Owned) } else { Some(content.into()) }
    }

    pub(in crate::source) fn bytes(self) -> Result<Bytes> {
        let bytes = self.string().and_then(|text| hex::decode(hex_digits(&text).unwrap_or(text.trim())).ok());
        bytes.map(Bytes::from).ok_or_else(|| self.expected("bytes in hex"))
    }

    pub(in crate::source) fn fixed<const N: usize>(self) -> Result<FixedBytes<N>> {
        let bytes = self.bytes().ok().and_then(|bytes| FixedBytes::try_from(&bytes[..]).ok());
        bytes.ok_or_else(|| self.expected(&format!("{N} bytes in hex")))
    }

    /// A whole JSON number, or a string that holds one in decimal or `0x` hex.
    pub(in crate::source) fn quantity(self) -> Result<U256> {
        self.number("a whole number of at most 256 bits")
    }

    pub(in crate::source) fn u64(self) -> Result<u64> {
        self.number("a whole number of at most 64 bits")
    }

    fn number<T: TryFrom<U256>>(self, what: &str) -> Result<T> {
        let parsed = match self.string() {
            // "1e3" may be hex that lacks its prefix.
            Some(text) if text.contains(['e', 'E']) && !text.contains(['x', 'X', '.', '+']) => {
                Err(NumberError::Invalid)
            }
            Some(text) => number::parse(&text),
            None => number::parse(self.0),
        };
        parsed.map_err(|error| match error {
            NumberError::Invalid => self.expected(what),
            NumberError::Rounded => SourceError::malformed(format!("{} {error}", excerpt(self.0, 72))),
        })
    }

    /// A storage key or value. All 64 digits are hex even without `0x`.
    pub(in crate::source) fn word(self) -> Result<U256> {
        self.fixed::<32>().map(|word| U256::from_be_bytes(word.0)).or_else(|_| self.quantity())
    }

    fn expected(self, what: &str) -> SourceError {
        SourceError::malformed(format!("expected {what}, found {}", excerpt(self.0, 72)))
    }
}

/// An object whose members are not yet decoded. A member that is `null` counts as absent.
#[derive(Debug)]
pub(in crate::source) struct Object<'a>(Vec<(Json<'a>, Json<'a>)>);

impl<'a> Object<'a> {
    /// Names and values.
    pub(in crate::source) fn members(&self) -> impl Iterator<Item = (Json<'a>, Json<'a>)> {
        self.0.iter().copied()
    }

    pub(in crate::source) fn get(&self, name: &str) -> Option<Json<'a>> {
        let (_, value) = self.0.iter().rfind(|(key, _)| key.string().is_some_and(|key| key == name))?;
        (!value.is_null()).then_some(*value)
    }

    pub(in crate::source) fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub(in crate::source) fn optional<T>(
        &self,
        name: &str,
        decode: impl FnOnce(Json<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(name).map(decode).transpose().map_err(|error| error.within(format_args!("`{name}`")))
    }

    pub(in crate::source) fn field<T>(&self, name: &str, decode: impl FnOnce(Json<'a>) -> Result<T>) -> Result<T> {
        self.optional(name, decode)?.ok_or_else(|| SourceError::malformed(format!("`{name}` is missing")))
    }
}

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        deserializer.deserialize_map(Members)
    }
}

struct Members;

impl<'de> Visitor<'de> for Members {
    type Value = Object<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> std::result::Result<Object<'de>, A::Error> {
        let mut members = Vec::new();
        while let Some((key, value)) = map.next_entry::<&RawValue, &RawValue>()? {
            members.push((key.into(), value.into()));
        }
        Ok(Object(members))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_numbers_however_they_are_spelled() {
        for text in
            ["10", "10.0", "1e1", r#""10.0""#, r#""10""#, r#""0xa""#, r#""0X0A""#, r#"" 0xa ""#, r#""\u0030xa""#]
        {
            assert_eq!(Json::parse(text).unwrap().u64(), Ok(10), "{text}");
        }
        for text in [
            "-1",
            "1.5",
            "9007199254740992.0",
            "true",
            r#""""#,
            r#""a""#,
            r#""1e1""#,
            r#""0x1_0""#,
            r#""0x10000000000000000""#,
        ] {
            assert!(Json::parse(text).unwrap().u64().is_err(), "{text}");
        }
        let bare = format!("\"{:064}\"", 10);
        assert_eq!(Json::parse(&bare).unwrap().word(), Ok(U256::from(16)));
    }

    #[test]
    fn an_error_gives_the_path_to_the_value() {
        let object = Json::parse(r#"{"a": ["0x", "0x1"]}"#).unwrap().object().unwrap();
        let error = object.field("a", |list| list.list(Json::bytes)).unwrap_err();
        assert_eq!(error.to_string(), r#"`a`: item 1: expected bytes in hex, found "0x1""#);
    }
}
