//! 256-bit integers, and how they and other bytes are shown.

use core::fmt;

/// A 256-bit integer, big-endian.
pub type Word = [u8; 32];

/// The word whose digits are `bytes`, of which there are at most 32.
#[inline]
pub(crate) fn widen(bytes: &[u8]) -> Word {
    let mut word = [0; 32];
    word[32 - bytes.len()..].copy_from_slice(bytes);
    word
}

/// `bytes`, a whole number of 64-bit limbs, without leading zeros.
#[inline]
pub(crate) fn trim<const N: usize>(bytes: &[u8; N]) -> &[u8] {
    for (index, limb) in bytes.as_chunks().0.iter().enumerate() {
        let limb = u64::from_le_bytes(*limb);
        if limb != 0 {
            return &bytes[8 * index + limb.trailing_zeros() as usize / 8..];
        }
    }
    &[]
}

/// Equality by limbs: on the guest, `==` on arrays is a call to `memcmp`.
#[inline(always)]
pub(crate) fn same(a: &Word, b: &Word) -> bool {
    let limbs = a.as_chunks().0.iter().zip(b.as_chunks().0);
    limbs.fold(0, |diff, (a, b)| diff | (u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b))) == 0
}

/// Shows every byte.
pub(crate) struct Hex<'a>(pub &'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("0x")?;
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

/// Shows a number as JSON-RPC does.
pub(crate) struct Quantity<'a>(pub &'a Word);

impl fmt::Display for Quantity<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (first, rest) = trim(self.0).split_first().unwrap_or((&0, &[]));
        write!(f, "{first:#x}")?;
        rest.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}
