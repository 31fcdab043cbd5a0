//! The field of degree 12, where pairings take their values: `w^2 = v` and `v^3 = xi`.

use super::field::{Factors, Fp2, conjugate, constant, times_xi};
use crate::curve::Field;

/// `xi^(k * (p - 1) / 6)` for `k` from 1 to 5: what raising to `p` multiplies `w^k` by.
pub(super) const FROBENIUS: [Fp2; 5] = [
    constant(
        "1284b71c2865a7dfe8b99fdd76e68b605c521e08292f2176d60b35dadcc9e470",
        "246996f3b4fae7e6a6327cfe12150b8e747992778eeec7e5ca5cf05f80f362ac",
    ),
    constant(
        "2fb347984f7911f74c0bec3cf559b143b78cc310c2c3330c99e39557176f553d",
        "16c9e55061ebae204ba4cc8bd75a079432ae2a1d0b7c9dce1665d51c640fcba2",
    ),
    constant(
        "063cf305489af5dcdc5ec698b6e2f9b9dbaae0eda9c95998dc54014671a0135a",
        "07c03cbcac41049a0704b5a7ec796f2b21807dc98fa25bd282d37f632623b0e3",
    ),
    constant(
        "05b54f5e64eea80180f3c0b75a181e84d33365f7be94ec72848a1f55921ea762",
        "2c145edbe7fd8aee9f3a80b03b0b1c923685d2ea1bdec763c13b4711cd2b8126",
    ),
    constant(
        "0183c1e74f798649e93a3661a4353ff4425c459b55aa1bd32ea2c810eab7692f",
        "12acf2ca76fd0675a27fb246c7729f7db080cb99678e2ac024c6b8ee6e0c2c4b",
    ),
];

/// The coefficients of 1, `v` and `v^2`.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
struct Fp6([Fp2; 3]);

impl Fp6 {
    #[inline(never)]
    fn add(&self, Self([d, e, f]): &Self) -> Self {
        let Self([a, b, c]) = self;
        Self([a.add(d), b.add(e), c.add(f)])
    }

    #[inline(never)]
    fn sub(&self, Self([d, e, f]): &Self) -> Self {
        let Self([a, b, c]) = self;
        Self([a.sub(d), b.sub(e), c.sub(f)])
    }

    fn neg(&self) -> Self {
        Self(self.0.each_ref().map(Fp2::neg))
    }

    /// `self + v * other`.
    #[inline(never)]
    fn add_shifted(&self, Self([d, e, f]): &Self) -> Self {
        let Self([a, b, c]) = self;
        Self([a.add(&times_xi(f)), b.add(d), c.add(e)])
    }

    #[inline(never)]
    fn mul(&self, Self([d, e, f]): &Self) -> Self {
        let Self([a, b, c]) = self;
        // As coefficients of `v^-2` to `v^2`, each window of three makes one of the product's.
        let (run, factors) = ([times_xi(b), times_xi(c), *a, *b, *c], Factors::<6>::new([f, e, d]));
        Self([factors.dot(&run, 0), factors.dot(&run, 1), factors.dot(&run, 2)])
    }

    fn invert(&self) -> Self {
        let Self([a, b, c]) = self;
        let adjugate = Self([
            a.square().sub(&times_xi(&b.mul(c))),
            times_xi(&c.square()).sub(&a.mul(b)),
            b.square().sub(&a.mul(c)),
        ]);
        let over_norm = self.mul(&adjugate).0[0].invert();
        Self(adjugate.0.map(|coefficient| coefficient.mul(&over_norm)))
    }
}

/// `even + odd * w`.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) struct Fp12 {
    even: Fp6,
    odd: Fp6,
}

impl Fp12 {
    pub(super) const ONE: Self = Self { even: Fp6([Fp2::ONE, Fp2::ZERO, Fp2::ZERO]), odd: Fp6([Fp2::ZERO; 3]) };

    #[inline(never)]
    pub(super) fn mul(&self, other: &Self) -> Self {
        let (evens, odds) = (self.even.mul(&other.even), self.odd.mul(&other.odd));
        let all = self.even.add(&self.odd).mul(&other.even.add(&other.odd));
        Self { even: evens.add_shifted(&odds), odd: all.sub(&evens).sub(&odds) }
    }

    #[inline(never)]
    pub(super) fn square(&self) -> Self {
        let mixed = self.even.mul(&self.odd);
        let all = self.even.add(&self.odd).mul(&self.even.add_shifted(&self.odd));
        Self { even: all.sub(&mixed.add_shifted(&mixed)), odd: mixed.add(&mixed) }
    }

    /// The product with `1 + first * w + third * w^3`.
    #[inline(never)]
    pub(super) fn mul_line(&self, first: &Fp2, third: &Fp2) -> Self {
        let (Fp6([a, b, c]), Fp6([d, e, f])) = (&self.even, &self.odd);
        let line = Factors::<4>::new([third, first]);
        let (even, odd) = ([times_xi(c), *a], [times_xi(e), times_xi(f), *d]);
        Self {
            even: Fp6([a.add(&line.dot(&odd, 0)), b.add(&line.dot(&odd, 1)), c.add(&line.dot(&self.odd.0, 0))]),
            odd: Fp6([
                d.add(&line.dot(&even, 0)),
                e.add(&line.dot(&self.even.0, 0)),
                f.add(&line.dot(&self.even.0, 1)),
            ]),
        }
    }

    /// The power `p^6`, which in the cyclotomic subgroup is the inverse.
    #[inline(never)]
    pub(super) fn conjugate(&self) -> Self {
        Self { even: self.even, odd: self.odd.neg() }
    }

    pub(super) fn invert(&self) -> Self {
        let over_norm = self.even.mul(&self.even).add_shifted(&self.odd.mul(&self.odd).neg()).invert();
        Self { even: self.even.mul(&over_norm), odd: self.odd.mul(&over_norm).neg() }
    }

    /// The power `p`.
    #[inline(never)]
    pub(super) fn frobenius(&self) -> Self {
        let raise = |half: &Fp6, first_power: usize| {
            Fp6(core::array::from_fn(|i| match first_power + 2 * i {
                0 => conjugate(&half.0[i]),
                power => conjugate(&half.0[i]).mul(&FROBENIUS[power - 1]),
            }))
        };
        Self { even: raise(&self.even, 0), odd: raise(&self.odd, 1) }
    }

    /// The square of an element whose order divides `p^4 - p^2 + 1` (Granger and Scott).
    #[inline(never)]
    pub(super) fn cyclotomic_square(&self) -> Self {
        let (Fp6([g0, g2, g4]), Fp6([g1, g3, g5])) = (&self.even, &self.odd);
        let ([a0, a1], [b0, b1], [c0, c1]) = (&square_pair(g0, g3), &square_pair(g1, g4), &square_pair(g2, g5));
        // Three times a square, less or plus twice the coefficient.
        let less = |square: &Fp2, old: &Fp2| square.sub(old).double().add(square);
        let plus = |square: &Fp2, old: &Fp2| square.add(old).double().add(square);
        Self {
            even: Fp6([less(a0, g0), less(b0, g2), less(c0, g4)]),
            odd: Fp6([plus(&times_xi(c1), g1), plus(a1, g3), plus(b1, g5)]),
        }
    }
}

/// The square of `a + b * w^3`.
#[inline(never)]
fn square_pair(a: &Fp2, b: &Fp2) -> [Fp2; 2] {
    let (aa, bb) = (a.square(), b.square());
    [aa.add(&times_xi(&bb)), a.add(b).square().sub(&aa).sub(&bb)]
}
