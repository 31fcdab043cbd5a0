//! Validates Ethereum optimistic rollups on JAM.
