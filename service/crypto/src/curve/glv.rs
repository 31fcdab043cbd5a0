//! Splits a scalar in two of half the length (Gallant, Lambert and Vanstone).
//!
//! On our curves `(x, y) -> (beta * x, y)` multiplies a point by some `lambda`, so `k * P` can be had as
//! `k1 * P + k2 * (lambda * P)` with half the doublings.

use super::limbs::{self, Limbs};

/// A signed integer of 128 bits.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Half {
    pub(crate) size: u128,
    pub(crate) negative: bool,
}

/// A short basis `(a1, -b1)`, `(a2, b2)` of the pairs with `a + b * lambda = 0` modulo the order `n`.
///
/// `a1 + a2` and `b1 + b2` must be well under 2^129, which bounds the halves.
pub(crate) struct Lattice {
    pub(crate) a1: Limbs,
    pub(crate) b1: Limbs,
    pub(crate) a2: Limbs,
    pub(crate) b2: Limbs,
    /// `2^320 * b2 / n` and `2^320 * b1 / n`.
    pub(crate) ratios: [Limbs; 2],
}

impl Lattice {
    /// Subtracts the nearest lattice point from `(scalar, 0)`. The scalar must be less than the order.
    pub(crate) fn split(&self, scalar: &Limbs) -> [Half; 2] {
        let [c1, c2] = self.ratios.each_ref().map(|ratio| {
            let wide = product(scalar, ratio);
            limbs::add(&[wide[5], wide[6], wide[7], 0], &[wide[4] >> 63, 0, 0, 0]).0
        });
        let low = |a, b| *product(a, b).first_chunk().expect("four of eight words");
        let first = limbs::sub(&limbs::sub(scalar, &low(&c1, &self.a1)).0, &low(&c2, &self.a2)).0;
        let second = limbs::sub(&low(&c1, &self.b1), &low(&c2, &self.b2)).0;
        [first, second].map(|half| {
            let (low, negative) = (u128::from(half[1]) << 64 | u128::from(half[0]), half[3] != 0);
            debug_assert_eq!(half[2..], [if negative { u64::MAX } else { 0 }; 2]);
            Half { size: if negative { low.wrapping_neg() } else { low }, negative }
        })
    }
}

#[inline(never)]
fn product(a: &Limbs, b: &Limbs) -> [u64; 8] {
    limbs::mul(a, b)
}
