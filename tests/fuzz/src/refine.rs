//! Refine, natively. An input is a payload and its extrinsics.

use std::sync::OnceLock;

use jam_rollup_op::lz;
use jam_rollup_service::{
    Hash,
    host::RefineHost,
    jam::{MAX_REPORT_OUTPUT, SEGMENT_LEN},
    refine,
    wire::{Extrinsic, Fault, Outcome, Output, Payload, Versioned},
};
use parity_scale_codec::{Compact, Encode};

use crate::parts;

const EXPORTS: u16 = 4;

struct Host<'a> {
    operator: [u8; 20],
    extrinsics: &'a [&'a [u8]],
    exported: u16,
}

impl RefineHost for Host<'_> {
    fn trace(&self) -> Option<Vec<u8>> {
        Some(jam_rollup_authorizer::trace(&self.operator).into())
    }

    fn extrinsic(&self, index: usize) -> Option<Vec<u8>> {
        self.extrinsics.get(index).map(|bytes| bytes.to_vec())
    }

    fn import(&self, _: usize) -> Option<Vec<u8>> {
        self.extrinsic(4)
    }

    fn export_count(&self) -> u16 {
        EXPORTS
    }

    fn historical_lookup(&self, _: &Hash, max_len: usize) -> Option<Vec<u8>> {
        self.extrinsic(5).filter(|preimage| preimage.len() <= max_len)
    }

    fn export(&mut self, segment: &[u8]) -> Option<u16> {
        assert!(segment.len() <= SEGMENT_LEN);
        self.exported += 1;
        Some(self.exported - 1)
    }
}

fn fault(payload: &[u8], extrinsics: &[&[u8]]) -> Option<Fault> {
    let operator = Payload::from_bytes(payload).map_or([0; 20], |payload| payload.config.operator);
    let mut host = Host { operator, extrinsics, exported: 0 };
    let output = refine(&mut host, payload);
    assert!(host.exported == EXPORTS && output.len() < MAX_REPORT_OUTPUT);
    match Output::from_bytes(&output).expect("an output reads back").outcome {
        Outcome::Validated(validated) => validated.fault,
        Outcome::Refused(fault) => Some(fault),
        _ => None,
    }
    .inspect(|fault| drop(fault.to_string()))
}

/// Any payload with any extrinsics.
pub fn payloads(data: &[u8]) {
    let parts = parts(data);
    fault(parts[0], &parts[1..]);
}

/// True blocks with any trie nodes and any execution witness. They are never called invalid.
pub fn witness(data: &[u8]) {
    static TRUE_PACKAGE: OnceLock<Vec<u8>> = OnceLock::new();
    let mut package = parts(TRUE_PACKAGE.get_or_init(|| seed("true-package")));
    package.truncate(1 + Extrinsic::Nodes as usize);
    package.extend(parts(data));
    if let Some(fault) = fault(package[0], &package[1..]) {
        assert!(!fault.is_invalid(), "{fault}");
    }
}

/// True anchored blocks with any L1 witness, which is given expanded. They are never called invalid.
pub fn l1_witness(data: &[u8]) {
    static TRUE_PACKAGE: OnceLock<Vec<u8>> = OnceLock::new();
    let mut package = parts(TRUE_PACKAGE.get_or_init(|| seed("true-anchored-package")));
    let witness = [(1u8, Compact(data.len() as u32)).encode(), lz::compress(data)].concat();
    package[1 + Extrinsic::L1 as usize] = &witness;
    if let Some(fault) = fault(package[0], &package[1..]) {
        assert!(!fault.is_invalid(), "{fault}");
    }
}

fn seed(name: &str) -> Vec<u8> {
    let folder = std::env::var_os("CORPUS").expect("tests/fuzz/run sets CORPUS");
    std::fs::read(std::path::Path::new(&folder).join(name)).expect("it can be read")
}
