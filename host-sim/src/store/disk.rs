//! A state folder: one redb database, and a lock.

use std::{
    collections::BTreeMap,
    fs::{self, File, TryLockError},
    io::{self, ErrorKind},
    ops::Bound,
    path::{Path, PathBuf},
};

use bytes::Bytes;
use redb::{Database, ReadOnlyTable, ReadableDatabase, ReadableTable, TableDefinition};

use super::{
    Changes, Key,
    file::{CheckedFile, FORMAT},
};
use crate::StoreError;

const RECORDS: TableDefinition<'_, &[u8], &[u8]> = TableDefinition::new("records");
const CACHE_BYTES: usize = 16 << 20;

pub(super) struct Disk {
    pub(super) path: PathBuf,
    /// `None` if it could not be opened again after a failed commit.
    database: Option<Database>,
    file: CheckedFile,
    _lock: File,
}

impl Disk {
    pub(super) fn open(folder: &Path, create: bool) -> Result<Self, StoreError> {
        let path = folder.join("chain.db");
        let fail = |error: io::Error| store_error(&path, error.into());
        if create {
            fs::create_dir_all(folder).map_err(|cause| store_error(folder, cause.into()))?;
        } else if !path.try_exists().map_err(fail)? {
            return Err(StoreError::Missing(folder.to_owned()));
        }
        let lock = File::options().create(true).append(true).open(folder.join("lock")).map_err(fail)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StoreError::Locked(folder.to_owned()),
            TryLockError::Error(error) => fail(error),
        })?;
        if !path.try_exists().map_err(fail)? {
            initialize(folder, &path).map_err(|error| store_error(&path, error))?;
        }
        let file = File::options().read(true).write(true).open(&path).and_then(CheckedFile::open).map_err(fail)?;
        let file = file.map_err(|found| StoreError::NewerFormat { path: path.clone(), found, known: FORMAT })?;
        let database = database(&file).map_err(|error| store_error(&path, error))?;
        Ok(Self { path, database: Some(database), file, _lock: lock })
    }

    fn read<T>(
        &self,
        read: impl FnOnce(ReadOnlyTable<&'static [u8], &'static [u8]>) -> Result<T, redb::Error>,
    ) -> Result<T, StoreError> {
        let run = || read(self.database.as_ref().ok_or(redb::Error::PreviousIo)?.begin_read()?.open_table(RECORDS)?);
        run().map_err(|error| store_error(&self.path, error))
    }

    pub(super) fn get(&self, key: &[u8]) -> Result<Option<Bytes>, StoreError> {
        self.read(|table| Ok(table.get(key)?.map(|value| Bytes::copy_from_slice(value.value()))))
    }

    pub(super) fn range(&self, bounds: (Bound<&[u8]>, Bound<&[u8]>)) -> Result<BTreeMap<Key, Bytes>, StoreError> {
        self.read(|table| {
            let mut found = BTreeMap::new();
            for record in table.range(bounds)? {
                let (key, value) = record?;
                found.insert(key.value().to_vec(), Bytes::copy_from_slice(value.value()));
            }
            Ok(found)
        })
    }

    pub(super) fn commit(&mut self, changes: &Changes) -> Result<(), StoreError> {
        let result = self.database.as_ref().map_or(Err(redb::Error::PreviousIo), |open| write(open, changes));
        if result.is_err() {
            // redb refuses all work after an I/O error, until it is opened again.
            self.database = None;
            self.database = database(&self.file).ok();
        }
        result.map_err(|error| store_error(&self.path, error))
    }
}

/// Builds an empty database under another name, so that a crash cannot leave half of one.
fn initialize(folder: &Path, path: &Path) -> Result<(), redb::Error> {
    let draft = folder.join("chain.db.new");
    let build = || {
        let file = File::options().read(true).write(true).create(true).truncate(true).open(&draft)?;
        write(&database(&CheckedFile::create(file)?)?, &Changes::new())
    };
    if let Err(error) = build() {
        // The first error is the one to report.
        let _ = fs::remove_file(&draft);
        return Err(error);
    }
    fs::rename(&draft, path)?;
    #[cfg(unix)]
    File::open(folder)?.sync_all()?;
    Ok(())
}

fn database(file: &CheckedFile) -> Result<Database, redb::Error> {
    Ok(Database::builder().set_cache_size(CACHE_BYTES).create_with_backend(file.clone())?)
}

fn write(database: &Database, changes: &Changes) -> Result<(), redb::Error> {
    let mut transaction = database.begin_write()?;
    // Without this, opening after a crash would read the whole file.
    transaction.set_quick_repair(true);
    let mut table = transaction.open_table(RECORDS)?;
    for (key, value) in changes {
        match value {
            Some(value) => table.insert(&key[..], &value[..])?,
            None => table.remove(&key[..])?,
        };
    }
    drop(table);
    Ok(transaction.commit()?)
}

fn store_error(path: &Path, error: redb::Error) -> StoreError {
    let path = path.to_owned();
    match error {
        redb::Error::Io(cause) => match cause.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => StoreError::Full(path),
            ErrorKind::InvalidData => StoreError::Damaged { path, cause: cause.to_string() },
            ErrorKind::UnexpectedEof => StoreError::Damaged { path, cause: "it is truncated".into() },
            _ => StoreError::Io { path, cause },
        },
        redb::Error::Corrupted(cause) => StoreError::Damaged { path, cause },
        other => StoreError::Io { path, cause: io::Error::other(other.to_string()) },
    }
}
