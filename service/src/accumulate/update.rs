//! One operand's work on its rollup.

use super::{Corrupt, Store};
use crate::{Hash, host::AccumulateHost, wire::Rollup, yields::Leaf};

pub(super) struct RollupUpdate<'a, 'h, H> {
    pub(super) store: &'a mut Store<'h, H>,
    pub(super) id: Hash,
    pub(super) rollup: &'a mut Rollup,
    pub(super) slot: u32,
    /// No step starts once the run's gas has fallen to this.
    pub(super) floor: u64,
    /// The hash and state root of the newest available block, if that changed.
    pub(super) newest: Option<(Hash, Hash)>,
}

impl<H: AccumulateHost> RollupUpdate<'_, '_, H> {
    /// The operand's own gas that is left for steps.
    pub(super) fn spare_gas(&self) -> u64 {
        self.store.host.gas().saturating_sub(self.floor)
    }

    pub(super) fn has_gas(&self) -> bool {
        self.spare_gas() > 0
    }

    /// The leaf for the newest available block, if that changed.
    pub(super) fn block_leaf(&self) -> Option<Leaf> {
        let (number, l1_head) = (self.rollup.available, self.rollup.l1_head.0);
        self.newest.map(|(hash, state_root)| Leaf::Block { rollup: self.id, number, hash, state_root, l1_head })
    }

    /// Locks a storage deposit, if the free balance covers it.
    pub(super) fn lock(&mut self, deposit: u64) -> bool {
        let covered = deposit <= self.rollup.free();
        if covered {
            self.rollup.locked += deposit;
        }
        covered
    }

    pub(super) fn unlock(&mut self, deposit: u64) -> Result<(), Corrupt> {
        self.rollup.locked = self.rollup.locked.checked_sub(deposit).ok_or(Corrupt)?;
        Ok(())
    }

    /// Advances the available block, drops old blocks and processes due removals, as far as gas allows.
    pub(super) fn maintain(&mut self) -> Result<(), Corrupt> {
        if self.rollup.closing.is_some() {
            return self.finish_closing();
        }
        self.advance()?;
        self.trim()?;
        self.process_removals()?;
        self.clear_stall();
        Ok(())
    }
}
