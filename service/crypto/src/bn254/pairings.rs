//! The pairing check, which caches the points that recur.

use alloc::{boxed::Box, vec::Vec};
use core::cmp::Reverse;

use super::{
    Error, element,
    field::{Fp2, constant},
    g1,
    miller::{Line, exponentiates_to_one, lines, miller_loop},
    tower::Fp12,
};
use crate::curve::{Affine, Field};

/// The twist is `y^2 = x^3 + 3 / xi`.
const TWIST_B: Fp2 = constant(
    "2b149d40ceb8aaae81be18991be06ac3b5b4c5e559dbefa33267e6dc24a138e5",
    "009713b03af0fed4cd2cafadeed8fdf4a74fa084e52d1852e4a2bd0685c315d2",
);
/// How many points of G2 stay between checks, at 11 KB each. A Groth16 verifying key has three.
const KEPT: usize = 48;

/// Checks products of pairings. Proofs share their verifying keys, so keep one of these for as long as you can.
#[derive(Debug, Default)]
pub struct Pairings {
    known: Vec<Known>,
    checks: u64,
}

/// A point that is in G2.
#[derive(Debug)]
struct Known {
    encoded: [u8; 128],
    lines: Vec<Line>,
    last_check: u64,
    /// The point of G1 that it was last paired with, and Miller's function of the two once that pair has recurred.
    partner: [u8; 64],
    value: Option<Box<Fp12>>,
}

impl Pairings {
    /// Whether the product of the pairings is one. Each pair is a point of G1 and one of G2, as EIP-197 encodes them.
    pub fn check(&mut self, pairs: &[(&[u8; 64], &[u8; 128])]) -> Result<bool, Error> {
        self.checks += 1;
        if self.known.len() > KEPT {
            self.known.sort_unstable_by_key(|known| Reverse(known.last_check));
            self.known.truncate(KEPT / 2);
        }
        let (mut fresh, mut product) = (Vec::new(), None::<Fp12>);
        let mut include = |value: &Fp12| product = Some(product.as_ref().map_or(*value, |product| product.mul(value)));
        for &(encoded, q) in pairs {
            let (Some(p), Some(index)) = (g1(encoded)?, self.learn(q)?) else { continue };
            let known = &mut self.known[index];
            known.last_check = self.checks;
            if known.partner == *encoded {
                include(known.value.get_or_insert_with(|| Box::new(miller_loop(&[(p, &known.lines)]))));
            } else {
                (known.partner, known.value) = (*encoded, None);
                fresh.push((p, index));
            }
        }
        if !fresh.is_empty() {
            let fresh: Vec<_> = fresh.iter().map(|&(p, index)| (p, &self.known[index].lines[..])).collect();
            include(&miller_loop(&fresh));
        }
        Ok(product.as_ref().is_none_or(exponentiates_to_one))
    }

    /// Where the point is among the known ones, or `None` for infinity.
    fn learn(&mut self, encoded: &[u8; 128]) -> Result<Option<usize>, Error> {
        if let Some(index) = self.known.iter().position(|known| known.encoded == *encoded) {
            return Ok(Some(index));
        }
        // The imaginary parts come first.
        let part = |index: usize| element(&encoded.as_chunks().0[index]);
        let q = Affine { x: [part(1)?, part(0)?], y: [part(3)?, part(2)?] };
        if q.x.is_zero() && q.y.is_zero() {
            return Ok(None);
        }
        let lines = q.is_on_curve(&TWIST_B).then(|| lines(&q)).flatten().ok_or(Error::NotInGroup)?;
        self.known.push(Known { encoded: *encoded, lines, last_check: 0, partner: [0; 64], value: None });
        Ok(Some(self.known.len() - 1))
    }
}
