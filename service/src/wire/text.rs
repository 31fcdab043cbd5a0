//! Byte strings as `0x` hex in JSON.

use alloc::{string::String, vec::Vec};
use core::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

pub(super) fn serialize<S: Serializer>(bytes: impl AsRef<[u8]>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&hex::encode_prefixed(bytes))
}

pub(super) fn deserialize<'de, D: Deserializer<'de>, T: TryFrom<Vec<u8>>>(deserializer: D) -> Result<T, D::Error> {
    let bytes = hex::decode(String::deserialize(deserializer)?).map_err(Error::custom)?;
    let len = bytes.len();
    T::try_from(bytes).map_err(|_| Error::invalid_length(len, &"as many bytes as the field has"))
}

/// Bytes that are `0x` hex in JSON and in messages.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(bound(serialize = "T: AsRef<[u8]>", deserialize = "T: TryFrom<Vec<u8>>"))]
pub struct Hex<T = crate::Hash>(#[serde(with = "self")] pub T);

impl<T: AsRef<[u8]>> fmt::Display for Hex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode_prefixed(&self.0))
    }
}

pub(super) mod option {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(bytes: &Option<impl AsRef<[u8]>>, serializer: S) -> Result<S::Ok, S::Error> {
        bytes.as_ref().map(Hex).serialize(serializer)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>, T: TryFrom<Vec<u8>>>(from: D) -> Result<Option<T>, D::Error> {
        Ok(Option::<Hex<T>>::deserialize(from)?.map(|hex| hex.0))
    }
}

pub(super) mod list {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(items: &[impl AsRef<[u8]>], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(items.iter().map(Hex))
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>, T: TryFrom<Vec<u8>>>(from: D) -> Result<Vec<T>, D::Error> {
        Ok(Vec::<Hex<T>>::deserialize(from)?.into_iter().map(|hex| hex.0).collect())
    }
}

/// An error as its message and its SCALE encoding. Only the encoding is read back.
pub(super) mod scale {
    use alloc::string::ToString;

    use parity_scale_codec::{DecodeAll, Encode};

    use super::*;

    #[derive(Deserialize, Serialize)]
    struct Described {
        #[serde(default)]
        message: String,
        scale: Hex<Vec<u8>>,
    }

    pub(crate) fn serialize<S: Serializer>(error: &(impl Encode + ToString), to: S) -> Result<S::Ok, S::Error> {
        Described { message: error.to_string(), scale: Hex(error.encode()) }.serialize(to)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>, T: DecodeAll>(from: D) -> Result<T, D::Error> {
        T::decode_all(&mut &Described::deserialize(from)?.scale.0[..]).map_err(Error::custom)
    }
}
