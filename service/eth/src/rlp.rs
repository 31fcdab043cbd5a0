//! Strict, borrowing RLP: whatever is accepted has no other encoding.

use alloc::vec::Vec;

use parity_scale_codec::{Decode, Encode};
use rlp::{DecoderError, PayloadInfo};

use crate::word::trim;

pub(crate) const STRING: u8 = 0x80;
pub(crate) const LIST: u8 = 0xc0;

/// Why bytes are not the RLP that was expected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
pub enum RlpError {
    #[error("it is missing or cut short")]
    Truncated,
    #[error("it is not in its shortest encoding")]
    NotCanonical,
    #[error("it has trailing bytes")]
    Trailing,
    #[error("it is a string, not a list")]
    ExpectedList,
    #[error("it is a list, not a string")]
    ExpectedString,
    #[error("it has the wrong size")]
    WrongSize,
}

/// One item.
#[derive(Clone, Copy, Debug)]
pub struct Item<'a> {
    /// The item with its prefix.
    pub raw: &'a [u8],
    pub payload: &'a [u8],
    pub is_list: bool,
}

/// A cursor over items that lie end to end.
#[derive(Clone, Copy, Debug)]
pub struct Items<'a>(pub(crate) &'a [u8]);

impl<'a> Items<'a> {
    /// The items of the one list that `bytes` are.
    pub fn of_list(bytes: &'a [u8]) -> Result<Self, RlpError> {
        let mut outer = Self(bytes);
        let items = outer.list()?;
        outer.finish()?;
        Ok(items)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn finish(self) -> Result<(), RlpError> {
        if self.is_empty() { Ok(()) } else { Err(RlpError::Trailing) }
    }

    #[inline]
    pub fn item(&mut self) -> Result<Item<'a>, RlpError> {
        let first = *self.0.first().ok_or(RlpError::Truncated)?;
        let (prefix, len) = match first {
            ..STRING => (0, 1),
            STRING..0xb8 => (1, usize::from(first - STRING)),
            _ => long_prefix(self.0)?,
        };
        let (raw, rest) = self.0.split_at_checked(prefix.saturating_add(len)).ok_or(RlpError::Truncated)?;
        if matches!(raw, [0x81, 0..STRING]) {
            return Err(RlpError::NotCanonical);
        }
        self.0 = rest;
        Ok(Item { raw, payload: &raw[prefix..], is_list: first >= LIST })
    }

    pub fn list(&mut self) -> Result<Self, RlpError> {
        let item = self.item()?;
        if item.is_list { Ok(Self(item.payload)) } else { Err(RlpError::ExpectedList) }
    }

    #[inline]
    pub fn string(&mut self) -> Result<&'a [u8], RlpError> {
        let item = self.item()?;
        if item.is_list { Err(RlpError::ExpectedString) } else { Ok(item.payload) }
    }

    pub fn array<const N: usize>(&mut self) -> Result<&'a [u8; N], RlpError> {
        self.string()?.try_into().map_err(|_| RlpError::WrongSize)
    }

    /// An integer of at most `max` bytes.
    pub fn digits(&mut self, max: usize) -> Result<&'a [u8], RlpError> {
        match self.string()? {
            [0, ..] => Err(RlpError::NotCanonical),
            digits if digits.len() > max => Err(RlpError::WrongSize),
            digits => Ok(digits),
        }
    }

    pub fn u64(&mut self) -> Result<u64, RlpError> {
        Ok(self.digits(8)?.iter().fold(0, |value, &digit| value << 8 | u64::from(digit)))
    }

    pub fn u128(&mut self) -> Result<u128, RlpError> {
        Ok(self.digits(16)?.iter().fold(0, |value, &digit| value << 8 | u128::from(digit)))
    }
}

/// The sizes of the prefix and the payload of a list or a long string.
fn long_prefix(bytes: &[u8]) -> Result<(usize, usize), RlpError> {
    match PayloadInfo::from(bytes) {
        Ok(info) => Ok((info.header_len, info.value_len)),
        Err(DecoderError::RlpInvalidIndirection | DecoderError::RlpDataLenWithZeroPrefix) => {
            Err(RlpError::NotCanonical)
        }
        Err(_) => Err(RlpError::Truncated),
    }
}

/// Whether a string is its own encoding.
#[inline(always)]
pub(crate) fn is_bare(string: &[u8]) -> bool {
    matches!(string, [0..STRING])
}

/// Appends the prefix of a `STRING` or `LIST` of `len` bytes.
pub(crate) fn push_prefix(out: &mut Vec<u8>, kind: u8, len: usize) {
    if len < 56 {
        return out.push(kind + len as u8);
    }
    let len = (len as u64).to_be_bytes();
    let digits = trim(&len);
    out.push(kind + 55 + digits.len() as u8);
    out.extend_from_slice(digits);
}

pub(crate) fn push_string(out: &mut Vec<u8>, string: &[u8]) {
    if !is_bare(string) {
        push_prefix(out, STRING, string.len());
    }
    out.extend_from_slice(string);
}
