//! Readers beside a writer.

use std::{fs::File, os::unix::fs::PermissionsExt};

use super::*;

fn file_size(folder: &Path) -> u64 {
    fs::metadata(folder.join("chain.db")).unwrap().len()
}

#[test]
fn a_reader_keeps_its_commit_while_writers_come_and_go() {
    let folder = counted_to(2);
    let folder = folder.path();
    let mut readers = vec![(2, open_read_only(folder).unwrap())];
    for _ in 0..3 {
        let mut writer = open(folder);
        for _ in 0..4 {
            let count = commit_next_count(&mut writer).unwrap();
            readers.push((count, open_read_only(folder).unwrap()));
        }
    }
    for (count, reader) in &readers {
        assert_eq!(read_count(reader).unwrap(), *count);
    }
}

#[test]
fn a_reader_cannot_commit_and_does_not_admit_a_second_writer() {
    let folder = counted_to(1);
    let folder = folder.path();
    let mut writer = open(folder);
    let mut reader = open_read_only(folder).unwrap();
    assert!(matches!(commit_next_count(&mut reader), Err(Error::Store(StoreError::ReadOnly(_)))));
    assert!(matches!(open_error(folder), StoreError::Locked(_)));
    drop(reader);
    assert!(matches!(open_error(folder), StoreError::Locked(_)));
    assert_eq!(check_read_only(folder).unwrap(), 1);
    assert_eq!(commit_next_count(&mut writer).unwrap(), 2);
}

#[test]
fn a_folder_holds_no_chain_before_its_first_commit() {
    let parent = tempfile::tempdir().unwrap();
    let folder = &parent.path().join("state");
    assert!(matches!(store_error(open_read_only(folder)), StoreError::Missing(_)));
    assert!(!folder.exists());
    let _writer = open(folder);
    assert!(matches!(store_error(open_read_only(folder)), StoreError::Missing(_)));
}

#[test]
fn readers_see_whole_commits_while_writers_run_and_are_killed() {
    if let Some(folder) = env::var_os("COUNT_IN") {
        return write(folder);
    }
    let folder = counted_to(1);
    let (folder, mut held) = (folder.path(), Vec::new());
    for _ in 0..4 {
        let (writer, mut counts) = spawn_writer(folder);
        let first = counts.next().unwrap();
        held.push(open_read_only(folder).unwrap());
        let read_until_ten_more_commits = || {
            let mut seen = first;
            // The bound only ends the test if the writer has died.
            for _ in 0..5000 {
                let count = check_read_only(folder).unwrap();
                assert!(count >= seen, "{count} after {seen}");
                seen = count;
                if seen >= first + 10 {
                    return;
                }
            }
            panic!("the writer stopped at {seen}");
        };
        thread::scope(|scope| drop([(); 2].map(|()| scope.spawn(read_until_ten_more_commits))));
        drop(writer);
    }
    // They have cached almost nothing, so this reads pages that later writers would otherwise have reused.
    let counts: Vec<_> = held.iter().map(|reader| read_count(reader).unwrap()).collect();
    assert!(counts.is_sorted() && counts[0] < counts[3] && counts[3] <= check(folder).unwrap(), "{counts:?}");
}

#[test]
fn overwritten_records_stay_for_a_reader_and_their_space_is_reused_after_it() {
    let folder = counted_to(1);
    let folder = folder.path();
    let mut writer = open(folder);
    let mut overwrite = |rounds: std::ops::Range<u8>| {
        for round in rounds {
            writer.user_put(b"large", vec![round; 500_000]);
            writer.commit().unwrap();
        }
    };
    overwrite(0..1);
    let reader = open_read_only(folder).unwrap();
    overwrite(1..10);
    assert!(reader.user_get(b"large").unwrap().unwrap() == vec![0; 500_000]);
    drop(reader);
    overwrite(10..12);
    let size = file_size(folder);
    overwrite(12..40);
    assert!(file_size(folder) <= size);
}

#[cfg(target_os = "linux")]
#[test]
fn a_reader_reads_little_more_of_a_much_larger_folder() {
    let read_so_far = || {
        let counters = fs::read_to_string("/proc/thread-self/io").ok()?;
        counters.lines().find_map(|line| line.strip_prefix("rchar: ")?.parse::<u64>().ok())
    };
    if read_so_far().is_none() {
        return eprintln!("skipped: this kernel does not count a thread's reads");
    }
    let folder = counted_to(20);
    let folder = folder.path();
    let mut writer = open(folder);
    let cost = || {
        let before = read_so_far().unwrap();
        let reader = open_read_only(folder).unwrap();
        let (slot, _) = reader.last_yields(RELAY, u32::MAX).unwrap().unwrap();
        reader.yield_proof(slot).unwrap();
        (file_size(folder), read_so_far().unwrap() - before)
    };
    let small = cost();
    for index in 0..6000u32 {
        writer.user_put(&(b"filler", index).encode(), vec![1; 4000]);
    }
    writer.commit().unwrap();
    let large = cost();
    println!("file bytes and bytes read: {small:?}, then {large:?}");
    assert!(large.0 > 8 * small.0 && large.1 < 2 * small.1);
}

/// The first release takes no range locks, and holds `lock` exclusively.
#[test]
fn a_process_without_range_locks_has_the_folder_to_itself() {
    let folder = counted_to(1);
    let folder = folder.path();
    let lock = File::open(folder.join("lock")).unwrap();
    lock.try_lock().unwrap();
    assert!(matches!(store_error(open_read_only(folder)), StoreError::Locked(_)));
    assert!(matches!(open_error(folder), StoreError::Locked(_)));
    lock.unlock().unwrap();

    let reader = open_read_only(folder).unwrap();
    assert!(lock.try_lock().is_err());
    drop(reader);
    let _writer = open(folder);
    assert!(lock.try_lock().is_err());
}

#[test]
fn a_reader_needs_no_write_permission_and_no_lock_file() {
    let folder = counted_to(1);
    let folder = folder.path();
    let set_mode = |path: &Path, mode| fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
    for name in ["chain.db", "lock"] {
        set_mode(&folder.join(name), 0o444);
    }
    for removed in ["writer.lock", "lock"] {
        fs::remove_file(folder.join(removed)).unwrap();
        set_mode(folder, 0o555);
        let count = check_read_only(folder);
        set_mode(folder, 0o755);
        assert_eq!(count.unwrap(), 1);
    }
}
