//! The shapes of JAM's types, with the field names of the public vectors.

use jam_types::ProtocolParameters;

use super::shape::Shape::{self, Bool, Choice, Nat, Null};
use crate::stf::disputes::supermajority;

macro_rules! record {
    ($($name:ident: $shape:expr),* $(,)?) => { Shape::Record(vec![$((stringify!($name), $shape)),*]) };
}
pub(crate) use record;

pub(crate) const U8: Shape = Shape::Int(1);
pub(crate) const U16: Shape = Shape::Int(2);
pub(crate) const U32: Shape = Shape::Int(4);
pub(crate) const U64: Shape = Shape::Int(8);
pub(crate) const BLOB: Shape = Shape::Bytes(None);
pub(crate) const HASH: Shape = bytes(32);
const SIGNATURE: Shape = bytes(64);

const fn bytes(length: usize) -> Shape {
    Shape::Bytes(Some(length))
}

pub(crate) fn list(item: Shape) -> Shape {
    Shape::List(None, item.into())
}

pub(crate) fn array(length: impl Into<u32>, item: Shape) -> Shape {
    Shape::List(Some(length.into() as usize), item.into())
}

fn optional(item: Shape) -> Shape {
    Shape::Optional(item.into())
}

pub(crate) fn context() -> Shape {
    record! {
        anchor: HASH, state_root: HASH, beefy_root: HASH, lookup_anchor: HASH, lookup_anchor_slot: U32,
        prerequisites: list(HASH),
    }
}

pub(crate) fn item() -> Shape {
    record! {
        service: U32, code_hash: HASH, refine_gas_limit: U64, accumulate_gas_limit: U64, export_count: U16,
        payload: BLOB, import_segments: list(record! { tree_root: HASH, index: U16 }),
        extrinsic: list(record! { hash: HASH, len: U32 }),
    }
}

pub(crate) fn package() -> Shape {
    record! {
        auth_code_host: U32, auth_code_hash: HASH, context: context(), authorization: BLOB, authorizer_config: BLOB,
        items: list(item()),
    }
}

pub(crate) fn digest() -> Shape {
    let errors = ["out_of_gas", "panic", "bad_exports", "output_oversize", "bad_code", "code_oversize"];
    record! {
        service_id: U32, code_hash: HASH, payload_hash: HASH, accumulate_gas: U64,
        result: Choice([("ok", BLOB)].into_iter().chain(errors.map(|error| (error, Null))).collect()),
        refine_load: record! { gas_used: Nat, imports: Nat, extrinsic_count: Nat, extrinsic_size: Nat, exports: Nat },
    }
}

pub(crate) fn segment_roots() -> Shape {
    list(record! { work_package_hash: HASH, segment_tree_root: HASH })
}

pub(crate) fn report() -> Shape {
    record! {
        package_spec: record! { hash: HASH, length: U32, erasure_root: HASH, exports_root: HASH, exports_count: U16 },
        context: context(), core_index: Nat, authorizer_hash: HASH, auth_gas_used: Nat, auth_output: BLOB,
        segment_root_lookup: segment_roots(), results: list(digest()),
    }
}

pub(crate) fn header(p: &ProtocolParameters) -> Shape {
    let validators = array(p.val_count, record! { bandersnatch: HASH, ed25519: HASH });
    record! {
        parent: HASH, parent_state_root: HASH, extrinsic_hash: HASH, slot: U32,
        epoch_mark: optional(record! { entropy: HASH, tickets_entropy: HASH, validators: validators }),
        tickets_mark: optional(array(p.epoch_period, record! { id: HASH, attempt: U8 })),
        author_index: U16, entropy_source: bytes(96), offenders_mark: list(HASH), seal: bytes(96),
    }
}

pub(crate) fn tickets() -> Shape {
    list(record! { attempt: U8, signature: bytes(784) })
}

pub(crate) fn preimages() -> Shape {
    list(record! { requester: U32, blob: BLOB })
}

pub(crate) fn guarantees() -> Shape {
    list(
        record! { report: report(), slot: U32, signatures: list(record! { validator_index: U16, signature: SIGNATURE }) },
    )
}

pub(crate) fn assurances(p: &ProtocolParameters) -> Shape {
    let bitfield = bytes(p.core_count.div_ceil(8).into());
    list(record! { anchor: HASH, bitfield: bitfield, validator_index: U16, signature: SIGNATURE })
}

pub(crate) fn disputes(p: &ProtocolParameters) -> Shape {
    let votes = array(supermajority(p) as u32, record! { vote: Bool, index: U16, signature: SIGNATURE });
    record! {
        verdicts: list(record! { target: HASH, age: U32, votes: votes }),
        culprits: list(record! { target: HASH, key: HASH, signature: SIGNATURE }),
        faults: list(record! { target: HASH, vote: Bool, key: HASH, signature: SIGNATURE }),
    }
}

pub(crate) fn extrinsic(p: &ProtocolParameters) -> Shape {
    record! {
        tickets: tickets(), preimages: preimages(), guarantees: guarantees(), assurances: assurances(p),
        disputes: disputes(p),
    }
}

pub(crate) fn block(p: &ProtocolParameters) -> Shape {
    record! { header: header(p), extrinsic: extrinsic(p) }
}

pub(crate) fn raw_state() -> Shape {
    record! { state_root: HASH, keyvals: list(record! { key: bytes(31), value: BLOB }) }
}

pub(crate) fn service() -> Shape {
    record! {
        version: U8, code_hash: HASH, balance: U64, min_item_gas: U64, min_memo_gas: U64, bytes: U64,
        deposit_offset: U64, items: U32, creation_slot: U32, last_accumulation_slot: U32, parent_service: U32,
    }
}

pub(crate) fn preimage_blobs() -> Shape {
    list(record! { hash: HASH, blob: BLOB })
}

pub(crate) fn preimage_requests() -> Shape {
    list(record! { key: record! { hash: HASH, length: U32 }, value: list(U32) })
}

pub(crate) fn accounts() -> Shape {
    let data = record! {
        service: service(), storage: list(record! { key: BLOB, value: BLOB }), preimage_blobs: preimage_blobs(),
        preimage_requests: preimage_requests(),
    };
    list(record! { id: U32, data: data })
}

pub(crate) fn validators(p: &ProtocolParameters) -> Shape {
    array(p.val_count, record! { bandersnatch: HASH, ed25519: HASH, bls: bytes(144), metadata: bytes(128) })
}

pub(crate) fn assigned(p: &ProtocolParameters) -> Shape {
    array(p.core_count, optional(record! { report: report(), timeout: U32 }))
}

pub(crate) fn pools(p: &ProtocolParameters) -> Shape {
    array(p.core_count, list(HASH))
}

pub(crate) fn queues(p: &ProtocolParameters) -> Shape {
    array(p.core_count, array(p.auth_queue_len, HASH))
}

pub(crate) fn reported() -> Shape {
    list(record! { hash: HASH, exports_root: HASH })
}

pub(crate) fn recent() -> Shape {
    record! {
        history: list(record! { header_hash: HASH, beefy_root: HASH, state_root: HASH, reported: reported() }),
        mmr: record! { peaks: list(optional(HASH)) },
    }
}

pub(crate) fn verdicts() -> Shape {
    record! { good: list(HASH), bad: list(HASH), wonky: list(HASH), offenders: list(HASH) }
}

pub(crate) fn privileges(p: &ProtocolParameters) -> Shape {
    record! {
        bless: U32, assign: array(p.core_count, U32), designate: U32, register: U32,
        always_acc: list(record! { id: U32, gas: U64 }),
    }
}

pub(crate) fn ready(p: &ProtocolParameters) -> Shape {
    array(p.epoch_period, list(record! { report: report(), dependencies: list(HASH) }))
}

pub(crate) fn accumulated(p: &ProtocolParameters) -> Shape {
    array(p.epoch_period, list(HASH))
}

pub(crate) fn core_statistics(p: &ProtocolParameters) -> Shape {
    let record = record! {
        da_load: Nat, popularity: Nat, imports: Nat, extrinsic_count: Nat, extrinsic_size: Nat, exports: Nat,
        bundle_size: Nat, gas_used: Nat,
    };
    array(p.core_count, record)
}

pub(crate) fn service_statistics() -> Shape {
    let record = record! {
        provided_count: Nat, provided_size: Nat, refinement_count: Nat, refinement_gas_used: Nat, imports: Nat,
        extrinsic_count: Nat, extrinsic_size: Nat, exports: Nat, accumulate_count: Nat, accumulate_gas_used: Nat,
    };
    list(record! { id: U32, record: record })
}

pub(crate) fn accumulate_input() -> Shape {
    record! { slot: U32, reports: list(report()) }
}

pub(crate) fn accumulate_state(p: &ProtocolParameters) -> Shape {
    record! {
        slot: U32, entropy: HASH, ready_queue: ready(p), accumulated: accumulated(p), privileges: privileges(p),
        statistics: service_statistics(), accounts: accounts(),
    }
}
