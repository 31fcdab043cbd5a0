//! The validators' off-chain state. Its encoding is part of the stored format.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
};

use jam_codec::{Decode, Encode};
use jam_std_common::{Preimage, ValSignature, WorkReport};
use jam_types::{Hash, ServiceId, TransferRecord, ValIndex, WorkPackageHash, WorkReportHash};

#[derive(Clone, Default, Encode, Decode)]
pub(super) struct Pending {
    pub(super) reports: Vec<GuaranteedReport>,
    pub(super) preimages: BTreeMap<(ServiceId, Hash), Preimage>,
    pub(super) transfers: Vec<TransferRecord>,
    /// The packages that nobody will assure.
    pub(super) withheld: BTreeSet<WorkPackageHash>,
    /// In the order of inclusion.
    pub(super) audits: VecDeque<PendingAudit>,
    pub(super) disputes: Vec<OpenDispute>,
}

/// A report from its guarantee to the end of its audit.
#[derive(Clone, Encode, Decode)]
pub(super) struct GuaranteedReport {
    pub(super) report: Arc<WorkReport>,
    /// The hash of the report before any tampering. If it still matches, the audit need not run the bundle.
    pub(super) honest_hash: WorkReportHash,
    /// The validators who vote for the report even if it is invalid.
    pub(super) colluders: Vec<ValIndex>,
    /// Its sequence number in the archive.
    pub(super) sequence: u64,
}

/// A report that is in a block, and whose audit has not ended.
#[derive(Clone, Encode, Decode)]
pub(super) struct PendingAudit {
    pub(super) guaranteed: GuaranteedReport,
    pub(super) height: u32,
    pub(super) signatures: Vec<ValSignature>,
}

/// A dispute whose verdict goes into the next block.
#[derive(Clone, Encode, Decode)]
pub(super) enum OpenDispute {
    /// An audit failed. After the revert, `reverted` holds the number of reverted blocks and the dropped packages.
    InvalidReport { audit: PendingAudit, reverted: Option<(u32, Vec<WorkPackageHash>)> },
    /// A validator voted against a valid report.
    ValidReport { report: WorkReportHash, package: WorkPackageHash, validator: ValIndex },
}
