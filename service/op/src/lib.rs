//! Stateless execution of OP Stack blocks.
#![no_std]

extern crate alloc;

mod fault;
pub use fault::{Digest, Fault, Field, Incomplete, Invalid, TransactionFault, Unsupported};

mod fork;
pub use fork::{Fork, ForkName, Schedule, ScheduleError};

mod rules;
pub use rules::{ChainRules, Eip1559, UnsupportedFork};
