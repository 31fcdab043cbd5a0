//! Refine and the authorizer, given packages that the builder would never make.

use alloy_primitives::keccak256;
use bytes::Bytes;
use jam_rollup::jam::{SERVICE, Work};
use jam_rollup_service::{
    MAX_BLOCKS_PER_ITEM,
    jam::{MAX_REPORT_OUTPUT, SEGMENT_LEN},
    wire::{
        Action, Availability, BlockRange, Data, Fault, Limit, Outcome, Parent, Preimage, Validated, segment_header,
    },
};
use jam_rollup_tests::rig::{Rig, Tenant, block_on, child, encoded, id_of, outcome};
use jam_std_common::WorkReport;
use jam_types::{ImportSpec, RootIdentifier};

const RICH: u64 = 1 << 40;

fn setup(availability: Availability) -> (Rig, Tenant) {
    let rig = Rig::default();
    let tenant = rig.registered(1, 1, availability, 100, RICH);
    (rig, tenant)
}

fn range_of(work: &mut Work) -> &mut BlockRange {
    let Action::Validate(range) = &mut work.payload.action else { panic!("not a range") };
    range
}

fn with_parent(mut work: Work, parent: Parent, import: Option<&WorkReport>) -> Work {
    range_of(&mut work).parent = parent;
    Work { import: import.map(|report| report.package_spec.exports_root), ..work }
}

fn validated(report: &WorkReport) -> Validated {
    match outcome(report) {
        Outcome::Validated(range) => range,
        other => panic!("{other:?}"),
    }
}

fn segment(rig: &Rig, report: &WorkReport, index: u16) -> Vec<u8> {
    let root = RootIdentifier::Direct(report.package_spec.exports_root);
    rig.node.read(|sim| sim.segments(root, &[index])).unwrap().unwrap()[0].to_vec()
}

#[test]
fn the_parent_comes_from_an_import_a_lookup_or_both() {
    let (rig, mut tenant) = setup(Availability::Headers);
    let first = tenant.range(1..=2);
    let mut previous = rig.run(&tenant, &first);
    for number in 3..=5 {
        rig.supply(&mut tenant, 1..=number - 1);
        rig.step();
        let held = Preimage::of(&tenant.block(number - 1).header).hash;
        let parent = [Parent::Imported { held: None }, Parent::Imported { held: Some(held) }, Parent::Held(held)];
        let work = with_parent(tenant.range(number..=number), parent[number as usize - 3].clone(), Some(&previous));
        previous = rig.run(&tenant, &work);
        assert_eq!(rig.rollup(&tenant).validated, id_of(tenant.block(number)));
    }
}

#[test]
fn no_source_of_the_parent_is_trusted() {
    let (rig, mut tenant) = setup(Availability::Headers);
    let mut stranger = rig.registered(2, 2, Availability::Headers, 100, RICH);
    let (ours, theirs) = (tenant.range(1..=2), stranger.range(1..=2));
    let (ours, theirs) = (rig.run(&tenant, &ours), rig.run(&stranger, &theirs));
    rig.supply(&mut tenant, 1..=2);
    rig.supply(&mut stranger, 1..=2);
    rig.step();
    let held = |tenant: &mut Tenant, number| Preimage::of(&tenant.block(number).header).hash;
    let (older, foreign) = (held(&mut tenant, 1), held(&mut stranger, 2));
    let (hash, other) = (tenant.block(2).hash.0, stranger.block(2).clone());
    let broken = Fault::ParentHash { expected: other.hash.0, found: hash };

    for (parent, import, fault) in [
        (Parent::Imported { held: None }, None, Fault::NoParent),
        (Parent::Imported { held: None }, Some(&*theirs), broken.clone()),
        (Parent::Imported { held: Some(older) }, Some(&*ours), Fault::ParentsDisagree),
        (Parent::Imported { held: Some([9; 32]) }, Some(&*ours), Fault::NoParent),
        (Parent::Held(older), None, Fault::OtherParent),
        (Parent::Held(foreign), None, broken.clone()),
        (Parent::Held(rig.service.deployment.code_hash), None, Fault::NoParent),
        (Parent::Named { hash, header: Some(other.header.to_vec()) }, None, Fault::OtherParent),
        (Parent::Named { hash: other.hash.0, header: None }, None, broken.clone()),
    ] {
        let work = with_parent(tenant.range(3..=3), parent, import);
        assert_eq!(outcome(&rig.run(&tenant, &work)), Outcome::Refused(fault));
    }
    assert_eq!(rig.rollup(&tenant).validated.number, 2);
}

#[test]
fn a_fault_leaves_the_valid_prefix_and_exports_its_last_header() {
    let (rig, mut tenant) = setup(Availability::Blocks);
    let second = tenant.block(2).clone();
    let stray = child(jam_rollup_service::wire::BlockId { number: 2, hash: [1; 32] }, 1);
    tenant.blocks.insert(3, stray);
    let work = Work { exports: 3, ..tenant.range(1..=4) };
    let report = rig.run(&tenant, &work);

    let range = validated(&report);
    assert_eq!(range.fault, Some(Fault::ParentHash { expected: second.hash.0, found: [1; 32] }));
    let data = Data::Block { header: Preimage::of(&second.header), block: Preimage::of(&encoded(&second)) };
    assert_eq!((range.blocks.len(), range.blocks[1].hash, range.blocks[1].data), (2, second.hash.0, data));
    assert_eq!(segment_header(&segment(&rig, &report, 0)), Some(&second.header[..]));
    assert_eq!(segment(&rig, &report, 2), [0; SEGMENT_LEN]);
    assert_eq!(rig.rollup(&tenant).validated.number, 2);

    // The next package in the pipeline imports block 2 where it expected 4. That is no verdict on block 5.
    let next = with_parent(tenant.range(5..=5), Parent::Imported { held: None }, Some(&report));
    assert_eq!(outcome(&rig.run(&tenant, &next)), Outcome::Refused(Fault::OtherParent));
    assert!(!Fault::OtherParent.is_invalid());
}

#[test]
fn a_package_may_import_from_one_that_is_not_yet_accumulated() {
    let (rig, mut tenant) = setup(Availability::Headers);
    let first = rig.send(&tenant.signer.clone(), &tenant.range(1..=2), 0);
    let work = with_parent(tenant.range(3..=4), Parent::Imported { held: None }, None);
    let mut item = rig.item(&work);
    item.import_segments.try_push(ImportSpec { root: first.package_spec.hash.into(), index: 0 }).unwrap();
    rig.send_items(&tenant.signer, vec![item], &work.extrinsics, 1, |_| {});
    rig.settle();
    assert_eq!(rig.rollup(&tenant).validated.number, 4);
}

#[test]
fn proofs_mode_accepts_newer_header_fields_and_any_ommers_hash_or_withdrawals_root() {
    let (rig, mut tenant) = setup(Availability::Blocks);
    let mut block = tenant.block(1).clone();
    let mut fields: Vec<Vec<u8>> = rlp::decode_list(&block.header);
    fields[1] = vec![1; 32];
    // The fields from `withdrawalsRoot` to `requestsHash`, then two that this release does not know.
    fields.extend([vec![2; 32], vec![], vec![], vec![3; 32], vec![4; 32], vec![5; 32], vec![99]]);
    block.header = rlp::encode_list::<Vec<u8>, _>(&fields).to_vec().into();
    block.hash = keccak256(&block.header);
    tenant.blocks.insert(1, block);
    rig.advance(&mut tenant, 1..=2);
    let rollup = rig.rollup(&tenant);
    assert_eq!((rollup.available, rollup.validated), (2, id_of(tenant.block(2))));
}

#[test]
fn malformed_items_are_typed_faults() {
    let (rig, mut tenant) = setup(Availability::Blocks);
    let good = tenant.range(1..=2);
    let range = |first, last| {
        let mut work = good.clone();
        (range_of(&mut work).first, range_of(&mut work).last) = (first, last);
        work
    };
    let entries = |bytes: Bytes| Work { extrinsics: vec![bytes], ..good.clone() };
    let limit = Fault::Limit(Limit::BlockRange);
    for (work, fault) in [
        (range(0, 1), limit.clone()),
        (range(2, 1), limit.clone()),
        (range(1, u64::MAX), limit),
        (range(1, 3), Fault::Extrinsics),
        (range(1, 1), Fault::Extrinsics),
        (range(2, 3), Fault::Number { parent: 1, found: 1 }),
        (Work { extrinsics: Vec::new(), ..good.clone() }, Fault::Extrinsics),
        (entries(good.extrinsics[0].slice(..700)), Fault::Extrinsics),
    ] {
        assert_eq!(outcome(&rig.run(&tenant, &work)), Outcome::Refused(fault));
    }
    for payload in [vec![], vec![2], vec![1; 500], [&rig.item(&good).payload[..], &[0]].concat()] {
        let item = jam_types::WorkItem { payload: payload.into(), ..rig.item(&good) };
        let report = rig.send_items(&tenant.signer, vec![item], &good.extrinsics, 0, |_| {});
        assert_eq!(outcome(&report), Outcome::Refused(Fault::Payload));
    }
    (0..6).for_each(|_| drop(rig.step()));
    assert_eq!(rig.rollup(&tenant).validated.number, 0);
}

#[test]
fn the_largest_range_fits_a_report_and_is_accumulated_whole() {
    let (rig, mut tenant) = setup(Availability::Blocks);
    let work = tenant.range(1..=MAX_BLOCKS_PER_ITEM as u64);
    let report = rig.run(&tenant, &work);
    assert!(report.results[0].result.as_ref().unwrap().len() + report.auth_output.len() <= MAX_REPORT_OUTPUT);
    assert_eq!(rig.rollup(&tenant).validated.number, MAX_BLOCKS_PER_ITEM as u64);
    let work = tenant.range(321..=321 + MAX_BLOCKS_PER_ITEM as u64);
    assert_eq!(outcome(&rig.run(&tenant, &work)), Outcome::Refused(Fault::Limit(Limit::BlockRange)));
}

#[test]
fn segments_hold_the_blocks_of_each_item_of_a_package() {
    let (rig, mut tenant) = setup(Availability::Segments);
    let works = [tenant.range(1..=20), tenant.range(21..=30)];
    let halve = |mut item: jam_types::WorkItem| {
        (item.refine_gas_limit, item.accumulate_gas_limit) = (item.refine_gas_limit / 2, item.accumulate_gas_limit / 2);
        item
    };
    let extrinsics: Vec<_> = works.iter().flat_map(|work| work.extrinsics.clone()).collect();
    rig.send_items(&tenant.signer, works.iter().map(|work| halve(rig.item(work))).collect(), &extrinsics, 0, |_| {});
    let slot = rig.settle().block.slot;

    assert_eq!(rig.abv(&tenant), (1, 30, 30));
    assert_eq!(rig.node.read(|sim| sim.best().requests(SERVICE)).unwrap().len(), 1, "only the service's code");
    let storage = block_on(rig.service.finalized()).unwrap();
    for number in 1..=30 {
        let record = block_on(storage.block(&tenant.id(), number)).unwrap().unwrap();
        assert_eq!(block_on(storage.data(&record)).unwrap(), encoded(tenant.block(number)));
        assert!((slot + 27 * 14_400..slot + 28 * 14_400).contains(&record.location.unwrap().until));
    }
}

#[test]
fn a_block_beyond_the_declared_segments_is_not_validated() {
    let (rig, mut tenant) = setup(Availability::Segments);
    let fits = SEGMENT_LEN / encoded(tenant.block(1)).len();
    let work = Work { exports: 2, ..tenant.range(1..=20) };
    let range = validated(&rig.run(&tenant, &work));
    assert_eq!((range.blocks.len(), range.fault), (fits, Some(Fault::Limit(Limit::Exports))));
}

#[test]
fn only_the_operators_signature_of_the_very_package_passes() {
    let (rig, mut tenant) = setup(Availability::Headers);
    let work = tenant.range(1..=1);
    assert_eq!(outcome(&rig.send(&rig.signer(2), &work, 0)), Outcome::Refused(Fault::Unauthorized));

    let context = rig.node.read(|sim| sim.context());
    let signed = tenant.signer.package(context, vec![rig.item(&work)]).unwrap();
    let mut altered = signed.clone();
    altered.items[0].accumulate_gas_limit -= 1;
    let submit = |package| rig.node.with(|sim| sim.submit(0, package, &work.extrinsics));
    assert!(submit(&altered).is_err());
    assert_eq!(validated(&submit(&signed).unwrap()).blocks.len(), 1);
}
