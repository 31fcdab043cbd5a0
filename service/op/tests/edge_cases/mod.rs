//! Rules that real blocks seldom meet, and witnesses that hold no more than op-geth or op-reth reads.

mod world;

use std::slice;

use alloy_primitives::{Address, B256, Bytes, U256};
use jam_rollup_eth::EMPTY_ROOT;
use jam_rollup_op::{
    Fault, Field, Fork, Incomplete, Invalid, MESSAGE_PASSER, Missing, Schedule, TransactionFault, execute, find_missing,
};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use world::{DEPOSIT_GAS, L1_BLOCK, L1_INFO_GAS, NO_REQUESTS, World, child, deposit, signed};

use crate::common::{Block, pool, with_blocks};

const USER: Address = Address::repeat_byte(0xaa);
const CALLER: Address = Address::repeat_byte(0xbb);
const TARGET: Address = Address::repeat_byte(0xcc);
const DELEGATE: Address = Address::repeat_byte(0xdd);
const IDENTITY: Address = Address::with_last_byte(4);

/// Stores 1 in slot 1, for 22,106 gas.
const WRITER: &str = "6001 6001 55";

const CALL: &str = "f1";
const CALLCODE: &str = "f2";
const DELEGATECALL: &str = "f4";
const STATICCALL: &str = "fa";

/// Code that calls `to` with 50,000 gas and no data, and drops the result.
fn call(opcode: &str, to: Address, value: u8) -> String {
    let value = if [CALL, CALLCODE].contains(&opcode) { format!("60{value:02x}") } else { String::new() };
    format!("6000 6000 6000 6000 {value} 73{to:x} 61c350 {opcode} 50 ")
}

fn delegation(to: Address) -> String {
    format!("ef0100{to:x}")
}

fn run(to: Address) -> Bytes {
    deposit(USER, Some(to), 0, DEPOSIT_GAS, &[])
}

/// A world in which `CALLER`, which has no balance, has `code`. `TARGET` writes, from Isthmus by a delegation.
fn world_with(fork: Fork, code: &str) -> World {
    let mut world = World::new(fork);
    world.account(CALLER, 0, code);
    world.account(DELEGATE, 0, WRITER);
    world.account(TARGET, 0, &if fork >= Fork::Isthmus { delegation(DELEGATE) } else { WRITER.into() });
    world
}

#[track_caller]
fn assert_valid(world: &World, block: &Block) {
    assert_eq!(world.chain.fault(block), None, "{}", block.name);
}

#[track_caller]
fn assert_incomplete(world: &World, block: &Block) {
    let fault = world.chain.fault(block);
    assert!(matches!(fault, Some(Fault::Incomplete(_))), "{}: {fault:?}", block.name);
}

#[test]
fn a_deposit_that_cannot_pay_its_value_does_not_read_its_target() {
    for fork in [Fork::Regolith, Fork::Holocene, Fork::Karst] {
        let mut world = world_with(fork, "");
        let block = world.block(&[deposit(USER, Some(TARGET), 5, DEPOSIT_GAS, &[])]);
        assert_eq!(block.header().gas_used, L1_INFO_GAS + DEPOSIT_GAS);
        assert_valid(&world, &block.without_leaf(TARGET).without_code(WRITER));
    }
}

#[test]
fn a_call_that_cannot_pay_its_value_needs_only_what_prices_it() {
    for opcode in [CALL, CALLCODE] {
        // The second call finds the address warm.
        let code = call(opcode, TARGET, 5).repeat(2);
        let mut world = world_with(Fork::Holocene, &code);
        let block = world.block(&[run(CALLER)]);
        assert_eq!(block.header().gas_used, L1_INFO_GAS + 21_000 + 2 * (23 + 9_000 - 2_300) + 2_600 + 100);
        assert_valid(&world, &block.without_code(WRITER));
        match opcode {
            CALL => assert_incomplete(&world, &block.without_leaf(TARGET)),
            _ => assert_valid(&world, &block.without_leaf(TARGET)),
        }

        let mut world = world_with(Fork::Isthmus, &code);
        let block = world.block(&[run(CALLER)]);
        assert_valid(&world, &block.without_code(WRITER));
        assert_valid(&world, &block.without_leaf(DELEGATE));
        assert_incomplete(&world, &block.without_code(&delegation(DELEGATE)));
    }
}

#[test]
fn an_unread_address_is_cold_again_after_a_revert_and_in_the_next_transaction() {
    let (failing, reverter) = (call(CALLCODE, TARGET, 5), Address::repeat_byte(0xee));
    let mut world = world_with(Fork::Holocene, &[call(CALL, reverter, 0), failing.clone()].concat());
    world.account(reverter, 0, &format!("{failing} 6000 6000 fd"));
    let block = world.block(&[run(CALLER), run(CALLER)]);
    assert_valid(&world, &block.without_leaf(TARGET));
}

#[test]
fn a_call_that_is_too_deep_does_not_read_its_target() {
    for (fork, unread) in [(Fork::Holocene, TARGET), (Fork::Isthmus, DELEGATE)] {
        // It calls itself, and calls the target only in the frame where that fails.
        let calls = [CALL, CALLCODE, DELEGATECALL, STATICCALL].map(|opcode| call(opcode, TARGET, 0)).concat();
        let mut world = world_with(fork, &format!("5f5f5f5f5f 30 5a f1 15 600d 57 00 5b {calls}"));
        let block = world.block(&[deposit(USER, Some(CALLER), 0, 1 << 45, &[])]);
        assert!(block.header().gas_used < 200_000, "the stack's limit ends it, and not the gas");
        assert_valid(&world, &block.without_leaf(unread).without_code(WRITER));
    }
}

#[test]
fn a_precompile_needs_no_code_and_only_a_touch_needs_its_account() {
    for opcode in [CALL, CALLCODE, DELEGATECALL, STATICCALL] {
        let mut world = world_with(Fork::Holocene, &call(opcode, IDENTITY, 0));
        world.account(IDENTITY, 1, "fe");
        let block = world.block(&[run(CALLER)]);
        assert_valid(&world, &block.without_code("fe"));
        match opcode {
            CALL | STATICCALL => assert_incomplete(&world, &block.without_leaf(IDENTITY)),
            _ => assert_valid(&world, &block.without_leaf(IDENTITY)),
        }
        let block = world.block(&[run(IDENTITY)]);
        assert_valid(&world, &block.without_code("fe"));
    }
}

#[test]
fn what_a_failed_call_did_without_is_still_needed_by_a_later_use() {
    for (fork, unread) in [(Fork::Holocene, TARGET), (Fork::Isthmus, DELEGATE)] {
        let [size, balance] = ["3b", "31"].map(|opcode| format!("73{unread:x} {opcode}"));
        for (later, needs_code) in [(call(CALL, TARGET, 0), true), (size, true), (balance, false)] {
            let mut world = world_with(fork, &[call(CALLCODE, TARGET, 5), later].concat());
            let block = world.block(&[run(CALLER)]);
            assert_incomplete(&world, &block.without_leaf(unread));
            match needs_code {
                true => assert_incomplete(&world, &block.without_code(WRITER)),
                false => assert_valid(&world, &block.without_code(WRITER)),
            }
        }
    }
}

/// Each instruction that accesses `address`.
fn accesses(address: Address) -> Vec<String> {
    let plain = ["31", "3b", "3f", "ff"].map(|opcode| format!("73{address:x} {opcode} "));
    let calls = [CALL, CALLCODE, DELEGATECALL, STATICCALL].map(|opcode| call(opcode, address, 0));
    [&plain[..], &calls, &[format!("6000 6000 6000 73{address:x} 3c ")]].concat()
}

/// Code that calls `to` with this much gas, and stores in `slot` whether that succeeded.
fn record_call(to: Address, gas: u16, slot: u8) -> String {
    format!("6000 6000 6000 6000 6000 73{to:x} 61{gas:04x} f1 60{slot:02x} 55 ")
}

#[test]
fn an_unread_address_is_not_taken_for_cold_by_a_frame_with_little_gas() {
    let inner = Address::repeat_byte(0xee);
    for (fork, unread) in [(Fork::Holocene, TARGET), (Fork::Isthmus, DELEGATE)] {
        // A large gas limit selects the other interpreter loop.
        for (access, gas_limit) in accesses(unread).iter().flat_map(|it| [(it, DEPOSIT_GAS), (it, 1 << 45)]) {
            // Enough for a warm access, and too little for a cold one.
            let gas = if access.ends_with("ff ") { 6000 } else { 1000 };
            let mut world = world_with(fork, &[call(CALLCODE, TARGET, 5), record_call(inner, gas, 1)].concat());
            world.account(inner, 0, access);
            let block = world.block(&[deposit(USER, Some(CALLER), 0, gas_limit, &[])]);
            assert_incomplete(&world, &block.without_leaf(unread));
        }
    }
}

#[test]
fn a_halt_after_data_that_looks_like_an_access_needs_no_unread_address() {
    let inner = Address::repeat_byte(0xee);
    for gas_limit in [DEPOSIT_GAS, 1 << 45] {
        let mut world = world_with(Fork::Holocene, &[call(CALLCODE, TARGET, 5), record_call(inner, 2, 1)].concat());
        // The pushed byte is also the opcode of BALANCE.
        world.account(inner, 0, "6031");
        let block = world.block(&[deposit(USER, Some(CALLER), 0, gas_limit, &[])]);
        assert_eq!(world.chain.fault(&block.without_leaf(TARGET)), None);
    }
}

#[test]
fn no_missing_account_or_code_changes_the_result_of_random_calls() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let [first, second] = [0xe1, 0xe2].map(Address::repeat_byte);
    let mut sufficed = 0;
    for _ in 0..300 {
        let mut program = |callee: Address| -> String {
            let mut steps = [TARGET, DELEGATE, IDENTITY].map(accesses).concat();
            steps.push("6000 6000 fd ".into());
            let mut step = |slot| match rng.random_range(0..3) {
                0 => call([CALL, CALLCODE][rng.random_range(0..2)], [TARGET, DELEGATE][rng.random_range(0..2)], 5),
                1 => record_call(callee, [150, 1000, 2700, 6000, 12_000, 60_000][rng.random_range(0..6)], slot),
                _ => steps[rng.random_range(0..steps.len())].clone(),
            };
            (0..3).map(&mut step).collect()
        };
        let mut codes = [program(first), program(second), program(IDENTITY)];
        // Most cases start with a call that fails, and then one with little gas.
        if rng.random_bool(0.7) {
            codes[0].insert_str(0, &[call(CALLCODE, TARGET, 5), record_call(first, 1000, 9)].concat());
        }
        let mut world = world_with([Fork::Holocene, Fork::Isthmus][rng.random_range(0..2)], &codes[0]);
        world.account(first, 0, &codes[1]);
        world.account(second, 0, &codes[2]);
        world.account(IDENTITY, 1, "");
        let block = world.block(&[run(CALLER)]);
        let partial = [TARGET, DELEGATE, IDENTITY].map(|address| block.without_leaf(address));
        for block in partial.iter().chain([&block.without_code(WRITER)]) {
            let fault = world.chain.fault(block);
            assert!(matches!(fault, None | Some(Fault::Incomplete(_))), "{codes:?}: {fault:?}");
            sufficed += usize::from(fault.is_none());
        }
    }
    assert!((100..1100).contains(&sufficed), "both outcomes must occur: {sufficed}");
}

#[test]
fn bedrocks_fee_slots_are_read_only_while_all_of_ecotones_are_zero() {
    let (transaction, sender) = signed(USER);
    for fork in [Fork::Ecotone, Fork::Fjord, Fork::Jovian] {
        for blob_base_fee in [0, 1] {
            let mut world = World::new(fork);
            world.account(sender, 1 << 60, "");
            // Every slot that is read has a leaf. Slot 3 has the sequence number, and no scalars.
            for (slot, value) in [(1, 9), (3, 1), (5, 188), (6, 684_000), (7, blob_base_fee), (8, 1)] {
                world.slot(L1_BLOCK, slot, U256::from(value));
            }
            let block = world.block(slice::from_ref(&transaction));
            for slot in [5, 6] {
                let block = block.without_leaf(B256::with_last_byte(slot));
                match blob_base_fee {
                    0 => assert_incomplete(&world, &block),
                    _ => assert_valid(&world, &block),
                }
            }
        }
    }
}

#[test]
fn a_delegation_is_invalid_code_until_isthmus_even_within_one_package() {
    let mut world = world_with(Fork::Holocene, "");
    world.account(TARGET, 0, &delegation(DELEGATE));
    let time = |fork| [(Fork::Holocene, 0), (Fork::Isthmus, 18)].iter().find(|it| fork <= it.0).map(|it| it.1);
    world.chain.rules.forks = Schedule::new(time).unwrap();

    let before = world.block(&[run(TARGET)]);
    assert_eq!(before.header().gas_used, L1_INFO_GAS + DEPOSIT_GAS);
    assert_valid(&world, &before.without_leaf(DELEGATE));
    let after = child(&before, &[run(TARGET)]).with_header(|fields| fields.push(NO_REQUESTS.into()));
    let after = world.seal(slice::from_ref(&before), after);
    assert_eq!(after.header().gas_used, L1_INFO_GAS + 21_000 + 22_106);
    assert_eq!(world.chain.judge(&[before, after]), (2, None));
}

#[test]
fn a_delegation_makes_its_account_a_contract_until_isthmus() {
    let (transaction, sender) = signed(USER);
    let refused = Invalid::Transaction { index: 1, cause: TransactionFault::SenderHasCode };
    for (fork, is_refused) in [(Fork::Holocene, true), (Fork::Isthmus, false)] {
        let mut world = World::new(fork);
        world.account(sender, 1 << 60, &delegation(DELEGATE));
        let block = world.block(&[]).with_transactions(|txs| txs.push(transaction.clone()));
        assert_eq!(world.chain.fault(&block) == Some(refused.into()), is_refused, "{fork}");
    }
}

/// Ethereum's state tests cover EIP-7610 for signed transactions and both instructions.
#[test]
fn a_deposit_cannot_create_a_contract_over_storage() {
    for (has_storage, gas) in [(false, 53_000), (true, DEPOSIT_GAS)] {
        let mut world = World::new(Fork::Regolith);
        world.slot(USER.create(0), 1, U256::from(has_storage));
        let block = world.block(&[deposit(USER, None, 0, DEPOSIT_GAS, &[])]);
        assert_eq!(block.header().gas_used, L1_INFO_GAS + gas);
    }
}

/// The block with another `withdrawalsRoot` in its parent's header.
fn with_parents_root(block: &Block, root: [u8; 32]) -> Block {
    let parent = Block { header: block.parent.clone(), ..block.clone() }.with_header(|fields| fields[16] = root.into());
    let block = block.with_header(|fields| fields[0] = parent.header().hash().into());
    Block { parent: parent.header, ..block }
}

#[test]
fn a_checkpoints_withdrawals_root_is_not_believed() {
    let mut world = World::new(Fork::Isthmus);
    let block = world.block(&[]);
    for root in [[7; 32], EMPTY_ROOT] {
        let block = with_parents_root(&block, root);
        assert_valid(&world, &block);
        let lie = block.with_header(|fields| fields[16] = root.into());
        let fault = world.chain.fault(&lie);
        assert!(matches!(fault, Some(Fault::Invalid(Invalid::Hash { field: Field::WithdrawalsRoot, .. }))));

        let lie = [lie.without_leaf(MESSAGE_PASSER)];
        let witness = world.chain.prepare(&lie, &|_| false, usize::MAX).witness;
        assert_eq!(world.chain.execute(&lie, &witness, &[]).fault, Some(Incomplete::MessagePasser.into()));
    }
}

/// op-reth's witnesses lack the message passer unless the block reads it.
#[test]
fn a_validated_parents_withdrawals_root_replaces_the_missing_account() {
    let mut world = World::new(Fork::Isthmus);
    let block = world.block(&[]).without_leaf(MESSAGE_PASSER);
    let lie = block.with_header(|fields| fields[16] = [7; 32].into());
    let (id, rules) = (world.chain.id, &world.chain.rules);
    for (block, fault) in [(block, None), (lie, Some("invalid-header"))] {
        let blocks = [block];
        let witness = world.chain.prepare(&blocks, &|_| false, usize::MAX).witness;
        with_blocks(&blocks, |parent, l2_blocks| {
            let outcome = execute(id, rules, parent, true, l2_blocks, &witness, &mut |_| None);
            assert_eq!(outcome.fault.map(|fault| fault.name()), fault);
            assert_eq!(find_missing(id, rules, parent, &l2_blocks[0], &pool(&blocks)), Some(Missing::MessagePasser));
        });
    }
}
