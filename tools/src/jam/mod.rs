//! Access to a JAM chain, embedded or remote, through the standard node interface (JIP-2).

mod admin;
mod authorizer;
mod bootstrap;
mod client;
mod deploy;
mod expiry;
mod finality;
mod journal;
mod local;
mod package;
mod payment;
mod remote;
mod serve;
mod service;
mod storage;
pub(crate) mod tracker;
mod trust;

use std::{fmt, sync::Arc, time::Duration};

pub(crate) use bootstrap::Bootstrap;
use expiry::Expiry;
use finality::Finality;
use host_sim::LocalNode;
use jam_std_common::{BlockDesc, Node};
use jam_types::{ProtocolParameters, Slot};
pub(crate) use local::Access;
pub use local::SERVICE;
pub(crate) use package::Authorization;
pub use package::{Deployment, Signer, Work};
pub use remote::Remote;
pub(crate) use serve::{open_chain, serve};
pub use service::Service;
pub(crate) use service::outcome;
pub use storage::Storage;
pub(crate) use storage::is_available;

use crate::failure::{Result, bail};

/// A JAM chain.
#[derive(Clone)]
pub struct Jam {
    pub node: Arc<dyn Node>,
    pub parameters: ProtocolParameters,
    connection: Connection,
}

#[derive(Clone)]
enum Connection {
    Embedded(LocalNode),
    Remote {
        client: Arc<client::Client>,
        bootstrap: Option<Bootstrap>,
        /// The slot of the best block when the connection was made.
        since: Slot,
    },
}

impl Jam {
    /// The chain of a simulator in this process.
    pub fn embedded(node: LocalNode) -> Self {
        let parameters = node.read(|sim| *sim.parameters());
        Self { node: Arc::new(node.clone()), parameters, connection: Connection::Embedded(node) }
    }

    /// The simulator, if it is in this process.
    pub fn local(&self) -> Option<&LocalNode> {
        match &self.connection {
            Connection::Embedded(node) => Some(node),
            Connection::Remote { .. } => None,
        }
    }

    /// The slot in which the connection to a node was made.
    fn connected_since(&self) -> Option<Slot> {
        match self.connection {
            Connection::Embedded(_) => None,
            Connection::Remote { since, .. } => Some(since),
        }
    }

    /// Writes an embedded chain to its state folder, if it has one.
    pub fn commit(&self) -> Result<()> {
        Ok(self.local().map_or(Ok(()), |node| node.with(|sim| sim.commit()))?)
    }

    /// Authors the next block of an embedded chain, or waits for that of a remote one.
    pub async fn next_block(&self) -> Result<()> {
        const POLL: Duration = Duration::from_millis(50);
        const MAX_SILENT_SLOTS: u32 = 20;
        if let Some(node) = self.local() {
            node.author_block()?;
            // An embedded chain never waits, so yield to let the signal handler run.
            tokio::task::yield_now().await;
            return Ok(());
        }
        let before = self.node.best_block().await?;
        let slot = Duration::from_secs(self.parameters.slot_period_sec.into());
        let start = tokio::time::Instant::now();
        while self.node.best_block().await? == before {
            if start.elapsed() > slot * MAX_SILENT_SLOTS {
                bail!(JamNode, "the JAM node has had no new block for {MAX_SILENT_SLOTS} slots");
            }
            // A development node's slots are short, so poll quickly at first and then back off.
            tokio::time::sleep((start.elapsed() / 4).clamp(POLL, POLL.max(slot / 8))).await;
        }
        Ok(())
    }

    /// The first final block at which `is_done` holds, or else the one at which `expiry` has passed.
    async fn wait_until(
        &self,
        mut expiry: Expiry,
        is_done: impl AsyncFn(BlockDesc) -> Result<bool>,
    ) -> Result<BlockDesc> {
        let (mut finality, mut finalized) = (Finality::default(), self.node.finalized_block().await?);
        while !is_done(finalized).await? && !expiry.has_passed(&*self.node, finalized).await {
            finalized = finality.after_next_block(self).await?;
        }
        Ok(finalized)
    }
}

impl fmt::Debug for Jam {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Jam").field("embedded", &self.local().is_some()).finish_non_exhaustive()
    }
}
