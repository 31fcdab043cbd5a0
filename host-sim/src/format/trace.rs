//! The files of a trace: its genesis, and a step for each block.

use std::io::{self, Write};

use jam_codec::{Compact, Encode};
use jam_types::ProtocolParameters;

use super::{Extrinsic, Header, RawState, Reader};
use crate::{Error, Result};

pub(crate) struct Trace {
    pub(crate) header: Header,
    /// The state before the block, and the block's extrinsic. A genesis has neither.
    pub(crate) step: Option<(RawState, Extrinsic)>,
    pub(crate) after: RawState,
}

impl Trace {
    pub(crate) fn decode(p: &ProtocolParameters, bytes: &[u8]) -> Result<Self> {
        let read = |is_step: bool| {
            let mut reader = Reader::new(p, bytes);
            let before = is_step.then(|| reader.read()).transpose()?;
            let header = reader.header()?;
            let step = before.map(|before| reader.extrinsic().map(|extrinsic| (before, extrinsic))).transpose()?;
            let after = reader.read()?;
            reader.end().map(|()| Self { header, step, after })
        };
        read(true).or_else(|_| read(false)).map_err(|_| Error::malformed("trace", "it is neither a genesis nor a step"))
    }
}

pub(crate) fn write_genesis(out: &mut dyn Write, header: &Header, state: &RawState) -> io::Result<()> {
    out.write_all(&header.encode())?;
    write_state(out, state)
}

pub(crate) fn write_step(
    out: &mut dyn Write,
    before: &RawState,
    header: &Header,
    extrinsic: &Extrinsic,
    after: &RawState,
) -> io::Result<()> {
    write_state(out, before)?;
    out.write_all(&header.encode())?;
    out.write_all(&extrinsic.encode())?;
    write_state(out, after)
}

/// One value at a time, so that the state is not copied. `Encode::encode_to` would panic on a full disk.
fn write_state(out: &mut dyn Write, state: &RawState) -> io::Result<()> {
    out.write_all(&(state.root, Compact(state.values.len() as u64)).encode())?;
    for (key, value) in &state.values {
        out.write_all(&(key, Compact(value.len() as u64)).encode())?;
        out.write_all(value)?;
    }
    Ok(())
}
