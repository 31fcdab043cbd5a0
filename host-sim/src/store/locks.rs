//! The locks that let one writer and any number of readers share a state folder. The operating system releases them
//! when a process dies.

use std::{
    fs::{File, TryLockError},
    io::{self, ErrorKind},
    ops::Bound::{self, Included},
    path::Path,
    sync::Arc,
};

use redb::{BackendError, StorageBackend, backends::FileBackend};

// redb's design document lists its lock bytes, under "Lock bytes".
const LOCK_BASE: u64 = 1 << 62;
/// Held by a writer that has finished recovery.
const CONSISTENT_BYTE: Bound<u64> = Included(LOCK_BASE + 4);
/// Held around each write to the file. It is the last of the bytes that redb leaves to its backend.
const WRITE_BYTE: Bound<u64> = Included(LOCK_BASE + 1023);

/// Held for as long as a folder is open.
pub(super) struct FolderLock {
    files: Vec<File>,
    /// Whether this process shares the folder through [`RangeLocks`]. If not, it has the folder to itself.
    shared: bool,
}

impl FolderLock {
    /// Keeps out a second writer, even while the first reopens its database.
    pub(super) fn for_writer(folder: &Path) -> Result<Self, TryLockError> {
        let open = |name| create(&folder.join(name)).map_err(TryLockError::Error);
        let mut lock = Self::join(open("lock")?)?;
        let writer = open("writer.lock")?;
        writer.try_lock()?;
        lock.files.push(writer);
        Ok(lock)
    }

    pub(super) fn for_reader(folder: &Path) -> Result<Self, TryLockError> {
        let path = folder.join("lock");
        match File::open(&path) {
            Ok(file) => Self::join(file),
            Err(error) if error.kind() == ErrorKind::NotFound => match create(&path) {
                Ok(file) => Self::join(file),
                // A read-only copy of the database alone. No writer has it, since each creates the file first.
                Err(_) => Ok(Self { files: Vec::new(), shared: File::open(folder).is_ok_and(has_range_locks) }),
            },
            Err(error) => Err(TryLockError::Error(error)),
        }
    }

    /// A process that takes no range locks holds `lock` exclusively, as the first release always does.
    fn join(file: File) -> Result<Self, TryLockError> {
        let shared = has_range_locks(file.try_clone().map_err(TryLockError::Error)?);
        if shared { file.try_lock_shared() } else { file.try_lock() }?;
        Ok(Self { files: vec![file], shared })
    }

    pub(super) fn range_locks(&self, database: &File) -> io::Result<RangeLocks> {
        Ok(RangeLocks(if self.shared { Some(Arc::new(FileBackend::new(database.try_clone()?))) } else { None }))
    }
}

impl Drop for FolderLock {
    fn drop(&mut self) {
        // Closing is not enough while a child that another thread has just forked still shares the descriptors.
        for file in &self.files {
            let _ = file.unlock();
        }
    }
}

fn create(path: &Path) -> io::Result<File> {
    File::options().read(true).append(true).create(true).open(path)
}

/// Windows has range locks, but they are mandatory, and redb's lock on its header would make our first block
/// inaccessible.
fn has_range_locks(file: File) -> bool {
    cfg!(unix) && FileBackend::new(file).query_lock_range(WRITE_BYTE, WRITE_BYTE).is_ok()
}

/// Byte-range locks on the database file. Without a file, no other process has the folder and every lock is granted.
#[derive(Clone, Debug, Default)]
pub(super) struct RangeLocks(Option<Arc<FileBackend>>);

impl RangeLocks {
    /// Makes a call on the file's locks, or returns `uncontended` if there are none.
    pub(super) fn call<T>(
        &self,
        uncontended: T,
        call: impl FnOnce(&FileBackend) -> Result<T, BackendError>,
    ) -> Result<T, BackendError> {
        self.0.as_deref().map_or(Ok(uncontended), call)
    }

    /// Whether another process holds a lock in the range.
    ///
    /// Unless the consistent byte is held, redb refuses to read a file whose writer was killed, because in general
    /// its last commit may be incomplete. Ours never is: every commit has two phases, and is synced before the next
    /// begins. So the byte is always reported as held, and a reader needs no recovery and no write access.
    pub(super) fn query(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        if (start, end) == (CONSISTENT_BYTE, CONSISTENT_BYTE) {
            return Ok(true);
        }
        self.call(false, |file| file.query_lock_range(start, end))
    }

    /// Runs one write to the file.
    pub(super) fn write<T>(&self, write: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        self.holding(FileBackend::lock_range, write)
    }

    /// Runs a read, and if that fails, runs it again between two writes.
    ///
    /// The blocks of the file do not line up with redb's pages, so a writer rewrites blocks that also hold the edge of
    /// a page in use. A read at that moment can see half of such a block. Its checksum then fails, as if the file were
    /// damaged. The first attempt takes no lock, so that readers do not delay the writer.
    pub(super) fn read<T>(&self, mut read: impl FnMut() -> io::Result<T>) -> io::Result<T> {
        read().or_else(|_| self.holding(FileBackend::lock_shared_range, read))
    }

    fn holding<T>(
        &self,
        lock: impl FnOnce(&FileBackend, Bound<u64>, Bound<u64>) -> Result<(), BackendError>,
        run: impl FnOnce() -> io::Result<T>,
    ) -> io::Result<T> {
        self.call((), |file| lock(file, WRITE_BYTE, WRITE_BYTE))?;
        let result = run();
        self.call((), |file| file.unlock_range(WRITE_BYTE, WRITE_BYTE))?;
        result
    }
}
