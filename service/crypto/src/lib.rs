//! Hashes and curves tuned for PolkaVM.
#![no_std]

extern crate alloc;

mod blake2b;
pub use blake2b::{blake2b_256, blake2b_256_parts};

pub mod bn254;

mod curve;

mod keccak;
pub use keccak::{KeccakMemo, keccak256, keccak256_parts};

pub mod p256;

pub mod secp256k1;

/// A 256-bit hash.
pub type Hash = [u8; 32];
