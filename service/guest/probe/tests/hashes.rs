//! The generated hashes, in PolkaVM, against the crates that they replace.

use program_build::Probe;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn messages() -> impl Iterator<Item = Vec<u8>> {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let random = (0..=700).chain([4096, 24_576, 100_001]).map(move |len| (0..len).map(|_| rng.random()).collect());
    // The first two bytes also say where the parts are cut, so these cut at the edges of blocks.
    random.chain([0, 127, 128, 135, 136, 255].into_iter().flat_map(|byte| [256, 272, 400].map(|len| vec![byte; len])))
}

#[test]
fn keccak_equals_tiny_keccak_at_every_length() {
    let Some(probe) = Probe::for_test() else { return };
    for message in messages() {
        for name in ["keccak", "keccak_parts", "keccak_resumed"] {
            assert_eq!(probe.run(name, &message).output, reference_trie::keccak(&message), "{name} {}", message.len());
        }
    }
}

#[test]
fn blake2b_equals_blake2b_simd_at_every_length() {
    let Some(probe) = Probe::for_test() else { return };
    for message in messages() {
        let expected = blake2b_simd::Params::new().hash_length(32).hash(&message);
        for name in ["blake2b", "blake2b_parts"] {
            assert_eq!(probe.run(name, &message).output, expected.as_bytes(), "{name} {}", message.len());
        }
    }
}

#[test]
fn a_block_costs_less_than_in_the_crates() {
    let Some(probe) = Probe::for_test() else { return };
    for (ours, theirs, block, limit) in [("keccak", "tiny_keccak", 136, 4400), ("blake2b", "blake2b_simd", 128, 1850)] {
        let gas = |name, blocks: usize| probe.run(name, &vec![7; blocks * block - 1]).gas;
        let per_block = |name| (gas(name, 101) - gas(name, 1)) / 100;
        for name in [ours, theirs] {
            println!("{name}: {} gas for the first block, {} for each further one", gas(name, 1), per_block(name));
        }
        assert!(per_block(ours) <= limit && limit < per_block(theirs));
    }
}
