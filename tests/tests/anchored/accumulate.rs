//! What accumulate stores and yields for an anchored rollup.

use jam_rollup::jam::SERVICE;
use jam_rollup_l1::{BlobFork, ShortList};
use jam_rollup_service::{
    MIN_ITEM_GAS, storage_deposit,
    wire::{Action, BlockId, Extrinsic, Fault, Mode, Outcome, Stall},
    yields::Leaf,
};
use jam_rollup_tests::{
    anchored::{tenant, work},
    rig::{Rig, outcome},
};
use jam_types::WorkItem;

fn l1_head(report: &jam_std_common::WorkReport) -> Option<BlockId> {
    let Outcome::Validated(range) = outcome(report) else { panic!("no block is valid") };
    range.l1_head.0
}

#[test]
fn packages_are_refined_side_by_side_and_each_yield_names_its_l1_head() {
    let rig = Rig::default();
    let tenant = tenant(&rig);
    rig.register(&tenant, 1 << 30);
    let reports = [(0, 1, 4), (1, 5, 12)]
        .map(|(core, first, last)| rig.send(&tenant.signer, &work(&rig, &tenant, first, last), core));
    let block = rig.settle();
    let logs = block.runs.iter().flat_map(|run| &run.run.logs);
    let leaves: Vec<_> = logs.map(|log| hex::decode(&log.message).unwrap()).collect();
    assert_eq!(leaves.iter().map(|leaf| (leaf[0], leaf.len())).collect::<Vec<_>>(), [(3, 145); 2]);
    for (leaf, report) in leaves.iter().zip(&reports) {
        let Some(Leaf::Block { l1_head: yielded, .. }) = Leaf::from_bytes(leaf) else { panic!("not a block") };
        assert!(yielded.is_some() && yielded == l1_head(report));
    }
    assert!(l1_head(&reports[0]).unwrap().number < l1_head(&reports[1]).unwrap().number);
    assert_eq!(rig.rollup(&tenant).l1_head.0, l1_head(&reports[1]));
}

#[test]
fn a_range_of_which_no_block_is_accepted_leaves_the_l1_head() {
    let rig = Rig::default();
    let tenant = tenant(&rig);
    rig.register(&tenant, 2 * storage_deposit::block([].into_iter()));
    let first = rig.run(&tenant, &work(&rig, &tenant, 1, 2));
    let second = rig.run(&tenant, &work(&rig, &tenant, 3, 12));
    let rollup = rig.rollup(&tenant);
    assert!(matches!(rollup.stall, Some(Stall::Funds { .. })) && l1_head(&first) != l1_head(&second));
    assert_eq!((rollup.validated.number, rollup.l1_head.0), (2, l1_head(&first)));
}

#[test]
fn without_its_l1_data_a_package_validates_nothing() {
    let rig = Rig::default();
    let tenant = tenant(&rig);
    let mut work = work(&rig, &tenant, 1, 2);
    work.extrinsics[Extrinsic::L1 as usize].truncate(40);
    let Outcome::Refused(fault) = outcome(&rig.send(&tenant.signer, &work, 0)) else { panic!("it passed") };
    assert_eq!((fault.name(), fault.is_invalid()), ("incomplete-l1", false));
    work.extrinsics.pop();
    assert_eq!(outcome(&rig.send(&tenant.signer, &work, 1)), Outcome::Refused(Fault::Extrinsics));
}

#[test]
fn the_largest_rules_and_the_longer_leaf_stay_within_an_inputs_gas() {
    let rig = Rig::default();
    let mut tenant = tenant(&rig);
    let Mode::Anchored { l1, .. } = &mut tenant.config.mode else { unreachable!() };
    let most = ShortList::<BlobFork>::MAX_LEN;
    l1.blob_schedule = ShortList::new(vec![BlobFork { time: 0, base_fee_update_fraction: 1 }; most]).unwrap();
    l1.upgrades = ShortList::new(vec![l1.upgrades[0]; most]).unwrap();
    rig.pay(&tenant.id(), 1 << 30);
    rig.step();
    for work in [tenant.bare(Action::Register), work(&rig, &tenant, 1, 25)] {
        let item = WorkItem { accumulate_gas_limit: MIN_ITEM_GAS, ..rig.item(&work) };
        rig.send_items(&tenant.signer, vec![item], &work.extrinsics, 0, |_| {});
        // What is left must pay for two leaves in the deepest tree.
        let used = rig.settle().services[&SERVICE].accumulate_gas_used;
        assert!(used + 100_000 <= MIN_ITEM_GAS, "{used}");
    }
    assert!(rig.rollup(&tenant).available > 0);
}
