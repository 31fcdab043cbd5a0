//! A chain of real blocks, and its trace.

use std::{fs, path::Path};

use host_sim::{
    Backend, Config, Error, NewService, Simulator, TraceFolder,
    conformance::{self, Verdict},
};
use jam_std_common::{WorkPackageStatus, hash_raw};
use jam_types::TransferRecord;
use tempfile::{TempDir, tempdir};

use crate::kit::*;

fn traced(mut chain: Simulator) -> (Simulator, TempDir) {
    let folder = tempdir().unwrap();
    chain.start_traces(TraceFolder::new(folder.path()).unwrap()).unwrap();
    (chain, folder)
}

/// Imports every file of the folder, and gives their number.
#[track_caller]
fn import(folder: &Path) -> usize {
    let outcomes = conformance::run(&[folder], Backend::Auto).unwrap();
    outcomes.iter().for_each(|it| assert_eq!(it.verdict, Verdict::Passed, "{}", it.path.display()));
    assert_eq!(fs::read_dir(folder).unwrap().count(), outcomes.len());
    outcomes.len()
}

#[test]
fn skipped_epochs_and_dropped_reports_make_real_blocks() {
    let mut earlier = chain(Config::tiny());
    relay_value(&mut earlier, b"past");
    let stale = package(&earlier, b"late");
    let (mut chain, folder) = traced(earlier);
    assert!(matches!(chain.submit(0, &stale, &[]), Err(Error::Report(_))));
    assert_eq!(last(chain.best()), Some(*b"past"));

    let (kept, dropped) = (package(&chain, b"kept"), package(&chain, b"lost"));
    chain.drop_report(hash(&dropped));
    chain.submit(0, &dropped, &[]).unwrap();
    chain.submit(1, &kept, &[]).unwrap();
    let mut blocks = settle(&mut chain).len();
    assert_eq!(last(chain.best()), Some(*b"kept"));
    assert!(matches!(status(&chain, &dropped), WorkPackageStatus::Failed(_)));

    chain.skip_slots(40).unwrap();
    chain.submit(0, &package(&chain, b"next"), &[]).unwrap();
    blocks += 1 + settle(&mut chain).len();
    assert_eq!(import(folder.path()), 1 + blocks);

    let newest = fs::read(folder.path().join(format!("{blocks:08}.bin"))).unwrap();
    assert_eq!(last(Simulator::from_genesis(&newest, Config::tiny()).unwrap().best()), Some(*b"next"));
    chain.author_block().unwrap();
    let child = fs::read(folder.path().join(format!("{:08}.bin", blocks + 1))).unwrap();
    let parent = chain.best().parent().unwrap().header_hash;
    assert_eq!(child[..32], chain.at(parent).unwrap().state_root()[..]);
}

#[test]
fn what_no_block_could_carry_is_refused() {
    let (mut chain, folder) = traced(chain(Config::tiny()));
    let report = chain.submit(0, &package(&chain, b"good"), &[]).unwrap().hash();
    settle(&mut chain);
    let transfer = TransferRecord { source: 0, destination: RELAY, amount: 1, memo: Default::default(), gas_limit: 0 };
    let other = tempdir().unwrap();
    chain.lie_about_next(|report| report.auth_gas_used += 1);
    let refusals = [
        chain.submit(0, &package(&chain, b"lies"), &[]).map(drop),
        chain.raise_false_alarm(report, 0),
        chain.create_service(NewService::default()).map(drop),
        chain.add_preimage(RELAY, b"data"[..].into()).map(drop),
        chain.set_code(RELAY, accept_all()).map(drop),
        chain.set_min_gas(RELAY, 1, 1),
        chain.authorize([1; 32].into(), [0]),
        chain.inject_transfer(transfer),
        chain.start_traces(TraceFolder::new(other.path()).unwrap()),
    ];
    assert!(refusals.iter().all(|result| matches!(result, Err(Error::Traced(_)))), "{refusals:?}");

    // An authorizer that is in place already changes nothing.
    chain.authorize(authorizer().hash(hash_raw), [0]).unwrap();
    relay_value(&mut chain, b"more");
    assert_eq!((last(chain.best()), import(folder.path())), (Some(*b"more"), 5));
}

#[test]
fn only_an_idle_chain_in_memory_can_start() {
    let (traces, state) = (tempdir().unwrap(), tempdir().unwrap());
    let folder = TraceFolder::new(traces.path()).unwrap();
    let mut busy = chain(Config::tiny());
    busy.submit(0, &package(&busy, b"work"), &[]).unwrap();
    for mut chain in [busy, Simulator::open(state.path(), Config::tiny()).unwrap()] {
        assert!(matches!(chain.start_traces(folder.clone()), Err(Error::Traced(_))));
    }
    assert_eq!(import(traces.path()), 0);
}

#[test]
fn two_chains_never_share_a_folder() {
    let folder = tempdir().unwrap();
    let [first, second] = [(); 2].map(|()| TraceFolder::new(folder.path()).unwrap());
    chain(Config::tiny()).start_traces(first).unwrap();
    let genesis = fs::read(folder.path().join("genesis.bin")).unwrap();
    let mut late = Simulator::new(Config::tiny()).unwrap();
    assert!(matches!(late.start_traces(second), Err(Error::TraceFile { .. })));
    late.author_block().unwrap();
    assert_eq!((import(folder.path()), fs::read(folder.path().join("genesis.bin")).unwrap()), (1, genesis));
}

#[test]
fn a_block_whose_file_cannot_be_written_is_not_authored() {
    let (mut chain, folder) = traced(chain(Config::tiny()));
    chain.submit(0, &package(&chain, b"work"), &[]).unwrap();
    let (reported, obstacle) = (chain.author_block().unwrap().block, folder.path().join("00000002.bin"));
    fs::write(&obstacle, "mine").unwrap();
    let error = chain.author_block().unwrap_err().to_string();
    assert!(error.starts_with(&format!("cannot write traces to {}: ", obstacle.display())), "{error}");
    assert_eq!((chain.best_block(), last(chain.best())), (reported, None));
    assert_eq!(fs::read(&obstacle).unwrap(), b"mine");

    fs::remove_file(obstacle).unwrap();
    chain.author_block().unwrap();
    assert_eq!((last(chain.best()), import(folder.path())), (Some(*b"work"), 3));
}

#[test]
fn the_chain_stops_where_designated_validators_would_take_over() {
    let mut script = Script::default();
    let keys = script.data(&[0; 6 * 336]);
    let code = script.call("designate", &[keys]).halt(keys, 0).then_refine().halt(keys, 0).blob();
    let mut earlier = chain(Config::tiny());
    earlier.create_service(NewService { id: Some(0), code: code.clone(), ..NewService::default() }).unwrap();
    let (mut chain, folder) = traced(earlier);
    let mut package = package(&chain, b"none");
    package.items[0] = jam_types::WorkItem { export_count: 0, ..item(0, &code, b"", &[]) };
    chain.submit(0, &package, &[]).unwrap();
    settle(&mut chain);
    // They are pending in the next epoch, and active in the one after.
    chain.skip_slots(12).unwrap();
    assert!(matches!(chain.skip_slots(12), Err(Error::Traced(_))));
    assert_eq!(import(folder.path()), 4);
}
