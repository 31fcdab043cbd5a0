//! Caches Keccak hashes of short inputs. Mapping keys, topics and addresses recur, and a lookup costs a
//! fiftieth of a hash.

use crate::Hash;
use alloc::{boxed::Box, vec};
use jam_rollup_crypto::keccak256;

const SLOT_BITS: u32 = 13;

/// The input's length, the input padded to eight words, and four words of hash. No input has length zero.
type Slot = [u64; 13];

/// A direct-mapped cache: inputs chosen to collide cost no more than hashing them.
pub(crate) struct Memo(Box<[Slot; 1 << SLOT_BITS]>);

impl Memo {
    pub(crate) fn new() -> Self {
        Self(vec![[0; 13]; 1 << SLOT_BITS].try_into().expect("the length is the array's"))
    }

    #[inline]
    pub(crate) fn keccak(&mut self, input: &[u8]) -> Hash {
        match input.len() {
            20 => self.lookup::<20>(input),
            32 => self.lookup::<32>(input),
            64 => self.lookup::<64>(input),
            _ => keccak256(input),
        }
    }

    fn lookup<const N: usize>(&mut self, input: &[u8]) -> Hash {
        let mut padded = [0; 64];
        padded[..N].copy_from_slice(input);
        let words = &padded.as_chunks().0[..N.div_ceil(8)];
        let mix = |sum: u64, word: &[u8; 8]| {
            (sum.rotate_left(29) ^ u64::from_be_bytes(*word)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let slot = &mut self.0[(words.iter().fold(N as u64, mix) >> (64 - SLOT_BITS)) as usize];
        let (key, value) = slot.split_at_mut(9);
        if key[0] != N as u64 || words.iter().zip(&key[1..]).any(|(word, kept)| u64::from_le_bytes(*word) != *kept) {
            key[0] = N as u64;
            key[1..].iter_mut().zip(words).for_each(|(kept, word)| *kept = u64::from_le_bytes(*word));
            let hash = keccak256(input);
            value.iter_mut().zip(hash.as_chunks().0).for_each(|(kept, word)| *kept = u64::from_le_bytes(*word));
        }
        let mut hash = [0; 32];
        hash.as_chunks_mut().0.iter_mut().zip(value).for_each(|(word, kept)| *word = kept.to_le_bytes());
        hash
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng};

    #[test]
    fn agrees_with_keccak_through_hits_and_collisions() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut memo = Memo::new();
        for _ in 0..30_000 {
            let mut input = vec![0; [0, 20, 24, 32, 64][rng.random_range(0..5)]];
            if !input.is_empty() {
                let at = rng.random_range(0..input.len());
                input[at] = rng.random_range(0..64);
            }
            assert_eq!(memo.keccak(&input), alloy_primitives::keccak256(&input).0);
        }
    }
}
