//! Accumulate's rules, one at a time, on the PolkaVM program.

use bytes::Bytes;
use host_sim::NewService;
use jam_rollup::jam::{SERVICE, Signer, Work};
use jam_rollup_service::{
    Hash, MAX_BACKLOG, MAX_BLOCKS_PER_ITEM, MIN_ITEM_GAS, MIN_MEMO_GAS, storage_deposit,
    wire::{
        Account, Action, Availability, Closing, Outcome, Preimage, Refund, RefundError, Stall, Successor, funding_memo,
    },
    yields::{self, Leaf},
};
use jam_rollup_tests::{
    releases,
    rig::{Rig, Tenant, outcome},
};
use jam_std_common::hash_raw;
use jam_types::WorkItem;

const RICH: u64 = 1 << 40;

fn leaf(tenant: &mut Tenant, number: u64) -> Leaf {
    let (rollup, block) = (tenant.id(), tenant.block(number));
    let state_root = *jam_rollup_eth::Header::decode(&block.header).unwrap().state_root;
    Leaf::Block { rollup, number, hash: block.hash.0, state_root, l1_head: None }
}

fn request(rig: &Rig, data: &[u8]) -> Option<Vec<u32>> {
    let Preimage { hash, len } = Preimage::of(data);
    rig.node.read(|sim| sim.best().request(SERVICE, &hash, len)).unwrap()
}

fn block_storage_deposit(tenant: &mut Tenant, number: u64) -> u64 {
    storage_deposit::block(tenant.preimages(number).iter().map(|data| data.len() as u32))
}

/// An authorizer that accepts anything, and gives the trace that ours gives for this tenant.
fn forger(rig: &Rig, tenant: &Tenant) -> Signer {
    let trace = jam_rollup_authorizer::trace(&tenant.config.operator);
    // r7 = 0x10000, where the read-only data starts; r8 = 21; jump to r0, which halts.
    let program = [&[0, 0, 10][..], &[51, 7, 0, 0, 1, 51, 8, 21, 50, 0], &[0b0010_0001, 0b01]].concat();
    let sizes = [0, 21, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
    let code = Bytes::from([&sizes[..], &trace, &(program.len() as u32).to_le_bytes(), &program].concat());
    let service = NewService { id: None, code: code.clone(), balance: 1000, min_item_gas: 0, min_memo_gas: 0 };
    let host = rig.node.with(|sim| sim.create_service(service)).unwrap();
    rig.step();
    Signer { host, code_hash: hash_raw(&code), code, ..rig.signer(99) }
}

#[test]
fn available_waits_for_both_preimages_and_oldest_follows_the_window() {
    let rig = Rig::default();
    let mut tenant = rig.registered(1, 1, Availability::Blocks, 2, RICH);
    let work = tenant.range(1..=6);
    rig.run(&tenant, &work);
    assert_eq!(rig.abv(&tenant), (1, 0, 6));

    rig.supply(&mut tenant, 1..=1);
    rig.supply(&mut tenant, 3..=6);
    rig.node.with(|sim| sim.submit_preimage(SERVICE, tenant.preimages(2).remove(0))).unwrap();
    rig.maintain(&tenant);
    assert_eq!(rig.abv(&tenant), (1, 1, 6));

    rig.supply(&mut tenant, 2..=2);
    rig.send(&tenant.signer, &tenant.bare(Action::Maintain), 0);
    assert_eq!(rig.settle().yields, [(SERVICE, leaf(&mut tenant, 6).hash())]);
    assert_eq!(rig.abv(&tenant), (4, 6, 6));
    let states = [3, 4].map(|number| request(&rig, &tenant.preimages(number)[1]).unwrap().len());
    assert_eq!(states, [2, 1], "block 3 is withdrawn and block 4 available");

    rig.send(&tenant.signer, &tenant.bare(Action::Maintain), 0);
    assert_eq!(rig.settle().yields, [], "b did not move");
}

#[test]
fn a_storage_deposit_returns_with_the_second_forget() {
    let rig = Rig::default();
    let mut tenant = rig.registered(1, 1, Availability::Blocks, 0, RICH);
    rig.advance(&mut tenant, 1..=3);
    assert_eq!(rig.maintain(&tenant).removals.len(), 4);
    rig.wait_out_turnaround();
    let rollup = rig.maintain(&tenant);
    assert_eq!((rollup.removals.len(), rollup.free()), (0, RICH - block_storage_deposit(&mut tenant, 3)));
    assert_eq!(request(&rig, &tenant.preimages(2)[0]), None);
}

#[test]
fn two_rollups_share_a_preimage_and_neither_drops_the_others() {
    let rig = Rig::default();
    let mut short = rig.registered(1, 1, Availability::Headers, 0, RICH);
    let mut long = rig.registered(2, 1, Availability::Headers, 9, RICH);
    rig.advance(&mut short, 1..=1);
    let work = long.range(1..=1);
    rig.run(&long, &work);
    assert_eq!(rig.abv(&long), (1, 1, 1), "the header was there already");
    let whole = block_storage_deposit(&mut long, 1);
    assert_eq!([&short, &long].map(|it| rig.rollup(it).free()), [RICH - whole; 2]);

    rig.advance(&mut short, 2..=3);
    assert_eq!(rig.rollup(&short).removals.len(), 1, "block 2's, for block 1 is the other's to forget");
    // Block 2 is released, and the other rollup solicits it again before the second forget.
    rig.advance(&mut long, 2..=2);
    rig.wait_out_turnaround();
    assert_eq!(rig.maintain(&short).free(), RICH - whole);
    assert_eq!([1, 2].map(|number| request(&rig, &long.preimages(number)[0]).unwrap().len()), [1, 3]);
    assert_eq!(rig.abv(&long), (1, 2, 2));
}

#[test]
fn an_underfunded_rollup_stops_says_why_and_recovers() {
    let rig = Rig::default();
    let mut tenant = rig.tenant(1, 1, Availability::Blocks, 9);
    let needed = block_storage_deposit(&mut tenant, 1);
    rig.register(&tenant, 2 * needed + 5);
    rig.advance(&mut tenant, 1..=4);
    assert_eq!((rig.abv(&tenant), rig.rollup(&tenant).stall), ((1, 2, 2), Some(Stall::Funds { needed })));

    rig.pay(&tenant.id(), 2 * needed);
    rig.step();
    assert_eq!(rig.rollup(&tenant).stall, None);
    rig.advance(&mut tenant, 3..=4);
    assert_eq!((rig.abv(&tenant), rig.rollup(&tenant).free()), ((1, 4, 4), 5));
}

#[test]
fn registration_needs_a_pending_balance_and_the_configured_authorizer() {
    let rig = Rig::default();
    let tenant = rig.tenant(1, 1, Availability::Blocks, 9);
    let (id, register) = (tenant.id(), tenant.bare(Action::Register));
    let price = storage_deposit::registration(&tenant.config);
    rig.pay(&id, storage_deposit::PENDING - 1);
    rig.run(&tenant, &register);
    assert_eq!(rig.account(&id), None, "the payment is forfeit");

    rig.pay(&id, price - 1);
    rig.run(&tenant, &register);
    assert_eq!(rig.account(&id), Some(Account::Pending { balance: price - 1 }));

    rig.pay(&id, 1);
    assert!(matches!(outcome(&rig.send(&forger(&rig, &tenant), &register, 0)), Outcome::Register(_)));
    rig.settle();
    assert_eq!(rig.account(&id), Some(Account::Pending { balance: price }));
    rig.run(&tenant, &register);
    assert_eq!(rig.abv(&tenant), (1, 0, 0));
}

#[test]
fn work_that_is_not_next_changes_nothing() {
    let rig = Rig::default();
    let mut tenant = rig.registered(1, 1, Availability::Headers, 9, RICH);
    let replay = tenant.range(1..=2);
    rig.run(&tenant, &replay);
    // Any maintenance would now advance the available block.
    rig.supply(&mut tenant, 1..=2);
    let forger = forger(&rig, &tenant);
    let mut fork = rig.tenant(1, 2, Availability::Headers, 9);
    fork.config = tenant.config.clone();
    let mut unknown = rig.tenant(1, 1, Availability::Headers, 10);
    let close = Action::Close(Closing { successor: None, refund: Refund { service: 0, memo: [0; 128], gas: 0 } });
    let (own, before) = (tenant.signer.clone(), rig.storage());

    for (name, signer, work) in [
        ("replayed", &own, replay),
        ("overlapping", &own, tenant.range(2..=3)),
        ("out of order", &own, tenant.range(4..=4)),
        ("on another parent", &own, fork.range(3..=3)),
        ("for an unknown rollup", &own, unknown.range(1..=1)),
        ("a second registration", &own, tenant.bare(Action::Register)),
        ("foreign blocks", &forger, tenant.range(3..=3)),
        ("foreign maintenance", &forger, tenant.bare(Action::Maintain)),
        ("a foreign closing", &forger, tenant.bare(close)),
    ] {
        assert!(!matches!(outcome(&rig.send(signer, &work, 0)), Outcome::Refused(_)), "refine passes {name}");
        assert_eq!(rig.settle().yields, [], "{name}");
        assert!(rig.storage() == before, "{name}");
    }
    let work = tenant.range(3..=3);
    let starved = WorkItem { refine_gas_limit: 1000, ..rig.item(&work) };
    assert!(rig.send_items(&own, vec![starved], &work.extrinsics, 0, |_| {}).results[0].result.is_err());
    rig.settle();
    assert!(rig.storage() == before, "failed in refine");
    rig.run(&tenant, &work);
    assert_eq!(rig.abv(&tenant), (1, 2, 3));
}

#[test]
fn the_backlog_is_bounded() {
    let rig = Rig::default();
    let mut tenant = rig.registered(1, 1, Availability::Headers, 9, RICH);
    for first in (1..=MAX_BACKLOG).step_by(MAX_BLOCKS_PER_ITEM) {
        let work = tenant.range(first..=first + MAX_BLOCKS_PER_ITEM as u64 - 1);
        rig.run(&tenant, &work);
    }
    assert_eq!((rig.abv(&tenant), rig.rollup(&tenant).stall), ((1, 0, MAX_BACKLOG), Some(Stall::Backlog)));
    rig.supply(&mut tenant, 1..=2);
    let work = tenant.range(MAX_BACKLOG + 1..=MAX_BACKLOG + 5);
    rig.run(&tenant, &work);
    assert_eq!(rig.abv(&tenant), (1, 2, MAX_BACKLOG + 2));
}

#[test]
fn closing_yields_the_successor_refunds_and_leaves_a_tombstone() {
    let rig = Rig::default();
    let empty = rig.jam_account();
    let mut tenant = rig.registered(1, 1, Availability::Blocks, 9, RICH);
    let successor = rig.registered(2, 1, Availability::Blocks, 9, 0);
    rig.advance(&mut tenant, 1..=3);
    let unsupplied = tenant.range(4..=5);
    rig.run(&tenant, &unsupplied);

    let close = |service, gas, rollup| {
        let refund = Refund { service, memo: funding_memo(&successor.id()), gas };
        Work::bare(&tenant.config, Action::Close(Closing { successor: Some(Successor { service: 5, rollup }), refund }))
    };
    rig.send(&tenant.signer, &close(404, MIN_MEMO_GAS, successor.id()), 0);
    let expected = Leaf::Successor { rollup: tenant.id(), service: 5, successor: successor.id() };
    assert_eq!(rig.settle().yields, [(SERVICE, expected.hash())]);
    assert_eq!((rig.rollup(&tenant).removals.len(), rig.rollup(&successor).free()), (6, 0));
    assert_eq!(rig.rollup(&tenant).stall, Some(Stall::Refund(RefundError::NoService)));

    rig.wait_out_turnaround();
    assert_eq!(rig.maintain(&tenant).stall, Some(Stall::Refund(RefundError::NoService)));
    for (gas, error) in [(MIN_MEMO_GAS - 1, RefundError::ReceiverGas), (u64::MAX, RefundError::ItemGas)] {
        rig.run(&tenant, &close(SERVICE, gas, successor.id()));
        assert_eq!(rig.rollup(&tenant).stall, Some(Stall::Refund(error)));
    }
    rig.send(&tenant.signer, &close(SERVICE, MIN_MEMO_GAS, [9; 32]), 0);
    assert_eq!(rig.settle().yields, [], "the successor is named once");
    let tombstone = rig.rollup(&tenant);
    assert_eq!((tombstone.free(), tombstone.stall, rig.rollup(&successor).free()), (0, None, RICH));
    assert_eq!(tombstone.closing.as_ref().unwrap().successor.unwrap().rollup, successor.id());
    assert_eq!(rig.jam_account().items, empty.items + 4, "two accounts and two configurations");

    for work in [tenant.range(6..=6), tenant.bare(Action::Register)] {
        rig.run(&tenant, &work);
        assert_eq!(rig.rollup(&tenant), tombstone);
    }
}

fn close_for(tenant: &Tenant, receiver: &Hash) -> Work {
    let refund = Refund { service: SERVICE, memo: funding_memo(receiver), gas: MIN_MEMO_GAS };
    tenant.bare(Action::Close(Closing { successor: None, refund }))
}

#[test]
fn the_free_balance_is_refunded_at_once_even_if_gas_runs_short() {
    let (rig, receiver) = (Rig::default(), [9; 32]);
    let mut tenant = rig.registered(1, 1, Availability::Blocks, 999, RICH);
    rig.advance(&mut tenant, 1..=300);
    let before = rig.rollup(&tenant);
    let item = WorkItem { accumulate_gas_limit: MIN_ITEM_GAS, ..rig.item(&close_for(&tenant, &receiver)) };
    rig.send_items(&tenant.signer, vec![item], &[], 0, |_| {});
    // The transfer's own run is counted too.
    assert!(rig.settle().services[&SERVICE].accumulate_gas_used + 100_000 <= MIN_ITEM_GAS);
    let after = rig.rollup(&tenant);
    assert!((2..300).contains(&after.oldest) && after.free() == 0 && after.stall.is_none(), "{after:?}");
    assert_eq!(rig.account(&receiver).unwrap().balance(), before.balance - after.locked);
}

#[test]
fn a_refund_too_small_to_open_an_account_waits_for_the_rest() {
    let (rig, receiver) = (Rig::default(), [9; 32]);
    let mut tenant = rig.tenant(1, 1, Availability::Headers, 0);
    let deposit = block_storage_deposit(&mut tenant, 1);
    rig.register(&tenant, deposit);
    rig.advance(&mut tenant, 1..=1);
    // The block's record frees enough for a refund, so that one goes to another receiver.
    rig.run(&tenant, &close_for(&tenant, &[8; 32]));
    rig.pay(&tenant.id(), storage_deposit::PENDING - 1);
    rig.run(&tenant, &close_for(&tenant, &receiver));
    assert_eq!((rig.rollup(&tenant).free(), rig.account(&receiver)), (storage_deposit::PENDING - 1, None));
    rig.wait_out_turnaround();
    rig.maintain(&tenant);
    let refunds = [[8; 32], receiver].map(|id| rig.account(&id).unwrap().balance());
    assert_eq!(refunds.iter().sum::<u64>(), deposit + storage_deposit::PENDING - 1);
}

#[test]
fn removals_that_an_earlier_release_left_to_two_rollups_are_finished() {
    for release in releases::all() {
        let mut rig = Rig::default();
        rig.set_code(releases::service_code(&release));
        let mut tenants = [1, 2].map(|key| rig.registered(key, 1, Availability::Headers, 0, RICH));
        rig.advance(&mut tenants[0], 1..=1);
        // In one block, the first releases the header, and the second holds and releases it.
        let works = [
            (0, close_for(&tenants[0], &[9; 32])),
            (1, tenants[1].range(1..=1)),
            (1, close_for(&tenants[1], &[9; 32])),
        ];
        for (core, (who, work)) in (0..).zip(&works) {
            rig.send(&tenants[*who].signer, work, core);
        }
        rig.settle();
        assert_eq!(tenants.each_ref().map(|tenant| rig.rollup(tenant).removals.len()), [1, 1]);

        rig.set_code(jam_rollup_programs::SERVICE.into());
        for _ in 0..2 {
            rig.wait_out_turnaround();
            tenants.iter().for_each(|tenant| _ = rig.maintain(tenant));
        }
        assert_eq!(request(&rig, &tenants[0].preimages(1)[0]), None);
        assert_eq!(rig.account(&[9; 32]).unwrap().balance(), 2 * RICH);
    }
}

#[test]
fn each_input_stays_within_its_own_gas() {
    let rig = Rig::default();
    let mut tenant = rig.registered(1, 1, Availability::Blocks, 0, RICH);
    let mut accepted = Vec::new();
    // Too little to decode the output; enough for its blocks; then too little to also advance over the last range.
    for gas in [MIN_ITEM_GAS, 660_000, 660_000, 700_000, 900_000, 660_000] {
        let first = rig.abv(&tenant).2 + 1;
        let work = tenant.range(first..=first + MAX_BLOCKS_PER_ITEM as u64 - 1);
        let item = WorkItem { accumulate_gas_limit: gas, ..rig.item(&work) };
        rig.send_items(&tenant.signer, vec![item], &work.extrinsics, 0, |_| {});
        let used = rig.settle().services[&SERVICE].accumulate_gas_used;
        // What is left must pay for two leaves in the deepest tree.
        assert!(used + 100_000 <= gas, "{used} of {gas}");
        let last = rig.abv(&tenant).2;
        accepted.push(last + 1 - first);
        rig.supply(&mut tenant, first..=last);
    }
    assert_eq!(accepted, [0, 320, 320, 320, 320, 320]);

    let maintain = WorkItem { accumulate_gas_limit: MIN_ITEM_GAS, ..rig.item(&tenant.bare(Action::Maintain)) };
    let before = rig.abv(&tenant);
    rig.send_items(&tenant.signer, vec![maintain], &[], 0, |_| {});
    assert!(rig.settle().services[&SERVICE].accumulate_gas_used + 100_000 <= MIN_ITEM_GAS);
    assert_ne!(rig.abv(&tenant), before, "the least gas still makes progress");
}

#[test]
fn heavy_operands_and_a_flood_of_transfers_starve_nobody() {
    let rig = Rig::default();
    let mut greedy = rig.registered(1, 1, Availability::Segments, 0, RICH);
    let mut light = rig.registered(2, 2, Availability::Segments, 9, RICH);
    let send = |tenant: &mut Tenant, numbers, gas, core| {
        let work = tenant.range(numbers);
        let item = WorkItem { accumulate_gas_limit: gas, ..rig.item(&work) };
        rig.send_items(&tenant.signer, vec![item], &work.extrinsics, core, |_| {});
    };
    for core in 0..8 {
        send(
            &mut greedy,
            1..=MAX_BLOCKS_PER_ITEM as u64 - u64::from(core),
            MIN_ITEM_GAS + u64::from(core) * 65_000,
            core,
        );
    }
    send(&mut light, 1..=10, MIN_ITEM_GAS, 8);
    rig.step();
    for index in 0..2000u32 {
        rig.pay(&hash_raw(&index.to_le_bytes()), storage_deposit::PENDING);
        rig.pay(&greedy.id(), 0);
    }
    rig.pay(&light.id(), 1);
    rig.step();
    assert_eq!((rig.abv(&light), rig.rollup(&light).balance - 1), ((1, 10, 10), rig.rollup(&greedy).balance));
}

#[test]
fn a_transfer_costs_less_than_its_least_gas() {
    let rig = Rig::default();
    let tenant = rig.registered(1, 1, Availability::Blocks, 9, RICH);
    for id in [tenant.id(), [1; 32], [1; 32]] {
        rig.pay(&id, 1000);
        assert!(rig.step().services[&SERVICE].accumulate_gas_used < MIN_MEMO_GAS / 2);
    }
}

#[test]
fn garbage_from_a_lying_guarantor_undoes_nothing() {
    let rig = Rig::new(host_sim::Config { audit_delay: 3, ..Default::default() });
    let mut tenant = rig.registered(1, 1, Availability::Segments, 9, RICH);
    let work = tenant.range(1..=3);
    (0..4).for_each(|_| drop(rig.step()));
    rig.node.with(|sim| {
        let garbage = [&[1][..], &tenant.id(), &[1], &[0xfe; 49_000]].concat();
        sim.lie_about_next(|report| report.results[0].result = Ok(garbage.into()));
    });
    rig.send(&tenant.signer, &tenant.bare(Action::Maintain), 0);
    rig.send(&tenant.signer, &work, 1);
    rig.settle();
    assert_eq!(rig.abv(&tenant), (1, 3, 3));
}

#[test]
fn a_run_yields_one_root_over_all_that_moved_in_order() {
    let rig = Rig::default();
    let mut tenants: Vec<_> =
        (1..=7).map(|it| rig.registered(it, it.into(), Availability::Segments, 9, RICH)).collect();
    let mut leaves = Vec::new();
    for (core, tenant) in tenants.iter_mut().enumerate() {
        let work = tenant.range(1..=2);
        rig.send(&tenant.signer, &work, core as u16);
        leaves.push(leaf(tenant, 2).hash());
    }
    assert_eq!(rig.settle().yields, [(SERVICE, yields::root(&leaves).unwrap())]);
}

#[test]
fn a_block_costs_at_most_20_000_accumulate_gas_in_steady_state() {
    let rig = Rig::default();
    let mut tenant = rig.registered(1, 1, Availability::Headers, 8, RICH);
    let mut gas = Vec::new();
    for first in (1..400).step_by(10) {
        let work = tenant.range(first..=first + 9);
        rig.send(&tenant.signer, &work, 0);
        gas.push(rig.settle().services[&SERVICE].accumulate_gas_used / 10);
        rig.supply(&mut tenant, first..=first + 9);
    }
    assert!(rig.rollup(&tenant).removals.head > 200, "second forgets are part of it");
    assert!(gas.iter().all(|&gas| gas <= 8_000), "{gas:?}");
}
