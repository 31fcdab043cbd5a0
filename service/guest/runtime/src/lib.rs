//! What every guest needs: JAM's host calls, a heap, the memory routines and a panic handler.
//!
//! The crate also builds natively, so that it can be linted and its heap tested. Host calls work only in PolkaVM.
#![no_std]

extern crate alloc;

mod entry;
#[cfg(any(target_env = "polkavm", test))]
mod heap;
pub mod host;
#[cfg(target_env = "polkavm")]
mod machine;

pub use entry::{arguments, output, take_nat};
