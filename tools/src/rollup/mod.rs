//! A rollup's life: choosing its configuration, registering it, reading its state, and closing it.

mod chain;
mod close;
mod create;
mod handle;
mod names;
mod options;
mod range;
mod status;

pub use chain::Chain;
pub(crate) use close::CloseRequest;
pub(crate) use create::ModeChoice;
pub use handle::{RollupHandle, Sender};
pub use names::{AvailabilityName, ModeName};
pub use options::RollupOptions;
pub use range::Span;
pub(crate) use range::{first_block, last_block};
pub(crate) use status::{OPERATOR_NOTE, RollupStatus, available_block};
