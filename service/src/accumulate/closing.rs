//! Closing a rollup: its data is dropped, its balance is refunded, and its account stays as a tombstone.

use super::{Corrupt, RollupUpdate};
use crate::{
    host::{AccumulateHost, HostError},
    storage_deposit,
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

    /// Drops a closed rollup's data as far as gas allows, and refunds what no storage deposit locks.
    pub(super) fn finish_closing(&mut self) -> Result<(), Corrupt> {
        let Closing { refund, .. } = self.rollup.closing.clone().ok_or(Corrupt)?;
        // The refund must not wait until all the data is gone, so its gas is set aside.
        let has_refund_gas = refund.gas < self.spare_gas();
        let reserve = if has_refund_gas { refund.gas } else { 0 };
        self.floor += reserve;
        while self.rollup.oldest <= self.rollup.validated.number && self.has_gas() {
            self.drop_oldest()?;
        }
        self.evict_down_to(0)?;
        self.process_removals()?;
        self.floor -= reserve;

        // A smaller sum could be forfeit as a successor's first payment, so it waits for the last refund.
        let least = if self.rollup.holds_data() { storage_deposit::PENDING } else { 1 };
        if self.rollup.free() >= least {
            let error = if has_refund_gas { self.refund(&refund)? } else { Some(RefundError::ItemGas) };
            self.rollup.stall = error.map(Stall::Refund);
        }
        Ok(())
    }

    fn refund(&mut self, refund: &Refund) -> Result<Option<RefundError>, Corrupt> {
        match self.store.host.transfer(refund.service, self.rollup.free(), refund.gas, &refund.memo) {
            Ok(()) => self.rollup.balance = self.rollup.locked,
            Err(HostError::Who) => return Ok(Some(RefundError::NoService)),
            Err(HostError::Low) => return Ok(Some(RefundError::ReceiverGas)),
            Err(_) => return Err(Corrupt),
        }
        Ok(None)
    }
}
