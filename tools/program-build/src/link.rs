//! From an ELF file to a JAM program.

use anyhow::{Result, anyhow, ensure};
use jam_program_blob_common::ProgramBlob;
use polkavm::ProgramParts;
use polkavm_linker::{Config, TargetInstructionSet};

use crate::Guest;

/// One program in two containers. Its code is the same in both, so their program counters agree.
#[derive(Debug)]
pub struct Linked {
    /// The JAM program.
    pub jam: Vec<u8>,
    /// PolkaVM's own container, with the names of functions.
    pub symbols: Vec<u8>,
}

/// Links a guest for JAM's instruction set.
pub fn link(guest: Guest, elf: &[u8], metadata: &str) -> Result<Linked> {
    let mut config = Config::default();
    config.set_dispatch_table(guest.entry_points().iter().map(|name| name.as_bytes().to_vec()).collect());
    let symbols = polkavm_linker::program_from_elf(config, TargetInstructionSet::JamV1, elf)
        .map_err(|error| anyhow!("cannot link the {}: {error}", guest.name()))?;
    let parts = ProgramParts::from_bytes(symbols[..].into()).map_err(|error| anyhow!("{error}"))?;
    Ok(Linked { jam: wrap(guest, &parts, metadata)?, symbols })
}

impl Linked {
    /// Whether the JAM program `other` differs from this one in nothing but its metadata.
    pub fn has_code_of(&self, other: &[u8]) -> bool {
        let code = |jam| ProgramBlob { metadata: Vec::new().into(), ..ProgramBlob::from_bytes(jam)? }.to_vec().ok();
        code(&self.jam).is_some_and(|ours| code(other) == Some(ours))
    }
}

pub(crate) fn wrap(guest: Guest, parts: &ProgramParts, metadata: &str) -> Result<Vec<u8>> {
    let jam = ProgramBlob::from_pvm(parts, metadata.as_bytes().into()).to_vec().map_err(|error| anyhow!(error))?;
    let (name, len, limit) = (guest.name(), jam.len(), guest.max_bytes());
    ensure!(len <= limit, "the {name} has {len} bytes, and JAM allows {limit}");
    Ok(jam)
}
