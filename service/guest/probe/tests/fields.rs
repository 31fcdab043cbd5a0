//! The curves' assembly routines against ruint, on operands that reach their rare carries.

use program_build::Probe;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use revm::primitives::{U256, uint};

const SECP256K1: U256 = uint!(0xfffffffffffffffffffffffffffffffffffffffffffffffffffffffefffffc2f_U256);
const BN254: U256 = uint!(0x30644e72e131a029b85045b68181585d97816a916871ca8d3c208c16d87cfd47_U256);

/// Rich in words that are nearly zero, all ones, or nearly the prime's.
fn sample(prime: U256, rng: &mut ChaCha8Rng) -> U256 {
    U256::from_limbs(prime.into_limbs().map(|limb| match rng.random_range(0..8) {
        0 | 1 => rng.random_range(0..2),
        2 | 3 => !rng.random_range(0..2),
        4 | 5 => limb.wrapping_sub(1).wrapping_add(rng.random_range(0..3)),
        _ => rng.random::<u64>() >> (31 * rng.random_range(0..2)),
    }))
}

fn run(probe: &Probe, routine: &str, calls: &[Vec<U256>]) -> Vec<U256> {
    let input: Vec<u8> = calls.iter().flatten().flat_map(U256::to_le_bytes::<32>).collect();
    let output = probe.run(&format!("jam_rollup_{routine}"), &input).output;
    assert_eq!(output.len(), 32 * calls.len());
    output.chunks(32).map(U256::from_le_slice).collect()
}

#[test]
fn secp256k1_routines_take_any_form_of_a_residue() {
    let Some(probe) = Probe::for_test() else { return };
    let (p, mut rng) = (SECP256K1, ChaCha8Rng::seed_from_u64(1));
    let mut calls: Vec<_> = (0..20_000).map(|_| vec![sample(p, &mut rng), sample(p, &mut rng)]).collect();
    // The last carries depend on the result, so choose that and solve for an operand.
    for _ in 0..2_000 {
        let (result, other) = (sample(p, &mut rng), U256::from_limbs(rng.random()));
        calls.push(vec![result.mul_mod(other.inv_mod(p).unwrap(), p), other]);
        calls.push(vec![result.pow_mod((p >> 2) + U256::ONE, p), other]);
    }
    let [differences, products, squares] =
        ["sub", "mul", "square"].map(|name| run(probe, &format!("secp256k1_{name}"), &calls));
    for (index, call) in calls.iter().enumerate() {
        let (a, b) = (call[0], call[1]);
        assert_eq!(differences[index].add_mod(b, p), a % p, "{a:x} - {b:x}");
        assert_eq!(products[index] % p, a.mul_mod(b, p), "{a:x} * {b:x}");
        assert_eq!(squares[index] % p, a.mul_mod(a, p), "{a:x} squared");
    }
}

#[test]
fn bn254_routines_reduce_fully() {
    let Some(probe) = Probe::for_test() else { return };
    let (p, mut rng) = (BN254, ChaCha8Rng::seed_from_u64(2));
    let mut element = |large: bool| match sample(p, &mut rng) % p {
        small if large => p - U256::ONE - (small >> 70),
        any => any,
    };

    let mut calls: Vec<_> = (0..10_000).map(|_| vec![element(false), element(false)]).collect();
    calls.extend((0..10_000).map(|_| (element(false), element(false))).map(|(a, sum)| vec![a, sum.add_mod(p - a, p)]));
    let (sums, differences) = (run(probe, "bn254_add", &calls), run(probe, "bn254_sub", &calls));
    for (index, call) in calls.iter().enumerate() {
        assert_eq!(sums[index], call[0].add_mod(call[1], p), "{call:x?}");
        assert_eq!(differences[index], call[0].add_mod(p - call[1], p), "{call:x?}");
    }

    let radix = U256::MAX.add_mod(U256::ONE, p);
    for terms in [1, 2, 4, 6] {
        let dot =
            |call: &[U256]| (0..terms).fold(U256::ZERO, |sum, i| sum.add_mod(call[i].mul_mod(call[terms + i], p), p));
        let mut calls: Vec<Vec<_>> =
            (0..4_000).map(|i| (0..2 * terms).map(|_| element(i % 3 == 0)).collect()).collect();
        // All ones in the words that multiply makes the running sum as large as it gets.
        let widest = U256::from_limbs([u64::MAX, u64::MAX, u64::MAX, p.as_limbs()[3] - 1]);
        calls.push([vec![p - U256::ONE; terms], vec![widest; terms]].concat());
        for call in &mut calls[..2_000] {
            call[0] = U256::ZERO;
            let missing = element(false).mul_mod(radix, p).add_mod(p - dot(call), p);
            call[0] = missing.mul_mod(call[terms].inv_mod(p).unwrap_or_default(), p);
        }
        for (call, result) in calls.iter().zip(run(probe, &format!("bn254_dot{terms}"), &calls)) {
            assert!(result < p && result.mul_mod(radix, p) == dot(call), "{call:x?}");
        }
    }
}
