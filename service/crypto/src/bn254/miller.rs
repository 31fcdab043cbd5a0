//! The optimal ate pairing: Miller's loop, then the final exponentiation.

use alloc::vec::Vec;

use super::{
    field::{Fp, Fp2, conjugate, scale},
    tower::{FROBENIUS, Fp12},
};
use crate::curve::{Affine, Field, Jacobian, Slope, sparse_digits};

/// The curve's parameter.
const X: u128 = 0x44e9_92b4_4a69_09f1;
/// The loop runs over `6x + 2 = PLUS - MINUS`: its non-adjacent form, with the leading `4 - 1` written `2 + 1`.
const LOOP: u128 = 6 * X + 2;
const PLUS: u128 = (((3 * LOOP) & !LOOP) >> 1) ^ (0b111 << 63);
const MINUS: u128 = ((!(3 * LOOP) & LOOP) >> 1) ^ (1 << 63);
const _: () = assert!(PLUS - MINUS == LOOP && PLUS >> 64 == 1);
/// A tangent for each bit after the first, a chord for each digit after the first, and two chords at the end.
const LINES: usize = 64 + (PLUS | MINUS).count_ones() as usize - 1 + 2;

/// The line `y = slope * x - offset` on the twist.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    slope: Fp2,
    offset: Fp2,
}

/// The lines of Miller's loop for a point of the twist, or `None` if it is not in the group of order `r`.
///
/// The loop ends at `(6x + 2 + psi - psi^2) * Q`, where `psi` is the Frobenius map, so the subgroup check is nearly
/// free: `6x + 2 + psi - psi^2 + psi^3` kills the group, and its degree is prime to the twist's cofactor, so it kills
/// no other point. A point of the group never meets a chord without a slope, since all the multiples differ.
pub(super) fn lines(q: &Affine<Fp2>) -> Option<Vec<Line>> {
    let psi = |point: &Affine<Fp2>| Affine {
        x: conjugate(&point.x).mul(&FROBENIUS[1]),
        y: conjugate(&point.y).mul(&FROBENIUS[2]),
    };
    let (minus_q, q1) = (q.neg(), psi(q));
    let q2 = psi(&q1);

    let mut point = Jacobian::from(q);
    let (mut lines, mut runs) = (Vec::with_capacity(LINES), Vec::with_capacity(LINES));
    let mut step = |other: Option<&Affine<Fp2>>| {
        let Slope { rise, run } = match other {
            Some(other) => point.chord(other),
            None => point.tangent(),
        };
        // The line passes through the negative of the new point. It is yet to be divided by powers of `z`.
        lines.push(Line { slope: rise, offset: rise.mul(&point.x).add(&point.y) });
        runs.push(run);
        (!run.is_zero()).then_some(())
    };
    for bit in (0..64).rev() {
        step(None)?;
        if (PLUS | MINUS) >> bit & 1 == 1 {
            step(Some(if PLUS >> bit & 1 == 1 { q } else { &minus_q }))?;
        }
    }
    step(Some(&q1))?;
    step(Some(&q2.neg()))?;

    let mut over_z = point.z.invert();
    point.add(&psi(&q2));
    if !point.is_infinity() {
        return None;
    }
    for (line, run) in lines.iter_mut().zip(&runs).rev() {
        *line = Line { slope: line.slope.mul(&over_z), offset: line.offset.mul(&over_z).mul(&over_z.square()) };
        over_z = over_z.mul(run);
    }
    Some(lines)
}

/// The product of Miller's function over the pairs, up to a factor that the final exponentiation removes.
pub(super) fn miller_loop(pairs: &[(Affine<Fp>, &[Line])]) -> Fp12 {
    // Each line's value is divided by `y`, which makes its constant term one.
    let prepare = |p: &Affine<Fp>| {
        let over_y = p.y.invert();
        [p.x.neg().mul(&over_y), over_y]
    };
    let points: Vec<_> = pairs.iter().map(|(p, _)| prepare(p)).collect();
    let mut next = 0;
    let mut step = |value: &mut Fp12| {
        for ((_, lines), [for_slope, for_offset]) in pairs.iter().zip(&points) {
            *value = value.mul_line(&scale(&lines[next].slope, for_slope), &scale(&lines[next].offset, for_offset));
        }
        next += 1;
    };
    let mut value = Fp12::ONE;
    for bit in (0..64).rev() {
        if bit != 63 {
            value = value.square();
        }
        step(&mut value);
        if (PLUS | MINUS) >> bit & 1 == 1 {
            step(&mut value);
        }
    }
    step(&mut value);
    step(&mut value);
    value
}

/// Whether `value^((p^12 - 1) / r)` is one. The exponent used is a multiple of that by a number prime to `r`
/// (Fuentes-Castañeda, Knapp and Rodríguez-Henríquez).
pub(super) fn exponentiates_to_one(value: &Fp12) -> bool {
    let f = value.conjugate().mul(&value.invert());
    let f = f.frobenius().frobenius().mul(&f);
    // Each name gives the power of `f`.
    let x2 = power_x(&f).cyclotomic_square();
    let x6 = x2.cyclotomic_square().mul(&x2);
    let xx6 = power_x(&x6);
    let xxx12 = power_x(&xx6.cyclotomic_square());
    // The exponent's four digits in base `p`.
    let digit2 = xxx12.mul(&xx6).mul(&x6);
    let digit1 = digit2.mul(&x2.conjugate());
    let digit0 = digit2.mul(&xx6).mul(&f);
    let digit3 = digit1.mul(&f.conjugate());
    digit3.frobenius().mul(&digit2).frobenius().mul(&digit1).frobenius() == digit0.conjugate()
}

/// The power `x` of an element of the cyclotomic subgroup.
#[inline(never)]
fn power_x(base: &Fp12) -> Fp12 {
    let square = base.cyclotomic_square();
    let mut odd_powers = [*base; 4];
    for i in 1..odd_powers.len() {
        odd_powers[i] = odd_powers[i - 1].mul(&square);
    }
    let mut digits = [None; 64];
    sparse_digits::<4>(X, |place, size, negative| digits[place] = Some((size, negative)));
    let mut power: Option<Fp12> = None;
    for digit in digits.iter().rev() {
        if let Some(power) = &mut power {
            *power = power.cyclotomic_square();
        }
        if let Some((size, negative)) = *digit {
            let factor = if negative { &odd_powers[size / 2].conjugate() } else { &odd_powers[size / 2] };
            power = Some(power.as_ref().map_or(*factor, |power| power.mul(factor)));
        }
    }
    power.unwrap_or(Fp12::ONE)
}
