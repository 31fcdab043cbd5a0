//! BN254, natively and in PolkaVM, against revm's precompiles, which use arkworks.

use ark_bn254::{Fq, Fq2, Fr, G1Affine, G2Affine, g2};
use ark_ec::{AffineRepr, CurveConfig, CurveGroup};
use ark_ff::{BigInteger, Field, PrimeField, Zero};
use jam_rollup_crypto::bn254::{self, Pairings};
use program_build::Probe;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use revm::{
    precompile::{Crypto, DefaultCrypto},
    primitives::U256,
};

type Pair = ([u8; 64], [u8; 128]);

fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

fn random<F: PrimeField>(rng: &mut ChaCha8Rng) -> F {
    F::from_be_bytes_mod_order(&rng.random::<[u8; 32]>())
}

fn encode<const N: usize>(elements: &[Fq]) -> [u8; N] {
    elements.iter().flat_map(|element| element.into_bigint().to_bytes_be()).collect::<Vec<_>>().try_into().unwrap()
}

fn g1(scalar: Fr) -> [u8; 64] {
    (G1Affine::generator() * scalar).into_affine().xy().map_or([0; 64], |(x, y)| encode(&[x, y]))
}

fn encode_g2(point: G2Affine) -> [u8; 128] {
    point.xy().map_or([0; 128], |(x, y)| encode(&[x.c1, x.c0, y.c1, y.c0]))
}

fn g2(scalar: Fr) -> [u8; 128] {
    encode_g2((G2Affine::generator() * scalar).into_affine())
}

/// The same point, with the prime added to one coordinate.
fn unreduced<const N: usize>(mut point: [u8; N], coordinate: usize) -> [u8; N] {
    let bytes = &mut point[32 * coordinate..][..32];
    let sum = U256::from_be_slice(bytes) + U256::from_limbs(Fq::MODULUS.0);
    bytes.copy_from_slice(&sum.to_be_bytes::<32>());
    point
}

fn g1_cases(rng: &mut ChaCha8Rng) -> Vec<[u8; 64]> {
    let (scalar, one) = (random::<Fr>(rng), Fq::from(1));
    let mut points = [0.into(), 1.into(), 2.into(), scalar, -scalar, random(rng)].map(g1).to_vec();
    points.extend([encode(&[one, one]), encode(&[Fq::zero(), one]), encode(&[one, Fq::zero()]), [0xff; 64]]);
    points.extend([unreduced(g1(scalar), 0), unreduced(g1(scalar), 1), unreduced([0; 64], 0)]);
    points
}

fn assert_guest(name: &str, input: &[&[u8]], expected: Option<[u8; 64]>) {
    if let Some(probe) = Probe::for_test() {
        assert_eq!(probe.run(name, &input.concat()).output, expected.map(Vec::from).unwrap_or_default());
    }
}

fn pairings_input(checks: &[Vec<Pair>]) -> Vec<u8> {
    let mut input = Vec::new();
    for pairs in checks {
        input.push(pairs.len() as u8);
        input.extend(pairs.iter().flat_map(|(p, q)| [&p[..], q].concat()));
    }
    input
}

/// Runs the checks through one cache: 0 or 1 for each, or 2 for an error.
fn run_checks(checks: &[Vec<Pair>]) -> Vec<u8> {
    let mut pairings = Pairings::default();
    let mut results = Vec::new();
    for pairs in checks {
        let theirs =
            DefaultCrypto.bn254_pairing_check(&pairs.iter().map(|(p, q)| (&p[..], &q[..])).collect::<Vec<_>>());
        let ours = pairings.check(&pairs.iter().map(|(p, q)| (p, q)).collect::<Vec<_>>());
        assert_eq!(ours.ok(), theirs.ok(), "check {}", results.len());
        results.push(ours.map_or(2, u8::from));
    }
    if let Some(probe) = Probe::for_test() {
        assert_eq!(probe.run("bn254-pairings", &pairings_input(checks)).output, results);
    }
    results
}

/// True checks in the shape of Groth16 proofs under one key: one fixed pair, two fixed points of G2, one fresh pair.
fn proofs(count: usize, rng: &mut ChaCha8Rng) -> Vec<Vec<Pair>> {
    let [alpha, beta, gamma, delta] = [(); 4].map(|()| random::<Fr>(rng));
    let key = [beta, gamma, delta].map(g2);
    let proof = |_| {
        let [b, input, c] = [(); 3].map(|()| random::<Fr>(rng));
        let a = -(alpha * beta + input * gamma + c * delta) / b;
        vec![(g1(a), g2(b)), (g1(alpha), key[0]), (g1(input), key[1]), (g1(c), key[2])]
    };
    (0..count).map(proof).collect()
}

#[test]
fn sums_agree() {
    let points = g1_cases(&mut rng(1));
    for (a, b) in points.iter().flat_map(|a| points.iter().map(move |b| (a, b))) {
        let expected = DefaultCrypto.bn254_g1_add(a, b).ok();
        assert_eq!(bn254::add(a, b).ok(), expected);
        assert_guest("bn254-add", &[a, b], expected);
    }
}

#[test]
fn multiples_agree() {
    let mut rng = rng(2);
    let order = U256::from_limbs(Fr::MODULUS.0);
    let lambda = U256::from_limbs(
        ((-Fr::from(3)).sqrt().unwrap() / Fr::from(2) - Fr::from(2).inverse().unwrap()).into_bigint().0,
    );
    let edges = [U256::ZERO, order, order * U256::from(5), order >> 1, lambda, order - lambda, U256::ONE << 128];
    let edges = edges
        .iter()
        .flat_map(|edge| (0..5).map(move |step| edge.wrapping_add(U256::from(step)).wrapping_sub(U256::from(2))));
    let mut cases: Vec<_> = edges.map(|scalar| (g1(random(&mut rng)), scalar.to_be_bytes())).collect();
    cases.extend(g1_cases(&mut rng).into_iter().flat_map(|point| [(point, [0; 32]), (point, [0x5a; 32])]));
    cases.extend((0..100).map(|_| {
        (g1(random(&mut rng)), (U256::from_limbs(rng.random()) >> rng.random_range(0..200usize)).to_be_bytes())
    }));
    for (point, scalar) in cases {
        let expected = DefaultCrypto.bn254_g1_mul(&point, &scalar).ok();
        assert_eq!(bn254::mul(&point, &scalar).ok(), expected);
        assert_guest("bn254-mul", &[&point, &scalar], expected);
    }
}

#[test]
fn true_and_false_products_are_told_apart_whatever_is_cached() {
    let mut rng = rng(3);
    // More points than the cache keeps.
    let mut checks = proofs(60, &mut rng);
    let mut expected = vec![1; checks.len()];
    for index in (3..60).step_by(5) {
        checks[index][index % 4].0 = g1(random(&mut rng));
        expected[index] = 0;
    }
    let (a, b) = (random::<Fr>(&mut rng), random::<Fr>(&mut rng));
    let (pair, opposite) = ((g1(a), g2(b)), (g1(-a), g2(b)));
    for (pairs, result) in [
        (checks[0].clone(), 1),
        (checks[0].clone(), 1),
        (vec![], 1),
        (vec![pair], 0),
        (vec![pair], 0),
        (vec![pair, pair, (g1(-a - a), g2(b))], 1),
        (vec![pair, opposite, opposite, pair], 1),
        (vec![pair, pair, opposite], 0),
        (vec![pair, (g1(b), g2(-a))], 1),
        (vec![([0; 64], g2(b)), (g1(a), [0; 128]), ([0; 64], [0; 128])], 1),
        (vec![([0; 64], g2(a)), pair], 0),
    ] {
        checks.push(pairs);
        expected.push(result);
    }
    assert_eq!(run_checks(&checks), expected);
}

#[test]
fn points_outside_their_groups_are_refused() {
    let mut rng = rng(4);
    let twist: Vec<_> = (0..16)
        .filter_map(|_| G2Affine::get_point_from_x_unchecked(Fq2::new(random(&mut rng), random(&mut rng)), true))
        .collect();
    // The cofactor's smallest prime is 10069.
    let cofactor = U256::from_limbs_slice(g2::Config::COFACTOR);
    let outside = twist[0].mul_bigint(Fr::MODULUS).into_affine();
    let small = outside.mul_bigint((cofactor / U256::from(10069)).as_limbs()).into_affine();
    assert!(!small.is_zero() && small.mul_bigint([10069]).is_zero());
    let mixed = (small + G2Affine::generator()).into_affine();

    let good = g2(random(&mut rng));
    let mut bad: Vec<_> = twist.into_iter().chain([outside, small, mixed]).map(encode_g2).collect();
    bad.extend((0..4).flat_map(|coordinate| [unreduced(good, coordinate), unreduced([0; 128], coordinate)]));
    // Off the twist, yet of the right order: on an isomorphic curve.
    let (x, y) = G2Affine::generator().xy().unwrap();
    bad.push(encode_g2(G2Affine::new_unchecked(x * Fq2::from(4), y * Fq2::from(8))));
    let mut checks: Vec<_> = bad.iter().flat_map(|&q| [vec![(g1(1.into()), q)], vec![([0; 64], q)]]).collect();
    checks.extend(g1_cases(&mut rng)[6..].iter().flat_map(|&p| [vec![(p, good)], vec![(p, [0; 128])]]));
    assert_eq!(run_checks(&checks), vec![2; checks.len()]);
}

#[test]
fn gas_stays_within_bounds() {
    let Some(probe) = Probe::for_test() else { return };
    let mut rng = rng(5);
    let checks = proofs(4, &mut rng);
    let gas = |count: usize| probe.run("bn254-pairings", &pairings_input(&checks[..count])).gas;
    let (first, later) = (gas(1), gas(4) - gas(3));
    let add = probe.run("bn254-add", &[checks[0][0].0, checks[0][1].0].concat()).gas;
    let mul = probe.run("bn254-mul", &[&checks[0][0].0[..], &rng.random::<[u8; 32]>()].concat()).gas;
    println!("add {add}, mul {mul}, a first proof {first}, a later one {later}");
    assert!(add <= 20_000 && mul <= 550_000 && first <= 13_500_000 && later <= 9_000_000);
}
