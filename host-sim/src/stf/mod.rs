//! The state transition of one block. The simulator and the conformance vectors both go through it. Only real blocks
//! also go through `safrole` and `validator_statistics`.

pub(crate) mod disputes;
pub(crate) mod header;
pub(crate) mod history;
pub(crate) mod reports;
pub(crate) mod ring;
mod safrole;
pub(crate) mod statistics;
pub(crate) mod validator_statistics;

use std::{collections::BTreeMap, sync::Arc};

use jam_std_common::{Preimage, WorkReport, ed25519::Public};
use jam_types::{AuthorizerHash, CoreIndex, Hash, HeaderHash, ProtocolParameters, Slot, StateRootHash, TransferRecord};

use self::{
    disputes::Judgments,
    reports::{Guarantee, ReportChecker},
    statistics::Activity,
    validator_statistics::ValidatorStatistics,
};
use crate::{
    PreimageError, Result,
    accumulate::{Accumulated, Environment, accumulate},
    format::{Extrinsic, Header, RawState, Reader},
    state::{State, Validators, accounts::Accounts, safrole::Safrole},
    store::Store,
};

/// What Safrole decides for a block.
pub(crate) struct Consensus {
    pub(crate) entropy: [Hash; 4],
    pub(crate) validators: Validators,
    pub(crate) previous_validators: Validators,
}

/// A block whose disputes and assurances are applied, so that its author can see which cores are free.
pub(crate) struct Transition<'a> {
    pub(crate) env: Environment<'a>,
    pub(crate) state: State,
    pub(crate) available: Vec<Arc<WorkReport>>,
    pub(crate) timed_out: Vec<Arc<WorkReport>>,
    activity: Activity,
}

pub(crate) struct Applied {
    pub(crate) state: State,
    pub(crate) accumulated: Accumulated,
    /// The root of the block's yields.
    pub(crate) output_root: Hash,
    pub(crate) activity: Activity,
    /// The keys that signed its guarantees.
    guarantors: Vec<Public>,
}

impl Applied {
    /// Finishes a real block: it stages any designated validators, counts the validators' work, and gives the whole
    /// state. `safrole` has seen the header already.
    pub(crate) fn raw_state(
        &self,
        p: &ProtocolParameters,
        store: &Store,
        (header, extrinsic): (&Header, &Extrinsic),
        safrole: &mut Safrole,
        statistics: &mut ValidatorStatistics,
    ) -> Result<RawState> {
        if let Some(keys) = &self.state.staging_validators {
            safrole.staging = Arc::new(Reader::new(p, keys).array(p.val_count)?);
        }
        statistics.record(header, extrinsic, &self.guarantors, &self.state.validators);
        RawState::new(p, &self.state, store, (safrole, statistics), (&self.activity, &self.accumulated.yields))
    }
}

impl<'a> Transition<'a> {
    /// `assurances` counts the validators who hold their piece of each core's report.
    pub(crate) fn begin(
        env: Environment<'a>,
        mut state: State,
        parent_state_root: StateRootHash,
        consensus: Consensus,
        judgments: &Judgments,
        assurances: &BTreeMap<CoreIndex, u16>,
    ) -> Result<Self> {
        let p = env.parameters;
        history::set_parent_state_root(&mut state, parent_state_root);
        disputes::apply(p, &mut state, judgments)?;
        state.entropy = consensus.entropy;
        (state.validators, state.previous_validators) = (consensus.validators, consensus.previous_validators);

        let (mut available, mut timed_out) = (Vec::new(), Vec::new());
        state.assigned.retain(|core, (report, since)| {
            if assurances.get(core).is_some_and(|&count| 3 * u32::from(count) > 2 * u32::from(p.val_count)) {
                available.push(report.clone());
            } else if env.slot >= since.saturating_add(p.availability_timeout.into()) {
                timed_out.push(report.clone());
            } else {
                return true;
            }
            false
        });
        let mut activity = Activity::default();
        activity.record_assurances(assurances, &available);
        Ok(Self { env, state, available, timed_out, activity })
    }

    pub(crate) fn report_checker<'b>(&'b self, store: &'b Store) -> ReportChecker<'b> {
        ReportChecker { parameters: self.env.parameters, state: &self.state, store, slot: self.env.slot }
    }

    pub(crate) fn finish(
        mut self,
        store: &mut Store,
        header_hash: HeaderHash,
        guarantees: &[Guarantee],
        preimages: &[Preimage],
        transfers: Vec<TransferRecord>,
    ) -> Result<Applied> {
        let Environment { parameters: p, slot, .. } = self.env;
        let guarantors = self.report_checker(store).check_all(guarantees)?;
        let (state, activity) = (&mut self.state, &mut self.activity);
        reports::place(state, activity, guarantees, slot);
        check_preimages(store, preimages)?;
        let accumulated = accumulate(self.env, state, store, &self.available, transfers)?;
        activity.record_accumulation(&accumulated);
        integrate_preimages(store, activity, preimages, slot)?;

        let reports = || guarantees.iter().map(|guarantee| &guarantee.report);
        refill_pools(p, state, reports().map(|report| (report.core_index, report.authorizer_hash)), slot);
        let output_root = history::output_root(&accumulated.yields);
        history::append(p, state, header_hash, output_root, reports().map(|r| r.package_spec.wp_srl()).collect());
        state.slot = slot;
        Ok(Applied { state: self.state, accumulated, output_root, activity: self.activity, guarantors })
    }
}

pub(crate) fn check_preimages(store: &Store, preimages: &[Preimage]) -> Result<()> {
    if !preimages.is_sorted_by(|a, b| (a.requester, a.blob()) < (b.requester, b.blob())) {
        return Err(PreimageError::NotSortedUnique.into());
    }
    for preimage in preimages {
        if !store.is_solicited(preimage.requester, &preimage.hash(), preimage.blob().len())? {
            return Err(PreimageError::Unneeded.into());
        }
    }
    Ok(())
}

/// Stores the preimages that are still solicited after accumulation.
pub(crate) fn integrate_preimages(
    store: &mut Store,
    activity: &mut Activity,
    preimages: &[Preimage],
    slot: Slot,
) -> Result<()> {
    for preimage in preimages {
        activity.record_preimage(preimage);
        if store.is_solicited(preimage.requester, &preimage.hash(), preimage.blob().len())? {
            store.provide(preimage.requester, preimage.hash(), preimage.blob().clone(), slot)?;
        }
    }
    Ok(())
}

/// Takes the `used` authorizers out of their pools, and adds one to each pool from its queue.
pub(crate) fn refill_pools(
    p: &ProtocolParameters,
    state: &mut State,
    used: impl IntoIterator<Item = (CoreIndex, AuthorizerHash)>,
    slot: Slot,
) {
    for (core, authorizer) in used {
        let Some(pool) = state.pools.0.get_mut(usize::from(core)) else { continue };
        if let Some(index) = pool.iter().position(|pooled| *pooled == authorizer) {
            Arc::make_mut(pool).remove(index);
        }
    }
    // Adjacent cores mostly have the same pool and queue, and then share one allocation.
    let mut last: Option<(Arc<Vec<_>>, AuthorizerHash, Arc<Vec<_>>)> = None;
    for (pool, queue) in state.pools.0.iter_mut().zip(&state.queues.0) {
        let next = queue[slot as usize % queue.len()];
        let refilled = match last.take() {
            Some((before, added, after)) if added == next && before == *pool => after,
            _ => Arc::new([&pool[(pool.len() + 1).saturating_sub(p.auth_window.into())..], &[next]].concat()),
        };
        last = Some((std::mem::replace(pool, refilled.clone()), next, refilled));
    }
}
