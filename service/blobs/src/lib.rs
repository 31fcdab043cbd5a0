//! The released PolkaVM blobs of jam-rollup.
#![no_std]
