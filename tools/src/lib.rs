//! Validates Ethereum optimistic rollups on JAM.
//!
//! The interface is the command line, which [`run`] runs. The hidden modules are public only for this repository's
//! tests and benchmark, and change without notice.

mod audit;
mod cli;
mod demo;
mod follow;
mod input;
mod inspect;
mod json_scan;
mod number;
mod record;
mod report;
mod runner;

#[doc(hidden)]
pub mod builder;
#[doc(hidden)]
pub mod chains;
#[doc(hidden)]
pub mod exit;
#[doc(hidden)]
pub mod failure;
#[doc(hidden)]
pub mod jam;
#[doc(hidden)]
pub mod key;
#[doc(hidden)]
pub mod operator;
#[doc(hidden)]
pub mod profile;
#[doc(hidden)]
pub mod rollup;
#[doc(hidden)]
pub mod rpc;
#[doc(hidden)]
pub mod source;
#[doc(hidden)]
pub mod text;
#[doc(hidden)]
pub mod validate;

pub use cli::run;
