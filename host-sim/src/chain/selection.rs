//! Choosing the reports and preimages of a block.

use jam_std_common::{Preimage, ValSignature, ed25519::Message};
use jam_types::WorkPackageHash;

use super::{Simulator, guarantor::Waiting};
use crate::{
    Error, ReportError, Result,
    state::{accounts::Accounts, development_key},
    stf::reports::{Admission, Guarantee},
};

/// The reports chosen for a block, and those given up.
#[derive(Default)]
pub(super) struct Selection {
    pub(super) chosen: Vec<(Waiting, Guarantee)>,
    pub(super) waiting: Vec<Waiting>,
    pub(super) failed: Vec<(WorkPackageHash, String)>,
}

impl Simulator {
    /// Takes reports in the order of submission, again and again, since one may depend on a later one.
    pub(super) fn select_reports(&self, admission: &Admission<'_>) -> Result<Selection> {
        let mut selection = Selection::default();
        for waiting in &self.pending.reports {
            let context = &waiting.report.context;
            let checked = admission
                .check_content(&waiting.report)
                .and_then(|()| self.check_lookup_anchor(context.lookup_anchor, context.lookup_anchor_slot));
            match checked {
                Ok(()) => selection.waiting.push(waiting.clone()),
                Err(Error::Report(mut error)) => {
                    // What kept it waiting says more than that it waited too long.
                    if let (ReportError::AnchorNotRecent, Err(Error::Report(cause))) =
                        (error, admission.check_turn(&waiting.report, &[]))
                    {
                        error = cause;
                    }
                    selection.failed.push((waiting.report.package_hash(), format!("it was not reported: {error}")));
                }
                Err(error) => return Err(error),
            }
        }
        loop {
            let chosen_before = selection.chosen.len();
            for waiting in std::mem::take(&mut selection.waiting) {
                let block: Vec<_> = selection.chosen.iter().map(|(chosen, _)| &*chosen.report).collect();
                let free = block.iter().all(|report| report.core_index != waiting.report.core_index);
                let turn = free && admission.check_turn(&waiting.report, &block).is_ok();
                match turn.then(|| self.guarantee(admission, &waiting)).flatten() {
                    Some(guarantee) => selection.chosen.push((waiting, guarantee)),
                    None => selection.waiting.push(waiting),
                }
            }
            if selection.chosen.len() == chosen_before {
                selection.chosen.sort_by_key(|(waiting, _)| waiting.report.core_index);
                return Ok(selection);
            }
        }
    }

    /// Two signatures from the core's guarantors, or from those of the last rotation if too many are disabled.
    fn guarantee(&self, admission: &Admission<'_>, waiting: &Waiting) -> Option<Guarantee> {
        let report = waiting.report.clone();
        let earlier = admission.slot.checked_sub(self.parameters().rotation_period.into());
        std::iter::once(admission.slot).chain(earlier).find_map(|slot| {
            let (mut assigned, validators) = admission.guarantors(report.core_index, slot);
            let banned = |index| validators.key(index).is_none_or(|k| admission.state.disputes.offenders.contains(&k));
            assigned.retain(|&index| !self.snapshot.disabling.is_disabled(index) && !banned(index));
            let message = Message::Guarantee(report.hash());
            let sign = |&val_index| ValSignature {
                val_index,
                signature: development_key(validators, val_index).sign(&message),
            };
            Some(Guarantee { report: report.clone(), slot, signatures: assigned.get(..2)?.iter().map(sign).collect() })
        })
    }

    pub(super) fn select_preimages(&mut self) -> Result<Vec<Preimage>> {
        let mut preimages = Vec::new();
        for ((service, hash), preimage) in std::mem::take(&mut self.pending.preimages) {
            if self.store.is_wanted(service, &hash, preimage.blob().len())? {
                preimages.push(preimage);
            }
        }
        preimages.sort();
        Ok(preimages)
    }
}
