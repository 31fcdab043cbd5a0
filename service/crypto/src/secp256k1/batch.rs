//! Many signatures in one sum, given hints from the builder, which has recovered them.

use alloc::{collections::BTreeMap, vec::Vec};
use core::mem;

use super::{
    Address, BETA, GENERATOR, Point, PublicKey, Scalar, Signature, address, halves, nonzero_scalar, point,
    signature::recover_key, term,
};
use crate::{
    Hash, blake2b_256_parts,
    curve::{
        Field, Half, Term,
        limbs::{self, Limbs},
        multiply,
    },
};

const DOMAIN: &[u8] = b"jam-rollup signature batch v1";

/// The signer's public key, then the `y` of the nonce point.
pub type Hint = [u8; 96];

/// A hint is not what [`hint`] gives. That says nothing about the signature, which only `recover` can call invalid.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct WrongHint;

impl core::fmt::Display for WrongHint {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("a signature's hint is wrong")
    }
}

impl core::error::Error for WrongHint {}

/// Recovers the signer, with the one hint that a [`SignatureBatch`] accepts. An invalid signature has none.
pub fn hint(hash: &Hash, signature: &Signature) -> Option<(Address, Hint)> {
    let (key, y) = recover_key(hash, signature)?;
    let mut hint = [0; 96];
    hint[..64].copy_from_slice(&key);
    hint[64..].copy_from_slice(&y.to_bytes());
    Some((address(&key), hint))
}

/// Signatures whose signers have been claimed but not yet checked.
#[derive(Debug, Default)]
pub struct SignatureBatch {
    claims: Vec<Claim>,
    signers: Vec<(Point, Address)>,
    signer_of: BTreeMap<PublicKey, usize>,
    /// All that the claims consist of. Their coefficients come from its hash.
    transcript: Vec<u8>,
}

/// That `s * nonce = hash * G + r * signer`, where `r` is the nonce point's `x`.
#[derive(Debug)]
struct Claim {
    hash: Limbs,
    nonce: Point,
    s: Scalar,
    signer: usize,
}

impl SignatureBatch {
    /// The signer according to the hint. Rely on it only after [`Self::verify`] has passed.
    pub fn push(&mut self, hash: &Hash, signature: &Signature, hint: &Hint) -> Result<Address, WrongHint> {
        let (Some(key), Some(y)) = (hint.first_chunk(), hint.last_chunk()) else { return Err(WrongHint) };
        let s = nonzero_scalar(&signature.r).and(nonzero_scalar(&signature.s)).ok_or(WrongHint)?;
        let nonce = point(&signature.r, y).filter(|nonce| nonce.y.is_odd() == signature.y_odd).ok_or(WrongHint)?;
        let signer = self.signer(key)?;
        self.claims.push(Claim { hash: limbs::from_bytes(hash), nonce, s: Scalar::new(&s), signer });
        for part in [&hash[..], &signature.r, &signature.s, hint] {
            self.transcript.extend_from_slice(part);
        }
        Ok(self.signers[signer].1)
    }

    fn signer(&mut self, key: &PublicKey) -> Result<usize, WrongHint> {
        if let Some(&known) = self.signer_of.get(key) {
            return Ok(known);
        }
        let (x, y) = halves(key);
        self.signers.push((point(x, y).ok_or(WrongHint)?, address(key)));
        self.signer_of.insert(*key, self.signers.len() - 1);
        Ok(self.signers.len() - 1)
    }

    /// Checks that every signer pushed is the one that recovery finds, and empties the batch.
    pub fn verify(&mut self) -> Result<(), WrongHint> {
        let Self { claims, signers, transcript, .. } = mem::take(self);
        let Some(first) = claims.first() else { return Ok(()) };
        // Sums `a * (hash / s * G + r / s * signer - nonce)` over the claims, each with its own coefficient `a`.
        let mut terms = Vec::with_capacity(claims.len() + signers.len());
        let (mut of_generator, mut of_signers) = ([0; 4], alloc::vec![[0; 4]; signers.len()]);
        for (index, ((claim, over_s), a)) in
            claims.iter().zip(inverses(&claims)).zip(coefficients(&transcript)).enumerate()
        {
            let weight = Scalar::new(&[a as u64, (a >> 64) as u64, 0, 0]).mul(&over_s);
            of_generator = Scalar::sum(&of_generator, &weight.times(&claim.hash));
            of_signers[claim.signer] = Scalar::sum(&of_signers[claim.signer], &weight.times(&claim.nonce.x.0));
            if index > 0 {
                terms.push(Term { point: claim.nonce, halves: [Half { size: a, negative: true }, Half::default()] });
            }
        }
        terms.push(term(GENERATOR, &of_generator));
        terms.extend(signers.iter().zip(&of_signers).map(|((key, _), scalar)| term(*key, scalar)));
        let mut sum = multiply(&terms, &BETA);
        sum.add(&first.nonce.neg());
        if sum.is_infinity() { Ok(()) } else { Err(WrongHint) }
    }
}

/// One, which saves the first claim a multiplication, then 128-bit numbers that depend on the whole transcript.
fn coefficients(transcript: &[u8]) -> impl Iterator<Item = u128> {
    let seed = blake2b_256_parts(&[DOMAIN, transcript]);
    core::iter::once(1).chain((0u64..).flat_map(move |counter| {
        let hash = blake2b_256_parts(&[&seed, &counter.to_le_bytes()]);
        [0, 1].map(|half| u128::from_le_bytes(hash.as_chunks().0[half]))
    }))
}

/// `1 / s` for each claim, from one inversion.
fn inverses(claims: &[Claim]) -> Vec<Scalar> {
    let mut product = Scalar::ONE;
    let mut inverses = Vec::with_capacity(claims.len());
    for claim in claims {
        inverses.push(product);
        product = product.mul(&claim.s);
    }
    let mut inverse = product.invert();
    for (claim, earlier) in claims.iter().zip(&mut inverses).rev() {
        (*earlier, inverse) = (earlier.mul(&inverse), inverse.mul(&claim.s));
    }
    inverses
}
