//! The host calls that our guests make, as Gray Paper 0.7.2 numbers them.

use alloc::vec::Vec;

/// No such item.
pub const NONE: u64 = u64::MAX;
/// No such service.
pub const WHO: u64 = u64::MAX - 3;
/// The balance does not cover the storage deposit, or no more segments can be exported.
pub const FULL: u64 = u64::MAX - 4;
/// The balance would fall below the storage deposit.
pub const CASH: u64 = u64::MAX - 6;
/// Less gas than the receiver requires.
pub const LOW: u64 = u64::MAX - 7;
/// The lowest error code.
pub const HUH: u64 = u64::MAX - 8;

/// In place of a service's id, the caller.
const OWN_SERVICE: u64 = u64::MAX;

type Hash = [u8; 32];

mod raw {
    #![allow(unreachable_pub, clippy::undocumented_unsafe_blocks)]

    #[polkavm_derive::polkavm_import]
    extern "C" {
        #[polkavm_import(index = 0)]
        pub fn gas() -> u64;
        #[polkavm_import(index = 1)]
        pub fn fetch(out: *mut u8, offset: u64, len: u64, selector: u64, a: u64, b: u64) -> u64;
        #[polkavm_import(index = 3)]
        pub fn read(service: u64, key: *const u8, key_len: u64, out: *mut u8, offset: u64, len: u64) -> u64;
        #[polkavm_import(index = 4)]
        pub fn write(key: *const u8, key_len: u64, value: *const u8, value_len: u64) -> u64;
        #[polkavm_import(index = 5)]
        pub fn info(service: u64, out: *mut u8, offset: u64, len: u64) -> u64;
        #[polkavm_import(index = 6)]
        pub fn historical_lookup(service: u64, hash: *const u8, out: *mut u8, offset: u64, len: u64) -> u64;
        #[polkavm_import(index = 7)]
        pub fn export(data: *const u8, len: u64) -> u64;
        #[polkavm_import(index = 17)]
        pub fn checkpoint() -> u64;
        #[polkavm_import(index = 20)]
        pub fn transfer(to: u64, amount: u64, gas: u64, memo: *const u8) -> u64;
        #[allow(improper_ctypes)]
        #[polkavm_import(index = 22)]
        pub fn query(hash: *const u8, len: u64) -> (u64, u64);
        #[polkavm_import(index = 23)]
        pub fn solicit(hash: *const u8, len: u64) -> u64;
        #[polkavm_import(index = 24)]
        pub fn forget(hash: *const u8, len: u64) -> u64;
        #[polkavm_import(index = 25)]
        pub fn yield_hash(hash: *const u8) -> u64;
        #[polkavm_import(index = 100)]
        pub fn log(level: u64, target: *const u8, target_len: u64, text: *const u8, text_len: u64);
    }
}

/// What `fetch` can bring.
#[derive(Clone, Copy, Debug)]
pub enum Fetch {
    /// The authorizer's trace.
    Trace,
    /// An extrinsic of the item being refined.
    Extrinsic(u64),
    /// A segment that the item being refined imports.
    Import(u64),
    /// The encoded work package.
    Package,
    /// The summary of an item of the package.
    ItemSummary(u64),
    /// An input of accumulate.
    Input(u64),
}

/// Replaces the contents of `buffer` with a value, by one call if it has room. False, and empty, if there is none or
/// it is longer than `max_len`.
///
/// # Safety
/// Given an address and a length, `call` must copy as much of the value as fits, and return its whole length.
#[inline]
unsafe fn window(buffer: &mut Vec<u8>, max_len: usize, call: impl Fn(*mut u8, u64) -> u64) -> bool {
    buffer.clear();
    let len = call(buffer.as_mut_ptr(), buffer.capacity() as u64);
    if len >= HUH || len > max_len as u64 {
        return false;
    }
    if len > buffer.capacity() as u64 {
        *buffer = Vec::with_capacity(len as usize);
        call(buffer.as_mut_ptr(), len);
    }
    // SAFETY: the host has written `len` bytes, within the capacity.
    unsafe { buffer.set_len(len as usize) };
    true
}

/// The gas that is left.
#[inline]
pub fn gas() -> u64 {
    // SAFETY: it touches no memory.
    unsafe { raw::gas() }
}

/// Replaces the contents of `buffer`, at a cost that does not grow with the data. False if there is no such data.
#[inline]
pub fn fetch_into(what: Fetch, buffer: &mut Vec<u8>) -> bool {
    let (selector, index) = match what {
        Fetch::Trace => (2, 0),
        Fetch::Extrinsic(index) => (4, index),
        Fetch::Import(index) => (6, index),
        Fetch::Package => (7, 0),
        Fetch::ItemSummary(index) => (12, index),
        Fetch::Input(index) => (15, index),
    };
    // SAFETY: `fetch` copies at most the given length and returns the full length.
    unsafe { window(buffer, usize::MAX, |out, len| raw::fetch(out, 0, len, selector, index, 0)) }
}

/// [`fetch_into`] a new vector.
pub fn fetch(what: Fetch) -> Option<Vec<u8>> {
    let mut buffer = Vec::new();
    fetch_into(what, &mut buffer).then_some(buffer)
}

/// A preimage that our service held at the lookup anchor, unless it is longer than `max_len`.
pub fn historical_lookup(service: u64, hash: &Hash, max_len: usize) -> Option<Vec<u8>> {
    let mut buffer = Vec::new();
    // SAFETY: `historical_lookup` copies at most the given length and returns the full length, and reads 32 bytes of `hash`.
    unsafe { window(&mut buffer, max_len, |out, len| raw::historical_lookup(service, hash.as_ptr(), out, 0, len)) }
        .then_some(buffer)
}

/// Exports a segment and gives its index in the package.
pub fn export(segment: &[u8]) -> Result<u64, u64> {
    // SAFETY: it reads only the slice.
    checked(unsafe { raw::export(segment.as_ptr(), segment.len() as u64) })
}

/// Replaces the contents of `buffer` with a value from our storage. False if there is none.
pub fn read(key: &[u8], buffer: &mut Vec<u8>) -> bool {
    // SAFETY: `read` copies at most the given length and returns the full length, and reads only `key`.
    unsafe {
        window(buffer, usize::MAX, |out, len| raw::read(OWN_SERVICE, key.as_ptr(), key.len() as u64, out, 0, len))
    }
}

/// Stores a value. An empty one deletes the key.
pub fn write(key: &[u8], value: &[u8]) -> Result<(), u64> {
    // SAFETY: it reads only the two slices.
    match unsafe { raw::write(key.as_ptr(), key.len() as u64, value.as_ptr(), value.len() as u64) } {
        NONE => Ok(()),
        result => checked(result).map(drop),
    }
}

/// The encoded account of a service.
pub fn info(service: u32) -> Option<[u8; 96]> {
    let mut info = [0; 96];
    // SAFETY: it writes only the array.
    checked(unsafe { raw::info(service.into(), info.as_mut_ptr(), 0, info.len() as u64) }).ok().map(|_| info)
}

/// How many slots the history of a preimage request holds, from 0 to 3.
pub fn query(hash: &Hash, len: u32) -> Option<u32> {
    // SAFETY: it reads only `hash`.
    let (result, _) = unsafe { raw::query(hash.as_ptr(), len.into()) };
    checked(result).ok().map(|result| result as u32)
}

/// Opens a preimage request, or reopens a forgotten one.
pub fn solicit(hash: &Hash, len: u32) -> Result<(), u64> {
    // SAFETY: it reads only `hash`.
    checked(unsafe { raw::solicit(hash.as_ptr(), len.into()) }).map(drop)
}

/// Makes a preimage unavailable, or removes a request that has been unavailable for long enough.
pub fn forget(hash: &Hash, len: u32) -> Result<(), u64> {
    // SAFETY: it reads only `hash`.
    checked(unsafe { raw::forget(hash.as_ptr(), len.into()) }).map(drop)
}

/// Sends money. Success also costs `gas`.
pub fn transfer(to: u32, amount: u64, gas: u64, memo: &[u8; 128]) -> Result<(), u64> {
    // SAFETY: it reads only `memo`.
    checked(unsafe { raw::transfer(to.into(), amount, gas, memo.as_ptr()) }).map(drop)
}

/// Sets the run's yield.
pub fn yield_hash(hash: &Hash) {
    // SAFETY: it reads only `hash`.
    unsafe { raw::yield_hash(hash.as_ptr()) };
}

/// Makes all changes so far survive a later panic or lack of gas.
pub fn checkpoint() {
    // SAFETY: it touches no memory.
    unsafe { raw::checkpoint() };
}

/// Writes a line to the node's log. A node without one ignores it, at the same cost.
pub fn log(level: u64, target: &str, text: &str) {
    // SAFETY: it reads only the two strings.
    unsafe { raw::log(level, target.as_ptr(), target.len() as u64, text.as_ptr(), text.len() as u64) }
}

fn checked(result: u64) -> Result<u64, u64> {
    if result >= HUH { Err(result) } else { Ok(result) }
}
