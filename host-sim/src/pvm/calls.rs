//! Host-call numbers and result codes of Gray Paper 0.7.2.

use crate::HostCall;

pub(crate) const GAS: u32 = 0;
pub(crate) const FETCH: u32 = 1;
pub(crate) const LOOKUP: u32 = 2;
pub(crate) const READ: u32 = 3;
pub(crate) const WRITE: u32 = 4;
pub(crate) const INFO: u32 = 5;
pub(crate) const HISTORICAL_LOOKUP: u32 = 6;
pub(crate) const EXPORT: u32 = 7;
pub(crate) const MACHINE: u32 = 8;
pub(crate) const PEEK: u32 = 9;
pub(crate) const POKE: u32 = 10;
pub(crate) const PAGES: u32 = 11;
pub(crate) const INVOKE: u32 = 12;
pub(crate) const EXPUNGE: u32 = 13;
pub(crate) const BLESS: u32 = 14;
pub(crate) const ASSIGN: u32 = 15;
pub(crate) const DESIGNATE: u32 = 16;
pub(crate) const CHECKPOINT: u32 = 17;
pub(crate) const NEW: u32 = 18;
pub(crate) const UPGRADE: u32 = 19;
pub(crate) const TRANSFER: u32 = 20;
pub(crate) const EJECT: u32 = 21;
pub(crate) const QUERY: u32 = 22;
pub(crate) const SOLICIT: u32 = 23;
pub(crate) const FORGET: u32 = 24;
pub(crate) const YIELD: u32 = 25;
pub(crate) const PROVIDE: u32 = 26;
pub(crate) const LOG: u32 = 100;

pub(crate) const OK: u64 = 0;
pub(crate) const NONE: u64 = u64::MAX;
pub(crate) const WHAT: u64 = u64::MAX - 1;
pub(crate) const OOB: u64 = u64::MAX - 2;
pub(crate) const WHO: u64 = u64::MAX - 3;
pub(crate) const FULL: u64 = u64::MAX - 4;
pub(crate) const CORE: u64 = u64::MAX - 5;
pub(crate) const CASH: u64 = u64::MAX - 6;
pub(crate) const LOW: u64 = u64::MAX - 7;
pub(crate) const HUH: u64 = u64::MAX - 8;

/// What every host call costs, on top of its `ecalli` instruction.
pub(crate) const COST: u64 = 10;

impl HostCall {
    /// The call's name in the Gray Paper.
    pub fn name(&self) -> &'static str {
        #[rustfmt::skip]
    const NAMES: [&str; 27] = [
        "gas", "fetch", "lookup", "read", "write", "info", "historical_lookup", "export", "machine", "peek", "poke",
        "pages", "invoke", "expunge", "bless", "assign", "designate", "checkpoint", "new", "upgrade", "transfer",
        "eject", "query", "solicit", "forget", "yield", "provide",
    ];
        NAMES.get(self.index as usize).copied().unwrap_or(if self.index == LOG { "log" } else { "unknown" })
    }
}

/// The service that a register names, where all ones means the caller.
pub(crate) fn service(register: u64, caller: u32) -> Option<u32> {
    if register == u64::MAX { Some(caller) } else { register.try_into().ok() }
}
