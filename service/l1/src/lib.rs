//! Checks that OP Stack blocks follow from their L1, from Bedrock to Karst.
//!
//! [`anchor`] compares each block's deposits and the header fields that op-node sets with L1's headers and receipts.
//! It executes nothing, and knows nothing of batches. With the feature `builder`, `WitnessBuilder` makes its input.
//! `docs/anchoring.md` in the repository has the rules.
#![no_std]

extern crate alloc;

mod anchor;
pub use anchor::{Outcome, anchor};

mod attributes;
mod blob_fee;

mod bytes;
pub use bytes::{HexBytes, ShortList};

mod deposit;
mod epoch;
mod events;

mod fault;
pub use fault::{DepositField, Fault, HeaderField, Incomplete, InfoField, Invalid, Unsupported};

mod header;
pub use header::L1Header;

mod info;
pub use info::Origin;

mod parent;

mod rules;
pub use rules::{BlobFork, BlockRef, Genesis, L1Rules, Upgrade};

mod system_config;
pub use system_config::SystemConfig;

mod witness;
pub use witness::MAX_WITNESS_BYTES;
#[cfg(feature = "builder")]
pub use witness::WitnessBuilder;
