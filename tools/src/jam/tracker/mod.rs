//! Submits work packages, and tells when they can no longer take effect. It knows nothing of their contents.
//!
//! Only the sender can tell that a package succeeded, by the change that it expects in final state. A package's status
//! and report are hints: a node may lack them, and a report that is ready may never be accumulated.

use std::{collections::HashMap, sync::Arc};

use bytes::Bytes;
use jam_codec::Encode;
use jam_std_common::{BlockDesc, NodeExt, WorkPackageStatus, WorkReport, hash_raw};
use jam_types::{CoreIndex, RefineContext, Slot, WorkItem, WorkPackage, WorkPackageHash, WorkReportHash};

use super::{Expiry, Finality, Jam, package::Authorization};
use crate::failure::{Context, ErrorKind, Failure, Result};

/// How often a package that is lost is sent.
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
    /// Whether it would do harm if accumulated twice. Then no error or status is taken as proof that it is lost.
    pub(crate) moves_money: bool,
}

impl Submission {
    pub(crate) fn new(core: CoreIndex, authorization: Authorization, item: WorkItem, extrinsics: Vec<Bytes>) -> Self {
        Self { core, authorization, item, extrinsics, after: None, moves_money: false }
    }
}

/// Names a package that is tracked.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub(crate) struct PackageId(u64);

/// What is known of a package at a final block.
#[derive(Clone, Debug, Default)]
pub(crate) struct Status {
    /// The node has said that its report is available.
    pub(crate) is_ready: bool,
    /// Why it is not worth waiting for any longer.
    pub(crate) ended: Option<String>,
}

/// A package as it was sent.
#[derive(Debug)]
pub(crate) struct Receipt {
    pub(crate) package: Arc<WorkPackage>,
    pub(crate) extrinsics: Vec<Bytes>,
    /// Its report, if the node has one, and the JAM block in which that became available.
    pub(crate) report: Option<(WorkReport, BlockDesc)>,
}

#[derive(Debug)]
struct Sent {
    submission: Submission,
    package: Arc<WorkPackage>,
    hash: WorkPackageHash,
    anchor_slot: Slot,
    expiry: Expiry,
    ready: Option<(WorkReportHash, BlockDesc)>,
    /// The node's error at the submission, if the package may have gone out all the same.
    refusal: Option<String>,
    /// The node's reason, if it has called the package failed.
    failure: Option<String>,
}

/// The packages in flight.
#[derive(Debug)]
pub(crate) struct Tracker {
    jam: Jam,
    in_flight: HashMap<PackageId, Sent>,
    submitted: u64,
}

impl Tracker {
    pub(crate) fn new(jam: Jam) -> Self {
        Self { jam, in_flight: HashMap::new(), submitted: 0 }
    }

    /// Hands a package to its core's guarantors. Refine sees the preimages of the final block `lookup_anchor`.
    pub(crate) async fn submit(&mut self, submission: Submission, lookup_anchor: BlockDesc) -> Result<PackageId> {
        let best = self.jam.node.best_block().await?;
        self.submit_at(submission, best, lookup_anchor).await
    }

    /// The same, with an anchor that is no later than `best`.
    pub(super) async fn submit_at(
        &mut self,
        submission: Submission,
        best: BlockDesc,
        lookup_anchor: BlockDesc,
    ) -> Result<PackageId> {
        let node = &self.jam.node;
        // A network's guarantors may not have seen the newest block yet.
        let use_parent = self.jam.local().is_none() && best != lookup_anchor;
        let anchor = if use_parent { node.parent(best.header_hash).await? } else { best };
        let earlier = submission.after.and_then(|id| self.in_flight.get(&id));
        let context = RefineContext {
            anchor: anchor.header_hash,
            state_root: node.state_root(anchor.header_hash).await?,
            beefy_root: node.beefy_root(anchor.header_hash).await?,
            lookup_anchor: lookup_anchor.header_hash,
            lookup_anchor_slot: lookup_anchor.slot,
            prerequisites: earlier.map(|earlier| earlier.hash).into_iter().collect(),
        };
        let package = submission.authorization.package(context, vec![submission.item.clone()])?;
        let refusal = match node.submit_work_package(submission.core, &package, &submission.extrinsics).await {
            Ok(()) => None,
            Err(error) if submission.moves_money => Some(Failure::from(error).message),
            Err(error) => return Err(error.into()),
        };
        let sent = Sent {
            submission,
            hash: hash_raw(&package.encode()).into(),
            package: Arc::new(package),
            anchor_slot: anchor.slot,
            expiry: Expiry::of_package(&self.jam.parameters, anchor.slot),
            ready: None,
            refusal,
            failure: None,
        };
        self.submitted += 1;
        self.in_flight.insert(PackageId(self.submitted), sent);
        Ok(PackageId(self.submitted))
    }

    /// The status at a final block. The package stays tracked until it is forgotten.
    pub(crate) async fn poll(&mut self, id: PackageId, finalized: BlockDesc) -> Result<Status> {
        let (node, sent) = (&*self.jam.node, self.in_flight.get_mut(&id).context(NOT_TRACKED)?);
        if sent.ready.is_none() && finalized.slot > sent.anchor_slot {
            match node.work_package_status(finalized.header_hash, sent.hash, sent.package.context.anchor).await {
                Ok(WorkPackageStatus::Ready { report_hash, ready_in, .. }) => {
                    sent.ready = Some((report_hash, ready_in));
                }
                Ok(WorkPackageStatus::Failed(reason)) => sent.failure = Some(reason.escape_debug().to_string()),
                Ok(WorkPackageStatus::Reportable { .. } | WorkPackageStatus::Reported { .. }) | Err(_) => {}
            }
        }
        let has_failed = sent.failure.is_some() && !sent.submission.moves_money;
        let ended = (has_failed || sent.expiry.has_passed(node, finalized).await).then(|| match sent.ready {
            Some(_) => "it was reported, but the service did not accept it".into(),
            None => sent.refusal.clone().or(sent.failure.clone()).unwrap_or("it was not accumulated in time".into()),
        });
        Ok(Status { is_ready: sent.ready.is_some(), ended })
    }

    /// The package, with the report that the last poll found to be ready.
    pub(crate) async fn receipt(&self, id: PackageId) -> Result<Receipt> {
        let sent = self.in_flight.get(&id).context(NOT_TRACKED)?;
        let mut report = None;
        if let Some((hash, block)) = sent.ready {
            let found = self.jam.node.work_report(hash).await.ok();
            report = found.filter(|report| report.package_spec.hash == sent.hash).map(|report| (report, block));
        }
        Ok(Receipt { package: sent.package.clone(), extrinsics: sent.submission.extrinsics.clone(), report })
    }

    /// Stops tracking a package. JAM may still accumulate it.
    pub(crate) fn forget(&mut self, id: PackageId) {
        self.in_flight.remove(&id);
    }

    /// Sends a package until `is_done` holds at a final block. It is sent again only once it is lost.
    pub(crate) async fn submit_until(
        &mut self,
        submission: &Submission,
        is_done: impl AsyncFn(BlockDesc, &Status) -> Result<bool>,
    ) -> Result<()> {
        let mut attempt = 0;
        loop {
            let id = self.submit(submission.clone(), self.jam.node.finalized_block().await?).await?;
            let Err(expired) = self.wait(id, &is_done).await? else { return Ok(()) };
            attempt += 1;
            expired.allow_retry(attempt)?;
        }
    }

    /// Waits until `is_done` holds at a final block, or the package has ended. After an error its fate is unknown.
    pub(super) async fn wait(
        &mut self,
        id: PackageId,
        is_done: impl AsyncFn(BlockDesc, &Status) -> Result<bool>,
    ) -> Result<Result<(), Expired>> {
        let mut finality = Finality::default();
        loop {
            let finalized = finality.after_next_block(&self.jam).await?;
            let status = self.poll(id, finalized).await?;
            if is_done(finalized, &status).await? {
                self.forget(id);
                return Ok(Ok(()));
            }
            let Some(reason) = status.ended else { continue };
            let sent = self.in_flight.remove(&id).context(NOT_TRACKED)?;
            return Ok(Err(match sent.refusal {
                _ if status.is_ready => Expired::NoEffect,
                Some(refusal) => Expired::Refused(refusal),
                None => Expired::Lost { core: sent.submission.core, reason },
            }));
        }
    }
}

/// Why something that was sent did not take effect, and now never will.
#[derive(Debug)]
pub(super) enum Expired {
    Lost {
        core: CoreIndex,
        reason: String,
    },
    /// The node's error.
    Refused(String),
    /// It was reported, and changed nothing.
    NoEffect,
}

impl Expired {
    /// Fails unless it is worth sending again after this many attempts.
    pub(super) fn allow_retry(self, attempts: usize) -> Result<()> {
        Err(match self {
            Self::Lost { .. } if attempts < ATTEMPTS => return Ok(()),
            Self::Lost { core, reason } => Failure::new(
                ErrorKind::JamNode,
                format!("a package was lost {attempts} times on core {core}: {reason}"),
            ),
            Self::Refused(refusal) => Failure::new(ErrorKind::JamNode, refusal),
            Self::NoEffect => Failure::new(ErrorKind::NotAccumulated, "the package was reported, but had no effect"),
        })
    }
}

const NOT_TRACKED: &str = "the package is not tracked";

#[cfg(test)]
mod tests;
