//! Payloads, outputs and stored records: SCALE, each led by its own format's version byte.

mod config;
mod fault;
mod l1_head;
mod output;
mod payload;
mod record;
mod segment;
mod text;

use alloc::vec::Vec;

pub use config::{Availability, BlockId, Config, Mode};
pub use fault::{Fault, Limit};
pub use l1_head::L1Head;
pub use output::{BlockSummary, Data, Outcome, Output, Preimage, Validated};
use parity_scale_codec::{Decode, DecodeAll, Encode};
pub(crate) use payload::decode_entries;
pub use payload::{Action, BlockRange, Closing, Entry, Extrinsic, Parent, Payload, Refund, Successor, encode_entries};
pub use record::{
    Account, BlockRecord, Holders, Key, Location, PendingRemoval, Queue, RefundError, Rollup, Stall, funding_memo,
};
pub use segment::{MAX_HEADER_LEN, header_segment, segment_header};
pub use text::Hex;

/// Why bytes are not a value of a format.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
pub enum FormatError {
    #[error("format version {found} is unknown to this release, which reads version {supported}")]
    Version { found: u8, supported: u8 },
    #[error("the bytes are cut short, too long or malformed")]
    Malformed,
}

/// A format that is stored or sent on its own, behind a version byte.
pub trait Versioned: Encode + Decode {
    /// The version of this format alone, so that changing one format leaves the others as they are.
    const VERSION: u8;

    /// Replaces the contents of `buffer` with the encoding.
    fn write_to(&self, buffer: &mut Vec<u8>) {
        buffer.clear();
        buffer.push(Self::VERSION);
        self.encode_to(buffer);
    }

    /// The encoding.
    fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(1 + self.size_hint());
        self.write_to(&mut bytes);
        bytes
    }

    /// Reads exactly one value.
    fn from_bytes(bytes: &[u8]) -> Result<Self, FormatError> {
        let (&found, mut rest) = bytes.split_first().ok_or(FormatError::Malformed)?;
        if found != Self::VERSION {
            return Err(FormatError::Version { found, supported: Self::VERSION });
        }
        Self::decode_all(&mut rest).map_err(|_| FormatError::Malformed)
    }
}

#[cfg(test)]
mod tests;
