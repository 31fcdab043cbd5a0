use jam_types::ProtocolParameters;

use super::{Extrinsic, Header, RawState, Reader};
use crate::{Error, Result};

/// A file of a trace: its genesis, or one step.
pub(crate) struct Trace {
    pub(crate) step: Option<(RawState, Header, Extrinsic)>,
    pub(crate) after: RawState,
}

impl Trace {
    pub(crate) fn decode(p: &ProtocolParameters, bytes: &[u8]) -> Result<Self> {
        let read = |is_step: bool| {
            let mut reader = Reader::new(p, bytes);
            let step = match is_step {
                true => Some((reader.read()?, reader.header()?, reader.extrinsic()?)),
                false => reader.header().map(|_| None)?,
            };
            let after = reader.read()?;
            reader.end().map(|()| Self { step, after })
        };
        read(true).or_else(|_| read(false)).map_err(|_| Error::malformed("trace", "it is neither a genesis nor a step"))
    }
}
