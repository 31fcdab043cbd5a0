//! The build script. For the guest it writes Keccak's permutation and Blake2b's compression as straight-line assembly.
//!
//! Gas is one per instruction, so what is left to save is loads and stores. A compiler keeps a stack pointer and orders
//! instructions for a pipeline; this uses all thirteen registers, in an order chosen to spill least.

mod blake2b;
mod keccak;
mod program;
mod registers;

use std::{env, fs, io, path::Path};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=src/generator");
    if env::var("CARGO_CFG_TARGET_ENV").is_ok_and(|target| target == "polkavm") {
        let folder = env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?;
        fs::write(Path::new(&folder).join("keccak.s"), keccak::assembly())?;
        fs::write(Path::new(&folder).join("blake2b.s"), blake2b::assembly())?;
    }
    Ok(())
}
