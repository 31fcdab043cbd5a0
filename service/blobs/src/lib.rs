//! The released PolkaVM programs of jam-rollup. `cargo blobs` rebuilds them from source.
#![no_std]

/// The service, as the preimage of its code hash.
pub static SERVICE: &[u8] = include_bytes!("../service.jam");

/// The service's code hashes in earlier releases, in hex. The tools trust these and [`SERVICE`], so a
/// release's hash is added here when its blob is replaced.
pub static EARLIER_SERVICE_HASHES: &[&str] = &[
    "7f89839598a4e0f58e170dfcd252524e1806db1b4c21a44d4928058df26d975a",
    "e8ba2913c9a447e95d878b19bdec51faa9939efe976217a84e9814be0aa0977c",
];

/// The authorizer, as the preimage of its code hash.
pub static AUTHORIZER: &[u8] = include_bytes!("../authorizer.jam");

/// The names of the service's functions, for the profiler.
pub static SERVICE_SYMBOLS: &str = include_str!("../service.symbols");
