//! Accumulate, natively. An input is a sequence of outputs, each of which is a run of its own.

use std::collections::BTreeMap;

use jam_codec::Encode;
use jam_rollup_service::{
    Hash, MIN_ITEM_GAS, accumulate,
    host::{AccumulateHost, HostError, Request},
    jam::Memo,
    wire::{Account, Key, Outcome, Output, Versioned, funding_memo},
};
use jam_types::{AccumulateItem, TransferRecord, WorkItemRecord};

use crate::parts;

const TURNAROUND: u32 = 2;

/// JAM's rules for preimages, with each supplied as soon as it is wanted.
#[derive(Default)]
struct Host {
    input: Vec<u8>,
    slot: u32,
    storage: BTreeMap<Vec<u8>, Vec<u8>>,
    requests: BTreeMap<(Hash, u32), Vec<u32>>,
}

impl AccumulateHost for Host {
    fn gas(&self) -> u64 {
        u64::MAX
    }

    fn input(&self, _: u32, buffer: &mut Vec<u8>) {
        buffer.clone_from(&self.input);
    }

    fn read(&self, key: &[u8], buffer: &mut Vec<u8>) -> bool {
        self.storage.get(key).map(|value| buffer.clone_from(value)).is_some()
    }

    fn write(&mut self, key: &[u8], value: &[u8]) -> Result<(), HostError> {
        match value {
            [] => self.storage.remove(key),
            _ => self.storage.insert(key.into(), value.into()),
        };
        Ok(())
    }

    fn query(&self, hash: &Hash, len: u32) -> Request {
        match self.requests.get(&(*hash, len)).map(Vec::len) {
            None => Request::Absent,
            Some(2) => Request::Unavailable,
            Some(_) => Request::Available,
        }
    }

    fn solicit(&mut self, hash: &Hash, len: u32) -> Result<(), HostError> {
        let slots = self.requests.entry((*hash, len)).or_default();
        slots.len().is_multiple_of(2).then(|| slots.push(self.slot)).ok_or(HostError::Huh)
    }

    fn forget(&mut self, hash: &Hash, len: u32) -> Result<(), HostError> {
        let (key, now) = ((*hash, len), self.slot);
        match *self.requests.get(&key).ok_or(HostError::Huh)?.as_slice() {
            [x] => self.requests.insert(key, vec![x, now]),
            [_, y] if y + TURNAROUND < now => self.requests.remove(&key),
            [_, y, z] if y + TURNAROUND < now => self.requests.insert(key, vec![z, now]),
            _ => return Err(HostError::Huh),
        };
        Ok(())
    }

    fn transfer(&mut self, to: u32, _: u64, _: u64, _: &Memo) -> Result<(), HostError> {
        to.is_multiple_of(2).then_some(()).ok_or(HostError::Who)
    }

    fn yield_hash(&mut self, _: &Hash) {}
    fn checkpoint(&mut self) {}
    fn log(&mut self, _: &str, _: &str) {}
}

impl Host {
    fn run(&mut self, input: Vec<u8>) {
        (self.input, self.slot) = (input, self.slot + 1);
        let slot = self.slot;
        accumulate(self, slot, 1).expect("no input breaks an invariant");
        for value in self.storage.iter().filter(|(key, _)| Key::account_id(key).is_some()).map(|entry| entry.1) {
            if let Account::Registered(rollup) = Account::from_bytes(value).expect("a record reads back") {
                assert!(rollup.locked <= rollup.balance && rollup.available <= rollup.validated.number);
            }
        }
    }
}

/// Refine computes each preimage's length with its hash, so one hash never comes with two lengths.
fn tie_lengths(output: &[u8]) -> Option<Output> {
    use jam_rollup_service::wire::{Data, Preimage};
    let tie = |preimage: &mut Preimage| preimage.len = u32::from(preimage.hash[0]) << (preimage.hash[1] % 25);
    let mut output = Output::from_bytes(output).ok()?;
    if let Outcome::Validated(validated) = &mut output.outcome {
        validated.code.iter_mut().for_each(tie);
        for block in &mut validated.blocks {
            match &mut block.data {
                Data::Block { header, block } => [header, block].into_iter().for_each(tie),
                Data::Header(header) => tie(header),
                Data::Segments { .. } => {}
            }
        }
    }
    Some(output)
}

/// Each part is an output if it reads as one, and else a raw input.
pub fn operands(data: &[u8]) {
    let mut host = Host::default();
    let mut authorizer = [0; 32];
    for part in parts(data) {
        let Some(output) = tie_lengths(part) else {
            host.run(part.into());
            continue;
        };
        if let Outcome::Register(config) = &output.outcome {
            authorizer = config.authorizer;
            let (amount, memo) = (config.chain_id >> 2, funding_memo(&output.rollup).into());
            host.run(AccumulateItem::Transfer(TransferRecord { amount, memo, ..Default::default() }).encode());
        }
        let operand = WorkItemRecord {
            package: Default::default(),
            exports_root: Default::default(),
            authorizer_hash: authorizer.into(),
            payload: Default::default(),
            gas_limit: 10 * MIN_ITEM_GAS,
            result: Ok(output.to_bytes().into()),
            auth_output: Default::default(),
        };
        host.run(AccumulateItem::WorkItem(operand).encode());
    }
}
