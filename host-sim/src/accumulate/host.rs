//! The host calls of accumulate that concern a service's own storage, preimages and balance.

use bytes::Bytes;
use jam_codec::Encode;
use jam_std_common::{Service, hash_raw};
use jam_types::{FetchKind, Hash, Memo, ServiceInfo, Slot, TransferRecord};

use super::context::Context;
use crate::{
    Result,
    pvm::{
        Host, Machine, Stop,
        calls::{self, CASH, FULL, HUH, LOW, NONE, OK, WHAT, WHO},
    },
    state::accounts::{Accounts, Name, REQUEST_OVERHEAD, STORAGE_OVERHEAD, threshold},
};

impl Host for Context<'_> {
    fn call(&mut self, call: u32, registers: [u64; 6], vm: &mut Machine) -> Result<u64, Stop> {
        let [r7, r8, r9, r10, r11, r12] = registers;
        Ok(match call {
            calls::FETCH => vm.write_slice(self.fetch(r10, r11).as_deref(), [r7, r8, r9])?,
            calls::LOOKUP => {
                let value = self.entry_of(r7, Name::Preimage(vm.read_hash(r8)?))?;
                vm.write_slice(value.as_deref(), [r9, r10, r11])?
            }
            calls::READ => {
                let value = self.entry_of(r7, Name::Storage(vm.read(r8, r9)?.into()))?;
                vm.write_slice(value.as_deref(), [r10, r11, r12])?
            }
            calls::WRITE => self.write(vm.read(r7, r8)?, vm.read(r9, r10)?)?,
            calls::INFO => vm.write_slice(self.info(r7)?.as_deref(), [r8, r9, r10])?,
            calls::BLESS => self.bless(registers, vm)?,
            calls::ASSIGN => self.assign([r7, r8, r9], vm)?,
            calls::DESIGNATE => self.designate(r7, vm)?,
            calls::CHECKPOINT => {
                self.checkpoint();
                vm.gas_left()
            }
            calls::NEW => self.create(registers, vm)?,
            calls::UPGRADE => {
                self.account.code_hash = vm.read_hash(r7)?.into();
                (self.account.min_item_gas, self.account.min_memo_gas) = (r8, r9);
                OK
            }
            calls::TRANSFER => self.transfer([r7, r8, r9, r10], vm)?,
            calls::EJECT => self.eject(r7, vm.read_hash(r8)?)?,
            calls::QUERY => {
                let (first, second) = self.query(vm.read_hash(r7)?, r8)?;
                vm.set_second_result(second);
                first
            }
            calls::SOLICIT => self.solicit(vm.read_hash(r7)?, r8)?,
            calls::FORGET => self.forget(vm.read_hash(r7)?, r8)?,
            calls::YIELD => {
                self.live.yielded = Some(vm.read_hash(r7)?);
                OK
            }
            calls::PROVIDE => self.provide(r7, vm.read(r8, r9)?)?,
            _ => WHAT,
        })
    }
}

impl Context<'_> {
    fn fetch(&self, kind: u64, index: u64) -> Option<Vec<u8>> {
        Some(match kind.try_into().ok()? {
            FetchKind::ProtocolParameters => self.env.parameters.encode(),
            FetchKind::Entropy => self.state.entropy[0].to_vec(),
            FetchKind::AccumulateItems => self.inputs.encode(),
            FetchKind::AnyAccumulateItem => self.inputs.get(usize::try_from(index).ok()?)?.encode(),
            _ => return None,
        })
    }

    fn entry_of(&self, service: u64, name: Name) -> Result<Option<Bytes>> {
        calls::service(service, self.id).map_or(Ok(None), |id| self.entry(id, &name))
    }

    fn info(&self, service: u64) -> Result<Option<Vec<u8>>> {
        Ok(self.service(calls::service(service, self.id))?.map(|account| {
            let info = ServiceInfo {
                code_hash: account.code_hash,
                balance: account.balance,
                threshold: threshold(&account, self.env.parameters),
                min_item_gas: account.min_item_gas,
                min_memo_gas: account.min_memo_gas,
                bytes: account.bytes,
                items: account.items,
                deposit_offset: account.deposit_offset,
                creation_slot: account.creation_slot,
                last_accumulation_slot: account.last_accumulation_slot,
                parent_service: account.parent_service,
            };
            info.encode()
        }))
    }

    /// Replaces the service's account with `account` if its balance covers its storage deposit.
    fn update_if_funded(&mut self, account: Service) -> bool {
        let covered = threshold(&account, self.env.parameters) <= account.balance;
        if covered {
            self.account = account;
        }
        covered
    }

    fn write(&mut self, key: Vec<u8>, value: Vec<u8>) -> Result<u64> {
        let overhead = STORAGE_OVERHEAD + key.len() as u64;
        let name = Name::Storage(key.into());
        let old_length = self.entry(self.id, &name)?.map(|old| old.len() as u64);
        let mut account = self.account.clone();
        if let Some(length) = old_length {
            shrink(&mut account, 1, overhead + length);
        }
        if !value.is_empty() {
            grow(&mut account, 1, overhead + value.len() as u64);
        }
        if !self.update_if_funded(account) {
            return Ok(FULL);
        }
        self.set_entry(self.id, name, (!value.is_empty()).then(|| value.into()));
        Ok(old_length.unwrap_or(NONE))
    }

    /// The balance left after paying `amount`, if that still covers the deposit.
    pub(super) fn balance_after(&self, amount: u64) -> Option<u64> {
        self.account.balance.checked_sub(amount).filter(|left| *left >= threshold(&self.account, self.env.parameters))
    }

    fn transfer(&mut self, [to, amount, gas_limit, memo]: [u64; 4], vm: &mut Machine) -> Result<u64, Stop> {
        let memo = Memo(vm.read_array(memo)?);
        let Some(receiver) = self.service(to.try_into().ok())? else { return Ok(WHO) };
        if gas_limit < receiver.min_memo_gas {
            return Ok(LOW);
        }
        let Some(balance) = self.balance_after(amount) else { return Ok(CASH) };
        vm.charge(gas_limit)?;
        self.account.balance = balance;
        self.live.transfers.push(TransferRecord { source: self.id, destination: to as u32, amount, memo, gas_limit });
        Ok(OK)
    }

    fn query(&self, hash: Hash, length: u64) -> Result<(u64, u64)> {
        let Some(slots) = self.request_slots(self.id, &hash, length)? else { return Ok((NONE, 0)) };
        let slot = |index: usize| slots.get(index).copied().map_or(0, u64::from);
        Ok((slots.len() as u64 + (slot(0) << 32), slot(1) + (slot(2) << 32)))
    }

    fn set_request(&mut self, hash: Hash, length: u64, slots: &[Slot]) {
        self.set_entry(self.id, Name::Request(hash, length as u32), Some(slots.encode().into()));
    }

    fn solicit(&mut self, hash: Hash, length: u64) -> Result<u64> {
        let mut account = self.account.clone();
        let slots = match self.request_slots(self.id, &hash, length)?.as_deref() {
            None => {
                grow(&mut account, 2, REQUEST_OVERHEAD.saturating_add(length));
                Vec::new()
            }
            Some(&[x, y]) => vec![x, y, self.env.slot],
            Some(_) => return Ok(HUH),
        };
        // No state key can hold a longer request.
        if length >= 0xffff_fffe || !self.update_if_funded(account) {
            return Ok(FULL);
        }
        self.set_request(hash, length, &slots);
        Ok(OK)
    }

    /// Whether a preimage that was forgotten at `slot` may be dropped.
    pub(super) fn has_expired(&self, slot: Slot) -> bool {
        u64::from(slot) + u64::from(self.env.parameters.min_turnaround_period) < self.env.slot.into()
    }

    fn forget(&mut self, hash: Hash, length: u64) -> Result<u64> {
        let Some(slots) = self.request_slots(self.id, &hash, length)? else { return Ok(HUH) };
        match slots[..] {
            [_, y, ..] if !self.has_expired(y) => return Ok(HUH),
            [x] | [_, _, x] => self.set_request(hash, length, &[x, self.env.slot]),
            _ => {
                self.set_entry(self.id, Name::Request(hash, length as u32), None);
                self.set_entry(self.id, Name::Preimage(hash), None);
                shrink(&mut self.account, 2, REQUEST_OVERHEAD + length);
            }
        }
        Ok(OK)
    }

    fn provide(&mut self, service: u64, data: Vec<u8>) -> Result<u64> {
        let id = calls::service(service, self.id);
        let (Some(id), Some(_)) = (id, self.service(id)?) else { return Ok(WHO) };
        let key = (id, hash_raw(&data));
        let repeated = self.live.provisions.contains_key(&key) || self.saved.provisions.contains_key(&key);
        if repeated || !self.is_solicited(id, &key.1, data.len())? {
            return Ok(HUH);
        }
        self.live.provisions.insert(key, data.into());
        Ok(OK)
    }
}

fn grow(account: &mut Service, items: u32, bytes: u64) {
    (account.items, account.bytes) = (account.items.saturating_add(items), account.bytes.saturating_add(bytes));
}

fn shrink(account: &mut Service, items: u32, bytes: u64) {
    (account.items, account.bytes) = (account.items.saturating_sub(items), account.bytes.saturating_sub(bytes));
}
