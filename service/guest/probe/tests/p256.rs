//! P-256, natively and in PolkaVM, against revm's precompile, which uses the p256 crate.

use p256::{
    AffinePoint, ProjectivePoint, Scalar,
    elliptic_curve::{
        ops::Reduce,
        point::{AffineCoordinates, DecompressPoint},
        sec1::ToEncodedPoint,
    },
};
use program_build::Probe;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use revm::{
    precompile::{Crypto, DefaultCrypto},
    primitives::{U256, uint},
};

const PRIME: U256 = uint!(0xffffffff00000001000000000000000000000000ffffffffffffffffffffffff_U256);
const ORDER: U256 = uint!(0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551_U256);
const G: ProjectivePoint = ProjectivePoint::GENERATOR;

/// The precompile's input: the hash, `r`, `s`, `x` and `y`.
type Input = [U256; 5];

fn scalar(number: U256) -> Scalar {
    Scalar::reduce_bytes(&number.to_be_bytes::<32>().into())
}

fn number(scalar: Scalar) -> U256 {
    U256::from_be_slice(&scalar.to_bytes())
}

fn random(rng: &mut ChaCha8Rng) -> U256 {
    U256::from_limbs(rng.random())
}

/// A true signature in which `nonce = u * G + v * key`. No secret is needed when the hash is free.
fn forge(key: ProjectivePoint, u: Scalar, v: Scalar) -> Input {
    let r = Scalar::reduce_bytes(&(G * u + key * v).to_affine().x());
    let s = r * v.invert().unwrap();
    let key = key.to_encoded_point(false);
    let [x, y] = [key.x(), key.y()].map(|coordinate| U256::from_be_slice(coordinate.unwrap()));
    [number(u * s), number(r), number(s), x, y]
}

/// The first point whose `x` is `from` or more.
fn point_from(from: U256) -> ProjectivePoint {
    let point = |step| AffinePoint::decompress(&(from + U256::from(step)).to_be_bytes::<32>().into(), 0.into());
    (0..).find_map(|step: u64| point(step).into_option()).unwrap().into()
}

fn check(input: Input) -> bool {
    let bytes: Vec<u8> = input.iter().flat_map(U256::to_be_bytes::<32>).collect();
    let (hash, signature, key) =
        (bytes.first_chunk().unwrap(), bytes[32..].first_chunk().unwrap(), bytes.last_chunk().unwrap());
    let expected = DefaultCrypto.secp256r1_verify_signature(hash, signature, key);
    assert_eq!(jam_rollup_crypto::p256::verify(hash, signature, key), expected, "{input:x?}");
    if let Some(probe) = Probe::for_test() {
        let run = probe.run("p256", &bytes);
        assert_eq!(run.output, [u8::from(expected)], "{input:x?}");
        assert!(run.gas <= 1_150_000, "{} gas", run.gas);
    }
    expected
}

#[test]
fn true_signatures_pass_and_changed_ones_fail() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for round in 0..40 {
        let [secret, u, v] = [(); 3].map(|()| scalar(random(&mut rng)));
        let input @ [hash, r, s, x, y] = forge(G * secret, u, v);
        assert!(check(input) && check([hash, r, ORDER - s, x, y]));
        let mut changed = input;
        changed[round % 5] ^= U256::ONE << rng.random_range(0..256usize);
        assert!(!check(changed));
    }
}

#[test]
fn sums_may_meet_doublings_and_infinity() {
    let shift = U256::ONE << 128;
    let small = [U256::ONE, U256::from(2), U256::from(15), shift, shift - U256::ONE].map(scalar);
    for secret in [Scalar::ONE, -Scalar::ONE, scalar(shift), -scalar(shift)] {
        for (u, v) in small.iter().chain([&Scalar::ZERO]).flat_map(|&u| small.map(|v| (u, v))) {
            assert_eq!(check(forge(G * secret, u, v)), u + secret * v != Scalar::ZERO);
        }
        // The nonce point is infinity.
        let [_, r, s, x, y] = forge(G * secret, small[2], small[1]);
        assert!(!check([number(-scalar(r) * secret), r, s, x, y]));
    }
}

#[test]
fn only_the_hash_and_the_nonce_points_x_are_reduced() {
    // A nonce point whose `x` is above the order makes `r` small, and `s` and the hash are free.
    let nonce = point_from(ORDER + U256::ONE);
    let (r, s, hash) = (Scalar::reduce_bytes(&nonce.to_affine().x()), scalar(U256::from(3)), scalar(U256::from(5)));
    let [.., x, y] = forge((nonce * s - G * hash) * r.invert().unwrap(), s, s);
    let [hash, r, s] = [hash, r, s].map(number);
    assert!(check([hash, r, s, x, y]) && check([hash + ORDER, r, s, x, y]));
    for [r, s] in [[r + ORDER, s], [r, s + ORDER], [U256::ZERO, s], [r, U256::ZERO], [ORDER, s], [r, ORDER]] {
        assert!(!check([hash, r, s, x, y]));
    }

    let [hash, r, s, x, y] = forge(point_from(U256::ZERO), scalar(hash), scalar(s));
    assert!(check([hash, r, s, x, y]));
    for [x, y] in [[x + PRIME, y], [x, y + U256::ONE], [U256::ZERO; 2], [PRIME; 2]] {
        assert!(!check([hash, r, s, x, y]));
    }
}
