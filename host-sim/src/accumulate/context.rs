//! The effects of one service's run, before and after its last checkpoint.

use std::{collections::BTreeMap, sync::Arc};

use bytes::Bytes;
use jam_codec::{Compact, Encode};
use jam_std_common::{Service, hash_encoded};
use jam_types::{AccumulateItem, AuthorizerHash, Hash, ServiceId, TransferRecord};

use super::Environment;
use crate::{
    Result, StoreError,
    state::{
        Privileges, State,
        accounts::{Accounts, Name, account_key},
    },
    store::{Changes, Key, Read, Store, overlay},
};

/// Only the registrar can assign lower ids.
pub(super) const FIRST_PUBLIC_ID: u32 = 1 << 16;
const PUBLIC_IDS: u32 = u32::MAX - FIRST_PUBLIC_ID - 255;

#[derive(Default)]
pub(super) struct Effects {
    pub(super) changes: Changes,
    pub(super) transfers: Vec<TransferRecord>,
    pub(super) yielded: Option<Hash>,
    pub(super) provisions: BTreeMap<(ServiceId, Hash), Bytes>,
    pub(super) privileges: Option<Arc<Privileges>>,
    pub(super) queues: BTreeMap<usize, Arc<Vec<AuthorizerHash>>>,
    pub(super) validators: Option<Bytes>,
}

pub(super) struct Context<'a> {
    pub(super) env: Environment<'a>,
    pub(super) state: &'a State,
    store: &'a Store,
    pub(super) id: ServiceId,
    pub(super) inputs: &'a [AccumulateItem],
    /// The running service's own account.
    pub(super) account: Service,
    pub(super) next_id: ServiceId,
    /// Up to the last checkpoint.
    pub(super) saved: Effects,
    /// Since the last checkpoint. Kept apart so that a checkpoint costs only what it adds.
    pub(super) live: Effects,
}

impl<'a> Context<'a> {
    pub(super) fn new(
        env: Environment<'a>,
        state: &'a State,
        store: &'a Store,
        id: ServiceId,
        account: Service,
        inputs: &'a [AccumulateItem],
    ) -> Result<Self> {
        let (saved, live) = Default::default();
        let mut context = Self { env, state, store, id, inputs, account, next_id: 0, saved, live };
        context.checkpoint();
        let [a, b, c, d, ..] = hash_encoded(&(Compact(id), state.entropy[0], Compact(env.slot)));
        context.choose_next_id(u32::from_le_bytes([a, b, c, d]))?;
        Ok(context)
    }

    /// Takes the first free public id at or after `offset`.
    pub(super) fn choose_next_id(&mut self, mut offset: u32) -> Result<()> {
        while self.service(Some(FIRST_PUBLIC_ID + offset % PUBLIC_IDS))?.is_some() {
            offset = offset % PUBLIC_IDS + 1;
        }
        self.next_id = FIRST_PUBLIC_ID + offset % PUBLIC_IDS;
        Ok(())
    }

    pub(super) fn checkpoint(&mut self) {
        let (saved, live) = (&mut self.saved, std::mem::take(&mut self.live));
        saved.changes.extend(live.changes);
        saved.changes.insert(account_key(self.id), Some(self.account.encode().into()));
        saved.transfers.extend(live.transfers);
        saved.provisions.extend(live.provisions);
        saved.queues.extend(live.queues);
        saved.yielded = live.yielded.or(saved.yielded);
        saved.privileges = live.privileges.or(saved.privileges.take());
        saved.validators = live.validators.or(saved.validators.take());
    }

    pub(super) fn service(&self, id: Option<ServiceId>) -> Result<Option<Service>> {
        match id {
            Some(id) if id == self.id => Ok(Some(self.account.clone())),
            Some(id) => self.account(id),
            None => Ok(None),
        }
    }

    pub(super) fn privileges(&self) -> &Privileges {
        self.live.privileges.as_ref().or(self.saved.privileges.as_ref()).unwrap_or(&self.state.privileges)
    }

    pub(super) fn set_entry(&mut self, id: ServiceId, name: Name, value: Option<Bytes>) {
        let (key, value) = name.record(id, value);
        self.live.changes.insert(key, value);
    }
}

impl Read for Context<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        match self.live.changes.get(key).or_else(|| self.saved.changes.get(key)) {
            Some(value) => Ok(value.clone()),
            None => self.store.get(key),
        }
    }

    fn scan(&self, prefix: &[u8]) -> Result<BTreeMap<Key, Bytes>> {
        let mut found = self.store.scan(prefix)?;
        overlay(&mut found, self.saved.changes.iter().chain(&self.live.changes).filter(|(k, _)| k.starts_with(prefix)));
        Ok(found)
    }

    fn damaged(&self, cause: String) -> StoreError {
        self.store.damaged(cause)
    }
}
