//! ECDSA over P-256, as the precompile of RIP-7212 and EIP-7951 checks it.

use crate::{
    Hash,
    curve::{
        Affine, Field, Half, Jacobian, Modulus, Residue, Term,
        limbs::{self, Limbs, hex},
        multiply,
    },
};

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
struct Prime;

impl Modulus for Prime {
    const VALUE: Limbs = hex("ffffffff00000001000000000000000000000000ffffffffffffffffffffffff");
    const A_IS_MINUS_THREE: bool = true;
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
struct Order;

impl Modulus for Order {
    const VALUE: Limbs = hex("ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551");
}

type Fp = Residue<Prime>;
type Scalar = Residue<Order>;

const B: Fp = Fp::new(&hex("5ac635d8aa3a93e7b3ebbd55769886bc651d06b0cc53b0f63bce3c3e27d2604b"));
/// The generator, and 2^128 times it.
const GENERATOR: [Affine<Fp>; 2] = [
    Affine {
        x: Fp::new(&hex("6b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296")),
        y: Fp::new(&hex("4fe342e2fe1a7f9b8ee7eb4a7c0f9e162bce33576b315ececbb6406837bf51f5")),
    },
    Affine {
        x: Fp::new(&hex("447d739beedb5e67fb982fd588c6766efc35ff7dc297eac357c84fc9d789bd85")),
        y: Fp::new(&hex("2d4825ab834131eee12e9d953a4aaff73d349b95a7fae5000c7e33c972e25b32")),
    },
];

/// Whether `r` and `s`, which may be high, sign `hash` under the key `x` and `y`. All are big-endian.
pub fn verify(hash: &Hash, signature: &[u8; 64], key: &[u8; 64]) -> bool {
    let numbers = |bytes: &[u8; 64]| [0, 1].map(|half| limbs::from_bytes(&bytes.as_chunks().0[half]));
    let ([r, s], [x, y]) = (numbers(signature), numbers(key));
    let key = Affine { x: Fp::new(&x), y: Fp::new(&y) };
    if ![r, s].iter().all(|scalar| *scalar != [0; 4] && limbs::less(scalar, &Order::VALUE))
        || ![x, y].iter().all(|coordinate| limbs::less(coordinate, &Prime::VALUE))
        || !key.is_on_curve(&B)
    {
        return false;
    }
    // This curve has no cheap endomorphism, so a scalar's halves are its low and high bits.
    let mut shifted = Jacobian::from(&key);
    (0..128).for_each(|_| shifted.double());
    let shifted = shifted.to_affine().expect("the order is odd");
    let over_s = Scalar::new(&s).invert();
    let terms = [terms([key, shifted], &over_s.times(&r)), terms(GENERATOR, &over_s.times(&limbs::from_bytes(hash)))];
    let nonce = multiply(terms.as_flattened(), &Fp::ONE).to_affine();
    nonce.is_some_and(|nonce| Scalar::new(&nonce.x.to_limbs()).to_limbs() == r)
}

fn terms(points: [Affine<Fp>; 2], scalar: &Limbs) -> [Term<Fp>; 2] {
    [0, 1].map(|half| {
        let size = u128::from(scalar[2 * half + 1]) << 64 | u128::from(scalar[2 * half]);
        Term { point: points[half], halves: [Half { size, negative: false }, Half::default()] }
    })
}
