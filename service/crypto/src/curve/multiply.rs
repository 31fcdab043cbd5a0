//! Sums of multiples of points.
//!
//! Both methods reduce the terms to one point for each power of two, by affine additions, and leave a single pass of
//! 128 doublings. Straus's tabulates multiples of each point; Pippenger's, for many terms, sorts points by digit.

use alloc::vec::Vec;

use super::{Affine, Field, Half, Jacobian, sums::Sums};

/// Straus's digits are odd and less than 16 in size, and at least five places apart.
const WIDTH: u32 = 5;
const ODD_MULTIPLES: usize = 1 << (WIDTH - 2);
/// Wider windows would pay only for more signatures than a package can hold.
const WIDEST_WINDOW: u32 = 12;
/// The last window may begin at 2^128.
const POWERS: usize = 129 + WIDEST_WINDOW as usize;

/// `halves[0] * point + halves[1] * lambda * point`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Term<F> {
    pub(crate) point: Affine<F>,
    pub(crate) halves: [Half; 2],
}

/// The sum of the terms. Their points must be in a group of large prime order, on which `beta` acts as `lambda`.
pub(crate) fn multiply<F: Field>(terms: &[Term<F>], beta: &F) -> Jacobian<F> {
    let mut powers = Sums::new(POWERS);
    match cheapest_window(terms) {
        Some(window) => pippenger(terms, beta, window, &mut powers),
        None => straus(terms, beta, &mut powers),
    }
    let mut total = Jacobian::INFINITY;
    for point in powers.finish().iter().rev() {
        total.double();
        if let Some(point) = point {
            total.add(point);
        }
    }
    total
}

/// The window with which Pippenger's method takes the fewest additions, unless Straus's takes fewer.
fn cheapest_window<F>(terms: &[Term<F>]) -> Option<u32> {
    let halves = terms.iter().flat_map(|term| &term.halves).filter(|half| half.size != 0).count();
    let straus = 10 * terms.len() + 22 * halves;
    // A bucket's number has about `(window + 1) / 3` digits, and its first point is no addition.
    let pippenger = |window: u32| (128 / window as usize + 1) * (halves + ((window as usize - 2) << (window - 1)) / 3);
    (4..=WIDEST_WINDOW).min_by_key(|&window| pippenger(window)).filter(|&window| pippenger(window) < straus)
}

fn straus<F: Field>(terms: &[Term<F>], beta: &F, powers: &mut Sums<F>) {
    for (term, mut table) in terms.iter().zip(odd_multiples(terms)) {
        for (index, half) in term.halves.iter().enumerate().filter(|(_, half)| half.size != 0) {
            if index == 1 {
                table.iter_mut().for_each(|point| point.x = point.x.mul(beta));
            }
            sparse_digits::<WIDTH>(half.size, |power, size, negative| {
                powers.add(power, &table[size / 2], negative != half.negative);
            });
        }
    }
}

/// `P, 3P .. 15P` for each term. Each round doubles the tables' length, so there are four inversions in all.
fn odd_multiples<F: Field>(terms: &[Term<F>]) -> Vec<[Affine<F>; ODD_MULTIPLES]> {
    let mut tables: Vec<_> = terms.iter().map(|term| [term.point; ODD_MULTIPLES]).collect();
    // `2 * known` times each point, once any multiple is known.
    let mut steps: Vec<_> = terms.iter().map(|term| term.point).collect();
    for known in [0, 1, 2, 4] {
        let last = 2 * known == ODD_MULTIPLES;
        let mut sums = Sums::new(terms.len() * (known + 1));
        for (term, (table, step)) in tables.iter().zip(&steps).enumerate() {
            for (index, point) in table[..known].iter().chain((!last).then_some(step)).enumerate() {
                sums.add(term * (known + 1) + index, point, false);
                sums.add(term * (known + 1) + index, step, false);
            }
        }
        for ((table, step), sums) in tables.iter_mut().zip(&mut steps).zip(sums.finish().chunks(known + 1)) {
            for (point, sum) in table[known..2 * known].iter_mut().chain((!last).then_some(step)).zip(sums) {
                *point = sum.expect("a small multiple is not infinity");
            }
        }
    }
    tables
}

fn pippenger<F: Field>(terms: &[Term<F>], beta: &F, window: u32, powers: &mut Sums<F>) {
    // Digits are signed, so their sizes run from 1 to this.
    let largest = 1 << (window - 1);
    let mut buckets = Sums::new((128 / window as usize + 1) * largest);
    for Term { point, halves } in terms {
        for (index, half) in halves.iter().enumerate().filter(|(_, half)| half.size != 0) {
            let point = if index == 1 { Affine { x: point.x.mul(beta), y: point.y } } else { *point };
            let signed = if half.negative { [point.neg(), point] } else { [point, point.neg()] };
            let (mut rest, mut first_bucket) = (half.size, 0);
            while rest != 0 {
                let digit = rest as usize & (2 * largest - 1);
                let negative = digit > largest;
                if digit != 0 {
                    let size = if negative { 2 * largest - digit } else { digit };
                    buckets.add(first_bucket + size - 1, &signed[usize::from(negative)], false);
                }
                (rest, first_bucket) = ((rest >> window) + u128::from(negative), first_bucket + largest);
            }
        }
    }
    for (bucket, point) in buckets.finish().iter().enumerate() {
        let Some(point) = point else { continue };
        let (start, size) = (bucket / largest * window as usize, bucket % largest + 1);
        sparse_digits::<2>(size as u128, |power, _, negative| powers.add(start + power, point, negative));
    }
}

/// Gives the power of two, size and sign of each digit in the non-adjacent form of width `W`.
#[inline(always)]
pub(crate) fn sparse_digits<const W: u32>(mut rest: u128, mut digit: impl FnMut(usize, usize, bool)) {
    let mut power = 0;
    while rest != 0 {
        let zeros = rest.trailing_zeros();
        (rest, power) = (rest >> zeros, power + zeros);
        let low = rest as usize % (1 << W);
        let negative = low >> (W - 1) != 0;
        digit(power as usize, if negative { (1 << W) - low } else { low }, negative);
        (rest, power) = ((rest >> W) + u128::from(negative), power + W);
    }
}
