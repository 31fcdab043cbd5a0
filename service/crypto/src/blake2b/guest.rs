//! Blake2b-256 over the compression function that `generator` writes.

use super::iv::IV;
use crate::Hash;

const BLOCK: usize = 128;
/// No key, a fan-out and depth of one, and 32 bytes of output.
const PARAMETERS: u64 = 0x0101_0020;

core::arch::global_asm!(include_str!(concat!(env!("OUT_DIR"), "/blake2b.s")), options(raw));

// SAFETY: it follows the C convention, and touches only its arguments and its own static memory.
unsafe extern "C" {
    safe fn jam_rollup_blake2b_compress(state: &mut [u64; 8], block: &[u8; BLOCK], count: u64, last: u64);
}

pub(super) fn hash(parts: &[&[u8]]) -> Hash {
    let mut state = IV;
    state[0] ^= PARAMETERS;
    let mut count = 0;
    let mut compress = |block: &[u8; BLOCK], len: usize, last: u64| {
        count += len as u64;
        jam_rollup_blake2b_compress(&mut state, block, count, last);
    };

    // The last block is marked, so a full one waits until more is known to follow.
    let (mut pending, mut filled) = ([0; BLOCK], 0);
    for mut part in parts.iter().copied() {
        if filled > 0 {
            let (head, rest) = part.split_at(part.len().min(BLOCK - filled));
            pending[filled..][..head.len()].copy_from_slice(head);
            filled += head.len();
            if rest.is_empty() {
                continue;
            }
            compress(&pending, BLOCK, 0);
            part = rest;
        }
        while let Some((block, rest @ [_, ..])) = part.split_first_chunk() {
            compress(block, BLOCK, 0);
            part = rest;
        }
        pending[..part.len()].copy_from_slice(part);
        filled = part.len();
    }
    pending[filled..].fill(0);
    compress(&pending, filled, u64::MAX);

    let mut hash = [0; 32];
    for (bytes, word) in hash.as_chunks_mut().0.iter_mut().zip(state) {
        *bytes = word.to_le_bytes();
    }
    hash
}
