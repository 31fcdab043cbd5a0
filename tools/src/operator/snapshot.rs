//! The final state from which one step works.

use jam_rollup_service::{
    Hash,
    wire::{BlockRecord, Rollup},
};

use crate::{
    failure::{Result, ensure},
    jam::Storage,
    rollup::RollupHandle,
    text::Hex,
};

/// The rollup and the service's storage at the newest final JAM block.
pub(super) struct Snapshot<'a> {
    pub(super) handle: &'a RollupHandle,
    pub(super) id: Hash,
    pub(super) storage: Storage<'a>,
    pub(super) rollup: Rollup,
}

impl<'a> Snapshot<'a> {
    pub(super) async fn read(handle: &'a RollupHandle) -> Result<Self> {
        let (id, storage) = (handle.id(), handle.service.finalized().await?);
        Ok(Self { handle, id, storage, rollup: storage.rollup(&id).await? })
    }

    pub(super) fn ensure_open(&self) -> Result<()> {
        ensure!(self.rollup.closing.is_none(), Closed, "rollup {} is closed: register a successor", Hex(self.id));
        Ok(())
    }

    /// The record of one of the rollup's blocks.
    pub(super) async fn block(&self, number: u64) -> Result<Option<BlockRecord>> {
        self.storage.block(&self.id, number).await
    }

    /// The first block that is not yet validated.
    pub(super) fn next_block(&self) -> u64 {
        self.rollup.validated.number + 1
    }
}
