//! The authorizer's entry point. `cargo blobs` builds this for PolkaVM; a native build serves only to lint it.
#![cfg_attr(target_env = "polkavm", no_std, no_main)]
#![cfg_attr(not(target_env = "polkavm"), allow(dead_code))]

use guest_runtime::host::{self, Fetch};

#[cfg(target_env = "polkavm")]
polkavm_derive::min_stack_size!(64 << 10);

/// An authorizer refuses by panicking.
#[polkavm_derive::polkavm_export]
extern "C" fn is_authorized_ext(_address: u32, _len: u32) -> (u64, u64) {
    let package = host::fetch(Fetch::Package).expect("there is a package");
    let trace = jam_rollup_authorizer::authorize(&package).expect("the operator signed it");
    guest_runtime::output(trace.to_vec())
}

#[cfg(not(target_env = "polkavm"))]
fn main() {}
