//! From an auditor's finding to a verdict on chain.

use std::collections::BTreeSet;

use jam_codec::{Decode, Encode};
use jam_std_common::{CulpritProof, FaultProof, Judgement, ed25519::Message};
use jam_types::{Slot, ValIndex, WorkPackageHash, WorkReportHash};

use super::{Disabling, Offence, Simulator, audit::Unaudited, lasting::block_key};
use crate::{
    DisputeError, Error, Result,
    state::development_key,
    stf::disputes::{Judgments, Verdict, supermajority},
};

/// A dispute that the next block is to settle.
#[derive(Clone, Encode, Decode)]
pub(super) enum Case {
    /// An audit failed. Once the chain has gone back, `reverted` holds the blocks and packages that it lost.
    False { audit: Unaudited, reverted: Option<(u32, Vec<WorkPackageHash>)> },
    /// A validator voted against a valid report.
    FalseAlarm { report: WorkReportHash, package: WorkPackageHash, validator: ValIndex },
}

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
    /// Whom it convicts.
    pub offenders: Vec<(ValIndex, Offence)>,
    /// How many blocks the chain went back.
    pub reverted_blocks: u32,
}

#[derive(Default)]
pub(super) struct Hearing {
    pub(super) judgments: Judgments,
    pub(super) disputes: Vec<Dispute>,
    /// The packages lost with the abandoned blocks, and why.
    pub(super) reverted: Vec<(WorkPackageHash, String)>,
    /// Offenders whom the cap leaves enabled.
    pub(super) enabled: Vec<ValIndex>,
}

impl Simulator {
    /// The validators that may not guarantee, author a block or open a dispute.
    pub fn disabled_validators(&self) -> Vec<(ValIndex, Offence)> {
        self.snapshot.disabling.list()
    }

    /// Has `validator` vote against a stored report that is valid. The next block settles the dispute.
    pub fn raise_false_alarm(&mut self, report: WorkReportHash, validator: ValIndex) -> Result<()> {
        if validator >= self.parameters().val_count || self.snapshot.disabling.is_disabled(validator) {
            return Err(Error::Disabled(validator));
        }
        let records = &self.snapshot.state.disputes;
        let open =
            self.pending.cases.iter().any(|case| matches!(case, Case::FalseAlarm { report: r, .. } if *r == report));
        if open || records.good.contains(&report) || records.bad.contains(&report) {
            return Err(DisputeError::AlreadyJudged.into());
        }
        let audit = self.audit(report)?;
        if audit.difference.is_some() {
            return Err(Error::malformed("false alarm", "the report is indeed false"));
        }
        self.pending.cases.push(Case::FalseAlarm { report, package: audit.reported.package_hash(), validator });
        Ok(())
    }

    pub(super) fn first_false_height(&self) -> Option<u32> {
        self.pending.cases.iter().find_map(|case| match case {
            Case::False { audit, reverted: None } => Some(audit.height),
            _ => None,
        })
    }

    /// Goes back to before the block of the first false report. All later reports go with it.
    pub(super) fn revert_false_reports(&mut self) {
        let Some(height) = self.first_false_height() else { return };
        let count = self.head().height + 1 - height;
        let mut lost: Vec<_> = self.pending.reports.drain(..).map(|waiting| waiting.report.package_hash()).collect();
        self.pending.audits.clear();
        for _ in 0..count {
            let Some(block) = self.blocks.pop_back() else { break };
            lost.extend(self.snapshot.state.recent.last().into_iter().flat_map(|info| info.reported.keys()));
            self.pending.transfers.splice(..0, block.transfers);
            self.store.roll_back();
            self.store.set_for_good(block_key(block.height), None);
            if let Some(parent) = self.blocks.back_mut() {
                self.store.undo = std::mem::take(&mut parent.undo);
                self.snapshot = parent.snapshot.take().unwrap_or_else(|| self.snapshot.clone());
            }
        }
        self.unsaved_height = self.unsaved_height.min(height - 1);
        for case in &mut self.pending.cases {
            if let Case::False { reverted, .. } = case {
                *reverted = Some((count, std::mem::take(&mut lost)));
            }
        }
    }

    /// Collects signed judgments on every open case, and sentences the offenders.
    pub(super) fn hear_cases(&mut self, disabling: &mut Disabling, slot: Slot) -> Hearing {
        let (mut hearing, mut convicted) = (Hearing::default(), BTreeSet::new());
        for mut case in std::mem::take(&mut self.pending.cases) {
            if let Case::False { audit, reverted: Some((_, lost)) } = &mut case {
                let reason = |package| match package == audit.waiting.report.package_hash() {
                    true => "its guarantors made a false report, and the chain went back to before it",
                    false => "the chain went back to before a false report",
                };
                hearing.reverted.extend(lost.drain(..).map(|package| (package, reason(package).into())));
            }
            let Some(dispute) = self.judge(&case, &mut convicted, &mut hearing.judgments) else { continue };
            for &(validator, offence) in &dispute.offenders {
                hearing.enabled.extend(disabling.punish(validator, offence, slot, self.parameters()));
            }
            hearing.disputes.push(dispute);
        }
        hearing.judgments.verdicts.sort_by_key(|verdict| verdict.report);
        hearing.judgments.culprits.sort_by_key(|culprit| culprit.key);
        hearing.judgments.faults.sort_by_key(|fault| fault.key);
        hearing
    }

    /// A verdict needs offenders who are not yet convicted, so a case that has none is dropped.
    fn judge(&self, case: &Case, convicted: &mut BTreeSet<ValIndex>, judgments: &mut Judgments) -> Option<Dispute> {
        let (p, state) = (self.parameters(), &self.snapshot.state);
        let key = |validator| state.validators.key(validator).filter(|key| !state.disputes.offenders.contains(key));
        let (report, package, valid, reverted_blocks, guarantors, voters) = match case {
            Case::False { audit: Unaudited { waiting, signatures, .. }, reverted } => {
                let blocks = reverted.as_ref().map_or(0, |(blocks, _)| *blocks);
                let report = &waiting.report;
                (report.hash(), report.package_hash(), false, blocks, &signatures[..], &waiting.accomplices[..])
            }
            Case::FalseAlarm { report, package, validator } => {
                (*report, *package, true, 0, &[][..], std::slice::from_ref(validator))
            }
        };
        let culprits = guarantors.iter().map(|signed| {
            let key = key(signed.val_index).filter(|_| !convicted.contains(&signed.val_index))?;
            key.verify(&Message::Guarantee(report), &signed.signature).ok()?;
            Some(CulpritProof { report_hash: report, key, signature: signed.signature })
        });
        let culprits = culprits.collect::<Option<Vec<_>>>()?;
        if state.disputes.bad.contains(&report) {
            return None;
        }
        let mut offenders: Vec<_> = guarantors.iter().map(|g| (g.val_index, Offence::GuaranteedInvalid)).collect();
        convicted.extend(guarantors.iter().map(|signed| signed.val_index));
        let sign =
            |validator, vote| development_key(&state.validators, validator).sign(&Message::Judgement(vote, report));
        // With more than a third on the wrong side there would be no verdict, so the rest think better of it.
        let room = (usize::from(p.val_count) - supermajority(p)).saturating_sub(offenders.len());
        for &validator in voters.iter().take(room.max(valid.into())) {
            if let Some(key) = key(validator).filter(|_| convicted.insert(validator)) {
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
