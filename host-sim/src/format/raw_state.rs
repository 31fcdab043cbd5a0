//! JAM's state as keys and values, and the Gray Paper's encoding of its parts.

use std::{collections::BTreeMap, sync::Arc};

use bytes::Bytes;
use jam_codec::{Decode, Encode};
use jam_std_common::{StorageKey, SystemKey, ed25519::Public};
use jam_types::{OpaqueValKeyset, ProtocolParameters, StateRootHash};

use super::Reader;
use crate::{
    Error, Result,
    state::{
        Privileges, Ready, State, Validators,
        accounts::{Entry, account_key, data_key},
    },
    store::Store,
};

#[derive(Clone, Decode)]
pub(crate) struct RawState {
    pub(crate) root: StateRootHash,
    pub(crate) values: BTreeMap<[u8; 31], Bytes>,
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
    pub(crate) fn get(&self, key: SystemKey) -> Result<&Bytes> {
        let value = self.values.get(&StorageKey::from(key).0);
        value.ok_or_else(|| Error::malformed("state", format_args!("it lacks {key:?}")))
    }

    pub(crate) fn system(&self, p: &ProtocolParameters) -> Result<State> {
        let mut state = State::new(p);
        for part in PARTS {
            let mut reader = Reader::new(p, self.get(part)?);
            state.read_part(part, &mut reader)?;
            reader.end()?;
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
        let validators = |r: &mut Reader<'_>| -> Result<_> {
            let keys = r.array::<OpaqueValKeyset>(p.val_count)?;
            Ok(Validators::Keys(Arc::new(keys.iter().map(|keys| Public::from(keys.ed25519)).collect())))
        };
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
        fn array(items: impl IntoIterator<Item = impl Encode>) -> Vec<u8> {
            let mut out = Vec::new();
            items.into_iter().for_each(|item| item.encode_to(&mut out));
            out
        }
        match part {
            SystemKey::AuthPools => array(&self.pools.0),
            SystemKey::AuthQueues => array(self.queues.0.iter().flat_map(|queue| queue.iter())),
            SystemKey::RecentBlocks => (&self.recent, &self.mmr).encode(),
            SystemKey::Disputes => self.disputes.encode(),
            SystemKey::Availability => array((0..p.core_count).map(|core| self.assigned.get(&core))),
            SystemKey::CurrentTime => self.slot.encode(),
            SystemKey::Privileges => {
                let Privileges { manager, assigners, delegator, registrar, always_accumulate } = &*self.privileges;
                [manager.encode(), array(assigners), (delegator, registrar, always_accumulate).encode()].concat()
            }
            SystemKey::ReadyQueue => {
                array((0..p.epoch_period).map(|i| self.ready.get(&i).map_or(&[][..], |list| list)))
            }
            SystemKey::Accumulated => array(&self.accumulated),
            _ => Vec::new(),
        }
    }
}
