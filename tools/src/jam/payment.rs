//! Paying into a rollup's balance, at most once.
//!
//! A payment has arrived when the final balance has risen by its amount. One that has not is sent again only when it
//! can no longer arrive. The same goes for one that an earlier run may have sent.

use jam_rollup_service::{
    Hash, MIN_MEMO_GAS, storage_deposit,
    wire::{Account, funding_memo},
};
use jam_std_common::BlockDesc;
use jam_types::Slot;

use super::{
    Service,
    admin::Transfer,
    journal::{Journal, Payment},
    tracker::{ATTEMPTS, Lost},
};
use crate::failure::{Context, Result, bail, ensure};

impl Service {
    /// Pays what `due` says that the rollup's account lacks, and waits until that is final.
    ///
    /// A run that was killed may have had a payment in flight, and may have left no trace on this machine. So the
    /// account is judged only once all that was sent before this connection has arrived or expired.
    pub(crate) async fn top_up(&self, id: &Hash, due: impl Fn(Option<&Account>) -> u64) -> Result<()> {
        let due_at = async |at| self.at(at).account(id).await.map(|account| due(account.as_ref()));
        let at = match self.jam.connected_since() {
            Some(slot) => self.outwait_payments(slot, async |at| Ok(due_at(at).await? == 0)).await?,
            None => self.jam.node.finalized_block().await?,
        };
        match due_at(at).await? {
            0 => Ok(()),
            amount => self.pay(id, amount, at, None).await,
        }
    }

    /// Pays this amount, and waits until that is final. If the journal has a payment of the same amount whose outcome
    /// an earlier run did not see, and that has arrived, nothing is paid and the result is `false`.
    pub(crate) async fn fund(&self, id: &Hash, amount: u64, mut journal: Option<Journal>) -> Result<bool> {
        let mut at = self.jam.node.finalized_block().await?;
        let mut is_paid = false;
        if let Some(earlier) = journal.as_mut().map(Journal::read).transpose()?.flatten()
            && self.could_have_sent(&earlier).await?
        {
            let has_arrived = async |at| Ok(self.balance(id, at).await? >= earlier.balance);
            at = self.outwait_payments(earlier.slot, &has_arrived).await?;
            is_paid = earlier.amount == amount && has_arrived(at).await?;
        }
        if !is_paid {
            self.pay(id, amount, at, journal.as_mut()).await?;
        }
        journal.as_mut().map_or(Ok(()), Journal::clear)?;
        Ok(!is_paid)
    }

    /// The journal of payments to a rollup, unless the chain is embedded and saves a payment together with its effect.
    pub(crate) async fn journal(&self, id: &Hash) -> Result<Option<Journal>> {
        if self.jam.local().is_some() {
            return Ok(None);
        }
        let (service, creation_slot, id) = (self.deployment.service, self.creation_slot, *id);
        tokio::task::spawn_blocking(move || Journal::open(service, creation_slot, &id)).await?.map(Some)
    }

    /// A development chain that was started afresh has the same ids, and is far behind the slot of such a payment.
    async fn could_have_sent(&self, payment: &Payment) -> Result<bool> {
        let margin = Slot::from(self.jam.parameters.recent_block_count);
        Ok(payment.slot <= self.jam.node.best_block().await?.slot.saturating_add(margin))
    }

    /// The first final block at which `is_settled` holds, or at which no payment sent by `slot` can still arrive.
    async fn outwait_payments(
        &self,
        slot: Slot,
        is_settled: impl AsyncFn(BlockDesc) -> Result<bool>,
    ) -> Result<BlockDesc> {
        self.jam.wait_until(self.jam.transfer_expiry(slot), is_settled).await
    }

    /// Pays on top of the balance at the final block `at`.
    async fn pay(&self, id: &Hash, amount: u64, at: BlockDesc, mut journal: Option<&mut Journal>) -> Result<()> {
        let before = self.at(at).account(id).await?.map(|account| account.balance());
        ensure!(amount > 0, "the amount is zero");
        ensure!(
            before.is_some() || amount >= storage_deposit::PENDING,
            "a first payment of less than {} would be forfeit",
            storage_deposit::PENDING
        );
        let balance = before.unwrap_or(0).checked_add(amount).context("the balance cannot hold that amount")?;
        let transfer = Transfer { to: self.deployment.service, amount, memo: funding_memo(id), gas: MIN_MEMO_GAS };
        let has_arrived = async |at| Ok(self.balance(id, at).await? >= balance);

        let mut cause = String::new();
        for _ in 0..ATTEMPTS {
            let finalized = self.jam.node.finalized_block().await?;
            let best = self.jam.node.best_block().await?;
            if let Some(journal) = &mut journal {
                journal.write(Payment { amount, balance, slot: best.slot })?;
            }
            let outcome = self.jam.transfer(transfer, best, finalized, &has_arrived).await;
            match outcome.with_context(|| format!("paying {amount}"))? {
                Ok(()) => return Ok(()),
                Err(Lost(reason)) => cause = reason,
            }
            // Only a refund lowers a balance, and one may have hidden the payment.
            let rollup = self.finalized().await?.registered(id).await?;
            ensure!(
                rollup.is_none_or(|rollup| rollup.closing.is_none()),
                Closed,
                "the rollup is closed, and its balance does not show whether {amount} was paid and refunded"
            );
        }
        bail!(JamNode, "nothing was paid, since the payment was lost {ATTEMPTS} times: {cause}")
    }

    async fn balance(&self, id: &Hash, at: BlockDesc) -> Result<u64> {
        Ok(self.at(at).account(id).await?.map_or(0, |account| account.balance()))
    }
}
