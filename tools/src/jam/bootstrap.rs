//! JAM's bootstrap service, which creates services, moves money and assigns cores on a new network.

use bytes::Bytes;
use jam_bootstrap_service_common::{Instruction, Instructions, SERVICE_REGISTRY_KEY, ServiceRegistry};
use jam_rollup_service::{Hash, MIN_ITEM_GAS, MIN_MEMO_GAS, jam::Memo};
use jam_std_common::{NodeExt, hash_raw};
use jam_types::{AuthQueue, Authorizer, CoreIndex, ServiceId, WorkItem};

use super::{
    Authorization, Jam,
    tracker::{Submission, Tracker},
};
use crate::failure::{Context, Result, ensure};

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
    pub(super) async fn transfer(&self, jam: &Jam, to: ServiceId, amount: u64, memo: Memo, gas: u64) -> Result<()> {
        self.send(jam, vec![Instruction::Transfer { destination: to, amount, gas_limit: gas, memo: memo.into() }]).await
    }

    /// Replaces the cores' queues. On its own core every second entry stays open, so that it can still be reached.
    pub(super) async fn assign(&self, jam: &Jam, authorizer: Hash, cores: &[CoreIndex]) -> Result<()> {
        let open = self.open_authorizer().hash(hash_raw);
        for &core in cores {
            let places = (0..jam.parameters.auth_queue_len)
                .map(|place| if core == self.core && place % 2 == 0 { open } else { authorizer.into() });
            let queue = AuthQueue::try_from(places.collect::<Vec<_>>()).ok().context("a queue of another length")?;
            self.send(jam, vec![Instruction::Assign { core, queue, assigner: self.service }]).await?;
        }
        // One entry moves from queue to pool with each block.
        jam.next_block().await?;
        jam.next_block().await
    }

    /// Creates a service, which `new` gives the deposit for its code, and supplies that code.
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
        self.send(jam, vec![create]).await?;

        let at = jam.node.finalized_block().await?.header_hash;
        let registry = jam.node.typed_service_value::<ServiceRegistry>(at, self.service, SERVICE_REGISTRY_KEY).await?;
        let created = registry.and_then(|registry| registry.lookup(&name));
        let id = created.context("the bootstrap service created nothing: its balance may be too low")?.id;
        if jam.node.service_preimage_len(at, id, code_hash).await?.is_none() {
            jam.node.submit_preimage(id, code.clone()).await?;
        }
        Ok(id)
    }

    fn open_authorizer(&self) -> Authorizer {
        Authorizer { code_hash: self.authorizer.into(), config: Default::default() }
    }

    async fn send(&self, jam: &Jam, instructions: Vec<Instruction>) -> Result<()> {
        let best = jam.node.best_block().await?.header_hash;
        let service = jam.node.service_data(best, self.service).await?.context("the bootstrap service is gone")?;
        let item = WorkItem {
            service: self.service,
            code_hash: service.code_hash,
            refine_gas_limit: jam.parameters.max_refine_gas - 1,
            accumulate_gas_limit: jam.parameters.max_accumulate_gas - 1,
            export_count: 0,
            payload: Instructions(instructions).into(),
            import_segments: Default::default(),
            extrinsics: Default::default(),
        };
        let authorization = Authorization::Open { host: self.service, authorizer: self.open_authorizer() };
        let submission = Submission::new(self.core, authorization, item, Vec::new());
        let report = Tracker::new(jam.clone()).submit_and_wait(submission).await;
        let report = report.context("instructing the bootstrap service")?;
        ensure!(report.results.iter().all(|digest| digest.result.is_ok()), "the bootstrap service failed in refine");
        Ok(())
    }
}
