//! Signatures. One is a hash, `r`, `s` and a parity byte.

use alloc::vec::Vec;
use jam_rollup_crypto::secp256k1::{self, Batch, Signature};

use crate::Operation;

pub(crate) const OPERATIONS: &[(&str, Operation)] = &[("recover", recover), ("batch", batch)];

const SIGNED_BYTES: usize = 97;

fn array<const N: usize>(bytes: &[u8]) -> &[u8; N] {
    bytes.first_chunk().expect("the input is long enough")
}

fn signature(signed: &[u8]) -> Signature {
    Signature { r: *array(&signed[32..]), s: *array(&signed[64..]), y_odd: signed[96] == 1 }
}

/// The signer's address, or nothing.
fn recover(signed: &[u8]) -> Vec<u8> {
    secp256k1::recover(array(signed), &signature(signed)).map(Vec::from).unwrap_or_default()
}

/// Each signature is followed by its hint. Gives all the addresses, or nothing.
fn batch(input: &[u8]) -> Vec<u8> {
    let (mut batch, mut addresses) = (Batch::default(), Vec::new());
    for signed in input.chunks(SIGNED_BYTES + size_of::<secp256k1::Hint>()) {
        match batch.push(array(signed), &signature(signed), array(&signed[SIGNED_BYTES..])) {
            Ok(address) => addresses.extend_from_slice(&address),
            Err(_) => return Vec::new(),
        }
    }
    if batch.verify().is_ok() { addresses } else { Vec::new() }
}
