//! Advancing the validated, available and oldest blocks.

use super::{Corrupt, RollupUpdate};
use crate::{
    Hash, MAX_BACKLOG,
    host::{AccumulateHost, Request},
    jam::SEGMENT_LIFETIME,
    storage_deposit,
    wire::{BlockId, BlockRecord, BlockSummary, Data, Key, Location, Stall, Validated},
};

/// An upper bound on the gas for accepting one block.
const ACCEPT_GAS: u64 = 5_000;

impl<H: AccumulateHost> RollupUpdate<'_, '_, H> {
    /// Whether the range extends the newest validated block. A JAM prerequisite orders two packages, but does not
    /// ensure that the first succeeded.
    pub(super) fn is_next(&self, range: &Validated) -> bool {
        let tip = &self.rollup.validated;
        self.rollup.closing.is_none() && range.first.checked_sub(1) == Some(tip.number) && range.parent_hash == tip.hash
    }

    /// Takes as many of the range's blocks as funds, gas and the backlog allow.
    pub(super) fn extend(&mut self, range: &Validated, segment_root: &Hash) -> Result<(), Corrupt> {
        // Maintenance first frees funds and backlog, but must leave the gas that the new blocks need.
        let reserve = ACCEPT_GAS * range.blocks.len() as u64;
        self.floor += reserve;
        self.maintain()?;
        self.floor -= reserve;

        self.rollup.stall = None;
        for block in &range.blocks {
            self.rollup.stall = self.accept(block, segment_root)?;
            if self.rollup.stall.is_some() {
                break;
            }
        }
        // A range of which nothing was accepted vouches for nothing.
        if self.rollup.validated.number >= range.first {
            self.rollup.l1_head = range.l1_head;
        }
        // Segments, and preimages that another rollup holds, are available at once.
        self.advance()?;
        self.trim()?;
        if self.rollup.stall.is_none() {
            self.cache_code(&range.code)?;
        }
        Ok(())
    }

    fn accept(&mut self, block: &BlockSummary, segment_root: &Hash) -> Result<Option<Stall>, Corrupt> {
        let needed = storage_deposit::block(block.data.preimages().map(|preimage| preimage.len));
        // The highest block number stays unused, so that `oldest` can always exceed `validated`.
        if self.backlog() >= MAX_BACKLOG || self.rollup.validated.number >= u64::MAX - 1 {
            return Ok(Some(Stall::Backlog));
        } else if !self.has_gas() {
            return Ok(Some(Stall::Gas));
        } else if !self.lock(needed) {
            return Ok(Some(Stall::Funds { needed }));
        }
        for preimage in block.data.preimages() {
            self.hold(preimage)?;
        }
        let location = matches!(block.data, Data::Segments { .. })
            .then(|| Location { segment_root: *segment_root, until: self.slot.saturating_add(SEGMENT_LIFETIME) });
        let number = self.rollup.validated.number + 1;
        self.store.put(&Key::block(&self.id, number), &BlockRecord { block: *block, location })?;
        self.rollup.validated = BlockId { number, hash: block.hash };
        Ok(None)
    }

    fn backlog(&self) -> u64 {
        self.rollup.validated.number - self.rollup.available
    }

    /// Advances `available` over each block whose preimages are all available now.
    pub(super) fn advance(&mut self) -> Result<(), Corrupt> {
        while self.backlog() > 0 && self.has_gas() {
            let number = self.rollup.available + 1;
            let BlockRecord { block, .. } = self.store.expect(&Key::block(&self.id, number))?;
            if block.data.preimages().any(|held| self.store.host.query(&held.hash, held.len) != Request::Available) {
                break;
            }
            self.rollup.available = number;
            self.newest = Some((block.hash, block.state_root));
        }
        Ok(())
    }

    /// Drops the oldest blocks that are outside the window.
    pub(super) fn trim(&mut self) -> Result<(), Corrupt> {
        while self.rollup.available.saturating_sub(self.rollup.oldest) > self.rollup.window.into() && self.has_gas() {
            self.drop_oldest()?;
        }
        Ok(())
    }

    pub(super) fn drop_oldest(&mut self) -> Result<(), Corrupt> {
        let key = Key::block(&self.id, self.rollup.oldest);
        let BlockRecord { block, .. } = self.store.expect(&key)?;
        self.store.remove(&key)?;
        self.unlock(storage_deposit::BLOCK_RECORD)?;
        self.rollup.oldest += 1;
        block.data.preimages().try_for_each(|preimage| self.release(preimage))
    }

    /// Clears a stall whose cause is gone.
    pub(super) fn clear_stall(&mut self) {
        let gone = match self.rollup.stall {
            Some(Stall::Funds { needed }) => needed <= self.rollup.free(),
            Some(Stall::Backlog) => self.backlog() < MAX_BACKLOG,
            _ => false,
        };
        if gone {
            self.rollup.stall = None;
        }
    }
}
