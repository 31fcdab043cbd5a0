//! Builds the PolkaVM blobs from source.
fn main() {}
