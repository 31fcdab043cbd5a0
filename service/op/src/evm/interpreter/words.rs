//! Operations on 256-bit words, for a machine that charges by the instruction and has few registers.

use alloy_primitives::U256;
use core::ptr;

#[inline(always)]
pub(super) fn from_bool(value: bool) -> U256 {
    U256::from_limbs([value.into(), 0, 0, 0])
}

/// Reads up to 32 big-endian bytes.
#[inline(always)]
pub(super) fn from_bytes<const N: usize>(bytes: &[u8; N]) -> U256 {
    let limb = |index: usize| match N.saturating_sub(8 * index) {
        0 => 0,
        end @ 8.. => u64::from_be_bytes(*bytes[..end].last_chunk().expect("it has eight bytes")),
        end if N >= 8 => u64::from_be_bytes(*bytes.first_chunk().expect("it has eight bytes")) >> (64 - 8 * end),
        _ => bytes.iter().fold(0, |limb, &byte| limb << 8 | u64::from(byte)),
    };
    U256::from_limbs([limb(0), limb(1), limb(2), limb(3)])
}

#[inline(always)]
pub(super) fn to_bytes(word: &U256, bytes: &mut [u8; 32]) {
    for (chunk, limb) in bytes.as_chunks_mut().0.iter_mut().zip(word.as_limbs().iter().rev()) {
        *chunk = limb.to_be_bytes();
    }
}

// Volatile accesses keep their order. Otherwise the compiler loads every limb first, and runs out of registers.

#[inline(always)]
fn get(word: &U256, index: usize) -> u64 {
    // SAFETY: it is a reference.
    unsafe { ptr::read_volatile(&word.as_limbs()[index]) }
}

#[inline(always)]
fn set(word: &mut U256, index: usize, limb: u64) {
    // SAFETY: it is a reference, and any limbs make a word of 256 bits.
    unsafe { ptr::write_volatile(&mut word.as_limbs_mut()[index], limb) }
}

/// # Safety
/// `to` must be valid for writing.
#[inline(always)]
pub(super) unsafe fn copy(from: &U256, to: *mut U256) {
    for index in 0..4 {
        // SAFETY: a word is four limbs and nothing else.
        unsafe { to.cast::<u64>().add(index).write_volatile(get(from, index)) }
    }
}

#[inline(always)]
pub(super) fn swap(a: &mut U256, b: &mut U256) {
    for index in 0..4 {
        let limbs = (get(a, index), get(b, index));
        set(a, index, limbs.1);
        set(b, index, limbs.0);
    }
}

/// Replaces each limb of `b`, from the lowest.
#[inline(always)]
pub(super) fn zip(a: &U256, b: &mut U256, mut operation: impl FnMut(u64, u64) -> u64) {
    for index in 0..4 {
        set(b, index, operation(get(a, index), get(b, index)));
    }
}

/// `b = a + b`.
#[inline(always)]
pub(super) fn add(a: &U256, b: &mut U256) {
    if get(a, 1) | get(a, 2) | get(a, 3) == 0
        && let Some(sum) = get(a, 0).checked_add(get(b, 0))
    {
        return set(b, 0, sum);
    }
    let mut carry = false;
    zip(a, b, |a, b| {
        let sum;
        (sum, carry) = a.carrying_add(b, carry);
        sum
    });
}

/// `b = a - b`.
#[inline(always)]
pub(super) fn sub(a: &U256, b: &mut U256) {
    let mut borrow = false;
    zip(a, b, |a, b| {
        let difference;
        (difference, borrow) = a.borrowing_sub(b, borrow);
        difference
    });
}

#[inline(always)]
pub(super) fn is_zero(word: &U256) -> bool {
    let limbs = word.as_limbs();
    limbs[0] == 0 && limbs[1] | limbs[2] | limbs[3] == 0
}

#[inline(always)]
pub(super) fn equal(a: &U256, b: &U256) -> bool {
    let (a, b) = (a.as_limbs(), b.as_limbs());
    a[0] == b[0] && a[1] == b[1] && a[2] == b[2] && a[3] == b[3]
}

#[inline(always)]
pub(super) fn less(a: &U256, b: &U256) -> bool {
    let (a, b) = (a.as_limbs(), b.as_limbs());
    if a[3] != b[3] { a[3] < b[3] } else { lower_less(a, b) }
}

#[inline(always)]
pub(super) fn signed_less(a: &U256, b: &U256) -> bool {
    let (a, b) = (a.as_limbs(), b.as_limbs());
    if a[3] != b[3] { (a[3] as i64) < b[3] as i64 } else { lower_less(a, b) }
}

#[inline(always)]
fn lower_less(a: &[u64; 4], b: &[u64; 4]) -> bool {
    if a[2] != b[2] {
        a[2] < b[2]
    } else if a[1] != b[1] {
        a[1] < b[1]
    } else {
        a[0] < b[0]
    }
}

/// Fills the bytes above `byte`, counted from the lowest, with its sign.
#[inline(always)]
pub(super) fn extend_sign(byte: u64, word: &mut U256) {
    if byte < 31 {
        let (index, unused) = (byte as usize / 8, 56 - byte % 8 * 8);
        let limb = ((get(word, index) << unused) as i64) >> unused;
        set(word, index, limb as u64);
        (index + 1..4).for_each(|index| set(word, index, (limb >> 63) as u64));
    }
}

/// The lowest limbs of two words, if those are all that they have.
#[inline(always)]
fn small(a: &U256, b: &U256) -> Option<(u64, u64)> {
    let (a, b) = (a.as_limbs(), b.as_limbs());
    (a[1] | a[2] | a[3] | b[1] | b[2] | b[3] == 0).then_some((a[0], b[0]))
}

#[inline(never)]
pub(super) fn mul(a: &U256, b: &U256) -> U256 {
    small(a, b).map_or_else(|| a.wrapping_mul(*b), |(a, b)| U256::from(u128::from(a) * u128::from(b)))
}

/// Zero for a zero divisor.
#[inline(never)]
pub(super) fn div(a: &U256, b: &U256) -> U256 {
    match small(a, b) {
        Some((a, b)) => U256::from(a.checked_div(b).unwrap_or(0)),
        // Old compilers shift by dividing.
        None if b.is_power_of_two() => shift_right(a, &U256::from(b.trailing_zeros())),
        None => a.checked_div(*b).unwrap_or_default(),
    }
}

/// A shift as whole limbs and bits. Four limbs shift everything out.
#[inline(always)]
fn places(shift: &U256) -> (u64, u32) {
    let [low, a, b, c] = *shift.as_limbs();
    (if a | b | c == 0 { low / 64 } else { 4 }, low as u32 % 64)
}

#[inline(always)]
pub(super) fn shift_left(word: &U256, shift: &U256) -> U256 {
    let ([a, b, c, d], (limbs, bits)) = (word.as_limbs(), places(shift));
    let join = |high: &u64, low: &u64| high << bits | low >> 1 >> (63 - bits);
    U256::from_limbs(match limbs {
        0 => [a << bits, join(b, a), join(c, b), join(d, c)],
        1 => [0, a << bits, join(b, a), join(c, b)],
        2 => [0, 0, a << bits, join(b, a)],
        3 => [0, 0, 0, a << bits],
        _ => [0; 4],
    })
}

#[inline(always)]
pub(super) fn shift_right(word: &U256, shift: &U256) -> U256 {
    let ([a, b, c, d], (limbs, bits)) = (word.as_limbs(), places(shift));
    let join = |low: &u64, high: &u64| low >> bits | high << 1 << (63 - bits);
    U256::from_limbs(match limbs {
        0 => [join(a, b), join(b, c), join(c, d), d >> bits],
        1 => [join(b, c), join(c, d), d >> bits, 0],
        2 => [join(c, d), d >> bits, 0, 0],
        3 => [d >> bits, 0, 0, 0],
        _ => [0; 4],
    })
}
