//! Runs one named operation and says what it cost. It is never deployed: `program_build::Probe` is its host.
#![cfg_attr(target_env = "polkavm", no_std, no_main)]
#![cfg_attr(not(target_env = "polkavm"), allow(dead_code))]

extern crate alloc;

mod curves;
#[cfg(target_env = "polkavm")]
mod fields;
mod hashes;
mod memory;
mod tries;

use alloc::vec::Vec;
use guest_runtime::host;

#[cfg(target_env = "polkavm")]
polkavm_derive::min_stack_size!(1 << 20);

type Operation = fn(&[u8]) -> Vec<u8>;

const OPERATIONS: &[&[(&str, Operation)]] = &[
    curves::OPERATIONS,
    #[cfg(target_env = "polkavm")]
    fields::OPERATIONS,
    hashes::OPERATIONS,
    memory::OPERATIONS,
    tries::OPERATIONS,
];

/// The arguments are an operation's name, a zero byte, and its input. The host measures between the two `gas` calls.
#[polkavm_derive::polkavm_export]
extern "C" fn probe_ext(address: u32, len: u32) -> (u64, u64) {
    // SAFETY: these are the host's arguments.
    let arguments = unsafe { guest_runtime::arguments(address, len) };
    let end = arguments.iter().position(|&byte| byte == 0).expect("the name ends");
    let (name, input) = (&arguments[..end], &arguments[end + 1..]);
    let (_, operation) = OPERATIONS.iter().copied().flatten().find(|it| it.0.as_bytes() == name).expect("it exists");
    host::gas();
    let output = operation(input);
    host::gas();
    guest_runtime::output(output)
}

#[cfg(not(target_env = "polkavm"))]
fn main() {}
