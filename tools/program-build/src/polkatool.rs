//! The route through `polkatool`, PolkaVM's own command.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, anyhow, ensure};
use polkavm::{
    ProgramBlob, ProgramParts,
    program::{InstructionSet, InstructionSetKind, Opcode},
};

use crate::{Guest, link, target_dir};

/// Later releases number their instructions otherwise.
const VERSION: &str = "polkatool 0.30.0";

/// An executable of the right version.
#[derive(Debug)]
pub struct Polkatool(PathBuf);

impl Polkatool {
    /// `POLKATOOL` if it is set. Otherwise the one on the path.
    pub fn find() -> Result<Self> {
        let path = PathBuf::from(env::var_os("POLKATOOL").unwrap_or("polkatool".into()));
        let advice = "run `cargo install --locked polkatool --version 0.30.0`";
        let output = Command::new(&path).arg("--version").output();
        let output = output.map_err(|error| anyhow!("cannot run {} ({error}): {advice}", path.display()))?;
        ensure!(output.stdout.trim_ascii() == VERSION.as_bytes(), "{} is not {VERSION}: {advice}", path.display());
        Ok(Self(path))
    }

    /// Links an ELF file and makes a JAM program of the result.
    pub fn link(&self, guest: Guest, elf: &Path, metadata: &str) -> Result<Vec<u8>> {
        let output = target_dir().join(format!("{}.polkatool.polkavm", guest.name()));
        let mut command = Command::new(&self.0);
        command.args(["link", "--strip", "--dispatch-table", &guest.entry_points().join(",")]).arg("-o").arg(&output);
        ensure!(command.arg(elf).status()?.success(), "polkatool cannot link the {}", guest.name());
        link::wrap(guest, &for_jam(&fs::read(output)?)?, metadata)
    }
}

/// `polkatool` links for PolkaVM's whole instruction set. JAM lacks its `unlikely` hint, which becomes a
/// `fallthrough` of the same length. Any other instruction that JAM lacks is an error.
fn for_jam(program: &[u8]) -> Result<ProgramParts> {
    let mut parts = ProgramParts::from_bytes(program.into()).map_err(|error| anyhow!("{error}"))?;
    let blob = ProgramBlob::from_parts(parts.clone()).map_err(|error| anyhow!("{error}"))?;
    let jam = InstructionSetKind::JamV1;
    let fallthrough = jam.opcode_to_u8(Opcode::fallthrough).context("JAM has no fallthrough")?;
    let mut bytes = parts.code_and_jump_table.to_vec();
    let start = bytes.len() - blob.bitmask().len() - blob.code().len();
    for instruction in blob.instructions() {
        let (opcode, at) = (instruction.kind.opcode(), instruction.offset.0 as usize);
        // The parser adds a trap after the last instruction.
        let Some(&byte) = blob.code().get(at) else { break };
        if opcode == Opcode::unlikely {
            bytes[start + at] = fallthrough;
        } else {
            ensure!(jam.opcode_from_u8(byte) == Some(opcode), "JAM lacks the instruction {opcode:?}, at {at}");
        }
    }
    parts.code_and_jump_table = bytes.into();
    Ok(parts)
}
