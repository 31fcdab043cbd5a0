//! The file formats of the public test vectors, and of runs exported for other implementations.

mod block;
mod cases;
mod encoding;
mod raw_state;
pub(crate) mod schema;
pub(crate) mod shape;
mod trace;

pub(crate) use block::{Extrinsic, Header, Reader};
pub use cases::RefineCase;
pub(crate) use cases::{Account, accumulate_case, report_difference};
pub use encoding::Encoding;
pub(crate) use raw_state::RawState;
pub(crate) use trace::Trace;
