//! The runtime's memory routines. The input is three `u16` (two offsets and a length), then the buffer to work in.

use alloc::{vec, vec::Vec};
use core::hint::black_box;

use crate::Operation;

pub(crate) const OPERATIONS: &[(&str, Operation)] =
    &[("memcpy", memcpy), ("memmove", memmove), ("memset", memset), ("memcmp", memcmp)];

fn split(input: &[u8]) -> ([usize; 3], &[u8]) {
    ([0, 2, 4].map(|at| u16::from_le_bytes([input[at], input[at + 1]]).into()), &input[6..])
}

fn memcpy(input: &[u8]) -> Vec<u8> {
    let ([to, from, len], buffer) = split(input);
    let mut output = vec![0xee; buffer.len()];
    output[to..][..len].copy_from_slice(&buffer[from..][..len]);
    output
}

fn memmove(input: &[u8]) -> Vec<u8> {
    let ([to, from, len], buffer) = split(input);
    let mut output = buffer.to_vec();
    output.copy_within(from..from + len, to);
    output
}

fn memset(input: &[u8]) -> Vec<u8> {
    let ([to, byte, len], buffer) = split(input);
    let mut output = buffer.to_vec();
    output[to..][..len].fill(byte as u8);
    output
}

fn memcmp(input: &[u8]) -> Vec<u8> {
    let ([left, right, len], buffer) = split(input);
    let (left, right) = (&buffer[left..][..len], &buffer[right..][..len]);
    vec![left.cmp(right) as u8, u8::from(black_box(left) == right)]
}
