//! Audits, which run a bundle again, and finality, which waits for them.

use jam_std_common::WorkReport;
use jam_types::WorkReportHash;

use super::{
    KEPT_BLOCKS, Simulator,
    pending::{GuaranteedReport, OpenDispute},
    persistence::block_key,
};
use crate::{Backend, Error, Observe, RefineCase, Refined, Result, format::report_difference};

/// The result of running a report's bundle again.
#[derive(Clone, Debug)]
pub struct Audit {
    /// What the guarantors signed.
    pub reported: WorkReport,
    /// The report that the bundle gives, or `None` if the package is refused.
    pub recomputed: Option<WorkReport>,
    /// The first difference. The report is valid if there is none.
    pub difference: Option<String>,
}

impl Audit {
    fn compare(reported: WorkReport, rerun: Result<Refined>) -> Result<Self> {
        let (recomputed, difference) = match rerun {
            Ok(Refined { report, .. }) => {
                let difference = report_difference(&report, &reported)?;
                (Some(report), difference)
            }
            Err(error @ Error::Package(_)) => (None, Some(error.to_string())),
            Err(error) => return Err(error),
        };
        Ok(Self { reported, recomputed, difference })
    }
}

/// Runs an exported refine again, and compares the result with the report in the file.
pub fn audit_export(json: &serde_json::Value, backend: Backend) -> Result<Audit> {
    let mut case = RefineCase::from_json(json)?;
    let reported = case.report.take().ok_or_else(|| Error::malformed("refine case", "it has no `report` to audit"))?;
    Audit::compare(reported, case.run(backend, Observe::default()))
}

impl Simulator {
    /// Runs a stored bundle again, and compares the result with its report.
    pub fn audit(&self, report: WorkReportHash) -> Result<Audit> {
        let (bundle, reported) = self.stored_bundle(report)?;
        let age = self.head().slot.saturating_sub(bundle.package().context.lookup_anchor_slot);
        let rerun = self.refine(reported.core_index, &bundle, Observe::default());
        match Audit::compare(reported, rerun.map(|(refined, _)| refined))? {
            Audit { difference: Some(_), .. } if age > self.parameters().min_turnaround_period => {
                Err(Error::TooOldToAudit(report))
            }
            audit => Ok(audit),
        }
    }

    /// Ends the audits that are due, and finalizes up to the first block with a report that is unaudited or invalid.
    pub(super) fn audit_and_finalize(&mut self) -> Result<()> {
        let height = self.head().height;
        while let Some(due) = self.pending.audits.pop_front_if(|audit| height - audit.height >= self.config.audit_delay)
        {
            match self.is_invalid(&due.guaranteed) {
                Ok(true) => self.pending.disputes.push(OpenDispute::InvalidReport { audit: due, reverted: None }),
                Ok(false) => {}
                Err(error) => {
                    self.pending.audits.push_front(due);
                    return Err(error);
                }
            }
        }
        let unaudited = self.pending.audits.front().map(|audit| audit.height);
        self.finalized_height =
            unaudited.into_iter().chain(self.first_invalid_height()).min().map_or(height, |h| h - 1);

        let finalized = self.index_of(self.finalized_height);
        self.blocks.range_mut(..finalized).for_each(|block| block.snapshot = None);
        for block in self.blocks.drain(..finalized.saturating_sub(KEPT_BLOCKS)) {
            self.store.set_without_undo(block_key(block.height), None);
        }
        Ok(())
    }

    /// Refine is deterministic, so a report that nobody tampered with need not be recomputed.
    fn is_invalid(&self, guaranteed: &GuaranteedReport) -> Result<bool> {
        let hash = guaranteed.report.hash();
        if hash == guaranteed.honest_hash {
            return Ok(false);
        }
        match self.audit(hash) {
            Err(Error::TooOldToAudit(_)) => Ok(true),
            audit => Ok(audit?.difference.is_some()),
        }
    }
}
