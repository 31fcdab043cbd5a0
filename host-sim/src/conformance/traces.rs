//! Whole blocks, each between two states.

use std::collections::BTreeSet;

use jam_codec::Decode;
use jam_std_common::{StorageKey, SystemKey};
use jam_types::ProtocolParameters;

use super::{Failure, Vector, compare, compare_encoded, trie::check_root};
use crate::{
    Backend, Error, Observe, Result,
    accumulate::Environment,
    format::{
        Extrinsic, Header, RawState, Trace,
        schema::{self, HASH, U32, array, list, record},
        shape::Shape,
    },
    state::{VALIDATOR_BYTES, safrole::Safrole},
    stf::{self, Transition, validator_statistics::ValidatorStatistics},
    store::Store,
};

pub(super) fn run(vector: Vector<'_>) -> Result<(), Failure> {
    let (ref p, Trace { header, step, after }) = read(vector)?;
    let Some((before, extrinsic)) = step else {
        check_root("state.state_root", &after.root, &after.values)?;
        // Only the history commits to a genesis header.
        return match after.system(p)?.recent.last() {
            Some(newest) if newest.hash != header.hash() => {
                Err(Failure("header: its hash is not the newest in the state's history".into()))
            }
            _ => Ok(()),
        };
    };
    check_root("pre_state.state_root", &before.root, &before.values)?;
    let found = match import(p, vector.backend, &before, &header, &extrinsic) {
        // A trace says that a block must be refused by leaving the state as it was.
        Err(Error::Block(_) | Error::Report(_) | Error::Preimage(_) | Error::Dispute(_))
            if after.root == before.root =>
        {
            before.values
        }
        found => found?.values,
    };
    for key in after.values.keys().chain(found.keys()).collect::<BTreeSet<_>>() {
        let (expected, found) = (after.values.get(key), found.get(key));
        if expected == found {
            continue;
        }
        match (expected, found, describe(key, p)) {
            (Some(expected), Some(found), (name, Some(shape))) => compare_encoded(&name, &shape, expected, found)?,
            (_, _, (name, _)) => {
                let [expected, found] = [expected, found].map(|value| value.map(hex::encode_prefixed).into());
                compare(&name, &expected, &found)?;
            }
        }
    }
    check_root("post_state.state_root", &after.root, &after.values)
}

/// A trace's folder can have any name, so its constants are told from the number of validators in its state.
fn read(vector: Vector<'_>) -> Result<(ProtocolParameters, Trace), Failure> {
    let is_genesis = vector.path.file_stem().is_some_and(|stem| stem == "genesis");
    let read = |p: ProtocolParameters| {
        let shape = match is_genesis {
            true => record! { header: schema::header(&p), state: schema::raw_state() },
            false => {
                record! { pre_state: schema::raw_state(), block: schema::block(&p), post_state: schema::raw_state() }
            }
        };
        let trace = Trace::decode(&p, &vector.encoded(&shape)?)?;
        if trace.after.get(SystemKey::Validators)?.len() != usize::from(p.val_count) * VALIDATOR_BYTES {
            return Err(Failure::unreadable("its validators are neither the tiny nor the full number"));
        }
        Ok((p, trace))
    };
    read(ProtocolParameters::tiny()).or_else(|failure| read(ProtocolParameters::full()).map_err(|_| failure))
}

/// The state after a block.
fn import(
    p: &ProtocolParameters,
    backend: Backend,
    before: &RawState,
    header: &Header,
    xt: &Extrinsic,
) -> Result<RawState> {
    let (state, mut safrole, mut store) = (before.system(p)?, Safrole::read(before, p)?, Store::default());
    before.load_services(&mut store)?;
    stf::header::import(p, (&state, before.root), &mut safrole, header, xt)?;
    let env = Environment { parameters: p, backend, observe: Observe::default(), slot: header.slot };
    Transition::begin(env, state, before.root, safrole.consensus(), &xt.judgments, &xt.assurance_counts())?
        .finish(&mut store, header.hash(), &xt.guarantees, &xt.preimages, Vec::new())?
        .raw_state(p, &store, (header, xt), &mut safrole, &mut ValidatorStatistics::read(before, p)?)
}

/// What to call the value of a state key, and its shape if that is known.
fn describe(key: &[u8; 31], p: &ProtocolParameters) -> (String, Option<Shape>) {
    let system = SystemKey::decode(&mut &key[..]).ok().filter(|part| StorageKey::from(*part).0 == *key);
    let Some(part) = system else {
        let is_account = key[0] == 0xff && key[8..] == [0; 23];
        return (format!("post_state[{}]", hex::encode_prefixed(key)), is_account.then(schema::service));
    };
    let shape = match part {
        SystemKey::AuthPools => Some(schema::pools(p)),
        SystemKey::AuthQueues => Some(schema::queues(p)),
        SystemKey::RecentBlocks => Some(schema::recent()),
        SystemKey::Disputes => Some(schema::verdicts()),
        SystemKey::Availability => Some(schema::assigned(p)),
        SystemKey::Privileges => Some(schema::privileges(p)),
        SystemKey::ReadyQueue => Some(schema::ready(p)),
        SystemKey::Accumulated => Some(schema::accumulated(p)),
        SystemKey::AccumulationOutput => Some(list(record! { id: U32, hash: HASH })),
        SystemKey::Statistics => Some(record! {
            validators: array(2 * u32::from(p.val_count), array(6u8, U32)), cores: schema::core_statistics(p),
            services: schema::service_statistics(),
        }),
        _ => None,
    };
    (format!("post_state.{part:?}"), shape)
}
