//! JAM's bootstrap service, which creates services, moves money and assigns cores on a new network.

use std::cell::Cell;

use bytes::Bytes;
use jam_bootstrap_service_common::{Instruction, SERVICE_REGISTRY_KEY, ServiceRegistry};
use jam_rollup_service::{Hash, MIN_ITEM_GAS, MIN_MEMO_GAS};
use jam_std_common::{BlockDesc, NodeExt, hash_raw};
use jam_types::{AuthQueue, Authorizer, CoreIndex, ServiceId, WorkItem};

use super::{
    Authorization, Jam,
    admin::Transfer,
    tracker::{Expired, Status, Submission, Tracker},
};
use crate::failure::{Context, ErrorKind, Failure, Result};

/// How to reach the bootstrap service.
#[derive(Clone, Debug)]
pub struct Bootstrap {
    pub service: ServiceId,
    /// The code hash of an authorizer that accepts anything, held by that service.
    pub authorizer: Hash,
    /// A core with that authorizer in its pool.
    pub core: CoreIndex,
}

impl Default for Bootstrap {
    /// As in the genesis of JAM's development chains at Gray Paper 0.7.2.
    fn default() -> Self {
        Self {
            service: 0,
            authorizer: alloy_primitives::hex!("f8d86b97d65319a078e5840f1614c296a5254217794dcc910e72ca174e3c2e86"),
            core: 0,
        }
    }
}

impl Bootstrap {
    /// As [`Jam::transfer`].
    pub(super) async fn transfer(
        &self,
        jam: &Jam,
        Transfer { to, amount, memo, gas }: Transfer,
        best: BlockDesc,
        finalized: BlockDesc,
        has_arrived: impl AsyncFn(BlockDesc) -> Result<bool>,
    ) -> Result<Result<(), Expired>> {
        let transfer = Instruction::Transfer { destination: to, amount, gas_limit: gas, memo: memo.into() };
        let submission = Submission { moves_money: true, ..self.submission(jam, transfer).await? };
        let mut tracker = Tracker::new(jam.clone());
        let id = tracker.submit_at(submission, best, finalized).await?;
        tracker.wait(id, async |at, _| has_arrived(at).await).await
    }

    /// Replaces the cores' queues. On its own core every second entry stays open, so that it can still be reached.
    pub(super) async fn assign(&self, jam: &Jam, authorizer: Hash, cores: &[CoreIndex]) -> Result<()> {
        let open = self.open_authorizer().hash(hash_raw);
        for &core in cores {
            let places = (0..jam.parameters.auth_queue_len)
                .map(|place| if core == self.core && place % 2 == 0 { open } else { authorizer.into() });
            let queue = AuthQueue::try_from(places.collect::<Vec<_>>()).ok().context("a queue of another length")?;
            let submission = self.submission(jam, Instruction::Assign { core, queue, assigner: self.service }).await?;
            // JIP-2 shows no queue. The nearest sign is that the service has run, and the package is no longer pending.
            let before = jam.node.best_block().await?.slot;
            let has_run = async |at: BlockDesc, status: &Status| {
                Ok((status.is_ready || status.ended.is_some())
                    && self.account(jam, at).await?.last_accumulation_slot > before)
            };
            let assigned = Tracker::new(jam.clone()).submit_until(&submission, has_run).await;
            assigned.with_context(|| format!("having the bootstrap service assign core {core}"))?;
        }
        // One entry moves from queue to pool with each block.
        jam.next_block().await?;
        jam.next_block().await
    }

    /// Creates a service, which `new` gives the deposit for its code.
    pub(super) async fn create_service(&self, jam: &Jam, code: &Bytes) -> Result<ServiceId> {
        let code_hash = hash_raw(code);
        // The registry is the only place that ties the new id to this request. A fresh name cannot be an older one's.
        let name = format!("jam-rollup {} {}", hex::encode(&code_hash[..4]), jam.node.best_block().await?.slot);
        let create = Instruction::CreateService {
            code_hash: code_hash.into(),
            code_len: code.len() as u64,
            min_item_gas: MIN_ITEM_GAS,
            min_memo_gas: MIN_MEMO_GAS,
            endowment: 0,
            memo: Default::default(),
            registration: Some(name.clone().into_bytes()),
        };
        let created = Cell::new(None);
        let is_registered = async |at: BlockDesc, _: &Status| {
            let (node, at) = (&jam.node, at.header_hash);
            let registry = node.typed_service_value::<ServiceRegistry>(at, self.service, SERVICE_REGISTRY_KEY).await?;
            created.set(registry.and_then(|registry| registry.lookup(&name)).map(|entry| entry.id));
            Ok(created.get().is_some())
        };
        let submission = Submission { moves_money: true, ..self.submission(jam, create).await? };
        let sent = Tracker::new(jam.clone()).submit_until(&submission, is_registered).await.map_err(explain);
        sent.and(created.get().context("it created nothing")).context("having the bootstrap service create a service")
    }

    fn open_authorizer(&self) -> Authorizer {
        Authorizer { code_hash: self.authorizer.into(), config: Default::default() }
    }

    async fn account(&self, jam: &Jam, at: BlockDesc) -> Result<jam_std_common::Service> {
        jam.node.service_data(at.header_hash, self.service).await?.context("the bootstrap service is gone")
    }

    async fn submission(&self, jam: &Jam, instruction: Instruction) -> Result<Submission> {
        let item = WorkItem {
            service: self.service,
            code_hash: self.account(jam, jam.node.best_block().await?).await?.code_hash,
            refine_gas_limit: jam.parameters.max_refine_gas - 1,
            accumulate_gas_limit: jam.parameters.max_accumulate_gas - 1,
            export_count: 0,
            payload: instruction.into(),
            import_segments: Default::default(),
            extrinsics: Default::default(),
        };
        let authorization = Authorization::Open { host: self.service, authorizer: self.open_authorizer() };
        Ok(Submission::new(self.core, authorization, item, Vec::new()))
    }
}

/// Adds the usual reason why an instruction that spends money has no effect.
pub(super) fn explain(mut failure: Failure) -> Failure {
    if failure.kind == ErrorKind::NotAccumulated {
        failure.message += ". The bootstrap service's balance may be too low";
    }
    failure
}
