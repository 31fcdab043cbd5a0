//! Expands an LZ77 stream whose window is the whole package, since contracts repeat each other.
//!
//! A sequence is a token, literals, a distance and the rest of a long match's length. The token's bits are
//! `DDLLMMMM`: the distance's size in bytes (zero repeats the last distance), the count of literals, and the match's
//! length less 3. A count at its maximum goes on in bytes that are added to it, until one is below 255.
//! The last sequence ends after its literals.

use alloc::vec::Vec;
use core::ptr;

#[cfg(feature = "builder")]
pub use crate::builder::compress;

pub(crate) const MIN_MATCH: usize = 3;
pub(crate) const LONG_LITERALS: usize = 3;
pub(crate) const LONG_MATCH: usize = 15;

/// Both buffers run on for this many bytes, so that copies may go by whole words.
const SLACK: usize = 32;

/// `None` unless `stream` expands to exactly `size` bytes.
#[inline(never)] // So that a profile shows it.
pub fn expand(stream: &[u8], size: usize) -> Option<Vec<u8>> {
    let input = [stream, &[0; SLACK]].concat();
    let mut output = Vec::<u8>::with_capacity(size + SLACK);
    // SAFETY: at the top of the loop `from < input_end` and `to <= output_end`. A sequence reads at most its token,
    // a count that stops at the padding's first zero, literals that were checked to fit, a distance of four bytes
    // and another such count. Every copy is checked to fit, and overruns by less than `SLACK`. A match starts in
    // bytes already written, and takes each byte that counts only after it was written.
    unsafe {
        let (mut from, mut to) = (input.as_ptr(), output.as_mut_ptr());
        let (start, input_end, output_end) = (to, from.add(stream.len()), to.add(size));
        let mut distance = usize::MAX;
        while from < input_end {
            let token = usize::from(*from);
            from = from.add(1);

            let mut literals = token >> 4 & 3;
            if literals == LONG_LITERALS {
                literals += count(&mut from);
                if from.addr() + literals > input_end.addr() || to.addr() + literals > output_end.addr() {
                    return None;
                }
                copy_words(from, to, literals);
            } else {
                copy::<2>(from, to);
            }
            (from, to) = (from.add(literals), to.add(literals));
            if from >= input_end && to >= output_end {
                break;
            }

            if let width @ 1.. = token >> 6 {
                distance = (u32::from_le(from.cast::<u32>().read_unaligned()) & !(u32::MAX << (8 * width))) as usize;
                from = from.add(width);
            }
            let mut length = (token & 15) + MIN_MATCH;
            if token & 15 == LONG_MATCH {
                length += count(&mut from);
            }
            if distance.wrapping_sub(1) >= to.addr() - start.addr() || to.addr() + length > output_end.addr() {
                return None;
            }
            let source = to.sub(distance);
            if distance >= 8 {
                copy_words(source, to, length);
            } else {
                (0..length).for_each(|index| *to.add(index) = *source.add(index));
            }
            to = to.add(length);
        }
        if from != input_end || to != output_end {
            return None;
        }
        output.set_len(size);
    }
    Some(output)
}

/// # Safety
/// A byte below 255 must follow `from`.
#[inline(always)]
unsafe fn count(from: &mut *const u8) -> usize {
    let mut sum = 0;
    loop {
        // SAFETY: no byte so far was the one that the caller promises.
        let byte = unsafe { from.read() };
        *from = from.wrapping_add(1);
        sum += usize::from(byte);
        if byte != u8::MAX {
            return sum;
        }
    }
}

/// # Safety
/// Both pointers must be valid for `length + 16` bytes.
#[inline(always)]
unsafe fn copy_words(mut from: *const u8, mut to: *mut u8, length: usize) {
    // SAFETY: the last round starts within `length` bytes.
    unsafe {
        let end = to.add(length);
        loop {
            copy::<8>(from, to);
            copy::<8>(from.add(8), to.add(8));
            (from, to) = (from.add(16), to.add(16));
            if to >= end {
                return;
            }
        }
    }
}

/// # Safety
/// Both pointers must be valid for `N` bytes, which need not be initialised.
#[inline(always)]
unsafe fn copy<const N: usize>(from: *const u8, to: *mut u8) {
    // SAFETY: as the caller promises.
    unsafe { ptr::copy(from, to, N) }
}
