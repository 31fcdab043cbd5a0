//! The file formats of the public test vectors, and of runs exported for other implementations.

mod cases;
mod encoding;
mod extrinsic;
mod header;
mod raw_state;
mod reader;
pub(crate) mod schema;
pub(crate) mod shape;
mod trace;

pub use cases::RefineCase;
pub(crate) use cases::{Account, accumulate_case, report_difference};
pub use encoding::Encoding;
pub(crate) use extrinsic::{Assurance, Extrinsic};
pub(crate) use header::{EpochMark, Header};
pub(crate) use raw_state::RawState;
pub(crate) use reader::{Reader, encode_array};
pub(crate) use trace::{Trace, write_genesis, write_step};
