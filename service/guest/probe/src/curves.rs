//! Signatures, each a hash, `r`, `s` and a parity byte; and BN254 and P-256, with the inputs of its precompiles.

use alloc::vec::Vec;
use jam_rollup_crypto::{
    bn254::{self, Pairings},
    secp256k1::{self, Signature, SignatureBatch},
};

use crate::Operation;

pub(crate) const OPERATIONS: &[(&str, Operation)] = &[
    ("recover", recover),
    ("batch", batch),
    ("bn254-add", add),
    ("bn254-mul", mul),
    ("bn254-pairings", pairings),
    ("p256", p256),
];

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
    let (mut batch, mut addresses) = (SignatureBatch::default(), Vec::new());
    for signed in input.chunks(SIGNED_BYTES + size_of::<secp256k1::Hint>()) {
        match batch.push(array(signed), &signature(signed), array(&signed[SIGNED_BYTES..])) {
            Ok(address) => addresses.extend_from_slice(&address),
            Err(_) => return Vec::new(),
        }
    }
    if batch.verify().is_ok() { addresses } else { Vec::new() }
}

/// The sum, or nothing.
fn add(input: &[u8]) -> Vec<u8> {
    bn254::add(array(input), array(&input[64..])).map(Vec::from).unwrap_or_default()
}

/// The multiple, or nothing.
fn mul(input: &[u8]) -> Vec<u8> {
    bn254::mul(array(input), array(&input[64..])).map(Vec::from).unwrap_or_default()
}

/// Checks that share one cache, each a count of pairs and then the pairs. Gives 0 or 1 for each, or 2 for an error.
fn pairings(mut input: &[u8]) -> Vec<u8> {
    let (mut pairings, mut results) = (Pairings::default(), Vec::new());
    while let Some(&count) = input.split_off_first() {
        let pairs = input.split_off(..192 * usize::from(count)).expect("the input is long enough");
        let pairs: Vec<_> = pairs.chunks(192).map(|pair| (array(pair), array(&pair[64..]))).collect();
        results.push(pairings.check(&pairs).map_or(2, u8::from));
    }
    results
}

fn p256(input: &[u8]) -> Vec<u8> {
    alloc::vec![jam_rollup_crypto::p256::verify(array(input), array(&input[32..]), array(&input[96..])).into()]
}
