//! Opening and committing a chain in a state folder.

use std::path::Path;

use bytes::Bytes;
use jam_codec::Encode;

use super::{Block, Simulator};
use crate::{
    Config, Result, StoreError,
    store::{Access, Key, Read, Space, Store},
};

pub(super) fn block_key(height: u32) -> Key {
    Space::Block.key(height.to_be_bytes())
}

fn user_key(key: &[u8]) -> Key {
    [&[Space::User as u8], key].concat()
}

impl Simulator {
    /// Continues the chain in `folder` from its last commit, or starts one there. Until this is dropped, a second
    /// writer gets [`StoreError::Locked`].
    pub fn open(folder: impl AsRef<Path>, config: Config) -> Result<Self> {
        Self::open_with_genesis(folder, None, config)
    }

    /// As [`open`](Self::open), and a new chain starts as in [`from_genesis`](Self::from_genesis).
    pub fn open_with_genesis(folder: impl AsRef<Path>, trace: Option<&[u8]>, config: Config) -> Result<Self> {
        let store = Store::open(folder.as_ref(), Access::Create)?;
        match store.get(&Space::Head.key(()))? {
            Some(head) => Self::resume(config, store, head),
            None => Self::start(config, store, trace),
        }
    }

    /// As [`open`](Self::open), but a folder without a chain is an error.
    pub fn open_existing(folder: impl AsRef<Path>, config: Config) -> Result<Self> {
        Self::load(folder.as_ref(), Access::Write, config)
    }

    /// Opens the last commit in `folder`, even while another process writes to it, after that process was killed, or
    /// without write permission. The simulator can be changed in memory, but [`commit`](Self::commit) fails.
    ///
    /// It never sees a later commit, and while it exists the writer cannot reuse freed space, so the file grows. A
    /// long-running reader should therefore drop it after each use, and open the folder again.
    ///
    /// Sharing needs byte-range locks, as on Linux and macOS. Elsewhere a folder that is open gives
    /// [`StoreError::Locked`].
    pub fn open_read_only(folder: impl AsRef<Path>, config: Config) -> Result<Self> {
        Self::load(folder.as_ref(), Access::Read, config)
    }

    fn load(folder: &Path, access: Access, config: Config) -> Result<Self> {
        let store = Store::open(folder, access)?;
        let head = store.get(&Space::Head.key(()))?.ok_or_else(|| StoreError::Missing(folder.to_owned()))?;
        Self::resume(config, store, head)
    }

    fn resume(config: Config, mut store: Store, head: Bytes) -> Result<Self> {
        let (parameters, snapshot, finalized_height, pending, archive, undo) = store.decode(head)?;
        store.undo = undo;
        let blocks = store.scan(&Space::Block.key(()))?.into_values().map(|block| store.decode(block));
        let blocks = blocks.collect::<Result<Vec<Block>>>()?;
        if !blocks.is_sorted_by(|a, b| a.height + 1 == b.height) || blocks.iter().all(|b| b.height != finalized_height)
        {
            return Err(store.damaged("recent blocks are missing".into()).into());
        }
        let unsaved_height = blocks[blocks.len() - 1].height + 1;
        let chain = Self::assemble(Config { parameters, ..config }, store, snapshot, blocks);
        Ok(Self { finalized_height, unsaved_height, pending, archive, ..chain })
    }

    /// Saves the chain and the caller's own records in one atomic step. Nothing else writes to the folder, so
    /// dropping the simulator discards every change since the last commit. A chain in memory has nothing to save.
    pub fn commit(&mut self) -> Result<()> {
        if !self.store.is_persistent() {
            return Ok(());
        }
        for block in self.blocks.iter().filter(|block| block.height >= self.unsaved_height) {
            self.store.set_without_undo(block_key(block.height), Some(block.encode().into()));
        }
        let Self { config, snapshot, finalized_height, pending, archive, store, .. } = &*self;
        let head = (&config.parameters, snapshot, finalized_height, pending, archive, &store.undo).encode();
        self.store.set_without_undo(Space::Head.key(()), Some(head.into()));
        self.store.commit()?;
        self.unsaved_height = self.head().height + 1;
        Ok(())
    }

    /// Reads one of the caller's own records. They are committed with the chain, and no dispute reverts them.
    pub fn user_get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        self.store.get(&user_key(key))
    }

    /// Writes one of the caller's own records.
    pub fn user_put(&mut self, key: &[u8], value: impl Into<Bytes>) {
        self.store.set_without_undo(user_key(key), Some(value.into()));
    }

    /// Removes one of the caller's own records.
    pub fn user_delete(&mut self, key: &[u8]) {
        self.store.set_without_undo(user_key(key), None);
    }

    /// The caller's own records whose keys start with `prefix`, in key order.
    pub fn user_scan(&self, prefix: &[u8]) -> Result<Vec<(Vec<u8>, Bytes)>> {
        Ok(self.store.scan(&user_key(prefix))?.into_iter().map(|(key, value)| (key[1..].to_vec(), value)).collect())
    }
}
