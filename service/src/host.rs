//! The host calls that the service needs. The guest implements these with host calls, and the fuzz targets natively.

use alloc::vec::Vec;

use crate::{Hash, jam::Memo};

/// The host calls of refine.
pub trait RefineHost {
    /// The authorizer's trace (`fetch` 2).
    fn trace(&self) -> Option<Vec<u8>>;
    /// An extrinsic of this item (`fetch` 4).
    fn extrinsic(&self, index: usize) -> Option<Vec<u8>>;
    /// An imported segment of this item (`fetch` 6).
    fn import(&self, index: usize) -> Option<Vec<u8>>;
    /// The number of segments that this item declared (from `fetch` 12).
    fn export_count(&self) -> u16;
    /// A preimage of our own service, unless it is longer than `max_len`.
    fn historical_lookup(&self, hash: &Hash, max_len: usize) -> Option<Vec<u8>>;
    /// Exports a segment, which JAM pads with zeros, and gives its index in the package.
    fn export(&mut self, segment: &[u8]) -> Option<u16>;
}

/// The host calls of accumulate.
pub trait AccumulateHost {
    /// The gas that is left.
    fn gas(&self) -> u64;
    /// Replaces the contents of `buffer` with an encoded input (`fetch` 15), at a cost that does not grow with it.
    fn input(&self, index: u32, buffer: &mut Vec<u8>);
    /// Replaces the contents of `buffer` with a value from our own storage. False if there is none.
    fn read(&self, key: &[u8], buffer: &mut Vec<u8>) -> bool;
    /// Stores a value. An empty one deletes the key.
    fn write(&mut self, key: &[u8], value: &[u8]) -> Result<(), HostError>;
    /// The state of a preimage request.
    fn query(&self, hash: &Hash, len: u32) -> Request;
    /// Opens a request, or reopens a forgotten one.
    fn solicit(&mut self, hash: &Hash, len: u32) -> Result<(), HostError>;
    /// Makes a preimage unavailable, or removes a request that has been unavailable for long enough.
    fn forget(&mut self, hash: &Hash, len: u32) -> Result<(), HostError>;
    /// Sends money. Success also costs `gas`.
    fn transfer(&mut self, to: u32, amount: u64, gas: u64, memo: &Memo) -> Result<(), HostError>;
    /// Sets the run's yield.
    fn yield_hash(&mut self, hash: &Hash);
    /// Makes all changes so far survive a later panic or lack of gas.
    fn checkpoint(&mut self);
    /// Writes a line to the node's log, at level 3 (debug).
    fn log(&mut self, target: &str, text: &str);
}

/// The error codes of the host calls above.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum HostError {
    /// `WHO`: no such service.
    Who,
    /// `FULL`: the balance does not cover the storage deposit.
    Full,
    /// `CASH`: the balance would fall below the storage deposit.
    Cash,
    /// `LOW`: less gas than the receiver requires.
    Low,
    /// `HUH`, or any other code.
    Huh,
}

/// The state of a preimage request, as `query` gives it.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Request {
    /// `NONE`.
    Absent,
    /// State 0: solicited, and not yet provided.
    Wanted,
    /// State 1 or 3: provided.
    Available,
    /// State 2: forgotten, and not yet removed.
    Unavailable,
}
