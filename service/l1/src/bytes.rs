//! Byte strings and lists as the rules and faults hold them.

use alloc::{string::String, vec::Vec};
use core::{fmt, ops::Deref};

use alloy_primitives::hex;
use jam_rollup_eth::Word;
use parity_scale_codec::{Decode, Encode, Error, Input, MaxEncodedLen, Output};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// Bytes that are `0x` hex in JSON and in messages.
#[derive(Clone, Copy, Decode, Encode, Eq, MaxEncodedLen, PartialEq)]
pub struct HexBytes<const N: usize = 32>(pub [u8; N]);

impl<const N: usize> Default for HexBytes<N> {
    fn default() -> Self {
        Self([0; N])
    }
}

impl<const N: usize> fmt::Display for HexBytes<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode_prefixed(self.0))
    }
}

impl<const N: usize> fmt::Debug for HexBytes<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl<const N: usize> Serialize for HexBytes<N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de, const N: usize> Deserialize<'de> for HexBytes<N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        hex::decode_to_array(String::deserialize(deserializer)?).map(Self).map_err(de::Error::custom)
    }
}

/// A list of at most [`Self::MAX_LEN`] items, so that the rules have a bounded size.
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
pub struct ShortList<T>(Vec<T>);

impl<T> ShortList<T> {
    pub const MAX_LEN: usize = 32;

    /// `None` if there are too many.
    pub fn new(items: Vec<T>) -> Option<Self> {
        (items.len() <= Self::MAX_LEN).then_some(Self(items))
    }
}

impl<T> Default for ShortList<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Deref for ShortList<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Encode> Encode for ShortList<T> {
    fn encode_to<O: Output + ?Sized>(&self, output: &mut O) {
        output.push_byte(self.0.len() as u8);
        self.0.iter().for_each(|item| item.encode_to(output));
    }
}

impl<T: Decode> Decode for ShortList<T> {
    fn decode<I: Input>(input: &mut I) -> Result<Self, Error> {
        let len = usize::from(input.read_byte()?);
        if len > Self::MAX_LEN {
            return Err("the list is too long".into());
        }
        (0..len).map(|_| T::decode(input)).collect::<Result<_, _>>().map(Self)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for ShortList<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(Vec::deserialize(deserializer)?).ok_or_else(|| de::Error::custom("the list is too long"))
    }
}

/// A big-endian number of at most 32 bytes, as a word.
pub(crate) fn word(digits: &[u8]) -> Word {
    let mut word = [0; 32];
    word[32 - digits.len()..].copy_from_slice(digits);
    word
}

pub(crate) fn number(value: impl Into<u64>) -> Word {
    word(&value.into().to_be_bytes())
}

/// The last `N` bytes of a word, if the others are zero.
pub(crate) fn narrow<const N: usize>(word: &Word) -> Option<[u8; N]> {
    word[..32 - N].iter().all(|&byte| byte == 0).then(|| bytes_at(word, 32 - N))
}

/// `N` bytes of a word, from this offset.
pub(crate) fn bytes_at<const N: usize>(word: &Word, offset: usize) -> [u8; N] {
    core::array::from_fn(|index| word[offset + index])
}
