//! Disputes: reverting an invalid report, and building the verdict.

use std::collections::BTreeSet;

use jam_std_common::{CulpritProof, FaultProof, Judgement, ed25519::Message};
use jam_types::{Slot, ValIndex, WorkPackageHash, WorkReportHash};

use super::{
    Disabling, Offence, Simulator,
    pending::{OpenDispute, PendingAudit},
    persistence::block_key,
};
use crate::{
    DisputeError, Error, Result,
    state::development_key,
    stf::disputes::{Judgments, Verdict, supermajority},
};

/// A settled dispute.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dispute {
    /// The disputed report.
    pub report: WorkReportHash,
    /// Its package.
    pub package: WorkPackageHash,
    /// The verdict.
    pub valid: bool,
    /// The validator whose vote against the report opened it.
    pub opened_by: ValIndex,
    /// The validators whose signed judgments make the verdict.
    pub judges: Vec<ValIndex>,
    /// The offenders and their offences.
    pub offenders: Vec<(ValIndex, Offence)>,
    /// How many blocks were reverted.
    pub reverted_blocks: u32,
}

/// The outcome of all disputes that one block settles.
#[derive(Default)]
pub(super) struct Resolution {
    pub(super) judgments: Judgments,
    pub(super) disputes: Vec<Dispute>,
    /// The packages that the revert dropped, each with the reason.
    pub(super) reverted: Vec<(WorkPackageHash, String)>,
    /// Offenders that are enabled again because too many validators are disabled.
    pub(super) enabled: Vec<ValIndex>,
}

impl Simulator {
    /// The validators that may not guarantee, author a block or open a dispute.
    pub fn disabled_validators(&self) -> Vec<(ValIndex, Offence)> {
        self.snapshot.disabling.list()
    }

    /// Has `validator` vote against a stored report that is valid. The next block settles the dispute.
    pub fn raise_false_alarm(&mut self, report: WorkReportHash, validator: ValIndex) -> Result<()> {
        self.refuse_if_traced("have disputes")?;
        if validator >= self.parameters().val_count || self.snapshot.disabling.is_disabled(validator) {
            return Err(Error::Disabled(validator));
        }
        let records = &self.snapshot.state.disputes;
        let already_open = self
            .pending
            .disputes
            .iter()
            .any(|open| matches!(open, OpenDispute::ValidReport { report: r, .. } if *r == report));
        if already_open || records.good.contains(&report) || records.bad.contains(&report) {
            return Err(DisputeError::AlreadyJudged.into());
        }
        let audit = self.audit(report)?;
        if audit.difference.is_some() {
            return Err(Error::malformed("false alarm", "the report is invalid"));
        }
        self.pending.disputes.push(OpenDispute::ValidReport {
            report,
            package: audit.reported.package_hash(),
            validator,
        });
        Ok(())
    }

    pub(super) fn first_invalid_height(&self) -> Option<u32> {
        self.pending.disputes.iter().find_map(|open| match open {
            OpenDispute::InvalidReport { audit, reverted: None } => Some(audit.height),
            _ => None,
        })
    }

    /// Reverts the block with the first invalid report and its descendants, and drops all later reports.
    pub(super) fn revert_invalid_reports(&mut self) {
        let Some(height) = self.first_invalid_height() else { return };
        let count = self.head().height + 1 - height;
        let mut dropped: Vec<_> =
            self.pending.reports.drain(..).map(|guaranteed| guaranteed.report.package_hash()).collect();
        self.pending.audits.clear();
        for _ in 0..count {
            let Some(block) = self.blocks.pop_back() else { break };
            dropped.extend(self.snapshot.state.recent.last().into_iter().flat_map(|info| info.reported.keys()));
            self.pending.transfers.splice(..0, block.transfers);
            self.store.roll_back();
            self.store.set_without_undo(block_key(block.height), None);
            if let Some(parent) = self.blocks.back_mut() {
                self.store.undo = std::mem::take(&mut parent.undo);
                self.snapshot = parent.snapshot.take().unwrap_or_else(|| self.snapshot.clone());
            }
        }
        self.unsaved_height = self.unsaved_height.min(height - 1);
        for open in &mut self.pending.disputes {
            if let OpenDispute::InvalidReport { reverted, .. } = open {
                *reverted = Some((count, std::mem::take(&mut dropped)));
            }
        }
    }

    /// Collects signed judgments on every open dispute, and disables the offenders.
    pub(super) fn resolve_disputes(&mut self, disabling: &mut Disabling, slot: Slot) -> Resolution {
        let (mut resolution, mut new_offenders) = (Resolution::default(), BTreeSet::new());
        for mut open in std::mem::take(&mut self.pending.disputes) {
            if let OpenDispute::InvalidReport { audit, reverted: Some((_, dropped)) } = &mut open {
                let reason = |package| match package == audit.guaranteed.report.package_hash() {
                    true => "its guarantors signed an invalid report, and its block was reverted",
                    false => "it was dropped when a block with an invalid report was reverted",
                };
                resolution.reverted.extend(dropped.drain(..).map(|package| (package, reason(package).into())));
            }
            let Some(dispute) = self.build_verdict(&open, &mut new_offenders, &mut resolution.judgments) else {
                continue;
            };
            for &(validator, offence) in &dispute.offenders {
                resolution.enabled.extend(disabling.disable(validator, offence, slot, self.parameters()));
            }
            resolution.disputes.push(dispute);
        }
        resolution.judgments.verdicts.sort_by_key(|verdict| verdict.report);
        resolution.judgments.culprits.sort_by_key(|culprit| culprit.key);
        resolution.judgments.faults.sort_by_key(|fault| fault.key);
        resolution
    }

    /// A verdict needs an offender that is not recorded yet, so a dispute without one is dropped.
    fn build_verdict(
        &self,
        open: &OpenDispute,
        new_offenders: &mut BTreeSet<ValIndex>,
        judgments: &mut Judgments,
    ) -> Option<Dispute> {
        let (p, state) = (self.parameters(), &self.snapshot.state);
        let key = |validator| state.validators.key(validator).filter(|key| !state.disputes.offenders.contains(key));
        let (report, package, valid, reverted_blocks, guarantors, voters) = match open {
            OpenDispute::InvalidReport { audit: PendingAudit { guaranteed, signatures, .. }, reverted } => {
                let blocks = reverted.as_ref().map_or(0, |(blocks, _)| *blocks);
                let report = &guaranteed.report;
                (report.hash(), report.package_hash(), false, blocks, &signatures[..], &guaranteed.colluders[..])
            }
            OpenDispute::ValidReport { report, package, validator } => {
                (*report, *package, true, 0, &[][..], std::slice::from_ref(validator))
            }
        };
        let culprits = guarantors.iter().map(|signed| {
            let key = key(signed.val_index).filter(|_| !new_offenders.contains(&signed.val_index))?;
            key.verify(&Message::Guarantee(report), &signed.signature).ok()?;
            Some(CulpritProof { report_hash: report, key, signature: signed.signature })
        });
        let culprits = culprits.collect::<Option<Vec<_>>>()?;
        if state.disputes.bad.contains(&report) {
            return None;
        }
        let mut offenders: Vec<_> = guarantors.iter().map(|g| (g.val_index, Offence::GuaranteedInvalid)).collect();
        new_offenders.extend(guarantors.iter().map(|signed| signed.val_index));
        let sign =
            |validator, vote| development_key(&state.validators, validator).sign(&Message::Judgement(vote, report));
        // A verdict needs a supermajority, so fewer than a third of the validators get to vote against it.
        let max_faults = (usize::from(p.val_count) - supermajority(p)).saturating_sub(offenders.len());
        for &validator in voters.iter().take(max_faults.max(valid.into())) {
            if let Some(key) = key(validator).filter(|_| new_offenders.insert(validator)) {
                judgments.faults.push(FaultProof {
                    report_hash: report,
                    vote: !valid,
                    key,
                    signature: sign(validator, !valid),
                });
                offenders.push((validator, if valid { Offence::VotedAgainstValid } else { Offence::VotedForInvalid }));
            }
        }
        offenders.first()?;

        // Disabled validators vote like any other, and offenders too if the verdict needs them.
        let is_offender = |validator: &ValIndex| offenders.iter().any(|(offender, _)| offender == validator);
        let mut judges: Vec<_> = (0..p.val_count).collect();
        judges.sort_by_key(is_offender);
        let opener = judges.iter().find(|&&judge| !self.snapshot.disabling.is_disabled(judge));
        let opened_by = if valid { voters[0] } else { *opener? };
        judges.truncate(supermajority(p));
        judges.sort_unstable();
        let votes =
            judges.iter().map(|&index| Judgement { vote: valid, index, signature: sign(index, valid) }).collect();
        judgments.verdicts.push(Verdict { report, epoch: state.slot / p.epoch_period, votes });
        judgments.culprits.extend(culprits);
        Some(Dispute { report, package, valid, opened_by, judges, offenders, reverted_blocks })
    }
}
