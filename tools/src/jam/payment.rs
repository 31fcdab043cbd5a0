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
    bootstrap::explain,
    journal::{Journal, Payment},
};
use crate::failure::{Context, Result, ensure};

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

    /// Pays this amount, and waits until that is final. If the journal has a payment of the same amount, and that has
    /// arrived, nothing is paid and the result is `false`.
    ///
    /// The payment stays in the journal, for the caller to clear once nothing more can fail.
    pub(crate) async fn fund(&self, id: &Hash, amount: u64, mut journal: Option<&mut Journal>) -> Result<bool> {
        let mut at = self.jam.node.finalized_block().await?;
        if let Some(journal) = &mut journal
            && let Some(earlier) = journal.read()?
        {
            let (best, margin) = (self.jam.node.best_block().await?.slot, self.jam.parameters.recent_block_count);
            ensure!(
                earlier.slot <= best.saturating_add(margin.into()),
                JamNode,
                "{journal} has a payment that was sent in slot {}, and the node is only at slot {best}. Let the node \
                 catch up, or delete that file if the payment was on another chain",
                earlier.slot
            );
            let has_arrived = async |at| Ok(self.balance(id, at).await? >= earlier.balance);
            at = self.outwait_payments(earlier.slot, &has_arrived).await?;
            if !has_arrived(at).await? {
                self.discard(id, earlier.amount, Some(journal)).await?;
            } else if earlier.amount == amount {
                return Ok(false);
            }
        }
        self.pay(id, amount, at, journal).await?;
        Ok(true)
    }

    /// The journal of payments to a rollup, unless the chain is embedded and saves a payment together with its effect.
    pub(crate) async fn journal(&self, id: &Hash) -> Result<Option<Journal>> {
        if self.jam.local().is_some() {
            return Ok(None);
        }
        let (service, creation_slot, id) = (self.deployment.service, self.creation_slot, *id);
        tokio::task::spawn_blocking(move || Journal::open(service, creation_slot, &id)).await?.map(Some)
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

        let mut attempt = 0;
        loop {
            let finalized = self.jam.node.finalized_block().await?;
            let best = self.jam.node.best_block().await?;
            if let Some(journal) = &mut journal {
                journal.write(Payment { amount, balance, slot: best.slot })?;
            }
            let outcome = self.jam.transfer(transfer, best, finalized, &has_arrived).await;
            let Err(expired) = outcome.with_context(|| format!("a payment of {amount} may yet arrive"))? else {
                return Ok(());
            };
            self.discard(id, amount, journal.as_deref_mut()).await?;
            attempt += 1;
            expired.allow_retry(attempt).map_err(explain).context("nothing was paid")?;
        }
    }

    /// Forgets a payment that has expired and is not in the balance. Fails if it may have arrived all the same.
    async fn discard(&self, id: &Hash, amount: u64, journal: Option<&mut Journal>) -> Result<()> {
        let rollup = self.finalized().await?.registered(id).await?;
        journal.map_or(Ok(()), Journal::clear)?;
        // Only a refund lowers a balance.
        ensure!(
            rollup.is_none_or(|rollup| rollup.closing.is_none()),
            Closed,
            "the rollup is closed, and its balance does not show whether a payment of {amount} arrived and was refunded"
        );
        Ok(())
    }

    async fn balance(&self, id: &Hash, at: BlockDesc) -> Result<u64> {
        Ok(self.at(at).account(id).await?.map_or(0, |account| account.balance()))
    }
}
