use bytes::Bytes;
use host_sim::{Backend, Bundle, Config, Error, Exit, Import, Observe, PackageError, RefineOptions, Refined};
use jam_codec::Encode;
use jam_std_common::{ImportData, build_encoded_bundle, hash_raw, import_proofs};
use jam_types::{
    Hash, ImportSpec, ProtocolParameters, RootIdentifier, SEGMENT_LEN, SegmentBytes, WorkError, WorkItem,
    WorkItemSummary, WorkPackage,
};

use crate::kit::*;

fn package_of(items: Vec<WorkItem>) -> WorkPackage {
    WorkPackage { items: items.try_into().unwrap(), ..package(&chain(Config::tiny()), b"none") }
}

/// Refines on both backends, which must agree.
fn refine(bundle: &Bundle, preimages: &[Bytes]) -> host_sim::Result<Refined> {
    let lookup = |_, hash: &Hash| preimages.iter().cloned().chain([accept_all()]).find(|data| hash_raw(data) == *hash);
    let observe = Observe { host_calls: true, sample_gas: None };
    let run = |backend| host_sim::refine(bundle, 1, &lookup, &RefineOptions { backend, observe, ..Default::default() });
    let (refined, interpreted) = (run(Backend::Auto)?, run(Backend::Interpreter)?);
    assert_eq!((&refined.report, &refined.items), (&interpreted.report, &interpreted.items));
    Ok(refined)
}

fn run(script: &Script) -> host_sim::Run {
    let code = script.blob();
    let bundle = Bundle::new(package_of(vec![item(RELAY, &code, b"", &[])]), vec![], vec![]).unwrap();
    refine(&bundle, &[code]).unwrap().items.remove(0)
}

fn segment(byte: u8) -> SegmentBytes {
    (&[byte; SEGMENT_LEN]).into()
}

#[test]
fn fetch_gives_every_part_of_the_bundle() {
    let selectors = [[0, 0, 0], [1, 0, 0], [2, 0, 0], [3, 0, 0], [4, 1, 0], [5, 1, 0], [6, 0, 0], [7, 0, 0]];
    let selectors = [&selectors[..], &[[8, 0, 0], [9, 0, 0], [10, 0, 0], [11, 0, 0], [12, 1, 0], [13, 0, 0]]].concat();
    let mut script = Script::default();
    let out = script.data(&[0; 14 * 600]);
    for (index, [kind, a, b]) in (0..).zip(selectors) {
        script.call("fetch", &[out + 600 * index, 0, 600, kind, a, b]);
    }
    for [kind, a, b] in [[3, 0, 1], [3, 2, 0], [4, 2, 0], [6, 1, 0], [12, 2, 0], [14, 0, 0], [99, 0, 0]] {
        script.call("fetch", &[0, 0, 600, kind, a, b]);
    }
    let code = script.call("export", &[out, 1]).halt(out, 14 * 600).blob();
    let extrinsics = [&b"first"[..], b"second", b"third"].map(Bytes::from);
    let mut items =
        vec![item(RELAY, &relay(), b"payload", &extrinsics[..1]), item(RELAY, &code, b"", &extrinsics[1..])];
    items[1].import_segments.force_push(ImportSpec { root: RootIdentifier::Indirect([4; 32].into()), index: 0 });
    let package = package_of(items);
    let bundle = Bundle::new(package.clone(), extrinsics.to_vec(), vec![Import::new(segment(9))]).unwrap();
    let refined = refine(&bundle, &[code, relay()]).unwrap();

    let summaries: Vec<_> = package.items.iter().map(WorkItemSummary::from).collect();
    let expected = [
        ProtocolParameters::full().encode(),
        vec![0; 32],
        b"ok".into(),
        b"first".into(),
        b"third".into(),
        segment(9).to_vec(),
        segment(9).to_vec(),
        package.encode(),
        b"config".into(),
        b"token".into(),
        package.context.encode(),
        summaries.encode(),
        summaries[1].encode(),
        b"payload".into(),
    ];
    let lengths = expected.iter().map(|value| value.len() as u64);
    assert_eq!(results(&refined.items[1]), lengths.chain([NONE; 7]).chain([1]).collect::<Vec<_>>());
    for (found, value) in refined.report.results[1].result.as_ref().unwrap().chunks(600).zip(expected) {
        assert!(found.starts_with(&value[..value.len().min(600)]));
    }
    assert_eq!(refined.report.sr_lookup.len(), 1);
    assert_eq!(refined.report.package_spec.exports_root, import_proofs(&refined.exports).1);
}

#[test]
fn partial_reads_logs_and_calls_of_other_entry_points() {
    let mut script = Script::default();
    let (hash, out) = (script.data(&hash_raw(&accept_all())), script.data(b"......"));
    script.call("historical_lookup", &[SELF, hash, out, 1, 4]).call("historical_lookup", &[SELF, hash, 0, 999, 4]);
    script.call("historical_lookup", &[1 << 32, hash, out, 0, 4]).call("write", &[]).call("log", &[2, 0, 9, out, 4]);
    let run = run(script.call("gas", &[]).halt(out, 6));
    let length = accept_all().len() as u64;
    // The jump, 20 register loads and six calls come before the gas is read.
    assert_eq!(results(&run), [length, length, NONE, WHAT, WHAT, 100_000 - 21 - 66]);
    assert_eq!((run.exit, run.gas_used), (Exit::Halt(b"test..".into()), 90));
    assert_eq!((run.logs[0].level, &*run.logs[0].target, &*run.logs[0].message), (2, "", "test"));
}

#[test]
fn inaccessible_memory_panics_a_call_and_empties_an_output() {
    for out in [0, 0xfeff_0000, 0x22ffe, 1 << 32] {
        assert_eq!(run(Script::default().call("fetch", &[out, 0, 4, 0]).halt(0, 0)).exit, Exit::Panic, "{out:x}");
    }
    assert_eq!(run(Script::default().halt(0x10, 4)).exit, Exit::Halt(Vec::new()));
}

#[test]
fn failed_items_export_zeros_and_say_why() {
    let mut large = Script::default();
    let out = large.data(&[1; 30_000]);
    let large = large.call("export", &[out, 9999]).halt(out, 30_000).blob();
    let (trap, oversize) = (Script::default().trap().blob(), Bytes::from(vec![0; 4_000_001]));
    let plain = |code: &[u8]| WorkItem { export_count: 0, ..item(RELAY, code, b"", &[]) };
    let items = vec![
        item(RELAY, &large, b"", &[]),
        item(RELAY, &large, b"", &[]),
        WorkItem { export_count: 2, ..item(RELAY, &relay(), b"", &[]) },
        plain(&trap),
        WorkItem { refine_gas_limit: 20, ..plain(&relay()) },
        plain(b"absent"),
        plain(&oversize),
    ];
    let refined =
        refine(&Bundle::new(package_of(items), vec![], vec![]).unwrap(), &[large, trap, oversize, relay()]).unwrap();
    let errors: Vec<_> = refined.report.results.iter().filter_map(|digest| digest.result.clone().err()).collect();
    use WorkError::*;
    assert_eq!(errors, [OutputOversize, BadExports, Panic, OutOfGas, BadCode, CodeOversize]);
    assert_eq!(refined.exports, [segment(1), segment(0), segment(0), segment(0)]);
    assert_eq!(refined.report.results[4].refine_load.gas_used, 20);
}

#[test]
fn each_limit_allows_its_last_value_and_no_more() {
    type Set = fn(&mut WorkPackage, u64);
    let limits: [(&str, u64, Set); 5] = [
        ("refine gas", 5_000_000_000 - 1, |package, n| package.items[0].refine_gas_limit = n),
        ("accumulate gas", 10_000_000 - 1, |package, n| package.items[0].accumulate_gas_limit = n),
        ("exports", 3072, |package, n| package.items[0].export_count = n as u16),
        ("dependencies", 8, |package, n| {
            package.context.prerequisites = (0..n as u8).map(|i| [i; 32].into()).collect()
        }),
        ("bundle bytes", 13_791_360, |package, n| package.items[0].payload = vec![0; n as usize - 11].into()),
    ];
    for (name, limit, set) in limits {
        let attempt = |value| {
            let mut package = package_of(vec![item(RELAY, b"absent", b"", &[])]);
            set(&mut package, value);
            refine(&Bundle::new(package, vec![], vec![]).unwrap(), &[]).err()
        };
        assert!(attempt(limit).is_none(), "{name}");
        assert!(matches!(attempt(limit + 1), Some(Error::Package(PackageError::Limit { what, .. })) if what == name));
    }
}

#[test]
fn a_package_needs_its_extrinsics_and_its_authorizer() {
    let refused = |result: host_sim::Result<_>| if let Err(Error::Package(error)) = result { error } else { panic!() };
    let mut package = package_of(vec![item(RELAY, &relay(), b"", &["data".into()])]);
    let attempt = |package: &WorkPackage, data: &'static str, code: &[Bytes]| {
        refused(Bundle::new(package.clone(), vec![data.into()], vec![]).and_then(|bundle| refine(&bundle, code)))
    };
    assert_eq!(attempt(&package, "date", &[]), PackageError::Extrinsic(0));
    let trap = Script::default().trap().blob();
    package.authorizer.code_hash = hash_raw(&trap).into();
    assert_eq!(attempt(&package, "data", &[]), PackageError::NoAuthorizerCode);
    assert!(matches!(attempt(&package, "data", &[trap]), PackageError::Unauthorized(_)));
}

#[test]
fn an_encoded_bundle_must_prove_its_imports() {
    let segments: Vec<_> = (0..70).map(segment).collect();
    let (proofs, root) = import_proofs(&segments);
    let mut package = package_of(vec![item(RELAY, &relay(), b"", &["data".into()])]);
    package.items[0].import_segments.force_push(ImportSpec { root: root.into(), index: 66 });
    let encode = |index: usize| {
        let import = ImportData { segment: segments[index].to_vec(), proof: proofs[index].clone() };
        Bytes::from(build_encoded_bundle(&package, ["data"], &[vec![import]]).1)
    };
    let report = refine(&Bundle::decode(encode(66)).unwrap(), &[relay()]).unwrap().report;
    assert_eq!(report.results[0].result, Ok(vec![66; 4].into()));
    assert_eq!(report.package_spec.len as usize, encode(66).len());
    assert!(matches!(Bundle::decode(encode(67)), Err(Error::Package(PackageError::ImportProof(0)))));
    assert!((0..encode(66).len()).step_by(37).all(|length| Bundle::decode(encode(66).slice(..length)).is_err()));
}

#[test]
fn an_inner_machine_faults_calls_and_halts() {
    // Load r2 from 0x20000, add one, call the host, store r2 at 0x21000, halt.
    let inner = [vec![58, 2, 0, 0, 2], vec![149, 0x22, 1], vec![10, 77], vec![62, 2, 0, 0x10, 2], vec![50, 0]];
    let inner = assemble(&inner);
    let mut script = Script::default();
    let (code, length, number) = (script.data(&inner), inner.len() as u64, script.data(&41u64.encode()));
    let (frame, out) = (script.data(&(100u64, 0xffff_0000u64, [0u64; 12]).encode()), script.data(&[0; 8]));
    let steps: &[(&str, &[u64], u64)] = &[
        ("machine", &[code, 2, 0], HUH),
        ("machine", &[code, length, 0], 0),
        ("machine", &[code, length, 7], 1),
        ("invoke", &[5, frame], WHO),
        ("invoke", &[0, frame], 2),
        ("poke", &[0, number, 0x20000, 8], OOB),
        ("pages", &[0, 15, 1, 2], HUH),
        ("pages", &[0, 32, 1, 5], HUH),
        ("pages", &[0, 32, 1, 3], HUH),
        ("pages", &[0, 32, (1 << 20) - 32, 1], HUH),
        ("pages", &[0, 32, (1 << 20) - 33, 2], OK),
        ("poke", &[0, number, 0x20000, 8], OK),
        ("pages", &[0, 32, 2, 3], OK),
        ("poke", &[0, number, 0x20000, 8], OOB),
        ("invoke", &[0, frame], 3),
        ("gas", &[], 0),
        ("invoke", &[0, frame], 2),
        ("gas", &[], 0),
        ("pages", &[0, 33, 1, 4], OK),
        ("invoke", &[0, frame], 0),
        ("peek", &[0, out, 0x21000, 8], OK),
        ("pages", &[0, 33, 1, 0], OK),
        ("peek", &[0, out, 0x21000, 8], OOB),
        ("expunge", &[0], 0),
        ("expunge", &[0], WHO),
        ("machine", &[code, length, 0], 0),
        ("expunge", &[1], 7),
    ];
    for (name, arguments, _) in steps {
        script.call(name, arguments);
    }
    let run = run(script.halt(frame, 120));
    assert_eq!(run.host_calls.len(), steps.len());
    for (index, (call, (name, _, result))) in run.host_calls.iter().zip(steps).enumerate() {
        assert!(*name == "gas" || call.result == Some(*result), "step {index}: {call:?}");
    }
    assert_eq!([15, 17].map(|step| run.host_calls[step].arguments[1]), [77, 0x21000]);
    // Five instructions, and two that faulted.
    assert_eq!(run.exit, Exit::Halt((93u64, 0xffff_0000u64, 0u64, 42u64, [0u64; 10], 42u64).encode()));
}

#[test]
fn an_inner_machine_stops_at_the_instruction_that_it_cannot_pay() {
    let inner = assemble(&[vec![149, 0x22, 1], vec![149, 0x22, 1], vec![149, 0x22, 1], vec![0]]);
    let mut script = Script::default();
    let (code, frame) = (script.data(&inner), script.data(&(2u64, [0u64; 13]).encode()));
    script.call("machine", &[code, inner.len() as u64, 0]).call("invoke", &[0, frame]).call("expunge", &[0]);
    script.call("machine", &[code, inner.len() as u64, 1 << 40]).call("invoke", &[0, frame + 112]);
    let run = run(script.call("invoke", &[0, frame]).halt(frame + 24, 8));
    assert_eq!(results(&run), [0, 4, 6, 0, 4, 1]);
    assert_eq!(run.exit, Exit::Halt(2u64.encode()));
}
