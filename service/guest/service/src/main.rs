//! The service's entry points. `cargo blobs` builds this for PolkaVM; a native build serves only to lint it.
#![cfg_attr(target_env = "polkavm", no_std, no_main)]
#![cfg_attr(not(target_env = "polkavm"), allow(dead_code))]

extern crate alloc;

mod host;

use guest_runtime::{arguments, output, take_nat};
use host::Jam;

// The EVM keeps its call frames on the heap, so the deepest users of the stack are pairings and trie walks.
#[cfg(target_env = "polkavm")]
polkavm_derive::min_stack_size!(1 << 20);

#[polkavm_derive::polkavm_export]
extern "C" fn refine_ext(address: u32, len: u32) -> (u64, u64) {
    // SAFETY: these are the host's arguments.
    let mut arguments = unsafe { arguments(address, len) };
    let [_core, item, service, payload_len] = nats(&mut arguments);
    output(jam_rollup_service::refine(&mut Jam { item, service }, &arguments[..payload_len as usize]))
}

#[polkavm_derive::polkavm_export]
extern "C" fn accumulate_ext(address: u32, len: u32) -> (u64, u64) {
    // SAFETY: these are the host's arguments.
    let [slot, service, inputs] = nats(&mut unsafe { arguments(address, len) });
    let outcome = jam_rollup_service::accumulate(&mut Jam { item: 0, service }, slot as u32, inputs as u32);
    // The trap makes JAM return to the last checkpoint.
    assert!(outcome.is_ok());
    (0, 0)
}

fn nats<const N: usize>(arguments: &mut &[u8]) -> [u64; N] {
    [(); N].map(|()| take_nat(arguments).expect("the host encodes the arguments"))
}

/// Where alloy's, and so the EVM's, Keccak ends up.
///
/// # Safety
/// `bytes` points at `len` bytes and `output` at room for 32.
#[cfg(target_env = "polkavm")]
#[unsafe(no_mangle)]
unsafe extern "C" fn native_keccak256(bytes: *const u8, len: usize, output: *mut u8) {
    // SAFETY: the caller's promise.
    unsafe { output.cast::<[u8; 32]>().write(jam_rollup_crypto::keccak256(core::slice::from_raw_parts(bytes, len))) }
}

#[cfg(not(target_env = "polkavm"))]
fn main() {}
