//! Authoring the next block.

use std::collections::BTreeMap;

use jam_std_common::{BlockDesc, Preimage, ServiceActivityRecord, hash_encoded};
use jam_types::{Hash, HeaderHash, ProtocolParameters, SegmentTreeRoot, ServiceId, Slot, ValIndex, WorkPackageHash};

use super::{
    Block, Capture, CaptureKind, Dispute, Simulator, Snapshot, guarantor::exports_key, pending::PendingAudit,
    selection::Selection, view::Status,
};
use crate::{
    Error, Result, ServiceRun,
    accumulate::Environment,
    format::{Extrinsic, accumulate_case},
    stf::{Applied, Consensus, Transition, history},
    store::{Expiry, Read, Space, Store},
};

/// What one block did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BlockSummary {
    /// The block.
    pub block: BlockDesc,
    /// Its author. Enabled validators author in round-robin order, unless the chain writes traces.
    pub author: ValIndex,
    /// The packages whose reports it carries.
    pub reported: Vec<WorkPackageHash>,
    /// The packages that it accumulated, in order.
    pub accumulated: Vec<WorkPackageHash>,
    /// The packages that will not become available, and why.
    pub failed: Vec<(WorkPackageHash, String)>,
    /// Its yields, sorted.
    pub yields: Vec<(ServiceId, Hash)>,
    /// What each service did in it.
    pub services: BTreeMap<ServiceId, ServiceActivityRecord>,
    /// Its accumulate runs, in order.
    pub runs: Vec<ServiceRun>,
    /// The disputes that it settles.
    pub disputes: Vec<Dispute>,
}

impl Block {
    pub(super) fn record_as_ancestor(&self, p: &ProtocolParameters, store: &mut Store) -> Result<()> {
        let kept = p.max_lookup_anchor_age.max(p.recent_block_count.into());
        let expiry = Expiry::Height(self.height.saturating_add(kept));
        store.save_until(Space::Ancestor.key(self.hash), (self.slot, self.height), expiry)
    }
}

impl Simulator {
    /// Authors a block in the next slot.
    pub fn author_block(&mut self) -> Result<BlockSummary> {
        self.skip_slots(1)
    }

    /// Authors one block `slots` after the best one, and leaves the slots between empty. It costs as much as one block.
    pub fn skip_slots(&mut self, slots: Slot) -> Result<BlockSummary> {
        let slot = self.head().slot.checked_add(slots.max(1)).ok_or(Error::OutOfSlots)?;
        self.revert_invalid_reports();
        let (undo, pending) = (std::mem::take(&mut self.store.undo), self.pending.clone());
        let (block, snapshot, summary) = match self.build(slot) {
            Ok(built) => built,
            Err(error) => {
                self.store.roll_back();
                (self.store.undo, self.pending) = (undo, pending);
                return Err(error);
            }
        };
        let parent_index = self.blocks.len() - 1;
        let parent = &mut self.blocks[parent_index];
        (parent.undo, parent.snapshot) = (undo, Some(std::mem::replace(&mut self.snapshot, snapshot)));
        self.unsaved_height = self.unsaved_height.min(parent.height);
        self.blocks.push_back(block);
        self.audit_and_finalize()?;
        Ok(summary)
    }

    /// Before an error it changes only `store` and `pending`, which the caller restores.
    fn build(&mut self, slot: Slot) -> Result<(Block, Snapshot, BlockSummary)> {
        let parameters = self.config.parameters;
        let env = Environment { parameters: &parameters, backend: self.config.backend, observe: self.observe, slot };
        let Snapshot { state, mut disabling } = self.snapshot.clone();
        let (parent, parent_root, height) = (self.best_block(), self.head().state_root, self.head().height + 1);

        let resolution = self.resolve_disputes(&mut disabling, slot);
        let assured = state.assigned.iter().filter(|(_, (r, _))| !self.pending.withheld.contains(&r.package_hash()));
        let assurances: BTreeMap<_, _> = assured.map(|(&core, _)| (core, parameters.val_count)).collect();
        let tracer = self.tracer.as_ref();
        let unsealed = tracer.map(|it| it.keys.begin(&parameters, &state, &it.head.safrole, slot)).transpose()?;
        let consensus = unsealed.as_ref().map_or_else(|| self.consensus(slot), |block| block.safrole.consensus());
        let transition = Transition::begin(env, state, parent_root, consensus, &resolution.judgments, &assurances)?;
        let Selection { chosen, waiting, mut failed } = self.select_reports(&transition.report_checker(&self.store))?;
        let (included, guarantees): (Vec<_>, Vec<_>) = chosen.into_iter().unzip();
        let preimages = self.select_preimages()?;
        let transfers = std::mem::take(&mut self.pending.transfers);
        self.pending.reports = waiting;

        let report_hashes: Vec<_> = guarantees.iter().map(|guarantee| guarantee.report.hash()).collect();
        let sealed = self.tracer.as_ref().zip(unsealed).map(|(tracer, block)| {
            let body = Extrinsic { preimages: preimages.clone(), guarantees: guarantees.clone(), ..Default::default() };
            tracer.keys.seal(&parameters, block, self.head(), body, assurances.keys().copied())
        });
        let hash = sealed.as_ref().map(|block| block.header.hash()).unwrap_or_else(|| {
            let contents = (&report_hashes, preimages.iter().map(Preimage::as_light).collect::<Vec<_>>(), &transfers);
            HeaderHash(hash_encoded(&(parent.header_hash, slot, contents)))
        });
        let case =
            self.captures.is_some().then(|| accumulate_case(&transition, &self.best(), &transfers)).transpose()?;
        let available = transition.available.clone();
        let late = transition.timed_out.iter().map(|report| report.package_hash());
        failed.extend(late.map(|package| (package, "it did not become available in time".into())));
        failed.extend(resolution.reverted);

        let applied = transition.finish(&mut self.store, hash, &guarantees, &preimages, transfers.clone())?;
        let traced = match (&self.tracer, &sealed) {
            (Some(tracer), Some(block)) => Some(tracer.state_after(&parameters, block, &applied, &self.store)?),
            _ => None,
        };
        let Applied { mut state, accumulated, output_root, activity, .. } = applied;
        let stand_in = || hash_encoded(&(parent_root, hash, output_root)).into();
        let state_root = traced.as_ref().map_or_else(stand_in, |after| after.raw.root);
        history::set_parent_state_root(&mut state, state_root);
        // The Gray Paper bans an offender's key permanently, so a validator that is enabled again gets a new key.
        for validator in resolution.enabled.into_iter().chain(disabling.expire(slot)) {
            state.validators.change_key(validator);
            state.previous_validators.change_key(validator);
        }

        for (package, reason) in &failed {
            Status::Failed(reason.clone()).save(&mut self.store, *package, height)?;
            self.store.set(exports_key(*package), None)?;
            self.pending.withheld.remove(package);
        }
        for report in available {
            self.record_available(report.package_spec.wp_srl(), (hash, slot), height)?;
        }
        for ((guaranteed, guarantee), report) in included.into_iter().zip(&guarantees).zip(report_hashes) {
            let status =
                Status::Reported { block: (hash, slot), core: guaranteed.report.core_index, report, ready: None };
            status.save(&mut self.store, guaranteed.report.package_hash(), height)?;
            self.pending.audits.push_back(PendingAudit {
                guaranteed,
                height,
                signatures: guarantee.signatures.clone(),
            });
        }
        self.store_yields(slot, output_root, &accumulated)?;
        let block = Block {
            height,
            hash,
            slot,
            parent: Some((parent.header_hash, parent.slot)),
            state_root,
            beefy_root: state.mmr.root(),
            activity,
            transfers,
            undo: Default::default(),
            snapshot: None,
        };
        block.record_as_ancestor(&parameters, &mut self.store)?;
        self.store.expire(Expiry::Slot(slot))?;
        self.store.expire(Expiry::Height(height))?;
        // Nothing can fail after this, so no file is written for a block that is then dropped.
        if let (Some(tracer), Some(block), Some(after)) = (&mut self.tracer, &sealed, traced) {
            tracer.append(block, after)?;
        }
        if let (Some(captures), Some(case), false) = (&mut self.captures, case, accumulated.packages.is_empty()) {
            let (packages, json) = (accumulated.packages.clone(), case.with_outcome(output_root, &accumulated));
            captures.push(Capture { kind: CaptureKind::Accumulate, packages, json });
        }

        let in_turn = || disabling.next_enabled((slot % Slot::from(parameters.val_count)) as ValIndex, &parameters);
        let summary = BlockSummary {
            block: block.desc(),
            author: sealed.map_or_else(in_turn, |block| block.header.author),
            reported: guarantees.iter().map(|guarantee| guarantee.report.package_hash()).collect(),
            accumulated: accumulated.packages,
            failed,
            yields: accumulated.yields.into_iter().collect(),
            services: block.activity.services.clone(),
            runs: accumulated.runs,
            disputes: resolution.disputes,
        };
        Ok((block, Snapshot { state, disabling }, summary))
    }

    /// Stands in for Safrole: entropy from a hash, and the same validators in every epoch.
    fn consensus(&self, slot: Slot) -> Consensus {
        let (state, epoch) = (&self.snapshot.state, self.parameters().epoch_period);
        let [current, first, second, third] = state.entropy;
        let fresh = hash_encoded(&(current, slot));
        let entropy = if slot / epoch > state.slot / epoch {
            [fresh, current, first, second]
        } else {
            [fresh, first, second, third]
        };
        Consensus { entropy, validators: state.validators.clone(), previous_validators: state.validators.clone() }
    }

    fn record_available(
        &mut self,
        (package, root): (WorkPackageHash, SegmentTreeRoot),
        now: (HeaderHash, Slot),
        height: u32,
    ) -> Result<()> {
        if let Some(Status::Reported { block, core, report, .. }) = self.store.load_expiring(&Status::key(package))? {
            Status::Reported { block, core, report, ready: Some(now) }.save(&mut self.store, package, height)?;
        }
        match self.store.load(&exports_key(package))? {
            Some(expiry) => self.store.save_until(Space::SegmentRoot.key(root), package, Expiry::Slot(expiry)),
            None => Ok(()),
        }
    }
}
