//! Validates Ethereum optimistic rollups on JAM.

pub mod chains;
pub mod source;
