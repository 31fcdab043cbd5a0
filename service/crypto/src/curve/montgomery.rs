//! Integers modulo any odd prime of up to 256 bits, in Montgomery's form.

use core::marker::PhantomData;

use super::{
    Field, inverse,
    limbs::{self, Limbs, mul_add},
};

pub(crate) trait Modulus: Copy + Eq {
    const VALUE: Limbs;
    /// See [`Field::A_IS_MINUS_THREE`].
    const A_IS_MINUS_THREE: bool = false;

    // A modulus with optimised routines overrides these three.

    #[inline(never)]
    fn add(a: &Residue<Self>, b: &Residue<Self>) -> Residue<Self> {
        Residue(Residue::<Self>::sum(&a.0, &b.0), PhantomData)
    }

    #[inline(never)]
    fn sub(a: &Residue<Self>, b: &Residue<Self>) -> Residue<Self> {
        let (difference, borrow) = limbs::sub(&a.0, &b.0);
        Residue(if borrow { limbs::add(&difference, &Self::VALUE).0 } else { difference }, PhantomData)
    }

    #[inline(always)]
    fn mul(a: &Residue<Self>, b: &Residue<Self>) -> Residue<Self> {
        Residue(Residue::<Self>::product(&a.0, &b.0), PhantomData)
    }
}

/// Holds `x * 2^256`, fully reduced.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[repr(C)]
pub(crate) struct Residue<M>(Limbs, PhantomData<M>);

impl<M: Modulus> Residue<M> {
    /// `-1 / M` modulo 2^64. Each of Newton's steps doubles the bits that are right.
    const NEGATED_INVERSE: u64 = {
        let (mut inverse, mut bits) = (1u64, 1);
        while bits < 64 {
            inverse = inverse.wrapping_mul(2u64.wrapping_sub(M::VALUE[0].wrapping_mul(inverse)));
            bits *= 2;
        }
        inverse.wrapping_neg()
    };
    const R_SQUARED: Limbs = Self::power_of_two(512);
    const R_CUBED: Limbs = Self::power_of_two(768);

    const fn power_of_two(mut exponent: u32) -> Limbs {
        let mut power = [1, 0, 0, 0];
        while exponent > 0 {
            power = Self::reduce_once(limbs::add(&power, &power));
            exponent -= 1;
        }
        power
    }

    #[inline(always)]
    const fn reduce_once((value, overflow): (Limbs, bool)) -> Limbs {
        if overflow || !limbs::less(&value, &M::VALUE) { limbs::sub(&value, &M::VALUE).0 } else { value }
    }

    /// `a * b / 2^256`. One of the two must be reduced.
    #[inline(never)]
    const fn product(a: &Limbs, b: &Limbs) -> Limbs {
        let (mut t, mut overflow, mut i) = (limbs::mul(a, b), false, 0);
        while i < 4 {
            let (times, mut carry, mut j) = (t[i].wrapping_mul(Self::NEGATED_INVERSE), 0, 0);
            while j < 4 {
                (t[i + j], carry) = mul_add(times, M::VALUE[j], t[i + j], carry);
                j += 1;
            }
            let (top, above) = mul_add(t[i + 4], 1, carry, overflow as u64);
            (t[i + 4], overflow) = (top, above != 0);
            i += 1;
        }
        Self::reduce_once(([t[4], t[5], t[6], t[7]], overflow))
    }

    /// The residue of any integer.
    pub(crate) const fn new(value: &Limbs) -> Self {
        Self(Self::product(value, &Self::R_SQUARED), PhantomData)
    }

    /// From Montgomery's form, which must be under twice the modulus.
    #[inline(always)]
    pub(crate) fn from_raw(raw: Limbs) -> Self {
        Self(Self::reduce_once((raw, false)), PhantomData)
    }

    #[inline(always)]
    pub(crate) fn raw(&self) -> &Limbs {
        &self.0
    }

    /// The least integer with this residue.
    pub(crate) fn to_limbs(self) -> Limbs {
        self.times(&[1, 0, 0, 0])
    }

    /// The reduced product with any integer, which saves converting it to this form and the result back.
    pub(crate) fn times(&self, value: &Limbs) -> Limbs {
        Self::product(&self.0, value)
    }

    /// The sum of two reduced integers.
    pub(crate) fn sum(a: &Limbs, b: &Limbs) -> Limbs {
        Self::reduce_once(limbs::add(a, b))
    }
}

impl<M: Modulus> Field for Residue<M> {
    const ZERO: Self = Self([0; 4], PhantomData);
    const ONE: Self = Self(Self::power_of_two(256), PhantomData);
    const A_IS_MINUS_THREE: bool = M::A_IS_MINUS_THREE;

    #[inline(always)]
    fn is_zero(&self) -> bool {
        self.0.iter().all(|&limb| limb == 0)
    }

    #[inline(always)]
    fn add(&self, other: &Self) -> Self {
        M::add(self, other)
    }

    #[inline(always)]
    fn sub(&self, other: &Self) -> Self {
        M::sub(self, other)
    }

    #[inline(always)]
    fn mul(&self, other: &Self) -> Self {
        M::mul(self, other)
    }

    #[inline(never)]
    fn neg(&self) -> Self {
        if self.is_zero() { *self } else { Self(limbs::sub(&M::VALUE, &self.0).0, PhantomData) }
    }

    #[inline(never)]
    fn halve(&self) -> Self {
        Self(limbs::halve(&self.0, &M::VALUE), PhantomData)
    }

    fn invert(&self) -> Self {
        Self(Self::product(&inverse(&self.0, &M::VALUE, Self::NEGATED_INVERSE), &Self::R_CUBED), PhantomData)
    }
}
