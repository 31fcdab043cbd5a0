//! The permutation on every target but the guest.

use super::{Block, Lanes};
use crate::Hash;

fn permute(from: Option<&Lanes>, block: &Block) -> Lanes {
    let mut lanes = from.copied().unwrap_or([0; 25]);
    for (lane, word) in lanes.iter_mut().zip(block.as_chunks().0) {
        *lane ^= u64::from_le_bytes(*word);
    }
    tiny_keccak::keccakf(&mut lanes);
    lanes
}

/// Absorbs `block` into the state `from`, where null is the zero state, and writes the permuted state to `to`.
///
/// # Safety
/// `from` is null or initialised, and `to` is writable. They may be the same.
pub(super) unsafe fn absorb(from: *const Lanes, block: &Block, to: *mut Lanes) {
    // SAFETY: the caller's promise; `from` is no longer borrowed when `to` is written.
    unsafe { to.write(permute(from.as_ref(), block)) }
}

/// Absorbs the last block and gives the hash.
pub(super) fn squeeze(from: Option<&Lanes>, block: &Block) -> Hash {
    let mut hash = [0; 32];
    for (word, lane) in hash.as_chunks_mut().0.iter_mut().zip(permute(from, block)) {
        *word = lane.to_le_bytes();
    }
    hash
}
