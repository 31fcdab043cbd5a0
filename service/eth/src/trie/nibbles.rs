//! Paths through a trie.

use crate::Hash;

/// The length of every key in the state trie and in storage tries.
pub(crate) const KEY_NIBBLES: usize = 64;

#[inline(always)]
pub(crate) fn nibble(bytes: &[u8], index: usize) -> usize {
    usize::from(bytes[index / 2] >> (!index % 2 * 4) & 0x0f)
}

pub(crate) fn set_nibble(key: &mut Hash, index: usize, value: usize) {
    let shift = !index % 2 * 4;
    key[index / 2] = key[index / 2] & !(0x0f << shift) | (value as u8) << shift;
}

/// How many nibbles two keys have in common at their start.
#[inline]
pub(crate) fn shared_nibbles(a: &Hash, b: &Hash) -> usize {
    for (index, (a, b)) in a.as_chunks().0.iter().zip(b.as_chunks().0).enumerate() {
        let diff = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
        if diff != 0 {
            return 16 * index + diff.swap_bytes().leading_zeros() as usize / 4;
        }
    }
    KEY_NIBBLES
}

/// A run of nibbles within borrowed bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Nibbles<'a> {
    bytes: &'a [u8],
    start: u8,
    end: u8,
}

impl<'a> Nibbles<'a> {
    /// The nibbles `start..end` of `bytes`, of which there are fewer than 256.
    #[inline(always)]
    pub(crate) fn new(bytes: &'a [u8], start: usize, end: usize) -> Self {
        debug_assert!(start <= end && end <= 2 * bytes.len() && end < 256);
        Self { bytes, start: start as u8, end: end as u8 }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        usize::from(self.end) - usize::from(self.start)
    }

    #[inline(always)]
    pub(crate) fn at(&self, index: usize) -> usize {
        nibble(self.bytes, usize::from(self.start) + index)
    }

    /// The odd nibble at the start, if any, and the bytes after it, when the run ends with a whole byte.
    #[inline(always)]
    pub(crate) fn aligned(&self) -> Option<(Option<usize>, &'a [u8])> {
        let (start, end) = (usize::from(self.start), usize::from(self.end));
        (end % 2 == 0).then(|| ((start % 2 == 1).then(|| self.at(0)), &self.bytes[start.div_ceil(2)..end / 2]))
    }

    /// `key` with these nibbles from `depth` on. They must fit.
    #[inline]
    pub(crate) fn spliced(&self, key: &Hash, depth: usize) -> Hash {
        let mut key = *key;
        let end = depth + self.len();
        match self.aligned() {
            Some((odd, bytes)) if end.is_multiple_of(2) => {
                key[depth.div_ceil(2)..end / 2].copy_from_slice(bytes);
                odd.into_iter().for_each(|odd| set_nibble(&mut key, depth, odd));
            }
            _ => (0..self.len()).for_each(|index| set_nibble(&mut key, depth + index, self.at(index))),
        }
        key
    }

    /// Whether `key` has these nibbles from `depth` on. They must fit.
    #[inline]
    pub(crate) fn lead(&self, key: &Hash, depth: usize) -> bool {
        let end = depth + self.len();
        match self.aligned() {
            Some((odd, bytes)) if end.is_multiple_of(2) => {
                odd.is_none_or(|odd| odd == nibble(key, depth)) && *bytes == key[depth.div_ceil(2)..end / 2]
            }
            _ => (0..self.len()).all(|index| self.at(index) == nibble(key, depth + index)),
        }
    }
}

/// The nibbles whose bits are set in a mask of a branch's children.
#[inline(always)]
pub(crate) fn bits(mut mask: u32) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        (mask != 0).then(|| {
            let nibble = mask.trailing_zeros() as usize % 16;
            mask &= mask - 1;
            nibble
        })
    })
}
