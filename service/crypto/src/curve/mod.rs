//! Arithmetic that our curves share.
//!
//! All of it takes variable time, so it is for public values only. It counts on what PolkaVM makes cheap: a branch
//! or a multiplication costs as much as an addition, and an inversion as much as seventy field multiplications.

mod glv;
mod inverse;
pub(crate) mod limbs;
mod montgomery;
mod multiply;
mod point;
mod sums;

pub(crate) use glv::{Half, Lattice};
pub(crate) use inverse::inverse;
pub(crate) use montgomery::{Modulus, Residue};
pub(crate) use multiply::{Term, multiply, sparse_digits};
pub(crate) use point::{Affine, Jacobian, Slope};

/// Operands are borrowed, because a copy of one costs as much as a quarter of an addition.
pub(crate) trait Field: Copy {
    const ZERO: Self;
    const ONE: Self;
    /// Whether our curve over this field is `y^2 = x^3 - 3x + b`. Otherwise it is `y^2 = x^3 + b`.
    const A_IS_MINUS_THREE: bool = false;

    fn is_zero(&self) -> bool;
    fn add(&self, other: &Self) -> Self;
    fn sub(&self, other: &Self) -> Self;
    fn mul(&self, other: &Self) -> Self;
    fn halve(&self) -> Self;
    /// The inverse, or zero for zero.
    fn invert(&self) -> Self;

    #[inline(always)]
    fn square(&self) -> Self {
        self.mul(self)
    }

    #[inline(always)]
    fn neg(&self) -> Self {
        Self::ZERO.sub(self)
    }

    #[inline(always)]
    fn double(&self) -> Self {
        self.add(self)
    }

    #[inline(always)]
    fn triple(&self) -> Self {
        self.double().add(self)
    }
}
