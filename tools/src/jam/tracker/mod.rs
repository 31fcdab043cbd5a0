//! Submits work packages, polls their status, and resends those that are lost. It knows nothing of their contents.

use std::{collections::HashMap, sync::Arc};

use bytes::Bytes;
use jam_codec::Encode;
use jam_std_common::{BlockDesc, NodeError, NodeExt, WorkPackageStatus, WorkReport, hash_raw};
use jam_types::{CoreIndex, RefineContext, WorkItem, WorkPackage, WorkPackageHash};

use super::{Jam, package::Authorization};
use crate::failure::{Context, Result, bail};

/// How often a package is sent, unless its submission says otherwise.
const ATTEMPTS: usize = 4;

/// A package without its context, which each attempt gets anew.
#[derive(Clone, Debug)]
pub(crate) struct Submission {
    pub(crate) core: CoreIndex,
    pub(crate) authorization: Authorization,
    pub(crate) item: WorkItem,
    pub(crate) extrinsics: Vec<Bytes>,
    /// A package that JAM must accumulate first.
    pub(crate) after: Option<PackageId>,
    /// How often to send it. Use 1 if its contents depend on the lookup anchor, so that it must be built again.
    pub(crate) attempts: usize,
}

impl Submission {
    pub(crate) fn new(core: CoreIndex, authorization: Authorization, item: WorkItem, extrinsics: Vec<Bytes>) -> Self {
        Self { core, authorization, item, extrinsics, after: None, attempts: ATTEMPTS }
    }
}

/// Names a submission. Unlike a package's hash, it stays the same from one attempt to the next.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub(crate) struct PackageId(u64);

/// Where a submission stands. After `Ready` or `Lost` it is no longer tracked.
#[derive(Debug)]
pub(crate) enum Status {
    Pending,
    Ready(Box<Receipt>),
    /// Its last attempt was lost, for this reason.
    Lost(String),
}

/// A package whose report has become available.
#[derive(Debug)]
pub(crate) struct Receipt {
    pub(crate) package: Arc<WorkPackage>,
    pub(crate) extrinsics: Vec<Bytes>,
    pub(crate) report: WorkReport,
    /// The JAM block in which that happened.
    pub(crate) block: BlockDesc,
}

/// One sending of a submission.
#[derive(Debug)]
struct Attempt {
    package: Arc<WorkPackage>,
    hash: WorkPackageHash,
    anchor: BlockDesc,
}

/// The packages in flight.
#[derive(Debug)]
pub(crate) struct Tracker {
    jam: Jam,
    in_flight: HashMap<PackageId, (Submission, Attempt)>,
    submitted: u64,
}

impl Tracker {
    pub(crate) fn new(jam: Jam) -> Self {
        Self { jam, in_flight: HashMap::new(), submitted: 0 }
    }

    /// Hands a package to its core's guarantors. Refine sees the preimages of the final block `lookup_anchor`.
    pub(crate) async fn submit(&mut self, submission: Submission, lookup_anchor: BlockDesc) -> Result<PackageId> {
        let attempt = self.send(&submission, lookup_anchor).await?;
        self.submitted += 1;
        let id = PackageId(self.submitted);
        self.in_flight.insert(id, (submission, attempt));
        Ok(id)
    }

    /// The status at a final block. A package that is lost and has attempts left is sent again, and stays pending.
    pub(crate) async fn poll(&mut self, id: PackageId, finalized: BlockDesc) -> Result<Status> {
        let (submission, attempt) = self.in_flight.get(&id).context("polled a package that is not tracked")?;
        let status = match self.status(attempt, finalized).await? {
            None => return Ok(Status::Pending),
            Some(Err(_)) if submission.attempts > 1 => {
                let submission = Submission { attempts: submission.attempts - 1, ..submission.clone() };
                let attempt = self.send(&submission, finalized).await?;
                self.in_flight.insert(id, (submission, attempt));
                return Ok(Status::Pending);
            }
            Some(Err(reason)) => Status::Lost(reason),
            Some(Ok((report, block))) => {
                let (package, extrinsics) = (attempt.package.clone(), submission.extrinsics.clone());
                Status::Ready(Box::new(Receipt { package, extrinsics, report, block }))
            }
        };
        self.forget(id);
        Ok(status)
    }

    /// Stops tracking a package. JAM may still accumulate it.
    pub(crate) fn forget(&mut self, id: PackageId) {
        self.in_flight.remove(&id);
    }

    /// Submits a package, and waits until its report is in a final block.
    pub(crate) async fn submit_and_wait(&mut self, submission: Submission) -> Result<WorkReport> {
        let Submission { core, attempts, .. } = submission;
        let id = self.submit(submission, self.jam.node.finalized_block().await?).await?;
        loop {
            self.jam.next_block().await?;
            match self.poll(id, self.jam.node.finalized_block().await?).await? {
                Status::Pending => {}
                Status::Ready(receipt) => return Ok(receipt.report),
                Status::Lost(reason) => bail!(JamNode, "a package was lost {attempts} times on core {core}: {reason}"),
            }
        }
    }

    async fn send(&self, submission: &Submission, lookup_anchor: BlockDesc) -> Result<Attempt> {
        let node = &self.jam.node;
        let best = node.best_block().await?;
        // A network's guarantors may not have seen the newest block yet.
        let use_parent = self.jam.local().is_none() && best != lookup_anchor;
        let anchor = if use_parent { node.parent(best.header_hash).await? } else { best };
        let mut context = RefineContext {
            anchor: anchor.header_hash,
            state_root: node.state_root(anchor.header_hash).await?,
            beefy_root: node.beefy_root(anchor.header_hash).await?,
            lookup_anchor: lookup_anchor.header_hash,
            lookup_anchor_slot: lookup_anchor.slot,
            prerequisites: Default::default(),
        };
        // A package that is already available needs no prerequisite, and may be too old to be one.
        if let Some((_, earlier)) = submission.after.and_then(|id| self.in_flight.get(&id))
            && self.status(earlier, node.best_block().await?).await?.is_none()
        {
            context.prerequisites.insert(earlier.hash);
        }
        let package = submission.authorization.package(context, vec![submission.item.clone()])?;
        node.submit_work_package(submission.core, &package, &submission.extrinsics).await?;
        Ok(Attempt { hash: hash_raw(&package.encode()).into(), package: Arc::new(package), anchor })
    }

    /// `None` while the package is pending. Then its report and the block that made it available, or why it is lost.
    async fn status(&self, sent: &Attempt, at: BlockDesc) -> Result<Option<Result<(WorkReport, BlockDesc), String>>> {
        if at.slot <= sent.anchor.slot {
            return Ok(None);
        }
        let node = &self.jam.node;
        Ok(match node.work_package_status(at.header_hash, sent.hash, sent.anchor.header_hash).await {
            Ok(WorkPackageStatus::Reportable { .. } | WorkPackageStatus::Reported { .. }) => None,
            Ok(WorkPackageStatus::Ready { report_hash, ready_in, .. }) => {
                Some(Ok((node.work_report(report_hash).await?, ready_in)))
            }
            Ok(WorkPackageStatus::Failed(reason)) => Some(Err(reason.escape_debug().to_string())),
            Err(NodeError::BlockUnavailable(hash)) if hash == sent.anchor.header_hash => {
                Some(Err("its anchor has left the chain".into()))
            }
            Err(error) => return Err(error.into()),
        })
    }
}

#[cfg(test)]
mod tests;
