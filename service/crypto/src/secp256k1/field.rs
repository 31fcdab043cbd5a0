//! Integers modulo `p = 2^256 - 2^32 - 977`.

use core::hint::cold_path;

use crate::curve::{
    Field, inverse,
    limbs::{self, Limbs},
};

/// 2^256 modulo `p`.
const FOLD: u64 = (1 << 32) + 977;
const P: Limbs = [FOLD.wrapping_neg(), u64::MAX, u64::MAX, u64::MAX];
/// `-1 / p` modulo 2^64.
const NEGATED_INVERSE: u64 = 0xd838_091d_d225_3531;

/// Any 256-bit integer stands for its residue, so the smallest residues have two forms.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(super) struct Element(pub(super) Limbs);

#[cfg(target_env = "polkavm")]
core::arch::global_asm!(include_str!("../function.s"), include_str!("field.s"), ".purgem function");

// SAFETY: the routines follow the C convention, read their operands and write only their result.
#[cfg(target_env = "polkavm")]
unsafe extern "C" {
    safe fn jam_rollup_secp256k1_sub(a: &Element, b: &Element) -> Element;
    safe fn jam_rollup_secp256k1_mul(a: &Element, b: &Element) -> Element;
    safe fn jam_rollup_secp256k1_square(a: &Element) -> Element;
}

impl Element {
    /// `None` from `p` up.
    pub(super) fn from_bytes(bytes: &[u8; 32]) -> Option<Self> {
        let limbs = limbs::from_bytes(bytes);
        limbs::less(&limbs, &P).then_some(Self(limbs))
    }

    pub(super) fn reduced(&self) -> Limbs {
        if limbs::less(&self.0, &P) { self.0 } else { limbs::sub(&self.0, &P).0 }
    }

    pub(super) fn to_bytes(self) -> [u8; 32] {
        limbs::to_bytes(&self.reduced())
    }

    pub(super) fn is_odd(&self) -> bool {
        self.reduced()[0] % 2 == 1
    }

    /// A square root, if there is one: the power `(p + 1) / 4`.
    pub(super) fn sqrt(&self) -> Option<Self> {
        // The exponent's bits are 223 ones, a zero, 22 ones, four zeros, two ones and two zeros.
        let join = |high: &Self, shift: u32, low: &Self| high.squared(shift).mul(low);
        let ones2 = join(self, 1, self);
        let ones3 = join(&ones2, 1, self);
        let ones9 = join(&join(&ones3, 3, &ones3), 3, &ones3);
        let ones11 = join(&ones9, 2, &ones2);
        let ones22 = join(&ones11, 11, &ones11);
        let ones44 = join(&ones22, 22, &ones22);
        let ones88 = join(&ones44, 44, &ones44);
        let ones223 = join(&join(&join(&ones88, 88, &ones88), 44, &ones44), 3, &ones3);
        let root = join(&join(&ones223, 23, &ones22), 6, &ones2).squared(2);
        root.square().sub(self).is_zero().then_some(root)
    }

    #[inline(never)]
    fn squared(&self, times: u32) -> Self {
        (0..times).fold(*self, |power, _| power.square())
    }
}

impl Field for Element {
    const ZERO: Self = Self([0; 4]);
    const ONE: Self = Self([1, 0, 0, 0]);

    #[inline(always)]
    fn is_zero(&self) -> bool {
        match self.0 {
            [0, rest @ ..] => rest == [0; 3],
            limbs => limbs[0] == P[0] && limbs == P,
        }
    }

    #[inline(never)]
    fn add(&self, other: &Self) -> Self {
        let (mut sum, carry) = limbs::add(&self.0, &other.0);
        let rare;
        (sum[0], rare) = sum[0].overflowing_add(u64::from(carry) * FOLD);
        if rare {
            cold_path();
            let (mut sum, carry) = limbs::add(&sum, &[0, 1, 0, 0]);
            // Having wrapped twice, it is less than `FOLD`.
            sum[0] += u64::from(carry) * FOLD;
            return Self(sum);
        }
        Self(sum)
    }

    #[cfg(target_env = "polkavm")]
    #[inline(always)]
    fn sub(&self, other: &Self) -> Self {
        jam_rollup_secp256k1_sub(self, other)
    }

    #[cfg(not(target_env = "polkavm"))]
    fn sub(&self, other: &Self) -> Self {
        self.add(&Self(limbs::sub(&P, &other.reduced()).0))
    }

    #[inline(never)]
    fn halve(&self) -> Self {
        Self(limbs::halve(&self.0, &P))
    }

    #[cfg(target_env = "polkavm")]
    #[inline(always)]
    fn mul(&self, other: &Self) -> Self {
        jam_rollup_secp256k1_mul(self, other)
    }

    #[cfg(target_env = "polkavm")]
    #[inline(always)]
    fn square(&self) -> Self {
        jam_rollup_secp256k1_square(self)
    }

    #[cfg(not(target_env = "polkavm"))]
    fn mul(&self, other: &Self) -> Self {
        let (wide, mut low, mut carry) = (limbs::mul(&self.0, &other.0), [0; 4], 0);
        for i in 0..4 {
            (low[i], carry) = limbs::mul_add(wide[i + 4], FOLD, wide[i], carry);
        }
        let (first, second) = limbs::mul_add(carry, FOLD, 0, 0);
        Self(low).add(&Self([first, second, 0, 0]))
    }

    fn invert(&self) -> Self {
        Self(inverse(&self.reduced(), &P, NEGATED_INVERSE))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::curve::{Modulus, Residue};

    #[derive(Clone, Copy, Debug, Eq, PartialEq)]
    struct Prime;

    impl Modulus for Prime {
        const VALUE: Limbs = P;
    }

    #[test]
    fn folding_agrees_with_montgomerys_method() {
        let samples = limbs::samples(&P, 300);
        for a in &samples {
            let (fast, plain) = (Element(*a), Residue::<Prime>::new(a));
            assert_eq!(fast.is_zero(), plain.is_zero());
            assert_eq!(fast.halve().double().reduced(), plain.to_limbs());
            assert_eq!(fast.invert().mul(&fast).reduced(), [u64::from(!fast.is_zero()), 0, 0, 0]);
            assert!(fast.square().sqrt().is_some_and(|root| root.sub(&fast).is_zero() || root.add(&fast).is_zero()));
            assert_eq!(fast.square().neg().sqrt().is_some(), fast.is_zero());
            for b in &samples {
                let other = Residue::new(b);
                assert_eq!(fast.add(&Element(*b)).reduced(), plain.add(&other).to_limbs());
                assert_eq!(fast.sub(&Element(*b)).reduced(), plain.sub(&other).to_limbs());
                assert_eq!(fast.mul(&Element(*b)).reduced(), plain.mul(&other).to_limbs());
            }
        }
    }
}
