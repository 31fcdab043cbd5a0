//! `cargo blobs`.

use std::{fs, path::Path, process::ExitCode};

use anyhow::{Context, Result};
use clap::Parser;
use program_build::{Guest, Polkatool, Toolchain, link, metadata, symbol_file, target_dir};

/// Builds the PolkaVM programs from source, into service/blobs.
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
    /// Link with polkatool (POLKATOOL, or the one on PATH), into the build folder
    #[arg(long, conflicts_with = "clippy")]
    polkatool: bool,
}

fn main() -> ExitCode {
    let Err(error) = run(Arguments::parse()) else { return ExitCode::SUCCESS };
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}

fn run(Arguments { mut guests, clippy, polkatool }: Arguments) -> Result<()> {
    if guests.is_empty() {
        guests.extend(Guest::RELEASED.into_iter().chain(clippy.then_some(Guest::Probe)));
    }
    let toolchain = Toolchain::find()?;
    guests.into_iter().try_for_each(|guest| match (clippy, polkatool) {
        (true, _) => toolchain.clippy(guest),
        (_, true) => build_with_polkatool(&toolchain, guest),
        _ => build(&toolchain, guest),
    })
}

fn build(toolchain: &Toolchain, guest: Guest) -> Result<()> {
    // Before compiling, so that a file edited meanwhile leaves the program stale rather than seemingly fresh.
    let metadata = format!("{} {}", metadata(guest)?, toolchain.version);
    let elf = fs::read(toolchain.build(guest)?)?;
    let mut linked = link(guest, &elf, &metadata)?;
    let built = target_dir().join(guest.name());
    write(&built.with_extension("polkavm"), &linked.symbols)?;
    let path = guest.released_path().unwrap_or_else(|| built.with_extension("jam"));
    if let Some(sources) = guest.sources_path() {
        if let Ok(committed) = fs::read(&path)
            && linked.has_code_of(&committed)
        {
            linked.jam = committed;
        }
        write(&sources, format!("{metadata}\n").as_bytes())?;
    }
    write(&path, &linked.jam)?;
    if guest == Guest::Service {
        write(&path.with_extension("symbols"), symbol_file(&linked, &elf)?.as_bytes())?;
    }
    announce(&path, &linked.jam);
    Ok(())
}

fn build_with_polkatool(toolchain: &Toolchain, guest: Guest) -> Result<()> {
    let polkatool = Polkatool::find()?;
    let metadata = format!("{} {}; polkatool", metadata(guest)?, toolchain.version);
    let program = polkatool.link(guest, &toolchain.build(guest)?, &metadata)?;
    let path = target_dir().join(format!("{}.polkatool.jam", guest.name()));
    write(&path, &program)?;
    announce(&path, &program);
    Ok(())
}

fn announce(path: &Path, program: &[u8]) {
    let hash = blake2b_simd::Params::new().hash_length(32).hash(program);
    println!("{}: {} bytes, code hash 0x{}", path.display(), program.len(), hash.to_hex());
}

/// Leaves an unchanged file alone, because all that embeds it would be rebuilt.
fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    if fs::read(path).is_ok_and(|old| old == bytes) {
        return Ok(());
    }
    fs::write(path, bytes).with_context(|| format!("cannot write {}", path.display()))
}
