//! ECDSA over secp256k1, as Ethereum uses it. See `docs/signatures.md`.
//!
//! Everything here takes variable time, and none of it handles a secret.

mod batch;
mod field;
mod signature;

pub use batch::{Hint, SignatureBatch, WrongHint, hint};
use field::Element;
pub use signature::{Signature, recover, verify};

use crate::{
    curve::{
        Affine, Lattice, Modulus, Residue, Term,
        limbs::{self, Limbs, hex},
    },
    keccak256,
};

/// The last 20 bytes of a public key's Keccak hash.
pub type Address = [u8; 20];
/// `x` and `y`, big-endian.
pub type PublicKey = [u8; 64];

type Point = Affine<Element>;
type Scalar = Residue<Order>;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
struct Order;

impl Modulus for Order {
    const VALUE: Limbs = hex("fffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141");
}

const B: Element = Element([7, 0, 0, 0]);
const GENERATOR: Point = Affine {
    x: Element(hex("79be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798")),
    y: Element(hex("483ada7726a3c4655da4fbfc0e1108a8fd17b448a68554199c47d08ffb10d4b8")),
};
const BETA: Element = Element(hex("7ae96a2b657c07106e64479eac3434e99cf0497512f58995c1396c28719501ee"));
const LATTICE: Lattice = Lattice {
    a1: hex("3086d221a7d46bcde86c90e49284eb15"),
    b1: hex("e4437ed6010e88286f547fa90abfe4c3"),
    a2: hex("114ca50f7a8e2f3f657c1108d9d44cfd8"),
    b2: hex("3086d221a7d46bcde86c90e49284eb15"),
    ratios: [
        hex("3086d221a7d46bcde86c90e49284eb153daa8a1471e8ca7f"),
        hex("e4437ed6010e88286f547fa90abfe4c4221208ac9df506c6"),
    ],
};

/// The address of a public key.
pub fn address(key: &PublicKey) -> Address {
    *keccak256(key).last_chunk().expect("a hash is longer than an address")
}

fn term(point: Point, scalar: &Limbs) -> Term<Element> {
    Term { point, halves: LATTICE.split(scalar) }
}

/// The point with these coordinates, if both are reduced and it is on the curve.
fn point(x: &[u8; 32], y: &[u8; 32]) -> Option<Point> {
    Some(Affine { x: Element::from_bytes(x)?, y: Element::from_bytes(y)? }).filter(|point| point.is_on_curve(&B))
}

/// `r` or `s`, if it is from 1 to the order less one.
fn nonzero_scalar(bytes: &[u8; 32]) -> Option<Limbs> {
    Some(limbs::from_bytes(bytes)).filter(|scalar| *scalar != [0; 4] && limbs::less(scalar, &Order::VALUE))
}

fn halves(bytes: &[u8; 64]) -> (&[u8; 32], &[u8; 32]) {
    let halves = bytes.as_chunks().0;
    (&halves[0], &halves[1])
}

#[cfg(test)]
mod tests {
    use k256::{U256, elliptic_curve::ops::Reduce};

    use super::*;
    use crate::curve::Field;

    fn reference(limbs: &Limbs) -> k256::Scalar {
        k256::Scalar::reduce(&U256::from_be_slice(&limbs::to_bytes(limbs)))
    }

    #[test]
    fn scalars_agree_with_k256() {
        let lambda = reference(&hex("5363ad4cc05c30e0a5261c028812645a122e22ea20816678df02967c1b23bd72"));
        let samples = limbs::samples(&Order::VALUE, 5000);
        for (a, b) in samples.iter().zip(samples.iter().cycle().skip(7)) {
            let (ours, theirs) = (Scalar::new(a), reference(a));
            assert_eq!(reference(&ours.times(b)), theirs * reference(b));
            assert_eq!(reference(&ours.add(&Scalar::new(b)).to_limbs()), theirs + reference(b));
            assert_eq!(reference(&ours.invert().to_limbs()), theirs.invert().unwrap_or(k256::Scalar::ZERO));
            let [first, second] = LATTICE.split(&ours.to_limbs()).map(|half| {
                let size = k256::Scalar::from(half.size);
                if half.negative { -size } else { size }
            });
            assert_eq!(first + second * lambda, theirs);
        }
    }
}
