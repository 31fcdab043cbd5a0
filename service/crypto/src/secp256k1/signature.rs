//! One signature at a time.

use super::{
    Address, B, BETA, Element, GENERATOR, Order, PublicKey, Scalar, address, halves, nonzero_scalar, point, term,
};
use crate::{
    Hash,
    curve::{Affine, Field, Modulus, limbs, multiply},
};

/// A signature from which the key can be recovered.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Signature {
    /// The `x` of the signer's nonce point, big-endian.
    pub r: [u8; 32],
    /// Big-endian. A high one is accepted: transactions refuse those, but the precompile does not.
    pub s: [u8; 32],
    /// Whether the nonce point's `y` is odd.
    pub y_odd: bool,
}

/// The signer of `hash`, or `None` if the signature is invalid.
pub fn recover(hash: &Hash, signature: &Signature) -> Option<Address> {
    recover_key(hash, signature).map(|(key, _)| address(&key))
}

/// The key `(s * R - hash * G) / r`, and the `y` of the nonce point `R`.
pub(super) fn recover_key(hash: &Hash, signature: &Signature) -> Option<(PublicKey, Element)> {
    let (r, s) = (nonzero_scalar(&signature.r)?, nonzero_scalar(&signature.s)?);
    let x = Element(r);
    let y = x.square().mul(&x).add(&B).sqrt()?;
    let y = if y.is_odd() == signature.y_odd { y } else { y.neg() };
    let over_r = Scalar::new(&r).invert();
    let terms =
        [term(Affine { x, y }, &over_r.times(&s)), term(GENERATOR, &over_r.neg().times(&limbs::from_bytes(hash)))];
    let key = multiply(&terms, &BETA).to_affine()?;
    Some(([key.x.to_bytes(), key.y.to_bytes()].as_flattened().try_into().ok()?, y))
}

/// Whether `r` and `s` sign `hash` under `key`. A high `s` is refused, so nobody else can make a second form.
pub fn verify(hash: &Hash, signature: &[u8; 64], key: &PublicKey) -> bool {
    let ((r, s), (x, y)) = (halves(signature), halves(key));
    let (Some(r), Some(s), Some(key)) = (nonzero_scalar(r), nonzero_scalar(s), point(x, y)) else { return false };
    if limbs::less(&limbs::sub(&Order::VALUE, &s).0, &s) {
        return false;
    }
    let over_s = Scalar::new(&s).invert();
    let terms = [term(key, &over_s.times(&r)), term(GENERATOR, &over_s.times(&limbs::from_bytes(hash)))];
    multiply(&terms, &BETA).to_affine().is_some_and(|nonce| Scalar::new(&nonce.x.reduced()).to_limbs() == r)
}
