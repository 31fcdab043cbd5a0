//! Closing a rollup, and having its balance refunded.

use jam_rollup_service::{
    Hash, MIN_MEMO_GAS,
    jam::Memo,
    wire::{Action, Closing, Refund, Rollup, Successor, funding_memo},
};
use jam_std_common::NodeExt;
use jam_types::ServiceId;

use super::{RollupHandle, create::successor_checkpoint};
use crate::failure::{Context, ErrorKind, Failure, Result, bail, ensure};

/// Who carries on, and who gets the balance.
#[derive(Debug)]
pub(crate) struct CloseRequest {
    pub(crate) successor: Option<Hash>,
    /// By default, this service.
    pub(crate) successor_service: Option<ServiceId>,
    /// By default, the successor gets the balance.
    pub(crate) refund_service: Option<ServiceId>,
    pub(crate) refund_memo: Vec<u8>,
    /// By default, the least that the receiver takes.
    pub(crate) refund_gas: Option<u64>,
    /// Whether to move an embedded chain's clock on until the storage deposits have returned.
    pub(crate) skip_ahead: bool,
}

impl RollupHandle {
    /// Closes the rollup, and has the service forget and refund all that it can by now.
    pub(crate) async fn close(&self, request: &CloseRequest) -> Result<Rollup> {
        let jam = &self.service.jam;
        let closing = self.closing(request).await?;
        let named = self.read().await?.closing.map(|first| first.successor);
        ensure!(
            closing.successor.is_none() || named.is_none_or(|named| named == closing.successor),
            Closed,
            "the rollup is closed already, and its successor can no longer be named or changed"
        );
        self.authorize().await?;
        let has_receiver = |rollup: &Rollup| rollup.closing.as_ref().is_some_and(|it| it.refund == closing.refund);
        let mut rollup = self.read().await?;
        if !has_receiver(&rollup) {
            rollup = self.perform(Action::Close(closing.clone()), has_receiver).await.context("closing the rollup")?;
        } else if rollup.stall.is_some() {
            // The receiver may exist by now. If the refund fails again, the caller sees that in the same stall.
            match self.maintain(&rollup).await {
                Err(Failure { kind: ErrorKind::NotAccumulated | ErrorKind::JamNode, .. }) => {}
                after => rollup = after?,
            }
        }
        // One package's gas forgets only so much.
        while rollup.holds_data() || rollup.free() > 0 && rollup.stall.is_none() {
            let storage = self.service.finalized().await?;
            let due = storage.next_deposit_due(&self.id(), &rollup, jam.parameters.min_turnaround_period).await?;
            let forgotten = rollup.oldest > rollup.validated.number && rollup.code.is_empty();
            if let Some(slots) = due.filter(|_| forgotten).and_then(|due| due.checked_sub(storage.at.slot + 1)) {
                let Some(node) = jam.local().filter(|_| request.skip_ahead) else { break };
                node.with(|sim| sim.skip_slots(slots + 1))?;
            }
            rollup = self.maintain(&rollup).await?;
        }
        jam.commit()?;
        Ok(rollup)
    }

    /// Sends a maintenance package, which must change the rollup from what it was `before`.
    async fn maintain(&self, before: &Rollup) -> Result<Rollup> {
        let after = self.perform(Action::Maintain, |rollup| rollup != before).await;
        after.context("collecting the closed rollup's balance")
    }

    async fn closing(&self, request: &CloseRequest) -> Result<Closing> {
        let (service, id) = (&self.service, self.id());
        let (own, storage) = (service.deployment.service, service.finalized().await?);
        let successor =
            request.successor.map(|rollup| Successor { service: request.successor_service.unwrap_or(own), rollup });
        // The successor can never be changed, so check what can be checked.
        if let Some(next) = successor.filter(|next| next.service == own) {
            let (_, last) = successor_checkpoint(service, &id).await?;
            let checkpoint = storage.config(&next.rollup).await.context("register the successor first")?.checkpoint;
            ensure!(
                checkpoint == last && next.rollup != id,
                "the successor's checkpoint is not this rollup's last block, {}",
                last.number
            );
        }

        let mut memo: Memo = [0; _];
        let receiver = match (request.refund_service, successor) {
            (Some(receiver), _) => {
                let given = &request.refund_memo;
                memo.get_mut(..given.len()).context("a memo has at most 128 bytes")?.copy_from_slice(given);
                receiver
            }
            (None, Some(next)) => {
                memo = funding_memo(&next.rollup);
                next.service
            }
            (None, None) => bail!("name who gets the balance, with --successor or --refund-service"),
        };
        let least = service.jam.node.service_data(storage.at.header_hash, receiver).await?.map(|it| it.min_memo_gas);
        let gas = request.refund_gas.or(least).unwrap_or(MIN_MEMO_GAS);
        Ok(Closing { successor, refund: Refund { service: receiver, memo, gas } })
    }
}
