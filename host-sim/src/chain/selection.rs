//! Selects the reports and preimages of a block.

use jam_std_common::{Preimage, ValSignature, ed25519::Message};
use jam_types::WorkPackageHash;

use super::{Simulator, pending::GuaranteedReport};
use crate::{
    Error, ReportError, Result,
    state::{accounts::Accounts, development_key},
    stf::reports::{Guarantee, ReportChecker},
};

/// The reports chosen for a block, those that wait for a later one, and those that failed.
#[derive(Default)]
pub(super) struct Selection {
    pub(super) chosen: Vec<(GuaranteedReport, Guarantee)>,
    pub(super) waiting: Vec<GuaranteedReport>,
    pub(super) failed: Vec<(WorkPackageHash, String)>,
}

impl Simulator {
    /// Takes reports in the order of submission, in repeated passes, since one may depend on a later one.
    pub(super) fn select_reports(&self, checker: &ReportChecker<'_>) -> Result<Selection> {
        let mut selection = Selection::default();
        for guaranteed in &self.pending.reports {
            let context = &guaranteed.report.context;
            let checked = checker
                .check_content(&guaranteed.report)
                .and_then(|()| self.check_lookup_anchor(context.lookup_anchor, context.lookup_anchor_slot));
            match checked {
                Ok(()) => selection.waiting.push(guaranteed.clone()),
                Err(Error::Report(mut error)) => {
                    // Report what delayed it, which is more useful than the expired anchor.
                    if let (ReportError::AnchorNotRecent, Err(Error::Report(cause))) =
                        (error, checker.check_inclusion(&guaranteed.report, &[]))
                    {
                        error = cause;
                    }
                    selection.failed.push((guaranteed.report.package_hash(), format!("it was not reported: {error}")));
                }
                Err(error) => return Err(error),
            }
        }
        loop {
            let chosen_before = selection.chosen.len();
            for guaranteed in std::mem::take(&mut selection.waiting) {
                let block: Vec<_> = selection.chosen.iter().map(|(chosen, _)| &*chosen.report).collect();
                let free = block.iter().all(|report| report.core_index != guaranteed.report.core_index);
                let includable = free && checker.check_inclusion(&guaranteed.report, &block).is_ok();
                match includable.then(|| self.guarantee(checker, &guaranteed)).flatten() {
                    Some(guarantee) => selection.chosen.push((guaranteed, guarantee)),
                    None => selection.waiting.push(guaranteed),
                }
            }
            if selection.chosen.len() == chosen_before {
                selection.chosen.sort_by_key(|(guaranteed, _)| guaranteed.report.core_index);
                return Ok(selection);
            }
        }
    }

    /// Two signatures from the core's guarantors, or from those of the last rotation if too many are disabled.
    fn guarantee(&self, checker: &ReportChecker<'_>, guaranteed: &GuaranteedReport) -> Option<Guarantee> {
        let report = guaranteed.report.clone();
        let earlier = checker.slot.checked_sub(self.parameters().rotation_period.into());
        std::iter::once(checker.slot).chain(earlier).find_map(|slot| {
            let (mut assigned, validators) = checker.guarantors(report.core_index, slot);
            let banned = |index| validators.key(index).is_none_or(|k| checker.state.disputes.offenders.contains(&k));
            assigned.retain(|&index| !self.snapshot.disabling.is_disabled(index) && !banned(index));
            let message = Message::Guarantee(report.hash());
            let sign = |&val_index| ValSignature {
                val_index,
                signature: match &self.tracer {
                    Some(tracer) => tracer.keys.ed25519(val_index).sign(&message),
                    None => development_key(validators, val_index).sign(&message),
                },
            };
            Some(Guarantee { report: report.clone(), slot, signatures: assigned.get(..2)?.iter().map(sign).collect() })
        })
    }

    pub(super) fn select_preimages(&mut self) -> Result<Vec<Preimage>> {
        let mut preimages = Vec::new();
        for ((service, hash), preimage) in std::mem::take(&mut self.pending.preimages) {
            if self.store.is_solicited(service, &hash, preimage.blob().len())? {
                preimages.push(preimage);
            }
        }
        preimages.sort();
        Ok(preimages)
    }
}
