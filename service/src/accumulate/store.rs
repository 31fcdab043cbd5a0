//! Typed access to the service's storage.

use alloc::vec::Vec;

use crate::{
    host::{AccumulateHost, HostError},
    wire::{Key, Versioned},
};

/// The service's own state breaks its invariants: a record is missing or unreadable, or the service was deployed
/// with less than its own storage deposit. No input leads here. The guest traps, and JAM returns to the last checkpoint.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
#[error("the service's state breaks its invariants")]
pub struct Corrupt;

impl From<HostError> for Corrupt {
    fn from(_: HostError) -> Self {
        Self
    }
}

pub(super) struct Store<'a, H> {
    pub(super) host: &'a mut H,
    buffer: Vec<u8>,
}

impl<'a, H: AccumulateHost> Store<'a, H> {
    pub(super) fn new(host: &'a mut H) -> Self {
        Self { host, buffer: Vec::with_capacity(512) }
    }

    pub(super) fn get<T: Versioned>(&mut self, key: &Key) -> Result<Option<T>, Corrupt> {
        if !self.host.read(key.as_ref(), &mut self.buffer) {
            return Ok(None);
        }
        T::from_bytes(&self.buffer).map(Some).map_err(|_| Corrupt)
    }

    /// A record that must exist.
    pub(super) fn expect<T: Versioned>(&mut self, key: &Key) -> Result<T, Corrupt> {
        self.get(key)?.ok_or(Corrupt)
    }

    pub(super) fn put(&mut self, key: &Key, value: &impl Versioned) -> Result<(), Corrupt> {
        value.write_to(&mut self.buffer);
        Ok(self.host.write(key.as_ref(), &self.buffer)?)
    }

    pub(super) fn remove(&mut self, key: &Key) -> Result<(), Corrupt> {
        Ok(self.host.write(key.as_ref(), &[])?)
    }
}
