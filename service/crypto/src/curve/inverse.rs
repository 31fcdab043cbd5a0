//! Modular inversion by division steps (Bernstein and Yang, "Fast constant-time gcd computation and modular
//! inversion"), stopping as soon as the gcd is found.

use super::limbs::Limbs;

const BITS: u32 = 62;
const MASK: i64 = (1 << BITS) - 1;

/// Five digits of 62 bits, the lowest first. The last has the sign.
type Signed = [i64; 5];

/// The inverse of `value`, which is less than the odd prime `modulus`. Zero gives zero.
///
/// `negated_inverse` is `-1 / modulus` modulo 2^64.
#[inline(never)]
pub(crate) fn inverse(value: &Limbs, modulus: &Limbs, negated_inverse: u64) -> Limbs {
    // Throughout, `f = d * value` and `g = e * value` modulo the modulus. `f` ends as 1 or -1.
    let modulus = to_signed(modulus);
    let (mut f, mut g, mut d, mut e) = (modulus, to_signed(value), [0; 5], [1, 0, 0, 0, 0]);
    let mut delta = 1;
    // A multiple of the modulus makes the division exact. It adds at most half the modulus to the result's size.
    let divide = |[u, v]: [i64; 2], d: &Signed, e: &Signed| {
        let low = u.wrapping_mul(d[0]).wrapping_add(v.wrapping_mul(e[0]));
        combine([(u, d), (v, e), (low.wrapping_mul(negated_inverse as i64) << 2 >> 2, &modulus)])
    };
    while g.iter().any(|&digit| digit != 0) {
        let [[u, v], [q, r]] = division_steps(&mut delta, f[0], g[0]);
        (f, g) = (combine([(u, &f), (v, &g)]), combine([(q, &f), (r, &g)]));
        (d, e) = (divide([u, v], &d, &e), divide([q, r], &d, &e));
    }
    if f[4] < 0 {
        d = add_multiple(&[0; 5], -1, &d);
    }
    while d[4] >= 0 {
        d = add_multiple(&d, -1, &modulus);
    }
    while d[4] < 0 {
        d = add_multiple(&d, 1, &modulus);
    }
    [0, 1, 2, 3].map(|i| (d[i] >> (2 * i) | d[i + 1] << (62 - 2 * i)) as u64)
}

/// The matrix of the next 62 steps, times 2^62. They depend only on the low digits. In each row the sizes of the
/// entries total at most 2^62.
#[inline(never)]
fn division_steps(delta: &mut i64, mut f: i64, mut g: i64) -> [[i64; 2]; 2] {
    let (mut u, mut v, mut q, mut r) = (1i64, 0i64, 0i64, 1i64);
    let (mut left, mut lead) = (i64::from(BITS), *delta);
    loop {
        let zeros = i64::from(g.trailing_zeros()).min(left);
        (g, u, v) = (g >> zeros, u << zeros, v << zeros);
        (lead, left) = (lead + zeros, left - zeros);
        if left == 0 {
            *delta = lead;
            return [[u, v], [q, r]];
        }
        if lead > 0 {
            (lead, f, g, u, v, q, r) = (-lead, g, f.wrapping_neg(), q, r, -u, -v);
        }
        // Until the next swap, steps only add `f`, so take up to six at once: `f * (f^2 - 2)` is `-1 / f` modulo 64.
        let steps = (1 - lead).min(left).min(6);
        let times = g.wrapping_mul(f).wrapping_mul(f.wrapping_mul(f).wrapping_sub(2)) & !(-1 << steps);
        (g, q, r) = (g.wrapping_add(f.wrapping_mul(times)), q + u * times, r + v * times);
    }
}

/// A sum of multiples, which 2^62 must divide, over 2^62.
#[inline(always)]
fn combine<const N: usize>(terms: [(i64, &Signed); N]) -> Signed {
    let column = |i: usize| terms.iter().map(|(times, value)| i128::from(*times) * i128::from(value[i])).sum::<i128>();
    let (mut result, mut sum) = ([0; 5], column(0) >> BITS);
    for i in 1..5 {
        sum += column(i);
        result[i - 1] = sum as i64 & MASK;
        sum >>= BITS;
    }
    result[4] = sum as i64;
    result
}

fn add_multiple(a: &Signed, sign: i64, b: &Signed) -> Signed {
    let mut sum = [0, 1, 2, 3, 4].map(|i| a[i] + sign * b[i]);
    for i in 0..4 {
        sum[i + 1] += sum[i] >> BITS;
        sum[i] &= MASK;
    }
    sum
}

fn to_signed(&[a, b, c, d]: &Limbs) -> Signed {
    [a, a >> 62 | b << 2, b >> 60 | c << 4, c >> 58 | d << 6, d >> 56].map(|digit| digit as i64 & MASK)
}
