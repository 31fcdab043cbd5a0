//! The vectors of single state transitions: an input and a state, then an output and a state.

use std::{collections::BTreeMap, sync::Arc};

use bytes::Bytes;
use jam_codec::Encode;
use jam_std_common::{Disputes, Preimage, Service, ServiceActivityRecord, SystemKey, WorkReport, ed25519::Public};
use jam_types::{AuthorizerHash, CoreIndex, Hash, SegmentTreeRoot, ServiceId, Slot, WorkPackageHash};

use super::{Failure, Vector, compare_encoded};
use crate::{
    Error, Observe, Result,
    accumulate::{self, Environment},
    format::{
        Account, Reader,
        schema::{self, HASH, U16, U32, array, list, record},
        shape::Shape::{self, Choice, Null, Word},
    },
    state::{
        State,
        accounts::{Name, account_key, empty_account},
    },
    stf::{self, history, reports::Guarantee, reports::ReportChecker, statistics::Activity},
    store::Store,
};

/// Hands the input and the pre-state to `apply`, which returns the output and then the post-state.
/// A refused input leaves the pre-state.
fn run(
    vector: Vector<'_>,
    [input, state, output]: [Shape; 3],
    apply: impl FnOnce(&mut Reader<'_>, &mut Reader<'_>) -> Result<Vec<u8>>,
) -> Result<(), Failure> {
    let case =
        record! { input: input.clone(), pre_state: state.clone(), output: output.clone(), post_state: state.clone() };
    let bytes = vector.encoded(&case)?;
    let (input, rest) = input.split(&bytes).map_err(Failure::unreadable)?;
    let (before, expected) = state.split(rest).map_err(Failure::unreadable)?;
    let refused = |code: u8| [&[1, code], before].concat();
    let found = match apply(&mut Reader::new(vector.parameters, input), &mut Reader::new(vector.parameters, before)) {
        Ok(found) => found,
        Err(Error::Report(error)) => refused(error as u8),
        Err(Error::Preimage(error)) => refused(error as u8),
        Err(Error::Dispute(error)) => refused(error as u8),
        Err(error) => return Err(error.into()),
    };
    compare_encoded("", &record! { output: output, post_state: state }, expected, &found)
}

/// The tag of an output that is not an error.
const OK: u8 = 0;

fn outcome(ok: Shape, errors: &'static str) -> Shape {
    Choice(vec![("ok", ok), ("err", Word(errors))])
}

/// Reads parts of the state, and returns their bytes.
fn read_parts<'a>(state: &mut State, reader: &mut Reader<'a>, parts: &[SystemKey]) -> Result<&'a [u8]> {
    let start = reader.rest;
    parts.iter().try_for_each(|&part| state.read_part(part, reader))?;
    Ok(&start[..start.len() - reader.rest.len()])
}

fn store_with(accounts: Vec<Account>) -> Result<Store> {
    let mut store = Store::default();
    for Account { id, service, storage, preimages, requests } in accounts {
        store.save(account_key(id), service)?;
        let storage = storage.into_iter().map(|(key, value)| (Name::Storage(key), value));
        let preimages = preimages.into_iter().map(|(hash, data)| (Name::Preimage(hash), data));
        let requests = requests.into_iter().map(|(hash, len, slots)| (Name::Request(hash, len), slots.encode().into()));
        for (name, value) in storage.chain(preimages).chain(requests) {
            store.set_entry(id, name, Some(value))?;
        }
    }
    Ok(store)
}

pub(super) fn accumulate(vector: Vector<'_>) -> Result<(), Failure> {
    let p = vector.parameters;
    let shapes = [schema::accumulate_input(), schema::accumulate_state(p), Choice(vec![("ok", HASH), ("err", Null)])];
    run(vector, shapes, |input, before| {
        let (slot, reports): (Slot, Vec<Arc<WorkReport>>) = input.read()?;
        let (mut state, parts) =
            (State::new(p), [SystemKey::ReadyQueue, SystemKey::Accumulated, SystemKey::Privileges]);
        (state.slot, state.entropy[0]) = before.read()?;
        read_parts(&mut state, before, &parts)?;
        let (_, accounts): (Vec<(ServiceId, ServiceActivityRecord)>, _) = before.read()?;
        let (mut store, mut activity) = (store_with(accounts)?, Activity::default());

        let env = Environment { parameters: p, backend: vector.backend, observe: Observe::default(), slot };
        let done = accumulate::accumulate(env, &mut state, &mut store, &reports, Vec::new())?;
        activity.record_accumulation(&done);
        Ok([
            (OK, history::output_root(&done.yields), slot, state.entropy[0]).encode(),
            parts.map(|part| state.encode_part(part, p)).concat(),
            (activity.services, Account::list(&store)?).encode(),
        ]
        .concat())
    })
}

pub(super) fn authorizations(vector: Vector<'_>) -> Result<(), Failure> {
    let p = vector.parameters;
    let input = record! { slot: U32, auths: list(record! { core: U16, auth_hash: HASH }) };
    let state = record! { auth_pools: schema::pools(p), auth_queues: schema::queues(p) };
    run(vector, [input, state, Null], |input, before| {
        let (slot, used): (Slot, Vec<(CoreIndex, AuthorizerHash)>) = input.read()?;
        let (mut state, parts) = (State::new(p), [SystemKey::AuthPools, SystemKey::AuthQueues]);
        read_parts(&mut state, before, &parts)?;
        stf::refill_pools(p, &mut state, used, slot);
        Ok(parts.map(|part| state.encode_part(part, p)).concat())
    })
}

pub(super) fn history(vector: Vector<'_>) -> Result<(), Failure> {
    let p = vector.parameters;
    let input = record! {
        header_hash: HASH, parent_state_root: HASH, accumulate_root: HASH, work_packages: schema::reported(),
    };
    run(vector, [input, record! { beta: schema::recent() }, Null], |input, before| {
        let (hash, parent_root, output_root, reported): (_, _, _, Vec<_>) = input.read()?;
        let mut state = State::new(p);
        state.read_part(SystemKey::RecentBlocks, before)?;
        history::set_parent_state_root(&mut state, parent_root);
        history::append(p, &mut state, hash, output_root, reported.into());
        Ok(state.encode_part(SystemKey::RecentBlocks, p))
    })
}

pub(super) fn preimages(vector: Vector<'_>) -> Result<(), Failure> {
    type Held = (ServiceId, Vec<(Hash, Bytes)>, Vec<(Hash, u32, Vec<Slot>)>);
    let data = record! { preimage_blobs: schema::preimage_blobs(), preimage_requests: schema::preimage_requests() };
    let shapes = [
        record! { preimages: schema::preimages(), slot: U32 },
        record! { accounts: list(record! { id: U32, data: data }), statistics: schema::service_statistics() },
        outcome(Null, "preimage_unneeded preimages_not_sorted_unique"),
    ];
    run(vector, shapes, |input, before| {
        let (preimages, slot): (Vec<Preimage>, Slot) = input.read()?;
        let account = |(id, preimages, requests): Held| Account {
            preimages,
            requests,
            ..Account::new(id, empty_account(Default::default()))
        };
        let mut store = store_with(before.read::<Vec<Held>>()?.into_iter().map(account).collect())?;
        let mut activity = Activity::default();
        stf::check_preimages(&store, &preimages)?;
        stf::integrate_preimages(&mut store, &mut activity, &preimages, slot)?;
        let held: Vec<Held> = Account::list(&store)?.into_iter().map(|a| (a.id, a.preimages, a.requests)).collect();
        Ok((OK, held, activity.services).encode())
    })
}

pub(super) fn disputes(vector: Vector<'_>) -> Result<(), Failure> {
    const ERRORS: &str = "already_judged bad_vote_split verdicts_not_sorted_unique judgements_not_sorted_unique
        culprits_not_sorted_unique faults_not_sorted_unique not_enough_culprits not_enough_faults
        culprits_verdict_not_bad fault_verdict_wrong offender_already_reported bad_judgement_age bad_validator_index
        bad_signature bad_guarantor_key bad_auditor_key";
    let p = vector.parameters;
    let state = record! {
        psi: schema::verdicts(), rho: schema::assigned(p), tau: U32, kappa: schema::validators(p),
        lambda: schema::validators(p),
    };
    let shapes =
        [record! { disputes: schema::disputes(p) }, state, outcome(record! { offenders_mark: list(HASH) }, ERRORS)];
    run(vector, shapes, |input, before| {
        let (mut state, parts) =
            (State::new(p), [SystemKey::Disputes, SystemKey::Availability, SystemKey::CurrentTime]);
        read_parts(&mut state, before, &parts)?;
        let validators = read_parts(&mut state, before, &[SystemKey::Validators, SystemKey::PrevValidators])?;
        let offenders = stf::disputes::apply(p, &mut state, &input.judgments()?)?;
        Ok([&(OK, offenders).encode(), &parts.map(|part| state.encode_part(part, p)).concat(), validators].concat())
    })
}

pub(super) fn reports(vector: Vector<'_>) -> Result<(), Failure> {
    const ERRORS: &str = "bad_core_index future_report_slot report_epoch_before_last insufficient_guarantees
        out_of_order_guarantee not_sorted_or_unique_guarantors wrong_assignment core_engaged anchor_not_recent
        bad_service_id bad_code_hash dependency_missing duplicate_package bad_state_root bad_beefy_mmr_root
        core_unauthorized bad_validator_index work_report_gas_too_high service_item_gas_too_low too_many_dependencies
        segment_root_lookup_invalid bad_signature work_report_too_big banned_validator lookup_anchor_not_recent
        missing_work_results";
    let p = vector.parameters;
    let input = record! { guarantees: schema::guarantees(), slot: U32, known_packages: list(HASH) };
    let state = record! {
        avail_assignments: schema::assigned(p), curr_validators: schema::validators(p),
        prev_validators: schema::validators(p), entropy: array(4u8, HASH), offenders: list(HASH),
        recent_blocks: schema::recent(), auth_pools: schema::pools(p),
        accounts: list(record! { id: U32, data: record! { service: schema::service() } }),
        cores_statistics: schema::core_statistics(p), services_statistics: schema::service_statistics(),
    };
    let output = outcome(record! { reported: schema::segment_roots(), reporters: list(HASH) }, ERRORS);
    run(vector, [input, state, output], |input, before| {
        let (guarantees, slot, known): (Vec<Guarantee>, Slot, Vec<WorkPackageHash>) = input.read()?;
        let mut state = State::new(p);
        state.accumulated.push_back(Arc::new(known));
        state.read_part(SystemKey::Availability, before)?;
        let unchanged = before.rest;
        read_parts(&mut state, before, &[SystemKey::Validators, SystemKey::PrevValidators, SystemKey::Entropy])?;
        state.disputes = Arc::new(Disputes { offenders: before.read::<Vec<Public>>()?.into(), ..Disputes::default() });
        read_parts(&mut state, before, &[SystemKey::RecentBlocks, SystemKey::AuthPools])?;
        let accounts = before.read::<Vec<(ServiceId, Service)>>()?.into_iter();
        let store = store_with(accounts.map(|(id, service)| Account::new(id, service)).collect())?;
        let unchanged = &unchanged[..unchanged.len() - before.rest.len()];

        let mut reporters =
            ReportChecker { parameters: p, state: &state, store: &store, slot }.check_all(&guarantees)?;
        reporters.sort();
        reporters.dedup();
        let mut activity = Activity::default();
        stf::reports::place(&mut state, &mut activity, &guarantees, slot);
        let reported: BTreeMap<_, SegmentTreeRoot> =
            guarantees.iter().map(|g| g.report.package_spec.wp_srl()).collect();
        Ok([
            (OK, reported, reporters).encode(),
            state.encode_part(SystemKey::Availability, p),
            unchanged.to_vec(),
            activity.encode_cores(p.core_count),
            activity.services.encode(),
        ]
        .concat())
    })
}
