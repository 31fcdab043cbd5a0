//! The size of a transaction under FastLZ, by which Fjord prices its data. op-revm's goes byte by byte.

/// The length of `input` after level 1 of FastLZ, as Solady's `flzCompress` has it.
pub(crate) fn compressed_size(input: &[u8]) -> u64 {
    const WINDOW: usize = 8192;
    let triple = |at: usize| {
        u32::from_le_bytes(*input[at..].first_chunk().expect("the last bytes are never sought")) & 0xff_ffff
    };
    let bucket = |triple: u32| (triple.wrapping_mul(2654435769) >> 19) as usize;
    let literals = |count: usize| count + count.div_ceil(32);

    let mut table = [0u32; WINDOW];
    let limit = input.len().saturating_sub(13);
    let (mut size, mut anchor, mut at) = (0, 0, 2);
    while at + 1 < limit {
        let here = triple(at);
        let earlier = core::mem::replace(&mut table[bucket(here)], at as u32) as usize;
        if triple(earlier) != here || at - earlier >= WINDOW {
            at += 1;
            continue;
        }
        // The byte that differs is counted too.
        let rest = &input[at + 3..limit + 9];
        let length = (common(rest, &input[earlier + 3..]) + 1).min(rest.len());
        size += literals(at - anchor) + 3 * ((length - 1) / 262) + if (length - 1) % 262 >= 6 { 3 } else { 2 };
        at += length;
        for _ in 0..2 {
            table[bucket(triple(at))] = at as u32;
            at += 1;
        }
        anchor = at;
    }
    (size + literals(input.len() - anchor)) as u64
}

/// How many leading bytes of `short` equal those of `long`.
fn common(short: &[u8], long: &[u8]) -> usize {
    let mut length = 0;
    for (a, b) in short.as_chunks().0.iter().zip(long.as_chunks().0) {
        match u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b) {
            0 => length += 8,
            difference => return length + difference.trailing_zeros() as usize / 8,
        }
    }
    length + short[length..].iter().zip(&long[length..]).take_while(|(a, b)| a == b).count()
}

#[cfg(test)]
mod tests {
    use crate::l1::estimated_size;
    use alloc::vec::Vec;
    use rand::{Rng, SeedableRng};

    #[test]
    fn agrees_with_op_revm() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for round in 0..4_000 {
            // The estimate has a floor, which this much noise clears.
            let mut input: Vec<u8> = (0..if round < 40 { round } else { 180 }).map(|_| rng.random()).collect();
            let size = if round < 40 { 0 } else { rng.random_range(0..[400, 20_000][usize::from(round % 20 == 0)]) };
            while input.len() < size {
                let longest = 1 << rng.random_range(1..11);
                let distance = [1, 8191, 8192, rng.random_range(1..=input.len())][rng.random_range(0..4)];
                let is_noise = rng.random_bool(0.3) || distance > input.len();
                for _ in 0..rng.random_range(0..longest) {
                    input.push(if is_noise { rng.random() } else { input[input.len() - distance] });
                }
            }
            assert_eq!(estimated_size(&input), op_revm::estimate_tx_compressed_size(&input), "{input:02x?}");
        }
    }
}
