//! Version 1 of each format keeps its bytes: the service's storage and every rollup id depend on them.

use alloc::{format, string::String};
use core::fmt::Debug;

use super::*;

/// `count` times a byte, in hex.
fn times(count: usize, byte: u8) -> String {
    format!("{byte:02x}").repeat(count)
}

#[track_caller]
fn assert_encoding<T: Versioned + Debug + PartialEq>(value: T, expected: &str) {
    let mut bytes = hex::decode(expected.replace(' ', "")).unwrap();
    assert_eq!(hex::encode(value.to_bytes()), hex::encode(&bytes));
    assert_eq!(T::from_bytes(&bytes), Ok(value));
    assert_eq!(T::from_bytes(&bytes[..bytes.len() - 1]), Err(FormatError::Malformed));
    bytes[0] = 2;
    assert_eq!(T::from_bytes(&bytes), Err(FormatError::Version { found: 2, supported: 1 }));
}

fn config() -> (Config, String) {
    let config = Config {
        chain_id: 10,
        mode: Mode::Proofs,
        availability: Availability::Headers,
        window: 256,
        code_cache: 3,
        operator: [4; 20],
        authorizer: [5; 32],
        checkpoint: BlockId { number: 6, hash: [7; 32] },
    };
    let (operator, authorizer, hash) = (times(20, 4), times(32, 5), times(32, 7));
    (config, format!("0a00000000000000 00 02 00010000 03000000 {operator} {authorizer} 0600000000000000 {hash}"))
}

fn preimage() -> (Preimage, String) {
    (Preimage { hash: [8; 32], len: 9 }, format!("{} 09000000", times(32, 8)))
}

fn summary() -> (BlockSummary, String) {
    let (header, encoded) = preimage();
    let summary = BlockSummary { hash: [1; 32], state_root: [2; 32], data: Data::Header(header) };
    (summary, format!("{} {} 02 {encoded}", times(32, 1), times(32, 2)))
}

#[test]
fn a_configuration_keeps_its_bytes_and_its_id() {
    let (config, encoded) = config();
    assert_eq!(hex::encode(config.id()), "ca15980870cca282fa5618fb91c1f95e814ce4512fd13eb5b3ecd0854cebc83e");
    assert_encoding(config, &format!("01 {encoded}"));
}

#[test]
fn a_payload_keeps_its_bytes() {
    let (config, encoded) = config();
    assert_encoding(Payload { config: config.clone(), action: Action::Maintain }, &format!("01 {encoded} 02"));
    let parent = Parent::Held([1; 32]);
    let range = BlockRange { first: 7, last: 8, parent, cached_code: [[2; 32]].into(), code_to_cache: Vec::new() };
    assert_encoding(
        Payload { config, action: Action::Validate(range) },
        &format!("01 {encoded} 01 0700000000000000 0800000000000000 02 {} 04 {} 00", times(32, 1), times(32, 2)),
    );
}

#[test]
fn an_output_keeps_its_bytes() {
    let (block, encoded) = summary();
    let validated = Validated {
        first: 7,
        parent_hash: [4; 32],
        blocks: [block].into(),
        accounts: 5,
        slots: 6,
        code: Vec::new(),
        fault: Some(Fault::Limit(Limit::Exports)),
        l1_head: L1Head(None),
    };
    assert_encoding(
        Output { rollup: [3; 32], outcome: Outcome::Validated(validated) },
        &format!("01 {} 01 0700000000000000 {} 04 {encoded} 05000000 06000000 00 01 0e 02", times(32, 3), times(32, 4)),
    );
}

#[test]
fn an_account_keeps_its_bytes() {
    assert_encoding(Account::Pending { balance: 87 }, "01 00 5700000000000000");
    let rollup = Rollup {
        authorizer: [1; 32],
        window: 2,
        code_cache: 3,
        balance: 4,
        locked: 5,
        oldest: 6,
        available: 7,
        validated: BlockId { number: 8, hash: [9; 32] },
        removals: Queue { head: 10, tail: 11 },
        code: Queue { head: 12, tail: 13 },
        code_bytes: 14,
        stall: Some(Stall::Gas),
        closing: None,
        l1_head: L1Head(None),
    };
    let expected = format!(
        "01 01 {} 02000000 03000000 0400000000000000 0500000000000000 0600000000000000 0700000000000000 \
         0800000000000000 {} 0a00000000000000 0b00000000000000 0c00000000000000 0d00000000000000 0e000000 01 02 00",
        times(32, 1),
        times(32, 9),
    );
    assert_encoding(Account::Registered(rollup.clone()), &expected);
    let anchored = Rollup { l1_head: L1Head(Some(BlockId { number: 15, hash: [16; 32] })), ..rollup };
    assert_encoding(Account::Registered(anchored), &format!("{expected} 0f00000000000000 {}", times(32, 16)));
}

#[test]
fn an_anchored_configuration_keeps_its_bytes() {
    use jam_rollup_l1::*;
    use jam_rollup_op::{ChainRules, ForkName};
    let block = |byte: u8| BlockRef { number: byte.into(), hash: HexBytes([byte; 32]) };
    let system_config = SystemConfig {
        batcher: HexBytes([7; 20]),
        overhead: HexBytes([8; 32]),
        scalar: HexBytes([9; 32]),
        gas_limit: 10,
        denominator: 11,
        elasticity: 12,
        operator_fee_scalar: 13,
        operator_fee_constant: 14,
        min_base_fee: 15,
        da_footprint_gas_scalar: 16,
    };
    let upgrade =
        Upgrade { fork: ForkName::new("karst"), count: 20, digest: HexBytes([21; 32]), gas: 22, keeps_gas: true };
    let l1 = L1Rules {
        chain_id: 1,
        portal: HexBytes([2; 20]),
        system_config: HexBytes([3; 20]),
        max_sequencer_drift: 4,
        fjord_max_sequencer_drift: 23,
        genesis: Genesis { l2: block(5), l1: block(6), system_config },
        blob_schedule: ShortList::new([BlobFork { time: 17, base_fee_update_fraction: 18 }].into()).unwrap(),
        pectra_blob_schedule_time: Some(19),
        upgrades: ShortList::new([upgrade].into()).unwrap(),
    };
    let rules = ChainRules { block_time: 2, eip1559: None, forks: Default::default(), unsupported: None };
    let long = |value: u8| format!("{value:02x}{}", times(7, 0));
    let mode = [
        format!("02 {} 00 00 00", long(2)),
        [long(1), times(20, 2), times(20, 3), long(4), long(23)].concat(),
        [long(5), times(32, 5), long(6), times(32, 6)].concat(),
        [times(20, 7), times(32, 8), times(32, 9), long(10), "0b000000 0c000000 0d000000".into(), long(14), long(15)]
            .concat(),
        format!("1000 01 {} {} 01 {}", long(17), long(18), long(19)),
        format!("01 6b61727374 {} 1400 {} {} 01", times(11, 0), times(32, 21), long(22)),
    ];
    let (config, encoded) = config();
    let config = Config { mode: Mode::Anchored { rules, l1: l1.into() }, ..config };
    assert_encoding(config, &format!("01 {}", encoded.replacen(" 00 ", &mode.concat(), 1)));
}

#[test]
fn the_other_records_keep_their_bytes() {
    let (block, encoded) = summary();
    let location = Some(Location { segment_root: [3; 32], until: 4 });
    assert_encoding(BlockRecord { block, location }, &format!("01 {encoded} 01 {} 04000000", times(32, 3)));
    assert_encoding(Holders::Held(2), "01 00 02000000");
    assert_encoding(Holders::Released(3), "01 01 03000000");
    let (preimage, encoded) = preimage();
    assert_encoding(preimage, &format!("01 {encoded}"));
    assert_encoding(PendingRemoval { preimage, slot: 5 }, &format!("01 {encoded} 05000000"));
}

#[test]
fn a_header_segment_keeps_its_bytes() {
    assert_eq!(header_segment(&[0xc1, 7]), [1, 2, 0, 0xc1, 7]);
    assert_eq!(segment_header(&[1, 2, 0, 0xc1, 7, 0, 0]), Some(&[0xc1, 7][..]));
    assert_eq!(segment_header(&[2, 2, 0, 0xc1, 7]), None);
}
