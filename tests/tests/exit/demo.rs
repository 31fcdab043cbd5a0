//! Version 1 proofs of the demo chain's state, in a made-up JAM block.

use jam_rollup_fixtures::WITHDRAWAL;
use jam_rollup_tests::command::fixture;
use serde_json::Value;

use crate::world::*;

pub(crate) fn number(value: u8) -> Value {
    word(&format!("{value:#x}").into())
}

pub(crate) fn find(file: &str, address: &str, slot: Value) -> Value {
    claims(&fixture(file)).into_iter().find(|proof| proof["address"] == address && proof["slot"] == slot).unwrap()
}

pub(crate) fn demo(address: &str, slot: Value) -> Value {
    tied(find("demo/proofs/6.json.gz", address, slot), 2, 5)
}

pub(crate) fn withdrawal(block: u64) -> Value {
    let slot = text(keccak(&[&bytes(&WITHDRAWAL.into()), &[0; 32]]));
    let mut proof = tied(find(&format!("demo/proofs/{block}.json.gz"), MESSAGE_PASSER, slot), 2, 5);
    let parts = ["/block/stateRoot", "/account/storageRoot", "/block/hash"].map(|at| bytes(proof.pointer(at).unwrap()));
    proof["outputRoot"] = text(keccak(&[&[0; 32], &parts.concat()]));
    proof["withdrawal"] = WITHDRAWAL.into();
    proof
}
