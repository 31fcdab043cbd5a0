//! Accumulation: the order of reports, and the rounds in which services run.

mod context;
mod host;
mod privileged;
mod queue;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use jam_codec::Encode;
use jam_std_common::WorkReport;
use jam_types::{
    AccumulateItem, AccumulateParams, Hash, ProtocolParameters, ServiceId, Slot, TransferRecord, WorkItemRecord,
    WorkPackageHash,
};

use self::context::{Context, Effects};
use crate::{
    Backend, Exit, Observe, Result, Run,
    pvm::{Invocation, Program},
    state::{
        Privileges, State,
        accounts::{Accounts, Name, account_key},
    },
    store::Store,
};

const ENTRY: u32 = 5;

/// What stays the same throughout a block.
#[derive(Clone, Copy)]
pub(crate) struct Environment<'a> {
    pub(crate) parameters: &'a ProtocolParameters,
    pub(crate) backend: Backend,
    pub(crate) observe: Observe,
    pub(crate) slot: Slot,
}

/// One run of a service's accumulate. A service runs once in each round that has input for it.
#[derive(Clone, Debug)]
pub struct ServiceRun {
    /// The service.
    pub service: ServiceId,
    /// Its yield. After a panic or out-of-gas, the one at the last checkpoint.
    pub yielded: Option<Hash>,
    /// Its exit, gas and logs.
    pub run: Run,
}

#[derive(Default)]
pub(crate) struct Accumulated {
    pub(crate) packages: Vec<WorkPackageHash>,
    pub(crate) yields: BTreeSet<(ServiceId, Hash)>,
    /// The work items and the gas of each service that had either.
    pub(crate) usage: BTreeMap<ServiceId, (u32, u64)>,
    pub(crate) runs: Vec<ServiceRun>,
}

/// Accumulates what the newly `available` reports allow. `state` has the block's entropy and its parent's slot.
/// On a real chain a block starts with no `transfers`.
pub(crate) fn accumulate(
    env: Environment<'_>,
    state: &mut State,
    store: &mut Store,
    available: &[Arc<WorkReport>],
    mut transfers: Vec<TransferRecord>,
) -> Result<Accumulated> {
    let p = env.parameters;
    let (order, waiting) = queue::order(state, available, env.slot % p.epoch_period);
    let mut free_gas = state.privileges.always_accumulate.clone();
    let always = free_gas.values().map(|&gas| u128::from(gas)).sum::<u128>();
    let mut gas = (u128::from(p.max_accumulate_gas) * u128::from(p.core_count) + always).max(p.block_gas_limit.into());

    let (mut done, mut rest) = (Accumulated::default(), &order[..]);
    loop {
        let mut needed = 0;
        let fits = rest.iter().take_while(|report| {
            needed += report.results.iter().map(|digest| u128::from(digest.accumulate_gas)).sum::<u128>();
            needed <= gas
        });
        let (reports, later) = rest.split_at(fits.count());
        if reports.is_empty() && transfers.is_empty() && free_gas.is_empty() {
            break;
        }
        gas += transfers.iter().map(|transfer| u128::from(transfer.gas_limit)).sum::<u128>();
        let work = gather(std::mem::take(&mut free_gas), std::mem::take(&mut transfers), reports);
        let mut round = Vec::new();
        for (service, work) in work {
            let (effects, run) = run_service(env, state, store, service, &work)?;
            if let Some(run) = run {
                gas = gas.saturating_sub(run.gas_used.into());
                let used = &mut done.usage.entry(service).or_default().1;
                *used = used.saturating_add(run.gas_used);
                done.runs.push(ServiceRun { service, yielded: effects.yielded, run });
            }
            done.yields.extend(effects.yielded.map(|hash| (service, hash)));
            transfers.extend_from_slice(&effects.transfers);
            round.push((service, effects));
        }
        merge(state, store, round, env.slot)?;
        for report in reports {
            done.packages.push(report.package_hash());
            report.results.iter().for_each(|digest| done.usage.entry(digest.service).or_default().0 += 1);
        }
        rest = later;
    }

    done.usage.retain(|_, usage| *usage != (0, 0));
    for &service in done.usage.keys() {
        if let Some(mut account) = store.account(service)? {
            account.last_accumulation_slot = env.slot;
            store.save(account_key(service), account)?;
        }
    }
    queue::update(state, waiting, &done.packages, env.slot, p.epoch_period);
    Ok(done)
}

/// One service's part of a round.
#[derive(Default)]
struct Work {
    gas: u64,
    received: u64,
    inputs: Vec<AccumulateItem>,
}

fn gather(
    free_gas: BTreeMap<ServiceId, u64>,
    transfers: Vec<TransferRecord>,
    reports: &[Arc<WorkReport>],
) -> BTreeMap<ServiceId, Work> {
    let mut all: BTreeMap<_, _> = free_gas.into_iter().map(|(id, gas)| (id, Work { gas, ..Work::default() })).collect();
    for transfer in transfers {
        let work = all.entry(transfer.destination).or_default();
        work.gas = work.gas.saturating_add(transfer.gas_limit);
        work.received = work.received.saturating_add(transfer.amount);
        work.inputs.push(transfer.into());
    }
    for report in reports {
        for digest in &report.results {
            let work = all.entry(digest.service).or_default();
            work.gas = work.gas.saturating_add(digest.accumulate_gas);
            work.inputs.push(AccumulateItem::WorkItem(WorkItemRecord {
                package: report.package_hash(),
                exports_root: report.package_spec.exports_root,
                authorizer_hash: report.authorizer_hash,
                payload: digest.payload_hash,
                gas_limit: digest.accumulate_gas,
                result: digest.result.clone(),
                auth_output: report.auth_output.clone(),
            }));
        }
    }
    all
}

fn run_service(
    env: Environment<'_>,
    state: &State,
    store: &Store,
    service: ServiceId,
    work: &Work,
) -> Result<(Effects, Option<Run>)> {
    let Some(mut account) = store.account(service)? else { return Ok((Effects::default(), None)) };
    account.balance = account.balance.saturating_add(work.received);
    let code_hash = account.code_hash;
    let mut context = Context::new(env, state, store, service, account, &work.inputs)?;
    let code = store.entry(service, &Name::Preimage(code_hash.0))?;
    let Some(code) = code.filter(|code| code.len() <= env.parameters.max_service_code_size as usize) else {
        return Ok((context.saved, None));
    };
    let arguments = AccumulateParams { slot: env.slot, service_id: service, item_count: work.inputs.len() as u32 };
    let invocation = Invocation { entry: ENTRY, gas: work.gas, arguments: &arguments.encode(), observe: env.observe };
    let run = Program::load(env.backend, &code_hash, &code)?.run(invocation, &mut context)?;
    if let Exit::Halt(output) = &run.exit {
        context.checkpoint();
        context.saved.yielded = output[..].try_into().ok().or(context.saved.yielded);
    }
    Ok((context.saved, Some(run)))
}

/// Applies what the services of one round did, each of which saw only the state before it.
fn merge(state: &mut State, store: &mut Store, round: Vec<(ServiceId, Effects)>, slot: Slot) -> Result<()> {
    let before = state.privileges.clone();
    let set_by = |id| round.iter().find(|(service, _)| *service == id).and_then(|(_, done)| done.privileges.as_ref());
    if round.iter().any(|(_, effects)| effects.privileges.is_some()) {
        let managed = set_by(before.manager).unwrap_or(&before);
        // The manager's change takes precedence; otherwise the holder of a privilege may transfer it.
        let holder = |of: &dyn Fn(&Privileges) -> ServiceId| match of(managed) {
            same if same == of(&before) => set_by(same).map_or(same, |own| of(own)),
            chosen => chosen,
        };
        state.privileges = Arc::new(Privileges {
            manager: managed.manager,
            assigners: (0..before.assigners.len()).map(|core| holder(&|p| p.assigners[core])).collect(),
            delegator: holder(&|p| p.delegator),
            registrar: holder(&|p| p.registrar),
            always_accumulate: managed.always_accumulate.clone(),
        });
    }

    let (mut provisions, mut removals) = (Vec::new(), Vec::new());
    for (service, effects) in round {
        for (key, value) in effects.changes {
            match value {
                None => removals.push(key),
                value => store.set(key, value)?,
            }
        }
        for (core, queue) in effects.queues.into_iter().filter(|(core, _)| before.assigners[*core] == service) {
            state.queues.0[core] = queue;
        }
        if let Some(validators) = effects.validators.filter(|_| before.delegator == service) {
            state.staging_validators = Some(validators);
        }
        provisions.extend(effects.provisions);
    }
    // Last, so that an ejected service stays deleted even if this round paid it.
    removals.into_iter().try_for_each(|key| store.set(key, None))?;
    for ((service, hash), data) in provisions {
        if store.is_solicited(service, &hash, data.len())? {
            store.provide(service, hash, data, slot)?;
        }
    }
    Ok(())
}
