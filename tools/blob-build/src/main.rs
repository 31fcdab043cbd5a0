//! `cargo blobs`.

use std::{fs, path::Path, process::ExitCode};

use anyhow::{Context, Result};
use blob_build::{Guest, Toolchain, link, metadata, symbol_file, target_dir};
use clap::Parser;

/// Builds the PolkaVM blobs from source, into service/blobs.
///
/// GUEST_TARGET_DIR chooses the build folder (default: target/guest), and GUEST_RUSTC the compiler.
#[derive(Parser)]
#[command(name = "cargo blobs", bin_name = "cargo blobs")]
struct Arguments {
    /// The guests to build [default: authorizer and service]
    guests: Vec<Guest>,
    /// Lint the guests for PolkaVM instead (all three by default)
    #[arg(long)]
    clippy: bool,
}

fn main() -> ExitCode {
    let Err(error) = run(Arguments::parse()) else { return ExitCode::SUCCESS };
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}

fn run(Arguments { mut guests, clippy }: Arguments) -> Result<()> {
    if guests.is_empty() {
        guests.extend(Guest::RELEASED.into_iter().chain(clippy.then_some(Guest::Probe)));
    }
    let toolchain = Toolchain::find()?;
    guests.into_iter().try_for_each(|guest| if clippy { toolchain.clippy(guest) } else { build(&toolchain, guest) })
}

fn build(toolchain: &Toolchain, guest: Guest) -> Result<()> {
    // Before compiling, so that a file edited meanwhile leaves the blob stale rather than seemingly fresh.
    let metadata = format!("{} {}", metadata(guest)?, toolchain.version);
    let elf = fs::read(toolchain.build(guest)?)?;
    let linked = link(guest, &elf, &metadata)?;
    let built = target_dir().join(guest.name());
    write(&built.with_extension("polkavm"), &linked.symbols)?;
    let path = guest.released_path().unwrap_or_else(|| built.with_extension("jam"));
    write(&path, &linked.jam)?;
    if guest == Guest::Service {
        write(&path.with_extension("symbols"), symbol_file(&linked, &elf)?.as_bytes())?;
    }
    let hash = blake2b_simd::Params::new().hash_length(32).hash(&linked.jam);
    println!("{}: {} bytes, code hash 0x{}", path.display(), linked.jam.len(), hash.to_hex());
    Ok(())
}

/// Leaves an unchanged file alone, because all that embeds it would be rebuilt.
fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    if fs::read(path).is_ok_and(|old| old == bytes) {
        return Ok(());
    }
    fs::write(path, bytes).with_context(|| format!("cannot write {}", path.display()))
}
