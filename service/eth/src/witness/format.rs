//! The constants of the flat witness, which `docs/witness.md` describes, and a cursor over its bytes.

use alloc::vec::Vec;

pub(crate) const VERSION: u8 = 1;

/// More records than a package of real nodes can hold. It bounds the memory that hostile bytes can claim.
pub(crate) const MAX_RECORDS: usize = 1 << 20;

/// A branch. With `SEVERAL` a mask names its supplied children; otherwise the tag's low nibble names the only one.
pub(crate) const BRANCH: u8 = 0x00;
/// The branch has sixteen children, so no mask names them.
pub(crate) const FULL: u8 = 0x10;
pub(crate) const SEVERAL: u8 = 0x20;

pub(crate) const EXTENSION: u8 = 0x40;
pub(crate) const EXTENSION_SUPPLIED: u8 = 0x41;
/// An earlier node again.
pub(crate) const REPEAT: u8 = 0x42;

/// An account's leaf, with the flags below.
pub(crate) const ACCOUNT: u8 = 0x48;
pub(crate) const STORAGE_HASH: u8 = 1;
pub(crate) const STORAGE_SUPPLIED: u8 = 2;
pub(crate) const HAS_CODE: u8 = 4;

/// Any other leaf. The low bits are the size of its value, or zero if a number gives that.
pub(crate) const LEAF: u8 = 0x80;

/// Reads hostile bytes. `None` means that they ended, or that a number is malformed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    #[inline(always)]
    pub(crate) fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    #[inline(always)]
    pub(crate) fn array<const N: usize>(&mut self) -> Option<&'a [u8; N]> {
        let (array, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(array)
    }

    #[inline(always)]
    pub(crate) fn byte(&mut self) -> Option<u8> {
        self.array().map(|&[byte]| byte)
    }

    #[inline(always)]
    pub(crate) fn mask(&mut self) -> Option<u16> {
        self.array().copied().map(u16::from_le_bytes)
    }

    /// A number in its shortest LEB128.
    #[inline]
    pub(crate) fn number(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return (number >> shift == u64::from(byte) && (byte > 0 || shift == 0)).then_some(number);
            }
        }
        None
    }

    /// The digits of a word, after their count.
    #[inline(always)]
    pub(crate) fn digits(&mut self) -> Option<&'a [u8]> {
        let len = self.byte()?;
        self.take(len.into()).filter(|digits| len <= 32 && digits.first() != Some(&0))
    }
}

pub(crate) fn push_number(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

pub(crate) fn push_digits(out: &mut Vec<u8>, digits: &[u8]) {
    out.push(digits.len() as u8);
    out.extend_from_slice(digits);
}
