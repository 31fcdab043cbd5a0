//! Ethereum's trie by trie-db and tiny-keccak. It shares no code with the service.
#![no_std]

extern crate alloc;

mod codec;
pub use codec::keccak;

mod database;
pub use database::{Database, Unproved};

mod proofs;
pub use proofs::{Proof, check_proofs, encode_proofs};

/// A Keccak-256 hash.
pub type Hash = [u8; 32];
