//! The runtime's memory routines, in PolkaVM, against the standard library's.

use program_build::Probe;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn run(probe: &Probe, name: &str, numbers: [usize; 3], buffer: &[u8]) -> Vec<u8> {
    let mut input: Vec<u8> = numbers.iter().flat_map(|&number| (number as u16).to_le_bytes()).collect();
    input.extend(buffer);
    probe.run(name, &input).output
}

#[test]
fn every_length_is_copied_moved_and_filled_exactly() {
    let Some(probe) = Probe::for_test() else { return };
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for len in 0..700 {
        let buffer: Vec<u8> = (0..2 * len + 40).map(|_| rng.random()).collect();
        let (near, far) = (rng.random_range(0..12), rng.random_range(0..len + 40));
        for (to, from) in [(near, far), (far, near), (near, near + 1), (near + 1, near), (near, near)] {
            let mut expected = buffer.clone();
            expected.copy_within(from..from + len, to);
            assert_eq!(run(probe, "memmove", [to, from, len], &buffer), expected, "{len} from {from} to {to}");
        }
        let mut expected = vec![0xee; buffer.len()];
        expected[near..][..len].copy_from_slice(&buffer[far..][..len]);
        assert_eq!(run(probe, "memcpy", [near, far, len], &buffer), expected, "{len}");
        for byte in [0, rng.random()] {
            let mut expected = buffer.clone();
            expected[near..][..len].fill(byte);
            assert_eq!(run(probe, "memset", [near, byte.into(), len], &buffer), expected, "{len}");
        }
    }
}

#[test]
fn the_first_difference_decides_a_comparison() {
    let Some(probe) = Probe::for_test() else { return };
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for len in 0..110 {
        for at in 0..=len {
            // The byte after each string differs too, and must not count.
            let left: Vec<u8> = (0..=len).map(|_| rng.random()).collect();
            let mut right = left.clone();
            right[at] ^= rng.random_range(1..=255);
            if rng.random() {
                rng.fill(&mut right[at + 1..]);
            }
            let order = left[..len].cmp(&right[..len]);
            let found = run(probe, "memcmp", [0, len + 1, len], &[left, right].concat());
            assert_eq!(found, [order as u8, order.is_eq().into()], "{at} of {len}");
        }
    }
}
