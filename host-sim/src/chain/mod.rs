//! The simulated chain, with its guarantors, assurers, auditors and block authors.

mod admin;
mod archive;
mod audit;
mod author;
mod disabling;
mod dispute;
mod genesis;
mod guarantor;
mod pending;
mod persistence;
mod sealing;
mod selection;
mod trace_folder;
mod tracer;
mod view;
mod yields;

use std::{collections::VecDeque, fmt};

use jam_codec::{Decode, Encode};
use jam_std_common::{BlockDesc, WorkReport};
use jam_types::{
    HeaderHash, MmrPeakHash, ProtocolParameters, RefineContext, Slot, StateRootHash, TransferRecord, ValIndex,
    WorkPackageHash,
};

pub use admin::NewService;
pub use audit::{Audit, audit_export};
pub use author::BlockSummary;
pub use disabling::Offence;
pub use dispute::Dispute;
pub use trace_folder::TraceFolder;
pub use view::View;
pub use yields::{YieldLogs, YieldProof};

use self::{archive::Archive, disabling::Disabling, pending::Pending, tracer::Tracer};
use crate::{
    Config, Observe,
    state::State,
    stf::statistics::Activity,
    store::{Changes, Store},
};

/// How many blocks before the finalized one can still be queried.
const KEPT_BLOCKS: usize = 32;

/// A JAM chain in one process. Nothing happens until a block is authored.
pub struct Simulator {
    config: Config,
    store: Store,
    /// After the best block.
    snapshot: Snapshot,
    /// Consecutive, and never empty. The last is the best block.
    blocks: VecDeque<Block>,
    finalized_height: u32,
    /// The blocks from this height on differ from those on disk.
    unsaved_height: u32,
    pending: Pending,
    archive: Archive,
    observe: Observe,
    tampering: Option<Tampering>,
    captures: Option<Vec<Capture>>,
    /// Present if the blocks are real ones.
    tracer: Option<Tracer>,
}

/// What a revert restores, besides the store.
#[derive(Clone, Encode, Decode)]
struct Snapshot {
    state: State,
    disabling: Disabling,
}

#[derive(Encode, Decode)]
struct Block {
    height: u32,
    hash: HeaderHash,
    slot: Slot,
    parent: Option<(HeaderHash, Slot)>,
    state_root: StateRootHash,
    beefy_root: MmrPeakHash,
    activity: Activity,
    /// The injected transfers, which return to the pool if the block is reverted.
    transfers: Vec<TransferRecord>,
    /// The values that it overwrote. Those of the best block are in [`Store::undo`].
    undo: Changes,
    /// The state after it, kept while its children may be reverted.
    snapshot: Option<Snapshot>,
}

/// How the guarantors of the next package falsify its report.
struct Tampering {
    alter: Box<dyn FnOnce(&mut WorkReport) + Send + Sync>,
    colluders: Vec<ValIndex>,
}

/// A run in a form that another JAM implementation can repeat.
#[derive(Clone, Debug)]
pub struct Capture {
    /// Which entry point ran.
    pub kind: CaptureKind,
    /// The package that was refined, or those that the block accumulated.
    pub packages: Vec<WorkPackageHash>,
    /// A [`RefineCase`](crate::RefineCase), or the input and pre-state of a public accumulate vector.
    pub json: serde_json::Value,
}

/// The entry point of a [`Capture`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CaptureKind {
    /// Is-authorized and refine.
    Refine,
    /// All accumulation of one block.
    Accumulate,
}

impl Block {
    fn genesis(height: u32, hash: HeaderHash, state_root: StateRootHash, state: &State) -> Self {
        Self {
            height,
            hash,
            slot: state.slot,
            parent: None,
            state_root,
            beefy_root: state.mmr.root(),
            activity: Default::default(),
            transfers: Vec::new(),
            undo: Default::default(),
            snapshot: None,
        }
    }

    fn desc(&self) -> BlockDesc {
        BlockDesc { header_hash: self.hash, slot: self.slot }
    }
}

impl Simulator {
    /// The constants of this chain.
    pub fn parameters(&self) -> &ProtocolParameters {
        &self.config.parameters
    }

    /// The newest block.
    pub fn best_block(&self) -> BlockDesc {
        self.head().desc()
    }

    /// The newest block in and before which every report is audited.
    pub fn finalized_block(&self) -> BlockDesc {
        self.blocks[self.index_of(self.finalized_height)].desc()
    }

    /// A context for a new package: anchored at the best block, with lookups at the finalized one.
    pub fn context(&self) -> RefineContext {
        let (head, finalized) = (self.head(), self.finalized_block());
        RefineContext {
            anchor: head.hash,
            state_root: head.state_root,
            beefy_root: head.beefy_root,
            lookup_anchor: finalized.header_hash,
            lookup_anchor_slot: finalized.slot,
            prerequisites: Default::default(),
        }
    }

    /// Whether everything submitted is processed and final, apart from reports whose dependencies failed.
    pub fn is_idle(&self) -> bool {
        let Pending { reports, preimages, transfers, audits, disputes, .. } = &self.pending;
        let state = &self.snapshot.state;
        reports.len() + preimages.len() + transfers.len() + audits.len() + disputes.len() + state.assigned.len() == 0
            && state.ready.values().flatten().all(|ready| !ready.dependencies.is_empty())
    }

    fn head(&self) -> &Block {
        &self.blocks[self.blocks.len() - 1]
    }

    fn index_of(&self, height: u32) -> usize {
        (height - self.blocks[0].height) as usize
    }
}

impl fmt::Debug for Simulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulator").field("best", &self.best_block()).finish_non_exhaustive()
    }
}
