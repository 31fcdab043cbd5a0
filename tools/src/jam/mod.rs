//! Speaking to a JAM chain, embedded or remote, through the standard node interface (JIP-2).

mod admin;
mod bootstrap;
mod local;
mod package;
mod remote;
mod service;
mod storage;

use std::{fmt, sync::Arc, time::Duration};

pub(crate) use admin::methods as admin_methods;
use anyhow::{Result, bail};
pub(crate) use bootstrap::Bootstrap;
use bytes::Bytes;
use host_sim::LocalNode;
use jam_codec::Encode;
use jam_std_common::{BlockDesc, Node, NodeError, NodeExt, WorkPackageStatus, WorkReport, hash_raw};
use jam_types::{CoreIndex, ProtocolParameters, RefineContext, WorkPackage, WorkPackageHash};
pub use local::SERVICE;
pub(crate) use local::{Access, install};
pub use package::{Signer, Work};
pub use remote::Remote;
pub(crate) use service::outcome;
pub use service::{Deployment, Service};
pub use storage::Storage;

/// A JAM chain.
#[derive(Clone)]
pub struct Jam {
    pub node: Arc<dyn Node>,
    pub parameters: ProtocolParameters,
    link: Link,
}

#[derive(Clone)]
enum Link {
    Embedded(LocalNode),
    Remote { client: remote::Client, bootstrap: Option<Bootstrap> },
}

/// A package that a node has taken.
#[derive(Clone, Copy, Debug)]
pub struct Sent {
    pub hash: WorkPackageHash,
    anchor: BlockDesc,
}

/// What has become of a package.
#[derive(Debug)]
pub enum Fate {
    Pending,
    /// Its report became available in this block.
    Ready(Box<WorkReport>, BlockDesc),
    Lost(String),
}

impl Jam {
    /// The chain of a simulator in this process.
    pub fn embedded(node: LocalNode) -> Self {
        let parameters = node.read(|sim| *sim.parameters());
        Self { node: Arc::new(node.clone()), parameters, link: Link::Embedded(node) }
    }

    /// The simulator, if it is in this process.
    pub fn local(&self) -> Option<&LocalNode> {
        match &self.link {
            Link::Embedded(node) => Some(node),
            Link::Remote { .. } => None,
        }
    }

    /// Writes an embedded chain to its state folder, if it has one.
    pub fn commit(&self) -> Result<()> {
        Ok(self.local().map_or(Ok(()), |node| node.with(|sim| sim.commit()))?)
    }

    /// Authors the next block of an embedded chain, or waits for that of a remote one.
    pub async fn next_block(&self) -> Result<()> {
        const POLL: Duration = Duration::from_millis(50);
        const PATIENCE_SLOTS: u32 = 20;
        if let Some(node) = self.local() {
            node.author_block()?;
            // Nothing above ever waits, and a signal must get its turn.
            tokio::task::yield_now().await;
            return Ok(());
        }
        let before = self.node.best_block().await?;
        let slot = Duration::from_secs(self.parameters.slot_period_sec.into());
        let start = tokio::time::Instant::now();
        while self.node.best_block().await? == before {
            if start.elapsed() > slot * PATIENCE_SLOTS {
                bail!(NodeError::Other(format!("the JAM node has had no new block for {PATIENCE_SLOTS} slots")));
            }
            // A development node's slots are short, so start eagerly and back off.
            tokio::time::sleep((start.elapsed() / 4).clamp(POLL, POLL.max(slot / 8))).await;
        }
        Ok(())
    }

    /// A context for a new package, and the block that it is anchored to.
    pub async fn context(&self, lookup: BlockDesc) -> Result<(RefineContext, BlockDesc)> {
        let mut anchor = self.node.best_block().await?;
        // A network's guarantors may not have seen the newest block yet.
        if self.local().is_none() && anchor != lookup {
            anchor = self.node.parent(anchor.header_hash).await?;
        }
        let context = RefineContext {
            anchor: anchor.header_hash,
            state_root: self.node.state_root(anchor.header_hash).await?,
            beefy_root: self.node.beefy_root(anchor.header_hash).await?,
            lookup_anchor: lookup.header_hash,
            lookup_anchor_slot: lookup.slot,
            prerequisites: Default::default(),
        };
        Ok((context, anchor))
    }

    /// Hands a package to a core's guarantors.
    pub async fn submit(
        &self,
        core: CoreIndex,
        package: &WorkPackage,
        extrinsics: &[Bytes],
        anchor: BlockDesc,
    ) -> Result<Sent> {
        self.node.submit_work_package(core, package, extrinsics).await?;
        Ok(Sent { hash: hash_raw(&package.encode()).into(), anchor })
    }

    /// What had become of a package by block `at`.
    pub async fn fate(&self, sent: &Sent, at: BlockDesc) -> Result<Fate> {
        if at.slot <= sent.anchor.slot {
            return Ok(Fate::Pending);
        }
        match self.node.work_package_status(at.header_hash, sent.hash, sent.anchor.header_hash).await {
            Ok(WorkPackageStatus::Ready { report_hash, ready_in, .. }) => {
                Ok(Fate::Ready(Box::new(self.node.work_report(report_hash).await?), ready_in))
            }
            Ok(WorkPackageStatus::Reportable { .. } | WorkPackageStatus::Reported { .. }) => Ok(Fate::Pending),
            Ok(WorkPackageStatus::Failed(reason)) => Ok(Fate::Lost(reason.escape_debug().to_string())),
            Err(NodeError::BlockUnavailable(hash)) if hash == sent.anchor.header_hash => {
                Ok(Fate::Lost("its anchor has left the chain".into()))
            }
            Err(error) => Err(error.into()),
        }
    }

    /// Sends the package that `make` builds, again if it is lost, and waits until its report is in a final block.
    pub async fn run(
        &self,
        core: CoreIndex,
        extrinsics: &[Bytes],
        make: impl Fn(RefineContext) -> Result<WorkPackage>,
    ) -> Result<WorkReport> {
        const ATTEMPTS: usize = 4;
        let mut reason = String::new();
        for _ in 0..ATTEMPTS {
            let (context, anchor) = self.context(self.node.finalized_block().await?).await?;
            let sent = self.submit(core, &make(context)?, extrinsics, anchor).await?;
            reason = loop {
                self.next_block().await?;
                match self.fate(&sent, self.node.finalized_block().await?).await? {
                    Fate::Pending => {}
                    Fate::Ready(report, _) => return Ok(*report),
                    Fate::Lost(reason) => break reason,
                }
            };
        }
        bail!("a package was lost {ATTEMPTS} times on core {core}: {reason}")
    }

    /// Lets blocks pass until `done` holds at a final one.
    pub(crate) async fn wait_for(&self, what: &str, done: impl AsyncFn(BlockDesc) -> Result<bool>) -> Result<()> {
        const BLOCKS: usize = 40;
        for _ in 0..BLOCKS {
            if done(self.node.finalized_block().await?).await? {
                return Ok(());
            }
            self.next_block().await?;
        }
        bail!("waited {BLOCKS} JAM blocks in vain for {what}")
    }
}

impl fmt::Debug for Jam {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Jam").field("embedded", &self.local().is_some()).finish_non_exhaustive()
    }
}
