//! What a real block must satisfy beside its reports, preimages and disputes.

use jam_std_common::ed25519::Public;
use jam_types::{ProtocolParameters, StateRootHash};

use crate::{
    Error, Result,
    format::{Assurance, Extrinsic, Header},
    state::{State, safrole::Safrole},
};

pub(crate) fn require(condition: bool, fault: &'static str) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::Block(fault)) }
}

/// Checks a block's header, tickets and assurances against its parent's state, and applies them to `safrole`.
pub(crate) fn import(
    p: &ProtocolParameters,
    (parent, parent_root): (&State, StateRootHash),
    safrole: &mut Safrole,
    header: &Header,
    xt: &Extrinsic,
) -> Result<()> {
    require(parent.recent.last().is_some_and(|last| last.hash == header.parent), "its parent is not the last block")?;
    require(header.parent_state_root == parent_root, "it names another parent state root")?;
    require(header.slot > parent.slot, "its slot is not after its parent's")?;
    require(header.extrinsic_hash == xt.hash(), "its extrinsic does not have the header's hash")?;
    let (culprits, faults) = (xt.judgments.culprits.iter(), xt.judgments.faults.iter());
    let offenders: Vec<_> = culprits.map(|culprit| culprit.key).chain(faults.map(|fault| fault.key)).collect();
    require(header.offenders_mark == offenders, "its offenders mark is wrong")?;

    let is_offender = |key: &Public| parent.disputes.offenders.contains(key) || offenders.contains(key);
    let marks = safrole.advance(p, parent.slot, header.slot, is_offender)?;
    require(header.epoch_mark == marks.epoch, "its epoch mark is wrong")?;
    require(header.tickets_mark == marks.tickets, "its tickets mark is wrong")?;
    safrole.check_seal(header)?;
    safrole.add_entropy(&header.entropy_source);
    safrole.add_tickets(p, header.slot, &xt.tickets)?;
    check_assurances(parent, header, xt)
}

fn check_assurances(parent: &State, header: &Header, xt: &Extrinsic) -> Result<()> {
    require(xt.assurances.is_sorted_by(|a, b| a.validator < b.validator), "its assurances are out of order")?;
    // Only a good verdict, whose votes are all in favour, leaves a report on its core.
    let rejected: Vec<_> = xt.judgments.verdicts.iter().filter(|it| it.votes.iter().any(|vote| !vote.vote)).collect();
    for core in xt.assurance_counts().keys() {
        let report = parent.assigned.get(core).map(|(report, _)| report.hash());
        let waits = report.is_some_and(|report| rejected.iter().all(|verdict| verdict.report != report));
        require(waits, "it assures a core that has no report")?;
    }
    for Assurance { anchor, cores, validator, signature } in &xt.assurances {
        require(*anchor == header.parent, "an assurance is not anchored at its parent")?;
        let key = parent.validators.key(*validator).ok_or(Error::Block("an assurer does not exist"))?;
        let signed = key.verify(&Assurance::message(*anchor, cores), signature);
        require(signed.is_ok(), "an assurance's signature is invalid")?;
    }
    Ok(())
}

#[cfg(test)]
mod tests;
