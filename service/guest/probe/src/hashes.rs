//! Hashes of the whole input.

use alloc::vec::Vec;
use jam_rollup_crypto::{KeccakMemo, blake2b_256, blake2b_256_parts, keccak256, keccak256_parts};

use crate::Operation;

pub(crate) const OPERATIONS: &[(&str, Operation)] = &[
    ("keccak", |input| keccak256(input).into()),
    ("keccak_parts", |input| keccak256_parts(&parts(input)).into()),
    ("keccak_resumed", resumed),
    ("tiny_keccak", |input| reference_trie::keccak(input).into()),
    ("blake2b", |input| blake2b_256(input).into()),
    ("blake2b_parts", |input| blake2b_256_parts(&parts(input)).into()),
    ("blake2b_simd", |input| blake2b_simd::Params::new().hash_length(32).hash(input).as_bytes().into()),
];

/// Cuts where the input's first two bytes say.
fn parts(input: &[u8]) -> [&[u8]; 3] {
    let cut = |index: usize, of: &[u8]| input.get(index).map_or(0, |&at| of.len().min(at.into()));
    let (first, rest) = input.split_at(cut(0, input));
    let (second, third) = rest.split_at(cut(1, rest));
    [first, second, third]
}

/// Hashes the input with its second half inverted, then resumes from there with the input itself.
fn resumed(input: &[u8]) -> Vec<u8> {
    let (mut memo, mut other, half) = (KeccakMemo::new(), input.to_vec(), input.len() / 2);
    other[half..].iter_mut().for_each(|byte| *byte = !*byte);
    memo.hash(&other, 0);
    memo.hash(input, half).into()
}
