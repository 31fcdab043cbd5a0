//! Names the function at a code offset.

use anyhow::{Context, Result, ensure};
use jam_rollup_crypto::Hash;
use jam_types::WorkPackage;

use crate::text::Hex;

/// The functions of one program, from the file that `cargo blobs` writes beside it.
#[derive(Clone, Debug)]
pub struct Symbols {
    code_hash: Hash,
    /// Where each run of code ends, and its function.
    runs: Vec<(u32, String)>,
}

impl Symbols {
    /// Those of the embedded service.
    pub fn embedded() -> Result<Self> {
        Self::parse(jam_rollup_programs::SERVICE_SYMBOLS).context("the embedded symbols are damaged: run `cargo blobs`")
    }

    /// Reads a symbol file.
    pub fn parse(text: &str) -> Result<Self> {
        let mut lines = text.trim_start_matches('\u{feff}').lines();
        let header = lines.next().and_then(|line| line.strip_prefix("symbols ")?.split_once(' '));
        let (version, code_hash) = header.context("it is not a symbol file")?;
        ensure!(version == "1", "it has version {version:?}, and only version 1 is known");
        let code_hash = hex::decode_to_array(code_hash.trim()).ok().context("its code hash is malformed")?;

        let (mut runs, mut end) = (Vec::new(), 0u32);
        for (number, line) in (2..).zip(lines).filter(|(_, line)| !line.trim().is_empty()) {
            let run = line.split_once(' ').and_then(|(size, name)| Some((end.checked_add(size.parse().ok()?)?, name)));
            let (next, name) = run.with_context(|| format!("line {number} is not a size and a name"))?;
            runs.push((next, name.replace(char::is_control, " ")));
            end = next;
        }
        Ok(Self { code_hash, runs })
    }

    /// Another program's symbols would give wrong names without any sign of it.
    pub(super) fn require(&self, package: &WorkPackage) -> Result<()> {
        for item in package.items.iter() {
            let (found, known) = (Hex(item.code_hash.0), Hex(self.code_hash));
            ensure!(found.0 == known.0, "the package runs the code {found}, but the symbols are those of {known}");
        }
        Ok(())
    }

    pub(super) fn function(&self, offset: u32) -> &str {
        self.runs.get(self.runs.partition_point(|&(end, _)| end <= offset)).map_or("?", |(_, name)| name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_embedded_symbols_are_those_of_the_embedded_blob() {
        let code_hash = jam_rollup_crypto::blake2b_256(jam_rollup_programs::SERVICE);
        assert_eq!(Symbols::embedded().unwrap().code_hash, code_hash, "run `cargo blobs`");
    }

    #[test]
    fn an_offset_belongs_to_the_run_that_holds_it() {
        let header = format!("symbols 1 {}\r\n", "00".repeat(32));
        let symbols = Symbols::parse(&format!("\u{feff}{header}3 a\r\n2 [u8; 4]::b\r\n\r\n")).unwrap();
        assert_eq!([0, 2, 3, 4, 5].map(|at| symbols.function(at)), ["a", "a", "[u8; 4]::b", "[u8; 4]::b", "?"]);
        let error = Symbols::parse(&format!("{header}4294967295 a\n1 b\n")).unwrap_err();
        assert_eq!(error.to_string(), "line 3 is not a size and a name");
    }
}
