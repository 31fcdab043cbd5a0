//! Validates Ethereum optimistic rollups on JAM.

pub mod source;
