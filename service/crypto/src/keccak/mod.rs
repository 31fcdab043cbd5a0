//! Keccak-256, as a sponge over a permutation that also absorbs a block.

use core::mem::MaybeUninit;

use crate::Hash;

#[cfg_attr(target_env = "polkavm", path = "guest.rs")]
#[cfg_attr(not(target_env = "polkavm"), path = "portable.rs")]
mod permutation;

/// Bytes absorbed by one permutation.
const RATE: usize = 136;

type Block = [u8; RATE];
type Lanes = [u64; 25];

/// The Keccak-256 hash of `data`.
#[inline]
pub fn keccak256(data: &[u8]) -> Hash {
    // A slot's key, and what Solidity hashes to find a slot of a mapping.
    #[cfg(target_env = "polkavm")]
    if let Ok(word) = data.try_into() {
        return permutation::hash_32(word);
    } else if let Ok(words) = data.try_into() {
        return permutation::hash_64(words);
    }
    any_length(data)
}

fn any_length(mut data: &[u8]) -> Hash {
    let mut lanes = MaybeUninit::uninit();
    let mut sponge = Sponge::new(&mut lanes);
    while let Some((block, rest)) = data.split_first_chunk() {
        sponge.absorb(block);
        data = rest;
    }
    finish(sponge.lanes(), data)
}

/// The Keccak-256 hash of `parts` laid end to end.
pub fn keccak256_parts(parts: &[&[u8]]) -> Hash {
    let mut lanes = MaybeUninit::uninit();
    let mut sponge = Sponge::new(&mut lanes);
    let mut pending = [0; RATE];
    let mut filled = 0;
    for mut part in parts.iter().copied() {
        if filled > 0 {
            let (head, rest) = part.split_at(part.len().min(RATE - filled));
            pending[filled..][..head.len()].copy_from_slice(head);
            filled += head.len();
            if filled < RATE {
                continue;
            }
            sponge.absorb(&pending);
            part = rest;
        }
        let (blocks, tail) = part.as_chunks();
        for block in blocks {
            sponge.absorb(block);
        }
        pending[..tail.len()].copy_from_slice(tail);
        filled = tail.len();
    }
    finish(sponge.lanes(), &pending[..filled])
}

/// The sponge's states after the first blocks of a message, so that hashing it again can start at its first change.
///
/// It keeps three, which serves the longest branch node of a trie.
#[derive(Clone, Debug)]
pub struct KeccakMemo {
    states: [MaybeUninit<Lanes>; 3],
    /// The size of the last message. A state is initialised if its block was whole.
    known: usize,
}

impl KeccakMemo {
    /// A memo of no message.
    #[inline(always)]
    pub fn new() -> Self {
        // Given a plain zero, the compiler clears the states too.
        Self { states: [MaybeUninit::uninit(); 3], known: core::hint::black_box(0) }
    }

    /// The Keccak-256 hash of `data`, whose first `unchanged` bytes are those of the message last hashed here.
    pub fn hash(&mut self, data: &[u8], unchanged: usize) -> Hash {
        if data.len() >= (self.states.len() + 1) * RATE {
            self.known = 0;
            return any_length(data);
        }
        let unchanged = unchanged.min(core::mem::replace(&mut self.known, data.len()));
        let (mut lanes, mut data) = (None, data);
        for (index, state) in self.states.iter_mut().enumerate() {
            let Some((block, rest)) = data.split_first_chunk() else { break };
            // SAFETY: the pointers come from references. Either `absorb` initialises all of `state`, or the last
            // message had this block and did.
            unsafe {
                if unchanged < (index + 1) * RATE {
                    permutation::absorb(pointer(lanes), block, state.as_mut_ptr());
                }
                (lanes, data) = (Some(state.assume_init_ref()), rest);
            }
        }
        finish(lanes, data)
    }
}

impl Default for KeccakMemo {
    fn default() -> Self {
        Self::new()
    }
}

/// A state that is not written, or read, while it is all zeros.
struct Sponge<'a> {
    /// Borrowed, or the compiler would clear it along with `started`.
    lanes: &'a mut MaybeUninit<Lanes>,
    started: bool,
}

impl<'a> Sponge<'a> {
    #[inline(always)]
    fn new(lanes: &'a mut MaybeUninit<Lanes>) -> Self {
        Self { lanes, started: false }
    }

    #[inline(always)]
    fn absorb(&mut self, block: &Block) {
        let lanes = self.lanes.as_mut_ptr();
        let from = if self.started { lanes.cast_const() } else { core::ptr::null() };
        // SAFETY: `lanes` is writable, and is read only after an earlier call initialised it.
        unsafe { permutation::absorb(from, block, lanes) };
        self.started = true;
    }

    #[inline(always)]
    fn lanes(&self) -> Option<&Lanes> {
        // SAFETY: `absorb` initialised the lanes before it set `started`.
        self.started.then(|| unsafe { self.lanes.assume_init_ref() })
    }
}

#[inline(always)]
fn pointer(lanes: Option<&Lanes>) -> *const Lanes {
    lanes.map_or(core::ptr::null(), core::ptr::from_ref)
}

/// Pads `tail`, which is shorter than a block, absorbs it and squeezes the hash.
#[inline(always)]
fn finish(lanes: Option<&Lanes>, tail: &[u8]) -> Hash {
    let mut words = [MaybeUninit::<u64>::uninit(); RATE / 8];
    // SAFETY: the pointers come from references, and the words are as large as a block and are all written.
    // Volatile stores stay single instructions, where others would become a more expensive call to `memset`.
    let block = unsafe {
        words.iter_mut().for_each(|word| word.as_mut_ptr().write_volatile(0));
        &mut *words.as_mut_ptr().cast::<Block>()
    };
    block[..tail.len()].copy_from_slice(tail);
    block[tail.len()] = 0x01;
    block[RATE - 1] |= 0x80;
    permutation::squeeze(lanes, block)
}

#[cfg(test)]
mod tests {
    extern crate std;
    use std::vec::Vec;

    use tiny_keccak::{Hasher, Keccak};

    use super::*;

    fn reference(data: &[u8]) -> Hash {
        let (mut hasher, mut hash) = (Keccak::v256(), [0; 32]);
        hasher.update(data);
        hasher.finalize(&mut hash);
        hash
    }

    fn message(len: usize) -> Vec<u8> {
        (0..len).map(|i| (i * 131 + i / 251 + len) as u8).collect()
    }

    #[test]
    fn equals_tiny_keccak_at_every_length_and_cut() {
        for len in 0..=5 * RATE {
            let data = message(len);
            let expected = reference(&data);
            assert_eq!(keccak256(&data), expected);
            for cut in [0, 1, RATE - 1, RATE, RATE + 1, len / 2, len] {
                let (head, rest) = data.split_at(cut.min(len));
                let (middle, tail) = rest.split_at(rest.len() / 3);
                assert_eq!(keccak256_parts(&[head, &[], middle, tail]), expected);
            }
        }
    }

    #[test]
    fn a_memo_resumes_at_any_change() {
        let mut memo = KeccakMemo::new();
        for len in [532, 100, 136, 408, 700, 543, 272] {
            let mut data = message(len);
            assert_eq!(memo.hash(&data, 0), reference(&data));
            for at in (0..len).rev() {
                data[at] ^= 0x55;
                assert_eq!(memo.hash(&data, at), reference(&data));
            }
        }
    }
}
