//! A chain of real blocks, written as a trace.

use jam_std_common::BlockInfo;
use jam_types::{ProtocolParameters, StateRootHash};

use super::{
    Block, Disabling, Simulator, Snapshot, TraceFolder,
    sealing::{Keyring, Sealed},
};
use crate::{
    Error, Result,
    format::{Header, RawState, write_genesis, write_step},
    state::safrole::Safrole,
    stf::{Applied, Consensus, history, statistics::Activity, validator_statistics::ValidatorStatistics},
    store::{Read, Space, Store},
};

pub(super) struct Tracer {
    pub(super) keys: Keyring,
    folder: TraceFolder,
    pub(super) head: TracedState,
}

/// What a traced chain keeps of its best block, beside what every chain does.
pub(super) struct TracedState {
    number: u32,
    pub(super) safrole: Safrole,
    statistics: ValidatorStatistics,
    pub(super) raw: RawState,
}

impl Simulator {
    /// Makes the present state the genesis of a chain of real blocks, which other JAM nodes can import. It writes
    /// `genesis.bin` now, and one file for each later block, in the format of the public traces. A block whose file
    /// cannot be written is not authored.
    ///
    /// The chain must be in memory and [idle](Self::is_idle). Earlier blocks can no longer be read or named as
    /// anchors. From now on only blocks change the state, so the owner's changes and disputes are refused with
    /// [`Error::Traced`].
    pub fn start_traces(&mut self, folder: TraceFolder) -> Result<()> {
        self.refuse_if_traced("start a second trace")?;
        if self.store.is_persistent() {
            return Err(Error::Traced("be kept in a state folder"));
        }
        if !self.is_idle() {
            return Err(Error::Traced("start while work is waiting for a block"));
        }
        let p = self.config.parameters;
        let (keys, mut state) = (Keyring::new(p.val_count), self.snapshot.state.clone());
        let safrole = Safrole::new(&p, keys.public.clone(), state.entropy)?;
        Consensus { validators: state.validators, previous_validators: state.previous_validators, .. } =
            safrole.consensus();
        state.staging_validators = None;
        let header = Header { epoch_mark: Some(safrole.epoch_mark()), ..Header::empty(state.slot) };
        let (hash, beefy_root) = (header.hash(), state.mmr.root());
        state.recent =
            vec![BlockInfo { hash, beefy_root, state_root: StateRootHash::zero(), reported: Default::default() }];
        let (statistics, activity) = (ValidatorStatistics::new(&p), Activity::default());
        let raw = RawState::new(&p, &state, &self.store, (&safrole, &statistics), (&activity, &Default::default()))?;
        folder.write(0, |out| write_genesis(out, &header, &raw))?;

        history::set_parent_state_root(&mut state, raw.root);
        let genesis = Block::genesis(self.head().height, hash, raw.root, &state);
        for ancestor in self.store.scan(&Space::Ancestor.key(()))?.into_keys() {
            self.store.set_without_undo(ancestor, None);
        }
        genesis.record_as_ancestor(&p, &mut self.store)?;
        self.store.undo.clear();
        (self.finalized_height, self.blocks) = (genesis.height, [genesis].into());
        self.snapshot = Snapshot { state, disabling: Disabling::default() };
        self.tracer = Some(Tracer { keys, folder, head: TracedState { number: 0, safrole, statistics, raw } });
        Ok(())
    }

    /// No other node could follow a change that is not in a block.
    pub(super) fn refuse_if_traced(&self, action: &'static str) -> Result<()> {
        if self.tracer.is_some() { Err(Error::Traced(action)) } else { Ok(()) }
    }
}

impl Tracer {
    /// The state after a block that has been applied to `store`.
    pub(super) fn state_after(
        &self,
        p: &ProtocolParameters,
        block: &Sealed,
        applied: &Applied,
        store: &Store,
    ) -> Result<TracedState> {
        let (mut safrole, mut statistics) = (block.safrole.clone(), self.head.statistics.clone());
        let raw = applied.raw_state(p, store, (&block.header, &block.extrinsic), &mut safrole, &mut statistics)?;
        Ok(TracedState { number: self.head.number + 1, safrole, statistics, raw })
    }

    /// Writes a block's file, and then takes it as the best block.
    pub(super) fn append(&mut self, block: &Sealed, after: TracedState) -> Result<()> {
        let before = &self.head.raw;
        self.folder.write(after.number, |out| write_step(out, before, &block.header, &block.extrinsic, &after.raw))?;
        self.head = after;
        Ok(())
    }
}
