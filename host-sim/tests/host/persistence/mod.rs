use std::{
    env, fs,
    io::{BufRead, BufReader},
    path::Path,
    process::{Child, Command, Stdio},
    thread,
};

use host_sim::{Config, Error, Simulator, StoreError};
use jam_codec::Encode;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::kit::*;

#[cfg(any(target_os = "linux", target_vendor = "apple"))]
mod readers;

fn open(folder: &Path) -> Simulator {
    Simulator::open(folder, Config::tiny()).unwrap()
}

fn open_error(folder: &Path) -> StoreError {
    store_error(Simulator::open_existing(folder, Config::tiny()))
}

fn open_read_only(folder: &Path) -> host_sim::Result<Simulator> {
    Simulator::open_read_only(folder, Config::tiny())
}

fn store_error(opened: host_sim::Result<Simulator>) -> StoreError {
    match opened {
        Err(Error::Store(error)) => error,
        other => panic!("{other:?}"),
    }
}

/// Relays the next number, and stores it in the caller's own records too.
fn commit_next_count(chain: &mut Simulator) -> host_sim::Result<u32> {
    let next = last(chain.best()).map_or(0, u32::from_le_bytes) + 1;
    relay_value(chain, &next.to_le_bytes());
    chain.user_put(b"count", next.encode());
    chain.user_put(&next.to_be_bytes(), vec![next as u8; 40_000]);
    chain.commit().map(|()| next)
}

/// Reads everything that [`commit_next_count`] wrote, and returns the count.
fn read_count(chain: &Simulator) -> host_sim::Result<u32> {
    let count = u32::from_le_bytes(chain.best().value(RELAY, b"last")?.unwrap()[..].try_into().unwrap());
    assert_eq!(chain.user_get(b"count")?.unwrap(), count.encode());
    assert_eq!(chain.user_scan(&[0])?.len(), count as usize);
    assert_eq!(chain.user_get(&count.to_be_bytes())?.unwrap(), vec![count as u8; 40_000]);
    assert_eq!(chain.yields_of(RELAY)?.len(), count as usize);
    assert_eq!(chain.audit(*chain.stored_reports()?.last().unwrap())?.difference, None);
    Ok(count)
}

/// The count, as the next writer finds it.
fn check(folder: &Path) -> host_sim::Result<u32> {
    read_count(&Simulator::open_existing(folder, Config::tiny())?)
}

/// The count, as a reader finds it.
fn check_read_only(folder: &Path) -> host_sim::Result<u32> {
    read_count(&open_read_only(folder)?)
}

/// What `last_yields` finds from the newest block back, sorted as `yields_of` sorts it.
fn yields_one_by_one(chain: &Simulator) -> Vec<(u32, [u8; 32])> {
    let last = |slot| chain.last_yields(RELAY, slot).unwrap();
    let blocks = std::iter::successors(last(u32::MAX), |(slot, _)| last(slot - 1));
    let mut yields: Vec<_> =
        blocks.flat_map(|(slot, hashes)| hashes.into_iter().map(move |hash| (slot, hash))).collect();
    yields.sort_unstable();
    yields
}

fn counted_to(count: u32) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let mut chain = with_relay(open(folder.path()));
    for next in 1..=count {
        assert_eq!(commit_next_count(&mut chain).unwrap(), next);
    }
    folder
}

#[test]
fn a_chain_reopened_after_every_block_ends_where_an_uninterrupted_one_does() {
    let folder = tempfile::tempdir().unwrap();
    let (mut uninterrupted, mut disputes) = (chain(Config::tiny()), 0);
    with_relay(open(folder.path())).commit().unwrap();
    for round in 0..50 {
        // The folder keeps the parameters that it was created with.
        let mut reopened = Simulator::open(folder.path(), Config::default()).unwrap();
        for chain in [&mut uninterrupted, &mut reopened] {
            chain.set_audit_delay(2);
            if round % 20 == 5 {
                chain.lie_about_next(|report| report.auth_gas_used += 1);
            }
            chain.submit(round % 2, &package(chain, &[round as u8; 4]), &[]).unwrap();
            disputes += chain.author_block().unwrap().disputes.len();
            // Before the commit, the yields of reverted blocks are still on disk.
            assert_eq!(yields_one_by_one(chain), chain.yields_of(RELAY).unwrap());
            assert_eq!(chain.last_yields(RELAY + 1, u32::MAX).unwrap(), None);
            chain.commit().unwrap();
        }
        assert_eq!(
            (reopened.context(), last(reopened.finalized())),
            (uninterrupted.context(), last(uninterrupted.finalized()))
        );
        assert_eq!(reopened.yields_of(RELAY).unwrap(), uninterrupted.yields_of(RELAY).unwrap());
    }
    assert_eq!(disputes, 6);
}

#[test]
fn what_is_not_committed_is_not_kept() {
    let folder = counted_to(1);
    let mut chain = open(folder.path());
    relay_value(&mut chain, b"lost");
    chain.user_delete(b"count");
    assert_eq!(chain.user_get(b"count").unwrap(), None);
    assert!(matches!(open_error(folder.path()), StoreError::Locked(_)));
    drop(chain);
    assert_eq!(check(folder.path()).unwrap(), 1);
    assert!(matches!(open_error(&folder.path().join("absent")), StoreError::Missing(_)));
}

#[test]
fn a_newer_or_truncated_file_is_refused_and_unchanged() {
    let folder = counted_to(1);
    let path = folder.path().join("chain.db");
    let good = fs::read(&path).unwrap();
    let newer = [&good[..12], &[2], &good[13..]].concat();
    for contents in [&newer[..], &good[..good.len() / 2], &good[..100], &[], &[7; 9000]] {
        fs::write(&path, contents).unwrap();
        for error in [open_error(folder.path()), store_error(open_read_only(folder.path()))] {
            match error {
                StoreError::NewerFormat { found: 2, known: 1, .. } => assert_eq!(contents, newer),
                error => assert!(matches!(error, StoreError::Damaged { .. }) && contents != newer, "{error}"),
            }
        }
        assert_eq!(fs::read(&path).unwrap(), contents);
    }
}

#[test]
fn damage_is_reported_or_harmless() {
    let folder = counted_to(3);
    let path = folder.path().join("chain.db");
    let (good, mut rng, mut reported) = (fs::read(&path).unwrap(), ChaCha8Rng::seed_from_u64(3), 0);
    let used: Vec<_> = (0..good.len()).step_by(512).filter(|&at| good[at..at + 504] != [0; 504]).collect();
    for round in 0..60 {
        let (mut bad, block) = (good.clone(), used[if round < 4 { round } else { rng.random_range(0..used.len()) }]);
        match round % 2 {
            0 => bad[block + rng.random_range(16..512)] ^= 1 << rng.random_range(0..8),
            _ => bad[block..block + 512].fill(0),
        }
        fs::write(&path, bad).unwrap();
        for result in [check_read_only(folder.path()), check(folder.path())] {
            match result {
                Ok(count) => assert_eq!(count, 3),
                Err(Error::Store(StoreError::Damaged { .. })) => reported += 1,
                Err(error) => panic!("{error}"),
            }
        }
    }
    assert!(reported > 40, "{reported}");
}

/// The arguments that run the current test again, as a child that writes.
fn as_writer() -> [String; 4] {
    ["--exact", thread::current().name().unwrap(), "--nocapture", "--quiet"].map(String::from)
}

/// Starts a child that writes, and returns the counts that it reports as committed.
fn spawn_writer(folder: &Path) -> (Writer, impl Iterator<Item = u32> + use<>) {
    let mut command = Command::new(env::current_exe().unwrap());
    let mut child = command.args(as_writer()).env("COUNT_IN", folder).stdout(Stdio::piped()).spawn().unwrap();
    let counts = BufReader::new(child.stdout.take().unwrap()).lines().filter_map(|line| committed(&line.ok()?));
    (Writer(child), counts)
}

/// A child that is killed when this is dropped.
struct Writer(Child);

impl Drop for Writer {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

/// Counts in `folder` until it is killed or cannot commit.
fn write(folder: impl AsRef<Path>) {
    let mut chain = open(folder.as_ref());
    loop {
        match commit_next_count(&mut chain) {
            Ok(count) => println!("committed {count}"),
            Err(error) => return println!("failed: {error}"),
        }
    }
}

fn committed(line: &str) -> Option<u32> {
    line.strip_prefix("committed ")?.parse().ok()
}

#[test]
fn a_killed_writer_leaves_its_last_commit() {
    if let Some(folder) = env::var_os("COUNT_IN") {
        return write(folder);
    }
    let (folder, mut rng) = (counted_to(1), ChaCha8Rng::seed_from_u64(4));
    for _ in 0..12 {
        let (writer, mut counts) = spawn_writer(folder.path());
        let first = counts.next().unwrap();
        thread::sleep(std::time::Duration::from_micros(rng.random_range(0..40_000)));
        drop(writer);
        let reported = counts.last().unwrap_or(first);
        let file = || fs::read(folder.path().join("chain.db")).unwrap();
        let (before, read) = (file(), check_read_only(folder.path()).unwrap());
        assert!(file() == before, "a reader repairs nothing");
        assert!([reported, read, check(folder.path()).unwrap(), reported + 1].is_sorted());
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_the_last_commit() {
    if let Some(folder) = env::var_os("COUNT_IN") {
        return write(folder);
    }
    let folder = counted_to(1);
    // A limit on the size of files stands in for the disk. It would stop the recompiler's shared memory too.
    let blocks = fs::metadata(folder.path().join("chain.db")).unwrap().len() / 512 + 4000;
    let mut command = Command::new("sh");
    command.args(["-c", r#"trap "" XFSZ; ulimit -f "$0"; exec "$@""#, &blocks.to_string()]);
    command.arg(env::current_exe().unwrap()).args(as_writer()).env("COUNT_IN", folder.path());
    let output = String::from_utf8(command.output().unwrap().stdout).unwrap();
    assert!(output.contains("failed: there is no space left"), "{output}");
    let count = output.lines().filter_map(committed).next_back().unwrap_or(1);
    assert_eq!(check_read_only(folder.path()).unwrap(), count);
    assert_eq!(check(folder.path()).unwrap(), count);
    assert_eq!(commit_next_count(&mut open(folder.path())).unwrap(), count + 1);
}
