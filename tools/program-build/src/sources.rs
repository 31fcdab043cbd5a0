//! The digest that ties a program to the sources it was built from.

use std::{
    collections::BTreeSet,
    env, fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use blake2b_simd::{Params, State};

use crate::{Guest, toolchain};

/// The start of a program's metadata: its name, and a digest of its sources as they are now. The compiler's version
/// follows in the program, but is no part of the digest.
pub fn metadata(guest: Guest) -> Result<String> {
    let mut digest = Params::new().hash_length(32).to_state();
    for setting in [toolchain::SETTINGS, toolchain::RUSTFLAGS, toolchain::CODEGEN].concat() {
        absorb(&mut digest, setting.as_bytes());
    }
    absorb(&mut digest, toolchain::target_spec()?.as_bytes());
    for (package, folder) in dependencies(guest)? {
        absorb(&mut digest, package.as_bytes());
        if let Some(folder) = folder {
            absorb_folder(&mut digest, &folder.join("src"))?;
        }
    }
    Ok(format!("jam-rollup-{} {}; sources {};", guest.name(), env!("CARGO_PKG_VERSION"), digest.finalize().to_hex()))
}

/// The name, version and features of each crate in the guest, and its folder if it is ours.
fn dependencies(guest: Guest) -> Result<BTreeSet<(String, Option<PathBuf>)>> {
    // A bare target that every stable compiler knows selects the same crates as PolkaVM's.
    let output = toolchain::cargo(env::var_os("CARGO").unwrap_or("cargo".into()))
        .args(["tree", "--locked", "--edges=normal", "--prefix=none", "--color=never", "--format={f}|{p}"])
        .args(["--target=riscv64imac-unknown-none-elf", "--package", &guest.package()])
        .output()
        .context("cannot run cargo")?;
    ensure!(output.status.success(), "cargo tree failed: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?.lines().map(parse_line).collect())
}

/// Reads `features|name version`, which may be followed by `(proc-macro)`, `(folder)` and `(*)`.
fn parse_line(line: &str) -> (String, Option<PathBuf>) {
    let line = line.trim_end_matches(" (*)").replacen(" (proc-macro)", "", 1);
    match line.strip_suffix(')').and_then(|line| line.split_once(" (")) {
        Some((package, folder)) if Path::new(folder).is_absolute() => (package.to_owned(), Some(folder.into())),
        _ => (line, None),
    }
}

fn absorb_folder(digest: &mut State, folder: &Path) -> Result<()> {
    let entries = fs::read_dir(folder).with_context(|| format!("cannot list {}", folder.display()))?;
    let names = entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()));
    for name in names.collect::<Result<BTreeSet<String>>>()? {
        // Editors and file managers leave these.
        if name.starts_with(['.', '#']) || name.ends_with('~') {
            continue;
        }
        let path = folder.join(&name);
        absorb(digest, name.as_bytes());
        if path.is_dir() {
            absorb_folder(digest, &path)?;
        } else {
            let mut bytes = fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
            // Git may check text out with either line ending.
            bytes.retain(|&byte| byte != b'\r');
            absorb(digest, &bytes);
        }
    }
    absorb(digest, b"/");
    Ok(())
}

fn absorb(digest: &mut State, bytes: &[u8]) {
    digest.update(&(bytes.len() as u64).to_le_bytes()).update(bytes);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crate_is_named_without_its_folder() {
        assert_eq!(parse_line("alloc|rlp v0.6.1 (*)"), ("alloc|rlp v0.6.1".into(), None));
        assert_eq!(parse_line("|derive v1.0.0 (proc-macro)"), ("|derive v1.0.0".into(), None));
        let folder = env::temp_dir().join("a (copy)");
        let line = format!("|ours v0.1.0 ({}) (*)", folder.display());
        assert_eq!(parse_line(&line), ("|ours v0.1.0".into(), Some(folder)));
    }
}
