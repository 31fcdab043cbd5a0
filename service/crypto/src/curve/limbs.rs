//! Unsigned 256-bit integers.

/// Four words, the lowest first.
pub(crate) type Limbs = [u64; 4];

/// A constant from up to 64 hexadecimal digits.
pub(crate) const fn hex(digits: &str) -> Limbs {
    let (digits, mut limbs, mut i) = (digits.as_bytes(), [0; 4], 0);
    while i < digits.len() {
        let digit = (digits[digits.len() - 1 - i] as char).to_digit(16).expect("a hexadecimal digit");
        limbs[i / 16] |= (digit as u64) << (4 * (i % 16));
        i += 1;
    }
    limbs
}

#[inline(always)]
pub(crate) fn from_bytes(big_endian: &[u8; 32]) -> Limbs {
    let words = big_endian.as_chunks().0;
    [3, 2, 1, 0].map(|i| u64::from_be_bytes(words[i]))
}

#[inline(always)]
pub(crate) fn to_bytes(limbs: &Limbs) -> [u8; 32] {
    let mut bytes = [0; 32];
    for (word, limb) in bytes.as_chunks_mut().0.iter_mut().zip(limbs.iter().rev()) {
        *word = limb.to_be_bytes();
    }
    bytes
}

#[inline(always)]
pub(crate) const fn less(a: &Limbs, b: &Limbs) -> bool {
    let mut i = 3;
    while i > 0 {
        if a[i] != b[i] {
            return a[i] < b[i];
        }
        i -= 1;
    }
    a[0] < b[0]
}

/// The sum modulo 2^256, and whether it wrapped.
#[inline(always)]
pub(crate) const fn add(a: &Limbs, b: &Limbs) -> (Limbs, bool) {
    let (mut sum, mut carry, mut i) = ([0; 4], false, 0);
    while i < 4 {
        let (partial, first) = a[i].overflowing_add(b[i]);
        let (limb, second) = partial.overflowing_add(carry as u64);
        (sum[i], carry) = (limb, first | second);
        i += 1;
    }
    (sum, carry)
}

/// The difference modulo 2^256, and whether it wrapped.
#[inline(always)]
pub(crate) const fn sub(a: &Limbs, b: &Limbs) -> (Limbs, bool) {
    let (mut difference, mut borrow, mut i) = ([0; 4], false, 0);
    while i < 4 {
        let partial = a[i].wrapping_sub(b[i]);
        (difference[i], borrow) = (partial.wrapping_sub(borrow as u64), (a[i] < b[i]) | (partial < borrow as u64));
        i += 1;
    }
    (difference, borrow)
}

/// Half of `value` modulo an odd number.
#[inline(always)]
pub(crate) fn halve(value: &Limbs, modulus: &Limbs) -> Limbs {
    let shift = |[a, b, c, d]: Limbs, top: bool| {
        [a >> 1 | b << 63, b >> 1 | c << 63, c >> 1 | d << 63, d >> 1 | u64::from(top) << 63]
    };
    if value[0].is_multiple_of(2) {
        return shift(*value, false);
    }
    let (even, top) = add(value, modulus);
    shift(even, top)
}

/// `a * b + c + d`, low word first. It cannot overflow.
#[inline(always)]
pub(crate) const fn mul_add(a: u64, b: u64, c: u64, d: u64) -> (u64, u64) {
    let wide = a as u128 * b as u128 + c as u128 + d as u128;
    (wide as u64, (wide >> 64) as u64)
}

/// The whole product.
#[inline(always)]
pub(crate) const fn mul(a: &Limbs, b: &Limbs) -> [u64; 8] {
    let (mut product, mut i) = ([0; 8], 0);
    while i < 4 {
        let (mut carry, mut j) = (0, 0);
        while j < 4 {
            (product[i + j], carry) = mul_add(a[j], b[i], product[i + j], carry);
            j += 1;
        }
        product[i + 4] = carry;
        i += 1;
    }
    product
}

/// Integers at which carries and reductions go wrong, then random ones that are rich in such words.
#[cfg(test)]
pub(crate) fn samples(modulus: &Limbs, random: usize) -> alloc::vec::Vec<Limbs> {
    use rand::{Rng, SeedableRng};
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(modulus[0]);
    let near = |base: Limbs| [0, 1, 2].map(|step| [add(&base, &[step, 0, 0, 0]).0, sub(&base, &[step, 0, 0, 0]).0]);
    let edges = [[0; 4], *modulus, [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1 << 63]].map(near);
    let mut word = |i: usize| match rng.random_range(0..8) {
        0 => rng.random_range(0..3),
        1 | 2 => !rng.random_range(0..3),
        3 => modulus[i],
        _ => rng.random(),
    };
    edges.into_iter().flatten().flatten().chain((0..random).map(|_| [0, 1, 2, 3].map(&mut word))).collect()
}
