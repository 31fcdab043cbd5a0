//! The simulator behind JAM's standard node interface (JIP-2).

mod interface;
mod server;

use std::sync::{Arc, PoisonError, RwLock};

use futures::{StreamExt, stream};
use jam_std_common::{ChainSub, ChainSubUpdate, NodeError, NodeResult};
use tokio::sync::watch;

pub use server::{ServeOptions, Server, serve};

use crate::{BlockSummary, Bundle, Error, Result, Simulator, View};

/// A shared handle to a simulator, which implements [`jam_std_common::Node`].
#[derive(Clone, Debug)]
pub struct LocalNode {
    chain: Arc<RwLock<Simulator>>,
    changed: watch::Sender<()>,
    /// Whether it serves RPC clients rather than callers in this process.
    served: bool,
}

impl LocalNode {
    /// Takes over a simulator.
    pub fn new(simulator: Simulator) -> Self {
        Self { chain: Arc::new(RwLock::new(simulator)), changed: watch::Sender::new(()), served: false }
    }

    /// Authors a block in the next slot, and notifies the subscribers.
    pub fn author_block(&self) -> Result<BlockSummary> {
        self.with(Simulator::author_block)
    }

    /// Gives exclusive access to the simulator, then notifies the subscribers. `act` must not use this node.
    pub fn with<T>(&self, act: impl FnOnce(&mut Simulator) -> T) -> T {
        let result = act(&mut self.chain.write().unwrap_or_else(PoisonError::into_inner));
        self.changed.send_replace(());
        result
    }

    /// Gives shared access to the simulator. `read` must not use this node.
    pub fn read<T>(&self, read: impl FnOnce(&Simulator) -> T) -> T {
        read(&self.chain.read().unwrap_or_else(PoisonError::into_inner))
    }

    fn query<T>(&self, block: jam_types::HeaderHash, read: impl FnOnce(View<'_>) -> Result<T>) -> NodeResult<T> {
        Ok(self.read(|chain| read(chain.at(block)?))?)
    }

    /// Refines under the shared lock, so that packages for several cores are refined in parallel.
    async fn guarantee(
        &self,
        core: jam_types::CoreIndex,
        bundle: impl FnOnce(&Simulator) -> Result<Bundle> + Send + 'static,
    ) -> NodeResult<()> {
        let node = self.clone();
        let work = move || -> NodeResult<()> {
            let prepared = node.read(|chain| chain.prepare(core, bundle(chain)?))?;
            node.with(|chain| chain.enqueue(prepared))?;
            Ok(())
        };
        match tokio::runtime::Handle::try_current() {
            Ok(runtime) => runtime.spawn_blocking(work).await.map_err(|error| NodeError::Other(error.to_string()))?,
            Err(_) => work(),
        }
    }

    /// Sends the value at once, and then whenever it changes. A subscriber that lags also gets the values of the blocks
    /// that it missed, if they are still kept.
    fn subscribe<T: Clone + PartialEq + Send + 'static>(
        &self,
        finalized: bool,
        read: impl Fn(View<'_>) -> Result<T> + Send + Sync + 'static,
    ) -> ChainSub<'static, T> {
        let tip = move |chain: &Simulator| if finalized { chain.finalized_block() } else { chain.best_block() };
        let (node, read) = (self.clone(), Arc::new(read));
        let updates = stream::unfold((self.changed.subscribe(), self.read(tip), None), move |state| {
            let ((mut changed, mut block, last), node, read) = (state, node.clone(), read.clone());
            async move {
                loop {
                    changed.mark_unchanged();
                    let (value, at_tip) = node.read(|chain| {
                        let tip = if finalized { chain.finalized() } else { chain.best() };
                        let seen = chain.at(block.header_hash);
                        let view = seen.map_or(tip, |seen| if last.is_some() { seen.step_toward(tip) } else { seen });
                        block = view.block();
                        (read(view), block == tip.block())
                    });
                    match value {
                        Ok(value) if last.as_ref() != Some(&value) => {
                            let (header_hash, slot) = (block.header_hash, block.slot);
                            let update = ChainSubUpdate { header_hash, slot, value: value.clone() };
                            return Some((Ok(update), (changed, block, Some(value))));
                        }
                        Ok(_) if at_tip => changed.changed().await.ok()?,
                        Ok(_) => {}
                        Err(error) => return Some((Err(error.into()), (changed, block, last))),
                    }
                }
            }
        });
        // An error is the last item.
        let alive = |failed: &mut bool, update: NodeResult<_>| {
            std::future::ready((!std::mem::replace(failed, update.is_err())).then_some(update))
        };
        updates.scan(false, alive).boxed()
    }
}

impl From<Error> for NodeError {
    fn from(error: Error) -> Self {
        match error {
            Error::UnknownBlock(hash) => Self::BlockUnavailable(hash),
            Error::UnknownReport(hash) => Self::WorkReportUnavailable(hash),
            Error::Package(crate::PackageError::ImportUnavailable(_)) => Self::SegmentUnavailable,
            other => Self::Other(other.to_string()),
        }
    }
}
