//! Verdicts on reports, and the validators whom they convict.

use std::sync::Arc;

use jam_std_common::{
    CulpritProof, FaultProof, Judgement,
    ed25519::{Message, Public},
};
use jam_types::{ProtocolParameters, WorkReportHash};

use crate::state::State;

/// Why a block may not carry a dispute. The numbers are those of the public vectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum DisputeError {
    #[error("the report was already judged")]
    AlreadyJudged = 0,
    #[error("the votes make no verdict")]
    BadVoteSplit = 1,
    #[error("the verdicts are out of order or repeated")]
    VerdictsNotSortedUnique = 2,
    #[error("the judgments are out of order or repeated")]
    JudgmentsNotSortedUnique = 3,
    #[error("the culprits are out of order or repeated")]
    CulpritsNotSortedUnique = 4,
    #[error("the faults are out of order or repeated")]
    FaultsNotSortedUnique = 5,
    #[error("a bad report needs two culprits")]
    NotEnoughCulprits = 6,
    #[error("a good report needs a validator who voted against it")]
    NotEnoughFaults = 7,
    #[error("a culprit's report was not judged bad")]
    CulpritsVerdictNotBad = 8,
    #[error("a fault does not contradict a verdict")]
    FaultVerdictWrong = 9,
    #[error("the offender is already known")]
    OffenderAlreadyReported = 10,
    #[error("the judgments are from neither this epoch nor the last")]
    BadJudgmentAge = 11,
    #[error("a judge does not exist")]
    BadValidatorIndex = 12,
    #[error("a signature is wrong")]
    BadSignature = 13,
    #[error("a culprit is no validator")]
    BadGuarantorKey = 14,
    #[error("a faulty judge is no validator")]
    BadAuditorKey = 15,
}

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

/// Records the verdicts and clears condemned reports from their cores. Returns the new offenders.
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
