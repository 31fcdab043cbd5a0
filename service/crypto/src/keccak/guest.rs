//! The permutation in the guest, which `generator` writes.

use core::mem::MaybeUninit;

use super::{Block, Lanes};
use crate::Hash;

core::arch::global_asm!(include_str!(concat!(env!("OUT_DIR"), "/keccak.s")), options(raw));

// SAFETY: they follow the C convention and touch only their arguments and their own static memory. Each reads all of
// its input before it writes all of `to`.
unsafe extern "C" {
    fn jam_rollup_keccak_absorb(to: *mut Lanes, block: &Block, from: *const Lanes);
    fn jam_rollup_keccak_absorb_first(to: *mut Lanes, block: &Block);
    safe fn jam_rollup_keccak_squeeze(to: &mut MaybeUninit<Hash>, block: &Block, from: &Lanes);
    safe fn jam_rollup_keccak_squeeze_first(to: &mut MaybeUninit<Hash>, block: &Block);
    safe fn jam_rollup_keccak_32(to: &mut MaybeUninit<Hash>, message: &[u8; 32]);
    safe fn jam_rollup_keccak_64(to: &mut MaybeUninit<Hash>, message: &[u8; 64]);
}

/// Absorbs `block` into the state `from`, where null is the zero state, and writes the permuted state to `to`.
///
/// # Safety
/// `from` is null or initialised, and `to` is writable. They may be the same.
#[inline(always)]
pub(super) unsafe fn absorb(from: *const Lanes, block: &Block, to: *mut Lanes) {
    // SAFETY: the caller's promise.
    unsafe {
        if from.is_null() {
            jam_rollup_keccak_absorb_first(to, block)
        } else {
            jam_rollup_keccak_absorb(to, block, from)
        }
    }
}

/// Absorbs the last block and gives the hash.
#[inline(always)]
pub(super) fn squeeze(from: Option<&Lanes>, block: &Block) -> Hash {
    written(|hash| match from {
        Some(from) => jam_rollup_keccak_squeeze(hash, block, from),
        None => jam_rollup_keccak_squeeze_first(hash, block),
    })
}

#[inline(always)]
pub(super) fn hash_32(message: &[u8; 32]) -> Hash {
    written(|hash| jam_rollup_keccak_32(hash, message))
}

#[inline(always)]
pub(super) fn hash_64(message: &[u8; 64]) -> Hash {
    written(|hash| jam_rollup_keccak_64(hash, message))
}

#[inline(always)]
fn written(write: impl FnOnce(&mut MaybeUninit<Hash>)) -> Hash {
    let mut hash = MaybeUninit::uninit();
    write(&mut hash);
    // SAFETY: each function above writes the whole hash.
    unsafe { hash.assume_init() }
}
