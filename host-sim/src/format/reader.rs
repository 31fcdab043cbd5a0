//! The types of `jam-std-common` take their lengths from the process-wide parameters, so every type with such a length
//! is read and written with these instead.

use jam_codec::{Compact, Decode, Encode};
use jam_types::ProtocolParameters;

use crate::{Error, Result};

pub(crate) struct Reader<'a> {
    pub(crate) parameters: &'a ProtocolParameters,
    pub(crate) rest: &'a [u8],
}

impl<'a> Reader<'a> {
    pub(crate) fn new(parameters: &'a ProtocolParameters, bytes: &'a [u8]) -> Self {
        Self { parameters, rest: bytes }
    }

    pub(crate) fn read<T: Decode>(&mut self) -> Result<T> {
        T::decode(&mut self.rest).map_err(|cause| Error::malformed("encoding", cause))
    }

    pub(crate) fn array<T: Decode>(&mut self, length: impl Into<u32>) -> Result<Vec<T>> {
        (0..length.into()).map(|_| self.read()).collect()
    }

    pub(crate) fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.read::<Compact<u32>>()?.0).map(|_| item(self)).collect()
    }

    pub(crate) fn optional<T>(&mut self, value: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        self.read::<bool>()?.then(|| value(self)).transpose()
    }

    pub(crate) fn end(&self) -> Result<()> {
        if self.rest.is_empty() { Ok(()) } else { Err(Error::malformed("encoding", "it has trailing bytes")) }
    }
}

/// A sequence whose length is fixed by the parameters, and so is not written.
pub(crate) fn encode_array(items: impl IntoIterator<Item = impl Encode>) -> Vec<u8> {
    let mut out = Vec::new();
    items.into_iter().for_each(|item| item.encode_to(&mut out));
    out
}
