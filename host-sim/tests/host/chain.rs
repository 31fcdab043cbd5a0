use host_sim::{CaptureKind, Config, Error, PackageError, ReportError, Simulator, YieldProof};
use jam_codec::Encode;
use jam_std_common::{WorkPackageStatus, keccak, keccak_concat};
use jam_types::{ImportSpec, RootIdentifier, WorkPackage};

use crate::kit::*;

fn importing(chain: &Simulator, root: impl Into<RootIdentifier>) -> WorkPackage {
    let mut package = package(chain, b"none");
    package.items[0].import_segments.force_push(ImportSpec { root: root.into(), index: 0 });
    package
}

fn failure(chain: &Simulator, package: &WorkPackage) -> String {
    if let WorkPackageStatus::Failed(reason) = status(chain, package) { reason.into() } else { panic!("not failed") }
}

#[test]
fn a_package_is_reported_then_accumulated() {
    let mut chain = chain(Config::default());
    let package = package(&chain, b"abcd");
    let report = chain.submit(340, &package, &[]).unwrap();
    assert_eq!(status(&chain, &package), WorkPackageStatus::Reportable { remaining_blocks: 8 });
    let first = chain.author_block().unwrap();
    assert!(matches!(status(&chain, &package), WorkPackageStatus::Reported { core: 340, .. }));
    let second = chain.author_block().unwrap();
    assert!(matches!(status(&chain, &package), WorkPackageStatus::Ready { ready_in, .. } if ready_in == second.block));
    assert_eq!((first.reported, second.accumulated), (vec![hash(&package)], vec![hash(&package)]));
    assert_eq!((last(chain.at(first.block.header_hash).unwrap()), last(chain.finalized())), (None, Some(*b"abcd")));
    assert_eq!(second.services[&RELAY].accumulate_gas_used, second.runs[0].run.gas_used);
    assert_eq!(chain.report(report.hash()).unwrap(), *report);
}

#[test]
fn many_cores_work_in_one_slot_and_accumulate_in_the_order_of_their_dependencies() {
    let (mut chain, mut order) = (chain(Config::default()), Vec::new());
    for core in (0..8).rev() {
        let package = order.last().map_or_else(|| package(&chain, b"abcd"), |&earlier| importing(&chain, earlier));
        assert_eq!(chain.submit(core, &package, &[]).unwrap().results[0].result, Ok(b"abcd".to_vec().into()));
        order.push(hash(&package));
    }
    let blocks = settle(&mut chain);
    assert_eq!((blocks.len(), &blocks[1].accumulated), (2, &order));
}

#[test]
fn one_core_takes_a_report_a_block_while_the_anchor_is_recent() {
    let mut chain = chain(Config::default());
    let packages: Vec<_> = (0..9).map(|index| package(&chain, &[index; 4])).collect();
    packages.iter().for_each(|package| drop(chain.submit(0, package, &[]).unwrap()));
    assert_eq!(settle(&mut chain).len(), 9);
    assert_eq!(last(chain.best()), Some([7; 4]));
    assert!(failure(&chain, &packages[8]).contains("anchor"));
}

#[test]
fn guarantors_refuse_what_no_block_could_carry() {
    let mut chain = chain(Config::tiny());
    let done = relay_value(&mut chain, b"abcd");
    chain.set_min_gas(RELAY, 100, 0).unwrap();
    use ReportError::*;
    type Change = fn(&mut WorkPackage);
    let changes: [(Change, _); 8] = [
        (|package| package.authorizer.config = vec![].into(), CoreUnauthorized),
        (|package| package.context.anchor.0[0] ^= 1, AnchorNotRecent),
        (|package| package.context.state_root.0[0] ^= 1, BadStateRoot),
        (|package| package.context.beefy_root.0[0] ^= 1, BadBeefyRoot),
        (|package| package.context.lookup_anchor_slot -= 1, LookupAnchorNotRecent),
        (|package| package.items[0].service = 9, BadServiceId),
        (|package| package.items[0].code_hash.0[0] ^= 1, BadCodeHash),
        (|package| package.items[0].accumulate_gas_limit = 99, ItemGasTooLow),
    ];
    let fresh = package(&chain, b"efgh");
    let altered = changes.map(|(change, error)| {
        let mut package = fresh.clone();
        change(&mut package);
        (0, package, error)
    });
    let repeated = relay_value(&mut chain, b"ijkl");
    for (core, package, expected) in
        altered.into_iter().chain([(0, repeated, DuplicatePackage), (2, done, BadCoreIndex)])
    {
        assert!(
            matches!(chain.submit(core, &package, &[]), Err(Error::Report(error)) if error == expected),
            "{expected}"
        );
    }
    assert!(chain.is_idle());
}

#[test]
fn a_dropped_report_times_out_and_holds_back_what_depends_on_it() {
    let mut chain = chain(Config::tiny());
    let dropped = package(&chain, b"abcd");
    chain.submit(0, &dropped, &[]).unwrap();
    let dependent = importing(&chain, hash(&dropped));
    chain.submit(1, &dependent, &[]).unwrap();
    chain.drop_report(hash(&dropped));
    assert_eq!(settle(&mut chain).len(), 6);
    assert!(failure(&chain, &dropped).contains("available"));
    assert_eq!(last(chain.best()), None);
    assert_eq!(chain.segments(hash(&dropped).into(), &[0]).unwrap(), None);

    let mut orphan = package(&chain, b"efgh");
    orphan.context.prerequisites.insert([1; 32].into());
    chain.submit(0, &orphan, &[]).unwrap();
    settle(&mut chain);
    assert!(failure(&chain, &orphan).contains("depends on"));
}

#[test]
fn segments_are_kept_for_28_days() {
    let mut chain = chain(Config::default());
    let root = chain.submit(0, &package(&chain, b"ab\0\0"), &[]).unwrap().package_spec.exports_root;
    settle(&mut chain);
    chain.skip_slots(403_200).unwrap();
    assert_eq!(chain.submit(0, &importing(&chain, root), &[]).unwrap().package_spec.exports_root, root);
    chain.drop_report(hash(&importing(&chain, root)));
    chain.skip_slots(10).unwrap();
    let refused = chain.submit(1, &importing(&chain, root), &[]);
    assert!(matches!(refused, Err(Error::Package(PackageError::ImportUnavailable(0)))));
}

pub(crate) fn leads_to_root(proof: &YieldProof) -> bool {
    let peak = proof.siblings.iter().enumerate().fold(keccak(&proof.yields[0].encode()), |node, (level, sibling)| {
        keccak_concat(if proof.leaf_index >> level & 1 == 0 { [&node, sibling] } else { [sibling, &node] })
    });
    let root = proof.peaks.iter().copied().reduce(|low, high| keccak_concat([&b"peak"[..], &low, &high]));
    let lower_peaks = (proof.leaf_count % (1 << proof.siblings.len())).count_ones();
    proof.peaks[lower_peaks as usize] == peak && root == Some(proof.beefy_root.0)
}

#[test]
fn every_earlier_yield_leads_to_the_newest_root() {
    let (mut chain, mut yielded) = (chain(Config::tiny()), Vec::new());
    for round in 0..14 {
        yielded.push(hash(&relay_value(&mut chain, &[round; 4])).0);
        (0..round % 5 * 3).for_each(|_| drop(chain.author_block().unwrap()));
        for hash in &yielded {
            let proof = chain.yield_proof(chain.find_yield(RELAY, hash).unwrap().unwrap()).unwrap();
            assert_eq!((&proof.yields[..], proof.beefy_root), (&[(RELAY, *hash)][..], chain.finalized().beefy_root()));
            assert!(leads_to_root(&proof) && proof.logs[0].logs[0].message == "la");
        }
    }
    assert_eq!(chain.yields_of(RELAY).unwrap().into_iter().map(|(_, hash)| hash).collect::<Vec<_>>(), yielded);
    assert!(matches!(chain.yield_proof(chain.best_block().slot), Err(Error::NoYield(_))));
}

#[test]
fn old_bundles_are_pruned_and_exports_can_be_audited() {
    let mut chain = chain(Config { bundle_bytes: 6000, ..Config::tiny() });
    let first = relay_value(&mut chain, b"abcd");
    let oldest = chain.stored_reports().unwrap()[0];
    chain.set_capture(true);
    for _ in 0..2 {
        chain.submit(0, &importing(&chain, hash(&first)), &[]).unwrap();
        settle(&mut chain);
    }
    assert!(matches!(chain.audit(oldest), Err(Error::BundleExpired(_))) && chain.report(oldest).is_ok());
    let [kept] = chain.stored_reports().unwrap()[..] else { panic!("one bundle fits") };
    assert_eq!(chain.audit(kept).unwrap().difference, None);

    let mut captures = chain.take_captures();
    assert_eq!(
        captures.iter().map(|c| c.kind).collect::<Vec<_>>(),
        [CaptureKind::Refine, CaptureKind::Accumulate].repeat(2)
    );
    let json = &mut captures[2].json;
    assert_eq!(host_sim::audit_export(json, Default::default()).unwrap().difference, None);
    json["report"]["results"][0]["result"]["ok"] = "0x00".into();
    let difference = host_sim::audit_export(json, Default::default()).unwrap().difference.unwrap();
    assert_eq!(difference, r#"report.results[0].result.ok: expected "0x61626364", found "0x00""#);
}
