//! A state folder: one redb database, with one writer and any number of readers.

use std::{
    collections::BTreeMap,
    fs::{self, File, TryLockError},
    io::{self, ErrorKind},
    ops::Bound,
    path::{Path, PathBuf},
};

use bytes::Bytes;
use redb::{
    Builder, ConcurrencyMode, Database, ReadOnlyTable, ReadableDatabase, ReadableTable, StorageBackend, TableDefinition,
};

use super::{
    Access, Changes, Key,
    backend::Backend,
    file::{CheckedFile, FORMAT},
    locks::FolderLock,
};
use crate::StoreError;

const RECORDS: TableDefinition<'_, &[u8], &[u8]> = TableDefinition::new("records");
const CACHE_BYTES: usize = 16 << 20;

/// The records of one commit. No process reuses their pages while this exists.
type Snapshot = ReadOnlyTable<&'static [u8], &'static [u8]>;

/// The fields are dropped in this order, so the lock outlives the database.
pub(super) struct Disk {
    pub(super) path: PathBuf,
    /// `None` if the database could not be opened again after a failed commit.
    snapshot: Option<Snapshot>,
    writer: Option<Writer>,
    _lock: FolderLock,
}

struct Writer {
    database: Option<Database>,
    backend: Backend,
}

impl Disk {
    pub(super) fn open(folder: &Path, access: Access) -> Result<Self, StoreError> {
        let path = folder.join("chain.db");
        let fail = |error: io::Error| store_error(&path, error.into());
        if access == Access::Create {
            fs::create_dir_all(folder).map_err(|cause| store_error(folder, cause.into()))?;
        } else if !path.try_exists().map_err(fail)? {
            return Err(StoreError::Missing(folder.to_owned()));
        }
        let writable = access != Access::Read;
        let lock = if writable { FolderLock::for_writer(folder) } else { FolderLock::for_reader(folder) };
        let lock = lock.map_err(|error| match error {
            TryLockError::WouldBlock => StoreError::Locked(folder.to_owned()),
            TryLockError::Error(error) => fail(error),
        })?;
        if writable && !path.try_exists().map_err(fail)? {
            initialize(folder, &path).map_err(|error| store_error(&path, error))?;
        }
        let file = File::options().read(true).write(writable).open(&path).map_err(fail)?;
        let file = lock.range_locks(&file).and_then(|locks| CheckedFile::open(file, locks)).map_err(fail)?;
        let file = file.map_err(|found| StoreError::NewerFormat { path: path.clone(), found, known: FORMAT })?;
        let open = |backend: Backend| -> Result<_, redb::Error> {
            if !writable {
                return Ok((snapshot(&builder().open_read_only_with_backend(backend)?)?, None));
            }
            let database = builder().create_with_backend(backend.clone())?;
            Ok((snapshot(&database)?, Some(Writer { database: Some(database), backend })))
        };
        let (snapshot, writer) = open(Backend::new(file)).map_err(|error| store_error(&path, error))?;
        Ok(Self { path, snapshot: Some(snapshot), writer, _lock: lock })
    }

    fn read<T>(&self, read: impl FnOnce(&Snapshot) -> Result<T, redb::Error>) -> Result<T, StoreError> {
        let result = self.snapshot.as_ref().ok_or(redb::Error::PreviousIo).and_then(read);
        result.map_err(|error| store_error(&self.path, error))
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

    pub(super) fn last_key(&self, bounds: (Bound<&[u8]>, Bound<&[u8]>)) -> Result<Option<Key>, StoreError> {
        self.read(|table| Ok(table.range(bounds)?.next_back().transpose()?.map(|(key, _)| key.value().to_vec())))
    }

    pub(super) fn commit(&mut self, changes: &Changes) -> Result<(), StoreError> {
        let Some(Writer { database, backend }) = &mut self.writer else {
            return Err(StoreError::ReadOnly(self.path.clone()));
        };
        self.snapshot = None;
        let result = database.as_ref().ok_or(redb::Error::PreviousIo).and_then(|database| {
            write(database, changes)?;
            // redb does not sync the header write that shows readers the commit. After a power cut they would see the
            // commit before it, whose pages the next one may have overwritten.
            backend.sync_data()?;
            self.snapshot = Some(snapshot(database)?);
            Ok(())
        });
        if result.is_err() {
            // redb refuses all work after an I/O error, until it is opened again.
            *database = None;
            *database = builder().create_with_backend(backend.clone()).ok();
            self.snapshot = database.as_ref().and_then(|database| snapshot(database).ok());
        }
        result.map_err(|error| store_error(&self.path, error))
    }
}

/// Builds an empty database under another name, so that a crash cannot leave half of one.
fn initialize(folder: &Path, path: &Path) -> Result<(), redb::Error> {
    let draft = folder.join("chain.db.new");
    let build = || {
        let file = File::options().read(true).write(true).create(true).truncate(true).open(&draft)?;
        write(&builder().create_with_backend(Backend::new(CheckedFile::create(file)?))?, &Changes::new())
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

fn builder() -> Builder {
    let mut builder = Builder::new();
    builder.set_cache_size(CACHE_BYTES).set_concurrency_mode(ConcurrencyMode::SingleWriter);
    builder
}

fn snapshot(database: &impl ReadableDatabase) -> Result<Snapshot, redb::Error> {
    Ok(database.begin_read()?.open_table(RECORDS)?)
}

fn write(database: &Database, changes: &Changes) -> Result<(), redb::Error> {
    let mut transaction = database.begin_write()?;
    // Without this, opening after a crash would read the whole file. It also makes the commit two-phase.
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
