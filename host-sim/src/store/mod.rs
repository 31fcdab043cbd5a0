//! One ordered key-value store for everything that is too large to copy with each block.

mod backend;
mod disk;
mod file;
mod locks;

use std::{collections::BTreeMap, ops::Bound, path::Path};

use bytes::Bytes;
use jam_codec::{Decode, Encode};

use self::disk::Disk;
use crate::{Result, StoreError};

/// The first byte of a key. These numbers are part of the stored format.
#[derive(Clone, Copy)]
pub(crate) enum Space {
    // Chain state, which is undone with its block.
    Account = 0,
    ServiceData = 1,
    Ancestor = 2,
    PackageStatus = 3,
    Exports = 4,
    SegmentRoot = 5,
    ExpiresAtSlot = 6,
    ExpiresAtHeight = 7,
    MmrNode = 8,
    Yields = 9,
    YieldSlot = 10,
    // The node's own records.
    Head = 128,
    Block = 129,
    Report = 130,
    Bundle = 131,
    ArchiveOrder = 132,
    User = 255,
}

impl Space {
    pub(crate) fn key(self, rest: impl Encode) -> Key {
        let mut key = vec![self as u8];
        rest.encode_to(&mut key);
        key
    }
}

pub(crate) type Key = Vec<u8>;
/// New values by key; `None` deletes.
pub(crate) type Changes = BTreeMap<Key, Option<Bytes>>;

/// How a folder is opened.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    /// As one of any number of readers.
    Read,
    /// As its only writer.
    Write,
    /// As its only writer, creating it if it is missing.
    Create,
}

/// When a record is dropped.
#[derive(Clone, Copy)]
pub(crate) enum Expiry {
    Slot(u32),
    Height(u32),
}

/// A state of the store that can be read.
pub(crate) trait Read {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>>;

    /// The records whose keys start with `prefix`.
    fn scan(&self, prefix: &[u8]) -> Result<BTreeMap<Key, Bytes>>;

    /// The error for a missing or undecodable record.
    fn damaged(&self, cause: String) -> StoreError;

    fn decode<T: Decode>(&self, value: Bytes) -> Result<T> {
        Ok(jam_codec::decode_from_bytes(value)
            .map_err(|cause| self.damaged(format!("a record cannot be decoded: {cause}")))?)
    }

    fn load<T: Decode>(&self, key: &[u8]) -> Result<Option<T>> {
        self.get(key)?.map(|value| self.decode(value)).transpose()
    }

    /// Reads what [`Store::save_until`] wrote.
    fn load_expiring<T: Decode>(&self, key: &[u8]) -> Result<Option<T>> {
        Ok(self.load::<(u32, T)>(key)?.map(|(_, value)| value))
    }
}

#[derive(Default)]
pub(crate) struct Store {
    disk: Option<Disk>,
    /// The changes since the last commit. A store in memory keeps all its records here.
    unsaved: Changes,
    /// The values that chain state had before the newest block.
    pub(crate) undo: Changes,
}

impl Read for Store {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        match (self.unsaved.get(key), &self.disk) {
            (Some(value), _) => Ok(value.clone()),
            (None, Some(disk)) => Ok(disk.get(key)?),
            (None, None) => Ok(None),
        }
    }

    fn scan(&self, prefix: &[u8]) -> Result<BTreeMap<Key, Bytes>> {
        let mut end = prefix[..prefix.iter().rposition(|&byte| byte != 0xff).map_or(0, |last| last + 1)].to_vec();
        match end.last_mut() {
            Some(last) => *last += 1,
            None => return self.range(prefix, Bound::Unbounded),
        }
        self.range(prefix, Bound::Excluded(&end))
    }

    fn damaged(&self, cause: String) -> StoreError {
        StoreError::Damaged { path: self.disk.as_ref().map(|disk| disk.path.clone()).unwrap_or_default(), cause }
    }
}

impl Store {
    pub(crate) fn open(folder: &Path, access: Access) -> Result<Self> {
        Ok(Self { disk: Some(Disk::open(folder, access)?), ..Self::default() })
    }

    pub(crate) fn is_persistent(&self) -> bool {
        self.disk.is_some()
    }

    /// Writes chain state, and logs the old value for a revert.
    pub(crate) fn set(&mut self, key: Key, value: Option<Bytes>) -> Result<()> {
        if !self.undo.contains_key(&key) {
            self.undo.insert(key.clone(), self.get(&key)?);
        }
        self.set_without_undo(key, value);
        Ok(())
    }

    pub(crate) fn save(&mut self, key: Key, value: impl Encode) -> Result<()> {
        self.set(key, Some(value.encode().into()))
    }

    /// Writes a record that reverting a block does not restore.
    pub(crate) fn set_without_undo(&mut self, key: Key, value: Option<Bytes>) {
        if value.is_none() && self.disk.is_none() {
            self.unsaved.remove(&key);
        } else {
            self.unsaved.insert(key, value);
        }
    }

    /// Restores every value in [`Self::undo`].
    pub(crate) fn roll_back(&mut self) {
        for (key, value) in std::mem::take(&mut self.undo) {
            self.set_without_undo(key, value);
        }
    }

    pub(crate) fn save_until(&mut self, key: Key, value: impl Encode, expiry: Expiry) -> Result<()> {
        let (space, time) = expiry.parts();
        self.set([space.key(time.to_be_bytes()), key.clone()].concat(), Some(Bytes::new()))?;
        self.save(key, (time, value))
    }

    /// Drops the records whose expiry is before `now`.
    pub(crate) fn expire(&mut self, now: Expiry) -> Result<()> {
        let (space, time) = now.parts();
        for marker in self.range(&space.key(()), Bound::Excluded(&space.key(time.to_be_bytes())))?.into_keys() {
            let Some((&[_, a, b, c, d], key)) = marker.split_first_chunk() else { continue };
            // A record that was written again has a later marker too.
            if self.load::<u32>(key)? == Some(u32::from_be_bytes([a, b, c, d])) {
                self.set(key.to_vec(), None)?;
            }
            self.set(marker, None)?;
        }
        Ok(())
    }

    /// The record with the greatest key from `first` to `last`. Unlike a scan, it does not read the others.
    pub(crate) fn last_between(&self, first: &[u8], last: Key) -> Result<Option<(Key, Bytes)>> {
        let mut end = Bound::Included(last);
        loop {
            let bounds = (Bound::Included(first), end.as_ref().map(Vec::as_slice));
            let saved = self.disk.as_ref().map(|disk| disk.last_key(bounds)).transpose()?.flatten();
            let unsaved = self.unsaved.range::<[u8], _>(bounds).next_back().map(|(key, _)| key.clone());
            let Some(key) = saved.max(unsaved) else { return Ok(None) };
            match self.get(&key)? {
                Some(value) => return Ok(Some((key, value))),
                // It was deleted since the last commit.
                None => end = Bound::Excluded(key),
            }
        }
    }

    fn range(&self, start: &[u8], end: Bound<&[u8]>) -> Result<BTreeMap<Key, Bytes>> {
        let bounds = (Bound::Included(start), end);
        let mut found = self.disk.as_ref().map(|disk| disk.range(bounds)).transpose()?.unwrap_or_default();
        overlay(&mut found, self.unsaved.range::<[u8], _>(bounds));
        Ok(found)
    }

    /// Writes everything in one transaction. If that fails, it can be tried again.
    pub(crate) fn commit(&mut self) -> Result<()> {
        if let Some(disk) = &mut self.disk {
            disk.commit(&self.unsaved)?;
            self.unsaved.clear();
        }
        Ok(())
    }
}

impl Expiry {
    fn parts(self) -> (Space, u32) {
        match self {
            Self::Slot(slot) => (Space::ExpiresAtSlot, slot),
            Self::Height(height) => (Space::ExpiresAtHeight, height),
        }
    }
}

pub(crate) fn overlay<'a>(base: &mut BTreeMap<Key, Bytes>, top: impl Iterator<Item = (&'a Key, &'a Option<Bytes>)>) {
    for (key, value) in top {
        match value {
            Some(value) => base.insert(key.clone(), value.clone()),
            None => base.remove(key),
        };
    }
}
