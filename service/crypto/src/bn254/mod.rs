//! The curve BN254, as the precompiles of EIP-196 and EIP-197 use it. All zeros encode infinity.

mod field;
mod miller;
mod pairings;
mod tower;

use field::{Fp, Prime};
pub use pairings::Pairings;

use crate::curve::{
    Affine, Field, Jacobian, Lattice, Modulus, Term,
    limbs::{self, Limbs, hex},
    multiply,
};

const ORDER: Limbs = hex("30644e72e131a029b85045b68181585d2833e84879b9709143e1f593f0000001");
const B: Fp = Fp::new(&[3, 0, 0, 0]);
const BETA: Fp = Fp::new(&hex("30644e72e131a0295e6dd9e7e0acccb0c28f069fbb966e3de4bd44e5607cfd48"));
const LATTICE: Lattice = Lattice {
    a1: hex("6f4d8248eeb859fc8211bbeb7d4f1128"),
    b1: hex("89d3256894d213e3"),
    a2: hex("89d3256894d213e3"),
    b2: hex("6f4d8248eeb859fd0be4e1541221250b"),
    ratios: [hex("24ccef014a773d2d25398fd0300ff6565149d540fd5e495cc"), hex("2d91d232ec7e0b3d76eb9c714773a6ef2")],
};

/// Why an input is refused.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Error {
    /// A coordinate is not less than the field's prime.
    NotInField,
    /// A point is not on its curve, or not in the subgroup.
    NotInGroup,
}

impl core::fmt::Display for Error {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str(match self {
            Self::NotInField => "a coordinate is not in the field",
            Self::NotInGroup => "a point is not in the group",
        })
    }
}

impl core::error::Error for Error {}

/// The sum of two points of G1.
pub fn add(first: &[u8; 64], second: &[u8; 64]) -> Result<[u8; 64], Error> {
    let mut sum = Jacobian::INFINITY;
    for point in [g1(first)?, g1(second)?].iter().flatten() {
        sum.add(point);
    }
    Ok(encode(sum))
}

/// A point of G1 times any 256-bit integer, big-endian.
pub fn mul(point: &[u8; 64], scalar: &[u8; 32]) -> Result<[u8; 64], Error> {
    let Some(point) = g1(point)? else { return Ok([0; 64]) };
    let mut scalar = limbs::from_bytes(scalar);
    while !limbs::less(&scalar, &ORDER) {
        scalar = limbs::sub(&scalar, &ORDER).0;
    }
    Ok(encode(multiply(&[Term { point, halves: LATTICE.split(&scalar) }], &BETA)))
}

fn element(bytes: &[u8; 32]) -> Result<Fp, Error> {
    let limbs = limbs::from_bytes(bytes);
    if limbs::less(&limbs, &Prime::VALUE) { Ok(Fp::new(&limbs)) } else { Err(Error::NotInField) }
}

/// The curve's order is prime, so all its points are in G1. `None` is infinity.
fn g1(encoded: &[u8; 64]) -> Result<Option<Affine<Fp>>, Error> {
    let coordinates = encoded.as_chunks().0;
    let point = Affine { x: element(&coordinates[0])?, y: element(&coordinates[1])? };
    if point.x.is_zero() && point.y.is_zero() {
        return Ok(None);
    }
    if point.is_on_curve(&B) { Ok(Some(point)) } else { Err(Error::NotInGroup) }
}

fn encode(point: Jacobian<Fp>) -> [u8; 64] {
    let mut encoded = [0; 64];
    if let Some(Affine { x, y }) = point.to_affine() {
        encoded[..32].copy_from_slice(&limbs::to_bytes(&x.to_limbs()));
        encoded[32..].copy_from_slice(&limbs::to_bytes(&y.to_limbs()));
    }
    encoded
}
