//! Verdicts on reports, and the offenders that they identify.

use std::sync::Arc;

use jam_std_common::{
    CulpritProof, FaultProof, Judgement,
    ed25519::{Message, Public},
};
use jam_types::{ProtocolParameters, WorkReportHash};

use crate::{DisputeError, state::State};

/// The disputes extrinsic. That of `jam-std-common` takes its number of votes from the process-wide parameters.
#[derive(Default)]
pub(crate) struct Judgments {
    pub(crate) verdicts: Vec<Verdict>,
    pub(crate) culprits: Vec<CulpritProof>,
    pub(crate) faults: Vec<FaultProof>,
}

pub(crate) struct Verdict {
    pub(crate) report: WorkReportHash,
    pub(crate) epoch: u32,
    pub(crate) votes: Vec<Judgement>,
}

pub(crate) fn supermajority(p: &ProtocolParameters) -> usize {
    usize::from(p.val_count) * 2 / 3 + 1
}

fn require(condition: bool, error: DisputeError) -> Result<(), DisputeError> {
    if condition { Ok(()) } else { Err(error) }
}

/// Records the verdicts and removes bad and wonky reports from their cores. Returns the new offenders.
pub(crate) fn apply(p: &ProtocolParameters, state: &mut State, xt: &Judgments) -> Result<Vec<Public>, DisputeError> {
    use DisputeError::*;
    let Judgments { verdicts, culprits, faults } = xt;
    if verdicts.is_empty() && culprits.is_empty() && faults.is_empty() {
        return Ok(Vec::new());
    }
    require(verdicts.is_sorted_by(|a, b| a.report < b.report), VerdictsNotSortedUnique)?;
    require(culprits.is_sorted_by(|a, b| a.key < b.key), CulpritsNotSortedUnique)?;
    require(faults.is_sorted_by(|a, b| a.key < b.key), FaultsNotSortedUnique)?;

    let mut records = (*state.disputes).clone();
    for verdict @ Verdict { report, .. } in verdicts {
        let approvals = count_approvals(p, state, verdict)?;
        require(![&records.good, &records.bad, &records.wonky].iter().any(|set| set.contains(report)), AlreadyJudged)?;
        if approvals == supermajority(p) {
            require(faults.iter().any(|fault| fault.report_hash == *report), NotEnoughFaults)?;
            records.good.insert(*report);
        } else if approvals == 0 {
            require(culprits.iter().filter(|culprit| culprit.report_hash == *report).count() >= 2, NotEnoughCulprits)?;
            records.bad.insert(*report);
        } else {
            require(approvals == usize::from(p.val_count) / 3, BadVoteSplit)?;
            records.wonky.insert(*report);
        }
    }

    let check_offender = |key: &Public, unknown| {
        require(!state.disputes.offenders.contains(key), OffenderAlreadyReported)?;
        require(state.validators.contains(key) || state.previous_validators.contains(key), unknown)
    };
    for CulpritProof { report_hash, key, signature } in culprits {
        require(records.bad.contains(report_hash), CulpritsVerdictNotBad)?;
        check_offender(key, BadGuarantorKey)?;
        require(key.verify(&Message::Guarantee(*report_hash), signature).is_ok(), BadSignature)?;
    }
    for FaultProof { report_hash, vote, key, signature } in faults {
        require(if *vote { &records.bad } else { &records.good }.contains(report_hash), FaultVerdictWrong)?;
        check_offender(key, BadAuditorKey)?;
        require(key.verify(&Message::Judgement(*vote, *report_hash), signature).is_ok(), BadSignature)?;
    }

    let offenders: Vec<_> = culprits.iter().map(|c| c.key).chain(faults.iter().map(|fault| fault.key)).collect();
    records.offenders.extend(offenders.iter().copied());
    state.assigned.retain(|_, (report, _)| {
        let hash = report.hash();
        records.good.contains(&hash) || verdicts.iter().all(|verdict| verdict.report != hash)
    });
    state.disputes = Arc::new(records);
    Ok(offenders)
}

fn count_approvals(p: &ProtocolParameters, state: &State, verdict: &Verdict) -> Result<usize, DisputeError> {
    let Verdict { report, epoch, votes } = verdict;
    let validators = match (state.slot / p.epoch_period).checked_sub(*epoch) {
        Some(0) => &state.validators,
        Some(1) => &state.previous_validators,
        _ => return Err(DisputeError::BadJudgmentAge),
    };
    require(votes.len() == supermajority(p), DisputeError::BadVoteSplit)?;
    require(votes.is_sorted_by(|a, b| a.index < b.index), DisputeError::JudgmentsNotSortedUnique)?;
    for Judgement { vote, index, signature } in votes {
        let key = validators.key(*index).ok_or(DisputeError::BadValidatorIndex)?;
        require(key.verify(&Message::Judgement(*vote, *report), signature).is_ok(), DisputeError::BadSignature)?;
    }
    Ok(votes.iter().filter(|judgment| judgment.vote).count())
}
