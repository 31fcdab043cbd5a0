//! What the operator tells its caller.

use std::sync::Arc;

use bytes::Bytes;
use jam_rollup_service::{Hash, wire::Rollup};
use jam_types::{Slot, WorkPackage};
use serde::Serialize;

/// Something that a final JAM block brought.
#[derive(Clone, Debug)]
pub enum Event {
    /// The rollup after a JAM block, if it was registered by then, and the accumulate gas that the service used in it,
    /// if the node has statistics.
    Slot { slot: Slot, rollup: Option<Box<Rollup>>, accumulate_gas: Option<u64> },
    /// A package with blocks was refined and accumulated.
    Package(Box<AccumulatedPackage>),
    /// Packages were lost or not accepted, and the work from this block on will be sent again.
    Resend { from: u64, reason: String },
    /// Data that the service wants could not be supplied: a block's, or else code for the cache.
    Unsupplied { block: Option<u64>, reason: String },
}

impl Event {
    /// Names the data of [`Event::Unsupplied`].
    pub(crate) fn data_of(block: Option<u64>) -> String {
        block.map_or("an entry of the code cache".into(), |number| format!("the data of block {number}"))
    }
}

/// A package with blocks, once its accumulation is final.
#[derive(Clone, Debug)]
pub struct AccumulatedPackage {
    pub cost: PackageCost,
    pub package: Arc<WorkPackage>,
    pub extrinsics: Vec<Bytes>,
    /// The hashes of the blocks, from its first, that are now validated.
    pub hashes: Vec<Hash>,
    pub accounts: u32,
    pub slots: u32,
    pub evm_gas: u64,
    /// What its blocks lock.
    pub storage_deposit: u64,
    /// Of its first block and its last, if it completes any.
    pub timestamps: Option<(u64, u64)>,
}

/// What a package took of a core.
#[derive(Clone, Copy, Debug, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PackageCost {
    pub first: u64,
    pub last: u64,
    pub bundle_bytes: u32,
    pub refine_gas: u64,
    /// Known if the package was the only input of its accumulate run.
    pub accumulate_gas: Option<u64>,
}
