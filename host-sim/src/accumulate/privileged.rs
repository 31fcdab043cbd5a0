//! The host calls of accumulate that concern other services, cores and validators.

use std::sync::Arc;

use jam_codec::Encode;
use jam_std_common::Service;
use jam_types::{AuthorizerHash, Hash, ServiceId};

use super::context::{Context, FIRST_PUBLIC_ID};
use crate::{
    Result,
    pvm::{
        Machine, Stop,
        calls::{CASH, CORE, FULL, HUH, OK, WHO},
    },
    state::{
        Privileges, VALIDATOR_BYTES,
        accounts::{Accounts, Name, REQUEST_OVERHEAD, account_key, empty_account, threshold},
    },
};

impl Context<'_> {
    /// Any service may call this. Only the changes that its privileges allow are kept after the round.
    pub(super) fn bless(&mut self, registers: [u64; 6], vm: &Machine) -> Result<u64, Stop> {
        let [manager, assigners, delegator, registrar, always, count] = registers;
        let assigners = vm.read(assigners, 4 * u64::from(self.env.parameters.core_count))?;
        let always = vm.read(always, count.saturating_mul(12))?;
        let [Ok(manager), Ok(delegator), Ok(registrar)] = [manager, delegator, registrar].map(ServiceId::try_from)
        else {
            return Ok(WHO);
        };
        let free_gas = |&[a, b, c, d, gas @ ..]: &[u8; 12]| (u32::from_le_bytes([a, b, c, d]), u64::from_le_bytes(gas));
        self.live.privileges = Some(Arc::new(Privileges {
            manager,
            assigners: assigners.as_chunks().0.iter().map(|id| u32::from_le_bytes(*id)).collect(),
            delegator,
            registrar,
            always_accumulate: always.as_chunks().0.iter().map(free_gas).collect(),
        }));
        Ok(OK)
    }

    pub(super) fn assign(&mut self, [core, queue, assigner]: [u64; 3], vm: &Machine) -> Result<u64, Stop> {
        let queue = vm.read(queue, 32 * u64::from(self.env.parameters.auth_queue_len))?;
        if core >= self.env.parameters.core_count.into() {
            return Ok(CORE);
        }
        let (core, mut privileges) = (core as usize, self.privileges().clone());
        if privileges.assigners[core] != self.id {
            return Ok(HUH);
        }
        let Ok(assigner) = assigner.try_into() else { return Ok(WHO) };
        privileges.assigners[core] = assigner;
        self.live.privileges = Some(Arc::new(privileges));
        self.live.queues.insert(core, Arc::new(queue.as_chunks().0.iter().copied().map(AuthorizerHash).collect()));
        Ok(OK)
    }

    pub(super) fn designate(&mut self, keys: u64, vm: &Machine) -> Result<u64, Stop> {
        let keys = vm.read(keys, VALIDATOR_BYTES as u64 * u64::from(self.env.parameters.val_count))?;
        if self.privileges().delegator != self.id {
            return Ok(HUH);
        }
        self.live.validators = Some(keys.into());
        Ok(OK)
    }

    /// The call that the Gray Paper names `new`.
    pub(super) fn create(&mut self, registers: [u64; 6], vm: &Machine) -> Result<u64, Stop> {
        let [code_hash, length, min_item_gas, min_memo_gas, deposit_offset, wanted] = registers;
        let code_hash = vm.read_hash(code_hash)?;
        let code_length = u32::try_from(length).map_err(|_| Stop::Panic)?;
        if deposit_offset != 0 && self.privileges().manager != self.id {
            return Ok(HUH);
        }
        let mut account = Service {
            min_item_gas,
            min_memo_gas,
            deposit_offset,
            items: 2,
            bytes: REQUEST_OVERHEAD + length,
            creation_slot: self.env.slot,
            parent_service: self.id,
            ..empty_account(code_hash.into())
        };
        account.balance = threshold(&account, self.env.parameters);
        let Some(balance) = self.balance_after(account.balance) else { return Ok(CASH) };
        let reserved = self.privileges().registrar == self.id && wanted < FIRST_PUBLIC_ID.into();
        let id = if reserved { wanted as ServiceId } else { self.next_id };
        if self.service(Some(id))?.is_some() {
            return Ok(FULL);
        }
        if !reserved {
            self.choose_next_id(id - FIRST_PUBLIC_ID + 42)?;
        }
        self.account.balance = balance;
        self.live.changes.insert(account_key(id), Some(account.encode().into()));
        self.set_entry(id, Name::Request(code_hash, code_length), Some(Vec::<u32>::new().encode().into()));
        Ok(id.into())
    }

    pub(super) fn eject(&mut self, service: u64, hash: Hash) -> Result<u64> {
        let id = ServiceId::try_from(service).ok().filter(|id| *id != self.id);
        let mut consent = [0; 32];
        consent[..4].copy_from_slice(&self.id.to_le_bytes());
        let (Some(id), Some(account)) = (id, self.service(id)?.filter(|account| account.code_hash.0 == consent)) else {
            return Ok(WHO);
        };
        let length = account.bytes.saturating_sub(REQUEST_OVERHEAD);
        let request = self.request_slots(id, &hash, length)?;
        if account.items != 2 || !matches!(request.as_deref(), Some(&[_, y]) if self.has_expired(y)) {
            return Ok(HUH);
        }
        self.account.balance = self.account.balance.saturating_add(account.balance);
        self.live.changes.insert(account_key(id), None);
        self.set_entry(id, Name::Request(hash, length as u32), None);
        self.set_entry(id, Name::Preimage(hash), None);
        Ok(OK)
    }
}
