//! redb's storage backend: the checksummed file, and the locks through which processes share it.

use std::{
    ops::Bound,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use redb::{BackendError, StorageBackend};

use super::{file::CheckedFile, locks::RangeLocks};

#[derive(Clone, Debug)]
pub(super) struct Backend {
    file: Arc<Mutex<CheckedFile>>,
    /// Outside the mutex, so that waiting for a lock blocks no other thread's reads.
    locks: RangeLocks,
}

impl Backend {
    pub(super) fn new(file: CheckedFile) -> Self {
        Self { locks: file.locks().clone(), file: Arc::new(Mutex::new(file)) }
    }

    fn file(&self) -> MutexGuard<'_, CheckedFile> {
        self.file.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl StorageBackend for Backend {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.file().length())
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        Ok(self.file().read_at(offset, out)?)
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        Ok(self.file().resize(length)?)
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(self.file().sync()?)
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        Ok(self.file().write_at(offset, data)?)
    }

    fn close(&self) -> Result<(), BackendError> {
        self.locks.call((), |file| file.close())
    }

    fn try_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.locks.call(true, |file| file.try_lock_range(start, end))
    }

    fn try_lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.locks.call(true, |file| file.try_lock_shared_range(start, end))
    }

    fn lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.locks.call((), |file| file.lock_range(start, end))
    }

    fn lock_shared_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.locks.call((), |file| file.lock_shared_range(start, end))
    }

    fn unlock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<(), BackendError> {
        self.locks.call((), |file| file.unlock_range(start, end))
    }

    fn query_lock_range(&self, start: Bound<u64>, end: Bound<u64>) -> Result<bool, BackendError> {
        self.locks.query(start, end)
    }
}
