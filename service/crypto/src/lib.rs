//! Hashes and curves tuned for PolkaVM.
#![no_std]

mod blake2b;
pub use blake2b::{blake2b_256, blake2b_256_parts};

mod keccak;
pub use keccak::{KeccakMemo, keccak256, keccak256_parts};

/// A 256-bit hash.
pub type Hash = [u8; 32];
