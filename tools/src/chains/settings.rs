//! A chain's configuration file, JSON or TOML, as one tree of settings.

use std::collections::BTreeMap;

use alloy_primitives::U256;
use serde_json::value::RawValue;
use toml::de::{DeTable, DeValue};

use super::error::ConfigError;
use crate::{
    json_scan::other_format,
    number::{self, NumberError},
    text::excerpt,
};

/// No setting that we read lies deeper, even in a JSON-RPC response.
const MAX_DEPTH: usize = 4;

/// Settings by their keys as written. A null is left out.
#[derive(Debug, Default)]
pub(super) struct Settings(BTreeMap<String, Setting>);

#[derive(Debug)]
enum Setting {
    /// Numbers keep their digits, so that none is rounded.
    Text(String),
    Table(Settings),
}

impl Settings {
    /// Tells JSON from TOML by content.
    pub(super) fn parse(text: &str) -> Result<Self, ConfigError> {
        let text = text.trim_start_matches('\u{feff}');
        if text.trim_start().starts_with('{') {
            return Ok(Self::from_json(text, MAX_DEPTH)?);
        }
        if text.trim().is_empty() {
            return Err(ConfigError::Empty);
        }
        // TOML forbids a lone carriage return, and the no-break spaces of text copied from a web page.
        let text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
        let table = DeTable::parse(&text).map_err(|error| ConfigError::Syntax {
            line: 1 + error.span().map_or(0, |span| text.bytes().take(span.start).filter(|&it| it == b'\n').count()),
            cause: excerpt(other_format(&text).unwrap_or(error.message()), 200),
        })?;
        Ok(Self::from_toml(table.get_ref()))
    }

    fn from_json(text: &str, depth: usize) -> serde_json::Result<Self> {
        let members: BTreeMap<String, &RawValue> = serde_json::from_str(text)?;
        let setting = |text: &str| match text.as_bytes()[0] {
            b'{' if depth > 1 => Self::from_json(text, depth - 1).map(Setting::Table),
            b'"' => Ok(Setting::Text(serde_json::from_str(text).unwrap_or_else(|_| text.to_owned()))),
            _ => Ok(Setting::Text(text.to_owned())),
        };
        let present = members.into_iter().filter(|(_, value)| value.get() != "null");
        present.map(|(key, value)| Ok((key, setting(value.get())?))).collect::<Result<_, _>>().map(Self)
    }

    fn from_toml(table: &DeTable<'_>) -> Self {
        let setting = |value: &DeValue<'_>| match value {
            DeValue::Table(table) => Setting::Table(Self::from_toml(table)),
            DeValue::String(text) => Setting::Text(text.to_string()),
            DeValue::Integer(number) => Setting::Text(number.to_string()),
            DeValue::Float(number) => Setting::Text(number.to_string()),
            DeValue::Boolean(flag) => Setting::Text(flag.to_string()),
            other => Setting::Text(other.type_str().to_owned()),
        };
        Self(table.iter().map(|(key, value)| (key.get_ref().to_string(), setting(value.get_ref()))).collect())
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// Clients differ in case and underscores: `eip1559Elasticity` is `eip1559_elasticity`.
    fn get(&self, key: &str) -> Option<&Setting> {
        self.0.get(key).or_else(|| self.0.iter().find(|(other, _)| same_key(key, other)).map(|(_, value)| value))
    }

    /// The table under the first of these keys that has one.
    pub(super) fn table(&self, keys: &[&str]) -> Option<&Self> {
        keys.iter().find_map(|key| match self.get(key)? {
            Setting::Table(table) => Some(table),
            Setting::Text(_) => None,
        })
    }

    pub(super) fn text(&self, key: &str) -> Option<&str> {
        match self.get(key)? {
            Setting::Text(text) => Some(text),
            Setting::Table(_) => None,
        }
    }

    pub(super) fn number<T: TryFrom<U256>>(&self, key: &str) -> Result<Option<T>, ConfigError> {
        let parsed = self.get(key).map(|setting| match setting {
            // "0x" is how some nodes write zero, but here it is a value left out.
            Setting::Text(text) if number::hex_digits(text) != Some("") => number::parse(text),
            _ => Err(NumberError::Invalid),
        });
        parsed.transpose().map_err(|cause| ConfigError::number(key, cause))
    }

    /// False if it is left out.
    pub(super) fn flag(&self, key: &'static str) -> Result<bool, ConfigError> {
        self.text(key).map_or(Ok(false), |text| text.trim().to_lowercase().parse().map_err(|_| ConfigError::Flag(key)))
    }

    /// A number that must be present and cannot be zero.
    pub(super) fn required<T: TryFrom<U256> + From<u8> + Eq>(&self, key: &'static str) -> Result<T, ConfigError> {
        let value: T = self.number(key)?.ok_or(ConfigError::Missing(key))?;
        if value == 0.into() { Err(ConfigError::number(key, NumberError::Invalid)) } else { Ok(value) }
    }
}

pub(super) fn same_key(one: &str, other: &str) -> bool {
    fn letters(key: &str) -> impl Iterator<Item = u8> {
        key.trim().bytes().filter(|letter| !b"_-".contains(letter)).map(|letter| letter.to_ascii_lowercase())
    }
    letters(one).eq(letters(other))
}
