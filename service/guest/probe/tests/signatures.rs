//! Recovery and batches, natively and in PolkaVM, against k256.

use jam_rollup_crypto::secp256k1::{self, Hint, Signature, SignatureBatch};
use k256::{
    ProjectivePoint, Scalar,
    ecdsa::{self, RecoveryId, SigningKey, VerifyingKey},
    elliptic_curve::{PrimeField, point::AffineCoordinates},
};
use program_build::Probe;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[derive(Clone, Copy, Debug)]
struct Signed {
    hash: [u8; 32],
    signature: Signature,
}

impl Signed {
    fn by(key: &SigningKey, hash: [u8; 32]) -> Self {
        let (signature, id) = key.sign_prehash_recoverable(&hash);
        let (r, s) = signature.split_bytes();
        Self { hash, signature: Signature { r: r.into(), s: s.into(), y_odd: id.is_y_odd() } }
    }

    /// With the nonce point `nonce * G`, whatever key that makes.
    fn from_scalars(hash: Scalar, nonce: Scalar, s: Scalar) -> Self {
        let point = (ProjectivePoint::GENERATOR * nonce).to_affine();
        let signature = Signature { r: point.x().into(), s: s.to_bytes().into(), y_odd: point.y_is_odd().into() };
        Self { hash: hash.to_bytes().into(), signature }
    }

    fn bytes(&self) -> Vec<u8> {
        [&self.hash[..], &self.signature.r, &self.signature.s, &[self.signature.y_odd.into()]].concat()
    }

    /// What k256 recovers. It refuses a high `s`, so that is turned into the equivalent low one.
    fn expected(&self) -> Option<[u8; 20]> {
        let signature = ecdsa::Signature::from_scalars(self.signature.r, self.signature.s).ok()?;
        let low = signature.normalize_s();
        let id = RecoveryId::new(self.signature.y_odd != (low != signature), false);
        let key = VerifyingKey::recover_from_prehash(&self.hash, &low, id).ok()?;
        Some(secp256k1::address(key.to_sec1_point(false).as_bytes()[1..].try_into().unwrap()))
    }

    fn hinted(self) -> (Self, Hint) {
        (self, secp256k1::hint(&self.hash, &self.signature).unwrap().1)
    }
}

fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

fn scalar(rng: &mut ChaCha8Rng) -> Scalar {
    Scalar::from_repr(rng.random::<[u8; 32]>().into()).unwrap()
}

fn honest(count: usize, signers: usize, rng: &mut ChaCha8Rng) -> Vec<(Signed, Hint)> {
    let keys: Vec<_> = (0..signers).map(|_| SigningKey::from_slice(&rng.random::<[u8; 32]>()).unwrap()).collect();
    (0..count).map(|index| Signed::by(&keys[index % signers], rng.random()).hinted()).collect()
}

fn batch_input(claims: &[(Signed, Hint)]) -> Vec<u8> {
    claims.iter().flat_map(|(signed, hint)| [signed.bytes(), hint.to_vec()].concat()).collect()
}

/// The addresses if the batch passes. The guest must agree.
fn check(claims: &[(Signed, Hint)]) -> Option<Vec<[u8; 20]>> {
    let mut batch = SignatureBatch::default();
    let pushed: Result<Vec<_>, _> = claims.iter().map(|(it, hint)| batch.push(&it.hash, &it.signature, hint)).collect();
    let addresses = pushed.ok().filter(|_| batch.verify().is_ok());
    if let Some(probe) = Probe::for_test() {
        assert_eq!(probe.run("batch", &batch_input(claims)).output, addresses.clone().unwrap_or_default().concat());
    }
    addresses
}

fn assert_passes(claims: &[(Signed, Hint)]) {
    assert_eq!(check(claims), Some(claims.iter().map(|(signed, _)| signed.expected().unwrap()).collect()));
}

/// `r`, `s` and hashes at the ends of their ranges, and signatures whose sums meet doublings and infinity.
fn edge_cases() -> Vec<Signed> {
    let near = |mut bytes: [u8; 32], last: u8| {
        bytes[31] = last;
        bytes
    };
    let order_less_one: [u8; 32] = (-Scalar::ONE).to_bytes().into();
    let half: [u8; 32] = Scalar::TWO_INV.to_bytes().into();
    let mut values = vec![[0xff; 32], half, near(half, half[31] - 1)];
    values.extend([0, 1, 2, 5].map(|last| near([0; 32], last)));
    values.extend([0x3f, 0x40, 0x41, 0x42, 0x43].map(|last| near(order_less_one, last)));
    let mut cases = Vec::new();
    for (index, &r) in values.iter().enumerate() {
        for (other, &s) in values.iter().enumerate() {
            let hash = values[(index + 5 * other) % values.len()];
            cases.extend([false, true].map(|y_odd| Signed { hash, signature: Signature { r, s, y_odd } }));
        }
    }
    let mut rng = rng(1);
    for nonce in [Scalar::ONE, -Scalar::ONE, Scalar::from(2u64), Scalar::from(3u64), Scalar::TWO_INV, scalar(&mut rng)]
    {
        let r = Scalar::from_repr((ProjectivePoint::GENERATOR * nonce).to_affine().x()).unwrap();
        for s in [Scalar::ONE, r, -r, scalar(&mut rng)] {
            // The keys are infinity, a doubling, `G`, `-G` and the nonce point.
            for hash in [s * nonce, -s * nonce, s * nonce - r, s * nonce + r, (s - r) * nonce] {
                cases.push(Signed::from_scalars(hash, nonce, s));
            }
        }
    }
    cases
}

#[test]
fn recovery_agrees_with_k256() {
    let mut rng = rng(2);
    let random = (0..200).map(|_| Signed {
        hash: rng.random(),
        signature: Signature { r: rng.random(), s: rng.random(), y_odd: rng.random() },
    });
    let probe = Probe::for_test();
    let mut valid = [0, 0];
    for signed in edge_cases().into_iter().chain(random) {
        let expected = signed.expected();
        valid[usize::from(expected.is_some())] += 1;
        assert_eq!(secp256k1::recover(&signed.hash, &signed.signature), expected, "{signed:x?}");
        assert_eq!(secp256k1::hint(&signed.hash, &signed.signature).map(|found| found.0), expected);
        if let Some(probe) = probe {
            assert_eq!(probe.run("recover", &signed.bytes()).output, expected.map(Vec::from).unwrap_or_default());
        }
    }
    assert!(valid[0] > 100 && valid[1] > 100, "{valid:?}");
}

#[test]
fn batches_of_every_shape_pass() {
    let mut rng = rng(3);
    for (count, signers) in [(0, 1), (1, 1), (2, 1), (2, 2), (7, 3), (30, 30), (60, 60), (150, 1), (400, 300)] {
        assert_passes(&honest(count, signers, &mut rng));
    }
    assert_passes(&honest(1, 1, &mut rng).repeat(200));
    let edges: Vec<_> = edge_cases().into_iter().filter(|it| it.expected().is_some()).map(Signed::hinted).collect();
    assert_passes(&edges);
    edges.chunks(1).step_by(3).chain(edges.chunks(5)).for_each(assert_passes);
}

#[test]
fn any_change_to_a_claim_is_caught() {
    let mut rng = rng(4);
    for (count, rounds) in [(1, 40), (4, 60), (80, 12)] {
        let claims = honest(count, count.div_ceil(2), &mut rng);
        let stranger = honest(1, 1, &mut rng)[0].1;
        for round in 0..rounds {
            let mut lying = claims.clone();
            let (Signed { hash, signature }, hint) = &mut lying[rng.random_range(0..count)];
            let (byte, bit) = (rng.random_range(0..32), 1 << rng.random_range(0..8));
            let mirror = secp256k1::hint(hash, &Signature { y_odd: !signature.y_odd, ..*signature }).unwrap().1;
            match round % 10 {
                0 => hash[byte] ^= bit,
                1 => signature.r[byte] ^= bit,
                2 => signature.s[byte] ^= bit,
                3 => signature.y_odd ^= true,
                4 => hint[byte + 32 * rng.random_range(0..3)] ^= bit,
                5 => hint[..64].copy_from_slice(&stranger[..64]),
                6 => hint[..64].fill(0),
                // The other parity's key and nonce point satisfy the equation too.
                7 => *hint = mirror,
                8 => hint[..64].copy_from_slice(&mirror[..64]),
                _ => hint[64..].copy_from_slice(&mirror[64..]),
            }
            assert_eq!(check(&lying), None, "change {} in {count}", round % 10);
        }
    }
}

#[test]
fn errors_that_cancel_in_a_plain_sum_are_caught() {
    let mut rng = rng(5);
    let (s, error) = (scalar(&mut rng), scalar(&mut rng));
    // With equal `s`, these shifts of the hash cancel whether or not each equation is divided by `s`.
    let lies = [error, -error].map(|shift| {
        let (hash, nonce) = (scalar(&mut rng), scalar(&mut rng));
        (Signed::from_scalars(hash + shift, nonce, s), Signed::from_scalars(hash, nonce, s).hinted().1)
    });
    for others in [0, 1, 2, 70] {
        assert_eq!(check(&[honest(others, 2, &mut rng), lies.to_vec()].concat()), None);
    }
}

#[test]
fn no_hint_rescues_a_signature_out_of_range() {
    // `x = 1` is on the curve, and so is `x = n + 2`: scalars that are reduced first would let these pass.
    let small = |last| std::array::from_fn(|index| if index == 31 { last } else { 0 });
    let above_order = |by: u8| {
        let mut bytes: [u8; 32] = (-Scalar::ONE).to_bytes().into();
        bytes[31] += 1 + by;
        bytes
    };
    let (signed, hint) =
        Signed { hash: [7; 32], signature: Signature { r: small(1), s: small(1), y_odd: false } }.hinted();
    assert_passes(&[(signed, hint)]);
    for s in [above_order(1), above_order(0), small(0)] {
        assert_eq!(check(&[(Signed { signature: Signature { s, ..signed.signature }, ..signed }, hint)]), None);
    }

    let r = above_order(2);
    let low = ecdsa::Signature::from_scalars(small(2), small(1)).unwrap();
    let key = VerifyingKey::recover_from_prehash(&signed.hash, &low, RecoveryId::new(false, true)).unwrap();
    let nonce = VerifyingKey::from_sec1_bytes(&[&[2], &r[..]].concat()).unwrap();
    let hint = [&key.to_sec1_point(false).as_bytes()[1..], &nonce.to_sec1_point(false).as_bytes()[33..]].concat();
    let beyond = Signed { signature: Signature { r, ..signed.signature }, ..signed };
    assert_eq!(check(&[(beyond, hint.try_into().unwrap())]), None);
}

#[test]
fn gas_stays_within_bounds() {
    let Some(probe) = Probe::for_test() else { return };
    let claims = honest(1000, 1000, &mut rng(6));
    let recovery = claims[..20].iter().map(|(signed, _)| probe.run("recover", &signed.bytes()).gas).max().unwrap();
    println!("recovery: {recovery}");
    let each = |claims: &[(Signed, Hint)]| probe.run("batch", &batch_input(claims)).gas / claims.len() as u64;
    let batches = [1, 2, 10, 50, 100, 1000].map(|count| (count, each(&claims[..count])));
    println!("a signature, by size of batch: {batches:?}");
    let repeated = each(&honest(100, 1, &mut rng(7)));
    println!("100 from one signer: {repeated}");
    assert!(recovery <= 550_000);
    for ((_, gas), most) in batches.into_iter().zip([500_000, 345_000, 200_000, 155_000, 130_000, 100_000]) {
        assert!(gas <= most, "{batches:?}");
    }
    assert!(repeated <= 60_000);
}
