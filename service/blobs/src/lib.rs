//! The released PolkaVM programs of jam-rollup. `cargo blobs` rebuilds them from source.
#![no_std]

/// The service, as the preimage of its code hash.
pub static SERVICE: &[u8] = include_bytes!("../service.jam");

/// The service of an earlier release.
#[derive(Clone, Copy, Debug)]
pub struct EarlierService {
    /// In hex.
    pub code_hash: &'static str,
    /// What its users must be warned of.
    pub known_fault: Option<&'static str>,
}

/// The tools work with these and with [`SERVICE`], so a release's blob is added here when it is replaced.
pub static EARLIER_SERVICES: &[EarlierService] = &[
    EarlierService {
        code_hash: "7f89839598a4e0f58e170dfcd252524e1806db1b4c21a44d4928058df26d975a",
        known_fault: Some("in execute mode it passes some false blocks, and refuses some true ones"),
    },
    EarlierService { code_hash: "e8ba2913c9a447e95d878b19bdec51faa9939efe976217a84e9814be0aa0977c", known_fault: None },
];

/// The authorizer, as the preimage of its code hash.
pub static AUTHORIZER: &[u8] = include_bytes!("../authorizer.jam");

/// The names of the service's functions, for the profiler.
pub static SERVICE_SYMBOLS: &str = include_str!("../service.symbols");
