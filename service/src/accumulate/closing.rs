//! Closing a rollup: its data is dropped, its balance is refunded, and its account stays as a tombstone.

use super::{Corrupt, RollupUpdate};
use crate::{
    host::{AccumulateHost, HostError},
    wire::{Closing, Refund, RefundError, Stall},
    yields::Leaf,
};

impl<H: AccumulateHost> RollupUpdate<'_, '_, H> {
    /// Closes the rollup, or gives a closed one another refund. The successor is named once.
    pub(super) fn close(&mut self, closing: Closing) -> Result<Option<Leaf>, Corrupt> {
        let mut leaf = None;
        if let Some(first) = &mut self.rollup.closing {
            first.refund = closing.refund;
        } else {
            self.advance()?;
            leaf = closing.successor.map(|next| Leaf::Successor {
                rollup: self.id,
                service: next.service,
                successor: next.rollup,
            });
            self.rollup.closing = Some(closing);
        }
        self.rollup.stall = None;
        self.finish_closing()?;
        Ok(leaf)
    }

    /// Drops a closed rollup's data as far as gas allows, and sends the refund once none is left.
    pub(super) fn finish_closing(&mut self) -> Result<(), Corrupt> {
        while self.rollup.oldest <= self.rollup.validated.number && self.has_gas() {
            self.drop_oldest()?;
        }
        self.evict_down_to(0)?;
        self.process_removals()?;
        if let Some(Closing { refund, .. }) = self.rollup.closing.clone()
            && !self.rollup.holds_data()
            && self.rollup.free() > 0
        {
            self.rollup.stall = self.refund(&refund)?.map(Stall::Refund);
        }
        Ok(())
    }

    fn refund(&mut self, refund: &Refund) -> Result<Option<RefundError>, Corrupt> {
        if refund.gas > self.spare_gas() {
            return Ok(Some(RefundError::ItemGas));
        }
        match self.store.host.transfer(refund.service, self.rollup.free(), refund.gas, &refund.memo) {
            Ok(()) => self.rollup.balance = self.rollup.locked,
            Err(HostError::Who) => return Ok(Some(RefundError::NoService)),
            Err(HostError::Low) => return Ok(Some(RefundError::ReceiverGas)),
            Err(_) => return Err(Corrupt),
        }
        Ok(None)
    }
}
