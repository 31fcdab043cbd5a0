//! The released PolkaVM programs of jam-rollup. `cargo blobs` rebuilds them from source.
#![no_std]

/// The service, as the preimage of its code hash.
pub static SERVICE: &[u8] = include_bytes!("../service.jam");

/// The authorizer, as the preimage of its code hash.
pub static AUTHORIZER: &[u8] = include_bytes!("../authorizer.jam");

/// The names of the service's functions, for the profiler.
pub static SERVICE_SYMBOLS: &str = include_str!("../service.symbols");
