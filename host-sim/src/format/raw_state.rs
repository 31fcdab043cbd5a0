//! JAM's state as keys and values, and the Gray Paper's encoding of its parts.

use std::{collections::BTreeSet, sync::Arc};

use bytes::Bytes;
use jam_codec::{Decode, Encode};
use jam_std_common::{ServiceKey, StorageKey, SystemKey};
use jam_types::{Hash, ProtocolParameters, ServiceId, StateRootHash};

use super::{Reader, encode_array};
use crate::{
    Error, Result,
    state::{
        Privileges, Ready, State, Validators,
        accounts::{Accounts, Entry, account_key, data_key, state_key},
        safrole::Safrole,
        trie::{self, FirstBit, Values},
    },
    stf::{statistics::Activity, validator_statistics::ValidatorStatistics},
    store::{Read, Space, Store},
};

#[derive(Clone, Decode)]
pub(crate) struct RawState {
    pub(crate) root: StateRootHash,
    pub(crate) values: Values,
}

/// The parts of the state that are kept outside the store.
const PARTS: [SystemKey; 12] = {
    use SystemKey::*;
    [
        AuthPools,
        AuthQueues,
        RecentBlocks,
        Disputes,
        Entropy,
        Validators,
        PrevValidators,
        Availability,
        CurrentTime,
        Privileges,
        ReadyQueue,
        Accumulated,
    ]
};

impl RawState {
    /// The state after a block, which had this activity and these yields.
    pub(crate) fn new(
        p: &ProtocolParameters,
        state: &State,
        store: &Store,
        (safrole, statistics): (&Safrole, &ValidatorStatistics),
        (activity, yields): (&Activity, &BTreeSet<(ServiceId, Hash)>),
    ) -> Result<Self> {
        let statistics = [statistics.encode(), activity.encode_cores(p.core_count), activity.services.encode()];
        let of_block = [(SystemKey::Statistics, statistics.concat()), (SystemKey::AccumulationOutput, yields.encode())];
        let mut values = Values::new();
        // Safrole's parts come later, and so replace those that `state` does not keep whole.
        let parts = PARTS.map(|part| (part, state.encode_part(part, p)));
        for (part, value) in parts.into_iter().chain(safrole.encode_parts()).chain(of_block) {
            values.insert(StorageKey::from(part).0, value.into());
        }
        for id in store.service_ids()? {
            let key = StorageKey::from(ServiceKey::Info { id });
            values.extend(store.get(&account_key(id))?.map(|account| (key.0, account)));
        }
        for (key, entry) in store.scan(&Space::ServiceData.key(()))? {
            values.insert(state_key(&key), store.decode::<Entry>(entry)?.value);
        }
        Ok(Self { root: trie::root(&values, FirstBit::Highest).into(), values })
    }

    pub(crate) fn get(&self, key: SystemKey) -> Result<&Bytes> {
        let value = self.values.get(&StorageKey::from(key).0);
        value.ok_or_else(|| Error::malformed("state", format_args!("it lacks {key:?}")))
    }

    /// Reads the whole of one part.
    pub(crate) fn read<T>(
        &self,
        p: &ProtocolParameters,
        part: SystemKey,
        read: impl FnOnce(&mut Reader<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut reader = Reader::new(p, self.get(part)?);
        let value = read(&mut reader)?;
        reader.end().map(|()| value)
    }

    pub(crate) fn system(&self, p: &ProtocolParameters) -> Result<State> {
        let mut state = State::new(p);
        for part in PARTS {
            self.read(p, part, |reader| state.read_part(part, reader))?;
        }
        Ok(state)
    }

    pub(crate) fn load_services(&self, store: &mut Store) -> Result<()> {
        for (key, value) in &self.values {
            let zero = |from: usize| key[from..].iter().all(|&byte| byte == 0);
            match *key {
                [0xff, a, 0, b, 0, c, 0, d, ..] if zero(8) => {
                    store.set(account_key(u32::from_le_bytes([a, b, c, d])), Some(value.clone()))?;
                }
                _ if zero(1) => {}
                _ => store.save(data_key(key), Entry { name: None, value: value.clone() })?,
            }
        }
        Ok(())
    }
}

impl State {
    /// Does nothing for a part that the state does not keep.
    pub(crate) fn read_part(&mut self, part: SystemKey, r: &mut Reader<'_>) -> Result<()> {
        let p = r.parameters;
        let validators = |r: &mut Reader<'_>| r.array(p.val_count).map(|keys| Validators::from(&Arc::new(keys)));
        match part {
            SystemKey::AuthPools => self.pools.0 = r.array(p.core_count)?,
            SystemKey::AuthQueues => {
                self.queues.0 =
                    (0..p.core_count).map(|_| r.array(p.auth_queue_len).map(Arc::new)).collect::<Result<_>>()?;
            }
            SystemKey::RecentBlocks => (self.recent, self.mmr) = r.read()?,
            SystemKey::Disputes => self.disputes = r.read()?,
            SystemKey::Entropy => self.entropy = r.read()?,
            SystemKey::Validators => self.validators = validators(r)?,
            SystemKey::PrevValidators => self.previous_validators = validators(r)?,
            SystemKey::Availability => {
                let cores = (0..).zip(r.array::<Option<_>>(p.core_count)?);
                self.assigned = cores.filter_map(|(core, report)| Some((core, report?))).collect();
            }
            SystemKey::CurrentTime => self.slot = r.read()?,
            SystemKey::Privileges => {
                let (manager, assigners) = (r.read()?, r.array(p.core_count)?);
                let (delegator, registrar, always_accumulate) = r.read()?;
                self.privileges = Arc::new(Privileges { manager, assigners, delegator, registrar, always_accumulate });
            }
            SystemKey::ReadyQueue => {
                let lists = (0..).zip(r.array::<Vec<Ready>>(p.epoch_period)?);
                self.ready = lists.filter(|(_, list)| !list.is_empty()).collect();
            }
            SystemKey::Accumulated => self.accumulated = r.array(p.epoch_period)?.into(),
            _ => {}
        }
        Ok(())
    }

    /// Empty for a part that the state does not keep whole.
    pub(crate) fn encode_part(&self, part: SystemKey, p: &ProtocolParameters) -> Vec<u8> {
        match part {
            SystemKey::AuthPools => encode_array(&self.pools.0),
            SystemKey::AuthQueues => encode_array(self.queues.0.iter().flat_map(|queue| queue.iter())),
            SystemKey::RecentBlocks => (&self.recent, &self.mmr).encode(),
            SystemKey::Disputes => self.disputes.encode(),
            SystemKey::Availability => encode_array((0..p.core_count).map(|core| self.assigned.get(&core))),
            SystemKey::CurrentTime => self.slot.encode(),
            SystemKey::Privileges => {
                let Privileges { manager, assigners, delegator, registrar, always_accumulate } = &*self.privileges;
                [manager.encode(), encode_array(assigners), (delegator, registrar, always_accumulate).encode()].concat()
            }
            SystemKey::ReadyQueue => {
                encode_array((0..p.epoch_period).map(|i| self.ready.get(&i).map_or(&[][..], |list| list)))
            }
            SystemKey::Accumulated => encode_array(&self.accumulated),
            _ => Vec::new(),
        }
    }
}
