//! Whole blocks, each between two states.

use std::collections::BTreeSet;

use bytes::Bytes;
use jam_codec::{Decode, Encode};
use jam_std_common::{ServiceKey, StorageKey, SystemKey, ValActivityRecord};
use jam_types::ProtocolParameters;

use super::{
    Failure, Vector, compare, compare_encoded,
    trie::{Values, check_root},
};
use crate::{
    Error, Observe, Result,
    accumulate::Environment,
    format::{
        Extrinsic, Header, RawState, Trace,
        schema::{self, HASH, U32, array, list, record},
        shape::Shape,
    },
    state::{
        State,
        accounts::{Accounts, Entry, account_key, state_key},
    },
    stf::{Applied, Consensus, Transition},
    store::{Read, Space, Store},
};

pub(super) fn run(vector: Vector<'_>) -> Result<(), Failure> {
    let p = vector.parameters;
    let shape = match vector.path.file_stem().is_some_and(|stem| stem == "genesis") {
        true => record! { header: schema::header(p), state: schema::raw_state() },
        false => record! { pre_state: schema::raw_state(), block: schema::block(p), post_state: schema::raw_state() },
    };
    let Trace { step, after } = Trace::decode(p, &vector.encoded(&shape)?)?;
    if let Some((before, header, extrinsic)) = step {
        check_root("pre_state.state_root", &before.root, &before.values)?;
        let found = match import(vector, &before, &header, &extrinsic, &after) {
            Err(Error::Report(_) | Error::Preimage(_) | Error::Dispute(_)) if after.root == before.root => {
                before.values
            }
            found => found?,
        };
        for key in after.values.keys().chain(found.keys()).collect::<BTreeSet<_>>() {
            let (name, shape) = describe(key, p);
            match (after.values.get(key), found.get(key), shape) {
                (Some(expected), Some(found), Some(shape)) => compare_encoded(&name, &shape, expected, found)?,
                (expected, found, _) => {
                    let [expected, found] = [expected, found].map(|value| value.map(hex::encode_prefixed).into());
                    compare(&name, &expected, &found)?;
                }
            }
        }
    }
    check_root("post_state.state_root", &after.root, &after.values)
}

/// The state after a block. What Safrole decides, and the validators' statistics, are taken from `after`.
fn import(vector: Vector<'_>, before: &RawState, header: &Header, xt: &Extrinsic, after: &RawState) -> Result<Values> {
    use SystemKey::*;
    let p = vector.parameters;
    let mut store = Store::default();
    before.load_services(&mut store)?;
    let State { entropy, validators, previous_validators, .. } = after.system(p)?;
    let consensus = Consensus { entropy, validators, previous_validators };
    let env = Environment { parameters: p, backend: vector.backend, observe: Observe::default(), slot: header.slot };
    let Applied { state, accumulated, activity, .. } =
        Transition::begin(env, before.system(p)?, header.parent_state_root, consensus, &xt.judgments, &xt.assurances)?
            .finish(&mut store, header.hash, &xt.guarantees, &xt.preimages, Vec::new())?;

    let mut values = Values::new();
    let mut set = |key: SystemKey, value: Bytes| values.insert(StorageKey::from(key).0, value);
    for key in [Safrole, Entropy, Validators, PrevValidators] {
        set(key, after.get(key)?.clone());
    }
    for key in
        [AuthPools, AuthQueues, RecentBlocks, Disputes, Availability, CurrentTime, Privileges, ReadyQueue, Accumulated]
    {
        set(key, state.encode_part(key, p).into());
    }
    set(Designates, state.staging_validators.unwrap_or(before.get(Designates)?.clone()));
    set(AccumulationOutput, accumulated.yields.encode().into());
    let validator_bytes = 2 * usize::from(p.val_count) * ValActivityRecord::default().encoded_size();
    let validators = after.get(Statistics)?.get(..validator_bytes).unwrap_or_default();
    set(Statistics, [validators, &activity.encode_cores(p.core_count), &activity.services.encode()].concat().into());

    for id in store.service_ids()? {
        let key = StorageKey::from(ServiceKey::Info { id });
        values.extend(store.get(&account_key(id))?.map(|account| (key.0, account)));
    }
    for (key, entry) in store.scan(&Space::ServiceData.key(()))? {
        values.insert(state_key(&key), store.decode::<Entry>(entry)?.value);
    }
    Ok(values)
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
