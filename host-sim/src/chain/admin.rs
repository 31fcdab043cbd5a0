//! Administration of a local chain. Changes to state count as part of the best block, so a chain that writes traces
//! refuses them.

use std::sync::Arc;

use bytes::Bytes;
use jam_std_common::{Service, WorkReport, hash_raw};
use jam_types::{
    Authorizer, AuthorizerHash, Balance, CodeHash, CoreIndex, Hash, ServiceId, TransferRecord, ValIndex,
    WorkPackageHash,
};

use super::{Capture, Simulator, Tampering};
use crate::{
    Error, Observe, ReportError, Result,
    state::accounts::{Accounts, REQUEST_OVERHEAD, account_key, empty_account, threshold},
};

/// A service for [`Simulator::create_service`].
#[derive(Clone, Debug, Default)]
pub struct NewService {
    /// By default the lowest free id from 1 up. Service 0 holds all privileges of a new chain.
    pub id: Option<ServiceId>,
    /// The code preimage: metadata, then the program.
    pub code: Bytes,
    /// Its free balance. The storage deposit for its account and code is added to this.
    pub balance: Balance,
    /// The minimum accumulate gas of a work item.
    pub min_item_gas: u64,
    /// The minimum gas of a transfer.
    pub min_memo_gas: u64,
}

impl Simulator {
    /// Creates a service whose code is available at once.
    pub fn create_service(&mut self, service: NewService) -> Result<ServiceId> {
        self.refuse_if_traced("create a service outside a block")?;
        let NewService { id: wanted, code, balance, min_item_gas, min_memo_gas } = service;
        let mut id = wanted.unwrap_or(1);
        while self.store.account(id)?.is_some() {
            id = id.checked_add(1).filter(|_| wanted.is_none()).ok_or(Error::ServiceExists(id))?;
        }
        let creation_slot = self.head().slot;
        let mut account = Service { min_item_gas, min_memo_gas, creation_slot, ..empty_account(CodeHash::zero()) };
        account.balance = balance.saturating_add(threshold(&account, self.parameters()));
        self.store.save(account_key(id), account)?;
        self.set_code(id, code)?;
        Ok(id)
    }

    /// Makes `data` available to a service from the finalized block on, and credits the storage deposit.
    pub fn add_preimage(&mut self, service: ServiceId, data: Bytes) -> Result<Hash> {
        let (hash, p) = (hash_raw(&data), *self.parameters());
        let request = self.store.request_slots(service, &hash, data.len() as u64)?;
        self.change_account(service, |account| {
            if request.is_none() {
                let before = threshold(account, &p);
                account.items += 2;
                account.bytes += REQUEST_OVERHEAD + data.len() as u64;
                account.balance = account.balance.saturating_add(threshold(account, &p) - before);
            }
        })?;
        if request.is_none_or(|slots| slots.len() % 2 == 0) {
            self.store.provide(service, hash, data, self.finalized_block().slot)?;
        }
        Ok(hash)
    }

    /// Replaces a service's code. The old code stays among its preimages, for audits.
    pub fn set_code(&mut self, service: ServiceId, code: Bytes) -> Result<CodeHash> {
        let hash = self.add_preimage(service, code)?.into();
        self.change_account(service, |account| account.code_hash = hash)?;
        Ok(hash)
    }

    /// Sets the minimum gas of a service's work items and of transfers to it.
    pub fn set_min_gas(&mut self, service: ServiceId, item: u64, memo: u64) -> Result<()> {
        self.change_account(service, |account| (account.min_item_gas, account.min_memo_gas) = (item, memo))
    }

    fn change_account(&mut self, id: ServiceId, change: impl FnOnce(&mut Service)) -> Result<()> {
        self.refuse_if_traced("change a service outside a block")?;
        let mut account = self.store.account(id)?.ok_or(Error::UnknownService(id))?;
        change(&mut account);
        self.store.save(account_key(id), account)
    }

    /// Puts an authorizer into the queues and pools of `cores`. It alternates with those already there;
    /// when a pool cannot hold them all, the oldest is removed.
    pub fn authorize(&mut self, authorizer: AuthorizerHash, cores: impl IntoIterator<Item = CoreIndex>) -> Result<()> {
        let p = self.config.parameters;
        let cores: Vec<_> = cores.into_iter().take(usize::from(CoreIndex::MAX) + 1).map(usize::from).collect();
        if cores.iter().any(|&core| core >= p.core_count.into()) {
            return Err(ReportError::BadCoreIndex.into());
        }
        let (is_traced, state) = (self.tracer.is_some(), &mut self.snapshot.state);
        for core in cores {
            let mut authorizers = vec![authorizer];
            for &queued in state.queues.0[core].iter().filter(|queued| **queued != AuthorizerHash::zero()) {
                if authorizers.len() < p.auth_window.into() && !authorizers.contains(&queued) {
                    authorizers.push(queued);
                }
            }
            let repeat = |length: u16| Arc::new(authorizers.iter().copied().cycle().take(length.into()).collect());
            let (queue, pool) = (repeat(p.auth_queue_len), repeat(p.auth_window));
            if is_traced && (queue != state.queues.0[core] || pool != state.pools.0[core]) {
                return Err(Error::Traced("change a core's authorizers outside a block"));
            }
            (state.queues.0[core], state.pools.0[core]) = (queue, pool);
        }
        Ok(())
    }

    /// Gives `host` an authorizer that accepts every package, and puts that on all cores.
    pub fn authorize_anyone(&mut self, host: ServiceId) -> Result<Authorizer> {
        // Without metadata or memory: `load_imm r8, 0` for an empty trace, then `jump_ind r0` to return.
        const ACCEPT: [u8; 24] = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 8, 0, 0, 0, 0, 0, 4, 51, 8, 50, 0, 0b101];
        let code_hash = self.add_preimage(host, Bytes::from_static(&ACCEPT))?.into();
        let authorizer = Authorizer { code_hash, config: Default::default() };
        self.authorize(authorizer.hash(hash_raw), 0..self.parameters().core_count)?;
        Ok(authorizer)
    }

    /// Adds a transfer to the next block's accumulation, without debiting its source.
    pub fn inject_transfer(&mut self, transfer: TransferRecord) -> Result<()> {
        self.refuse_if_traced("take a transfer from outside its blocks")?;
        let receiver = self.store.account(transfer.destination)?.ok_or(Error::UnknownService(transfer.destination))?;
        if transfer.gas_limit < receiver.min_memo_gas {
            return Err(Error::malformed("transfer", "it has less gas than its receiver requires"));
        }
        self.pending.transfers.push(transfer);
        Ok(())
    }

    /// Nobody will assure this package's next report, so it times out on its core.
    pub fn drop_report(&mut self, package: WorkPackageHash) {
        self.pending.withheld.insert(package);
    }

    /// The guarantors of the next package alter its report before they sign it.
    pub fn lie_about_next(&mut self, alter: impl FnOnce(&mut WorkReport) + Send + Sync + 'static) {
        self.lie_with_accomplices(Vec::new(), alter);
    }

    /// As [`lie_about_next`](Self::lie_about_next), and `accomplices` vote for the invalid report.
    pub fn lie_with_accomplices(
        &mut self,
        accomplices: Vec<ValIndex>,
        alter: impl FnOnce(&mut WorkReport) + Send + Sync + 'static,
    ) {
        self.tampering = Some(Tampering { alter: Box::new(alter), colluders: accomplices });
    }

    /// Changes [`Config::audit_delay`](crate::Config::audit_delay).
    pub fn set_audit_delay(&mut self, blocks: u32) {
        self.config.audit_delay = blocks;
    }

    /// Chooses what to record of the accumulate runs in each [`BlockSummary`](crate::BlockSummary).
    pub fn set_observe(&mut self, observe: Observe) {
        self.observe = observe;
    }

    /// Starts or stops keeping a [`Capture`] of each refine and of each block that accumulates a report.
    pub fn set_capture(&mut self, capture: bool) {
        self.captures = capture.then(|| self.captures.take().unwrap_or_default());
    }

    /// The captures since the last call, oldest first.
    pub fn take_captures(&mut self) -> Vec<Capture> {
        self.captures.as_mut().map(std::mem::take).unwrap_or_default()
    }
}
