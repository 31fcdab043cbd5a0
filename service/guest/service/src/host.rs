//! The service's host traits over JAM's host calls.

use alloc::vec::Vec;

use guest_runtime::host::{self, Fetch};
use jam_rollup_service::host::{AccumulateHost, HostError, RefineHost, Request};

type Hash = [u8; 32];

/// In an item's summary, the export count follows the service, the code hash and the two gas limits.
const EXPORT_COUNT_AT: usize = 4 + 32 + 8 + 8;
/// An input is a few hashes, beside an output and a trace that share 48 KiB.
const INPUT_BYTES: usize = 50_000;
const DEBUG_LEVEL: u64 = 3;

pub(crate) struct Jam {
    /// The index of the item being refined.
    pub(crate) item: u64,
    /// Our own id. The Gray Paper lets `historical_lookup` name the caller by `2^64 - 1`, but typeberry 0.11 does not.
    pub(crate) service: u64,
}

impl RefineHost for Jam {
    fn trace(&self) -> Option<Vec<u8>> {
        host::fetch(Fetch::Trace)
    }

    fn extrinsic(&self, index: usize) -> Option<Vec<u8>> {
        host::fetch(Fetch::Extrinsic(index as u64))
    }

    fn import(&self, index: usize) -> Option<Vec<u8>> {
        host::fetch(Fetch::Import(index as u64))
    }

    fn export_count(&self) -> u16 {
        let summary = host::fetch(Fetch::ItemSummary(self.item)).expect("the item being refined exists");
        u16::from_le_bytes([summary[EXPORT_COUNT_AT], summary[EXPORT_COUNT_AT + 1]])
    }

    fn historical_lookup(&self, hash: &Hash, max_len: usize) -> Option<Vec<u8>> {
        host::historical_lookup(self.service, hash, max_len)
    }

    fn export(&mut self, segment: &[u8]) -> Option<u16> {
        host::export(segment).ok()?.try_into().ok()
    }
}

impl AccumulateHost for Jam {
    fn gas(&self) -> u64 {
        host::gas()
    }

    fn input(&self, index: u32, buffer: &mut Vec<u8>) {
        if buffer.capacity() < INPUT_BYTES {
            *buffer = Vec::with_capacity(INPUT_BYTES);
        }
        host::fetch_into(Fetch::Input(index.into()), buffer);
    }

    fn read(&self, key: &[u8], buffer: &mut Vec<u8>) -> bool {
        host::read(key, buffer)
    }

    fn write(&mut self, key: &[u8], value: &[u8]) -> Result<(), HostError> {
        host::write(key, value).map_err(host_error)
    }

    fn query(&self, hash: &Hash, len: u32) -> Request {
        match host::query(hash, len) {
            None => Request::Absent,
            Some(0) => Request::Wanted,
            Some(2) => Request::Unavailable,
            Some(_) => Request::Available,
        }
    }

    fn solicit(&mut self, hash: &Hash, len: u32) -> Result<(), HostError> {
        host::solicit(hash, len).map_err(host_error)
    }

    fn forget(&mut self, hash: &Hash, len: u32) -> Result<(), HostError> {
        host::forget(hash, len).map_err(host_error)
    }

    fn transfer(&mut self, to: u32, amount: u64, gas: u64, memo: &[u8; 128]) -> Result<(), HostError> {
        host::transfer(to, amount, gas, memo).map_err(host_error)
    }

    fn yield_hash(&mut self, hash: &Hash) {
        host::yield_hash(hash);
    }

    fn checkpoint(&mut self) {
        host::checkpoint();
    }

    fn log(&mut self, target: &str, text: &str) {
        host::log(DEBUG_LEVEL, target, text);
    }
}

fn host_error(code: u64) -> HostError {
    match code {
        host::WHO => HostError::Who,
        host::FULL => HostError::Full,
        host::CASH => HostError::Cash,
        host::LOW => HostError::Low,
        _ => HostError::Huh,
    }
}
