//! The jam-rollup protocol: wire types, refine and accumulate, written against the traits in [`host`].
//!
//! `docs/protocol.md` in the repository describes it.
#![no_std]

extern crate alloc;

mod accumulate;
pub mod code_entry;
pub mod host;
pub mod jam;
mod refine;
pub mod storage_deposit;
pub mod wire;
pub mod yields;

pub use accumulate::{Corrupt, MIN_ITEM_GAS, MIN_MEMO_GAS, accumulate};
pub use refine::refine;

/// A Keccak-256 or Blake2b-256 hash.
pub type Hash = [u8; 32];

/// The most blocks in one work item: their summaries must fit a report.
pub const MAX_BLOCKS_PER_ITEM: usize = 320;

/// The most blocks that may be validated and not yet available.
pub const MAX_BACKLOG: u64 = 4096;

/// How many entries for the code cache fit a report beside `blocks` summaries.
pub const fn max_new_code(blocks: usize) -> usize {
    const SUMMARY_LEN: usize = 137;
    const ENTRY_LEN: usize = 36;
    /// The trace, the output's other fields and the longest fault.
    const REST_LEN: usize = 512;
    (jam::MAX_REPORT_OUTPUT - REST_LEN).saturating_sub(blocks * SUMMARY_LEN) / ENTRY_LEN
}
