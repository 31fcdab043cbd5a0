//! Stateless execution of OP Stack blocks, from Bedrock to Karst.
//!
//! [`execute`] validates a run of blocks against a witness. With the feature `builder`, `prepare` makes that witness.
//! What comes from L1 is taken as given: deposits, the order of transactions, `gasLimit`, `mixHash`, the beacon root
//! and the fee parameters.
#![no_std]

extern crate alloc;

mod code;
mod evm;
mod fastlz;
mod l1;
mod memo;
mod receipts;
mod transaction;
mod witness;
pub use witness::lz;

#[cfg(feature = "builder")]
mod builder;
#[cfg(feature = "builder")]
pub use builder::{Accesses, Missing, Pool, Prepared, accessed_keys, find_missing, prepare, written_nodes};

mod block;
pub use block::{L2Block, fork_of};

mod execute;
pub use execute::{Outcome, execute};

mod fault;
pub use fault::{Digest, Fault, Field, Incomplete, Invalid, TransactionFault, Unsupported};

mod fork;
pub use fork::{Fork, ForkName, Schedule, ScheduleError};

mod header;
pub use header::FeeParameters;

mod rules;
pub use rules::{ChainRules, Eip1559, UnsupportedFork};

mod store;
pub use store::MESSAGE_PASSER;

pub use jam_rollup_crypto::Hash;
