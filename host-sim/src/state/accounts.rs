//! Service accounts, their storage and their preimages.

use bytes::Bytes;
use jam_codec::{Decode, Encode};
use jam_std_common::{Service, ServiceKey, StorageKey};
use jam_types::{CodeHash, Hash, ProtocolParameters, ServiceId, Slot};

use crate::{
    Result,
    store::{Key, Read, Space, Store},
};

/// The bytes that a storage entry counts for, besides its key and value.
pub(crate) const STORAGE_OVERHEAD: u64 = 34;
/// The bytes that a preimage request counts for, besides its length.
pub(crate) const REQUEST_OVERHEAD: u64 = 81;

/// The key under which a service addresses one of its entries. JAM's state keeps only a hash of this.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub(crate) enum Name {
    Storage(Bytes),
    Preimage(Hash),
    Request(Hash, u32),
}

#[derive(Encode, Decode)]
pub(crate) struct Entry {
    /// Unknown for an entry that was imported from a raw state.
    pub(crate) name: Option<Name>,
    pub(crate) value: Bytes,
}

impl Name {
    pub(crate) fn key(&self, id: ServiceId) -> Key {
        data_key(&StorageKey::from(match *self {
            Self::Storage(ref key) => ServiceKey::Value { id, key },
            Self::Preimage(hash) => ServiceKey::Preimage { id, hash },
            Self::Request(hash, len) => ServiceKey::Request { id, len, hash },
        }))
    }

    /// The change to the store that gives this entry a value.
    pub(crate) fn record(self, id: ServiceId, value: Option<Bytes>) -> (Key, Option<Bytes>) {
        (self.key(id), value.map(|value| Entry { name: Some(self), value }.encode().into()))
    }
}

/// Sorts the bytes of a state key so that a service's entries lie together.
pub(crate) fn data_key(key: &[u8; 31]) -> Key {
    let mut sorted = Space::ServiceData.key([key[0], key[2], key[4], key[6], key[1], key[3], key[5], key[7]]);
    sorted.extend_from_slice(&key[8..]);
    sorted
}

/// The inverse of [`data_key`].
pub(crate) fn state_key(key: &[u8]) -> [u8; 31] {
    std::array::from_fn(|byte| key[1 + if byte < 8 { byte / 2 + byte % 2 * 4 } else { byte }])
}

pub(crate) fn account_key(id: ServiceId) -> Key {
    Space::Account.key(id.to_be_bytes())
}

pub(crate) fn empty_account(code_hash: CodeHash) -> Service {
    Service {
        code_hash,
        balance: 0,
        min_item_gas: 0,
        min_memo_gas: 0,
        bytes: 0,
        deposit_offset: 0,
        items: 0,
        creation_slot: 0,
        last_accumulation_slot: 0,
        parent_service: 0,
    }
}

/// The minimum balance. `Service::threshold` would use the process-wide parameters.
pub(crate) fn threshold(account: &Service, p: &ProtocolParameters) -> u64 {
    let deposit = u128::from(p.deposit_per_account)
        + u128::from(p.deposit_per_item) * u128::from(account.items)
        + u128::from(p.deposit_per_byte) * u128::from(account.bytes);
    deposit.saturating_sub(account.deposit_offset.into()).try_into().unwrap_or(u64::MAX)
}

pub(crate) trait Accounts: Read {
    fn account(&self, id: ServiceId) -> Result<Option<Service>> {
        self.load(&account_key(id))
    }

    fn entry(&self, id: ServiceId, name: &Name) -> Result<Option<Bytes>> {
        Ok(self.load::<Entry>(&name.key(id))?.map(|entry| entry.value))
    }

    fn service_ids(&self) -> Result<Vec<ServiceId>> {
        let accounts = self.scan(&Space::Account.key(()))?;
        Ok(accounts.keys().filter_map(|key| key.last_chunk().copied()).map(ServiceId::from_be_bytes).collect())
    }

    /// A service's entries, without those of a raw genesis whose keys are unknown.
    fn entries(&self, id: ServiceId) -> Result<Vec<(Name, Bytes)>> {
        let mut entries = Vec::new();
        for record in self.scan(&Space::ServiceData.key(id))?.into_values() {
            let Entry { name, value } = self.decode(record)?;
            entries.extend(name.map(|name| (name, value)));
        }
        entries.sort_by(|(a, _), (b, _)| a.cmp(b));
        Ok(entries)
    }

    fn request_slots(&self, id: ServiceId, hash: &Hash, length: u64) -> Result<Option<Vec<Slot>>> {
        // The top two lengths would collide with the keys of storage and of preimages.
        let Ok(length @ ..0xffff_fffe) = u32::try_from(length) else { return Ok(None) };
        self.entry(id, &Name::Request(*hash, length))?.map(|slots| self.decode(slots)).transpose()
    }

    fn is_solicited(&self, id: ServiceId, hash: &Hash, length: usize) -> Result<bool> {
        Ok(self.request_slots(id, hash, length as u64)?.is_some_and(|slots| slots.is_empty()))
    }

    /// A preimage, if it was available at `slot`.
    fn historical_lookup(&self, id: ServiceId, hash: &Hash, slot: Slot) -> Result<Option<Bytes>> {
        let Some(data) = self.entry(id, &Name::Preimage(*hash))? else { return Ok(None) };
        let available = match self.request_slots(id, hash, data.len() as u64)?.as_deref() {
            Some(&[x]) => x <= slot,
            Some(&[x, y]) => (x..y).contains(&slot),
            Some(&[x, y, z]) => (x..y).contains(&slot) || z <= slot,
            _ => false,
        };
        Ok(available.then_some(data))
    }
}

impl<T: Read> Accounts for T {}

impl Store {
    pub(crate) fn set_entry(&mut self, id: ServiceId, name: Name, value: Option<Bytes>) -> Result<()> {
        let (key, value) = name.record(id, value);
        self.set(key, value)
    }

    /// Makes a preimage available from `slot` on.
    pub(crate) fn provide(&mut self, id: ServiceId, hash: Hash, data: Bytes, slot: Slot) -> Result<()> {
        self.set_entry(id, Name::Request(hash, data.len() as u32), Some(vec![slot].encode().into()))?;
        self.set_entry(id, Name::Preimage(hash), Some(data))
    }
}
