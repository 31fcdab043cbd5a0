//! The base field and its quadratic extension.

use core::array;

use crate::curve::{
    Field, Modulus, Residue,
    limbs::{self, Limbs, hex, mul_add},
};

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) struct Prime;

impl Modulus for Prime {
    const VALUE: Limbs = hex("30644e72e131a029b85045b68181585d97816a916871ca8d3c208c16d87cfd47");

    #[cfg(target_env = "polkavm")]
    #[inline(always)]
    fn add(a: &Fp, b: &Fp) -> Fp {
        jam_rollup_bn254_add(a, b)
    }

    #[cfg(target_env = "polkavm")]
    #[inline(always)]
    fn sub(a: &Fp, b: &Fp) -> Fp {
        jam_rollup_bn254_sub(a, b)
    }

    #[cfg(target_env = "polkavm")]
    #[inline(always)]
    fn mul(a: &Fp, b: &Fp) -> Fp {
        dot(array::from_ref(a), array::from_ref(b))
    }
}

pub(super) type Fp = Residue<Prime>;

#[cfg(target_env = "polkavm")]
core::arch::global_asm!(include_str!("../function.s"), include_str!("field.s"), ".purgem function");

// SAFETY: the routines follow the C convention, read their operands and write only their result.
#[cfg(target_env = "polkavm")]
unsafe extern "C" {
    safe fn jam_rollup_bn254_add(a: &Fp, b: &Fp) -> Fp;
    safe fn jam_rollup_bn254_sub(a: &Fp, b: &Fp) -> Fp;
    safe fn jam_rollup_bn254_dot1(a: &[Fp; 1], b: &[Fp; 1]) -> Fp;
    safe fn jam_rollup_bn254_dot2(a: &[Fp; 2], b: &[Fp; 2]) -> Fp;
    safe fn jam_rollup_bn254_dot4(a: &[Fp; 4], b: &[Fp; 4]) -> Fp;
    safe fn jam_rollup_bn254_dot6(a: &[Fp; 6], b: &[Fp; 6]) -> Fp;
}

/// The sum of the products of `a` and `b`, with one reduction for all.
#[cfg(target_env = "polkavm")]
#[inline(always)]
fn dot<const N: usize>(a: &[Fp; N], b: &[Fp; N]) -> Fp {
    const { assert!(matches!(N, 1 | 2 | 4 | 6)) };
    match N {
        1 => jam_rollup_bn254_dot1(window(a, 0), window(b, 0)),
        2 => jam_rollup_bn254_dot2(window(a, 0), window(b, 0)),
        4 => jam_rollup_bn254_dot4(window(a, 0), window(b, 0)),
        _ => jam_rollup_bn254_dot6(window(a, 0), window(b, 0)),
    }
}

#[cfg(not(target_env = "polkavm"))]
fn dot<const N: usize>(a: &[Fp; N], b: &[Fp; N]) -> Fp {
    (1..N).fold(a[0].mul(&b[0]), |sum, i| sum.add(&a[i].mul(&b[i])))
}

#[inline(always)]
fn window<const N: usize>(elements: &[Fp], start: usize) -> &[Fp; N] {
    elements[start..].first_chunk().expect("the window is within the elements")
}

/// `re + im * i`, where `i^2 = -1`. An array, so that a run of them is a run of `Fp`.
pub(super) type Fp2 = [Fp; 2];

pub(super) const fn constant(re: &str, im: &str) -> Fp2 {
    [Fp::new(&hex(re)), Fp::new(&hex(im))]
}

#[inline(always)]
pub(super) fn conjugate([re, im]: &Fp2) -> Fp2 {
    [*re, im.neg()]
}

#[inline(always)]
pub(super) fn scale([re, im]: &Fp2, by: &Fp) -> Fp2 {
    [re.mul(by), im.mul(by)]
}

/// The product with `xi = 9 + i`, on which the tower is built.
#[inline(always)]
pub(super) fn times_xi([re, im]: &Fp2) -> Fp2 {
    [nine_times_plus(re, &limbs::sub(&Prime::VALUE, im.raw()).0), nine_times_plus(im, re.raw())]
}

/// `9 * a + b`, where `b` is a Montgomery form of at most `p`.
#[inline(always)]
fn nine_times_plus(a: &Fp, b: &Limbs) -> Fp {
    /// Multiples of `p`, modulo 2^256.
    static MULTIPLES: [Limbs; 16] = {
        let (mut multiples, mut i) = ([[0; 4]; 16], 1);
        while i < 16 {
            multiples[i] = limbs::add(&multiples[i - 1], &Prime::VALUE).0;
            i += 1;
        }
        multiples
    };
    let a = a.raw();
    // The top words give the quotient or one less, so what is left is under `2p` and its 257th bit does not matter.
    let quotient = (9 * (a[3] >> 2) + (b[3] >> 2)) / ((Prime::VALUE[3] >> 2) + 1);
    let mut carry = 0;
    let sum = array::from_fn(|i| {
        let low;
        (low, carry) = mul_add(a[i], 9, b[i], carry);
        low
    });
    Fp::from_raw(limbs::sub(&sum, &MULTIPLES[quotient as usize % 16]).0)
}

/// `N / 2` elements of `Fp2`, laid out to be multiplied with others and summed.
///
/// On this machine a modular addition costs a third of an unreduced product, so plain sums of products do as well
/// as Karatsuba's method, with far less bookkeeping.
pub(super) struct Factors<const N: usize> {
    for_re: [Fp; N],
    for_im: [Fp; N],
}

impl<const N: usize> Factors<N> {
    #[inline(always)]
    pub(super) fn new<const HALF: usize>(factors: [&Fp2; HALF]) -> Self {
        const { assert!(N == 2 * HALF) };
        let mut laid = Self { for_re: [Fp::ZERO; N], for_im: [Fp::ZERO; N] };
        for (i, [re, im]) in factors.into_iter().enumerate() {
            (laid.for_re[2 * i], laid.for_re[2 * i + 1]) = (*re, im.neg());
            (laid.for_im[2 * i], laid.for_im[2 * i + 1]) = (*im, *re);
        }
        laid
    }

    /// The sum of each factor times an element of `others`, from `start` on.
    #[inline(always)]
    pub(super) fn dot(&self, others: &[Fp2], start: usize) -> Fp2 {
        let others = window(others.as_flattened(), 2 * start);
        [dot(others, &self.for_re), dot(others, &self.for_im)]
    }
}

impl Field for Fp2 {
    const ZERO: Self = [Fp::ZERO; 2];
    const ONE: Self = [Fp::ONE, Fp::ZERO];

    #[inline(always)]
    fn is_zero(&self) -> bool {
        self[0].is_zero() && self[1].is_zero()
    }

    #[inline(always)]
    fn add(&self, other: &Self) -> Self {
        [self[0].add(&other[0]), self[1].add(&other[1])]
    }

    #[inline(always)]
    fn sub(&self, other: &Self) -> Self {
        [self[0].sub(&other[0]), self[1].sub(&other[1])]
    }

    #[inline(always)]
    fn neg(&self) -> Self {
        [self[0].neg(), self[1].neg()]
    }

    #[inline(always)]
    fn halve(&self) -> Self {
        [self[0].halve(), self[1].halve()]
    }

    #[inline(never)]
    fn mul(&self, other: &Self) -> Self {
        [dot(self, &conjugate(other)), dot(self, &[other[1], other[0]])]
    }

    #[inline(never)]
    fn square(&self) -> Self {
        let [re, im] = self;
        [re.add(im).mul(&re.sub(im)), re.double().mul(im)]
    }

    fn invert(&self) -> Self {
        scale(&conjugate(self), &dot(self, self).invert())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_product_with_xi_is_a_product() {
        let ninths = (1..9).map(|count| *Fp::new(&[9, 0, 0, 0]).invert().mul(&Fp::from_raw([count, 0, 0, 0])).raw());
        let samples = limbs::samples(&Prime::VALUE, 400).into_iter().chain(ninths);
        let samples: alloc::vec::Vec<_> =
            samples.filter(|limbs| limbs::less(limbs, &Prime::VALUE)).map(Fp::from_raw).collect();
        for (re, im) in samples.iter().flat_map(|re| samples.iter().map(move |im| (*re, *im))) {
            assert_eq!(times_xi(&[re, im]), [re, im].mul(&constant("9", "1")));
        }
    }
}
