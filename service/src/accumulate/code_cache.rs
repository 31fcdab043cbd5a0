//! Holding contract code within a rollup's budget, first in, first out.

use super::{Corrupt, RollupUpdate};
use crate::{
    host::AccumulateHost,
    storage_deposit,
    wire::{Key, Preimage},
};

impl<H: AccumulateHost> RollupUpdate<'_, '_, H> {
    /// Solicits entries as far as funds and gas allow. The cache is optional, so a skipped entry does not stall.
    pub(super) fn cache_code(&mut self, entries: &[Preimage]) -> Result<(), Corrupt> {
        for entry in entries {
            if !self.has_gas() {
                break;
            }
            let Some(room_for_others) = self.rollup.code_cache.checked_sub(entry.len) else { continue };
            if self.rollup.free() < storage_deposit::code(entry.len) {
                continue;
            }
            self.evict_down_to(room_for_others)?;
            if self.rollup.code_bytes <= room_for_others && self.lock(storage_deposit::code(entry.len)) {
                self.hold(entry)?;
                self.store.put(&Key::code(&self.id, self.rollup.code.tail), entry)?;
                self.rollup.code.tail += 1;
                self.rollup.code_bytes += entry.len;
            }
        }
        Ok(())
    }

    pub(super) fn evict_down_to(&mut self, bytes: u32) -> Result<(), Corrupt> {
        while self.rollup.code_bytes > bytes && self.has_gas() {
            let key = Key::code(&self.id, self.rollup.code.head);
            let entry: Preimage = self.store.expect(&key)?;
            self.store.remove(&key)?;
            self.unlock(storage_deposit::CODE_RECORD)?;
            self.rollup.code.head += 1;
            self.rollup.code_bytes = self.rollup.code_bytes.checked_sub(entry.len).ok_or(Corrupt)?;
            self.release(&entry)?;
        }
        Ok(())
    }
}
