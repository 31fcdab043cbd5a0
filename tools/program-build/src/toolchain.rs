//! Finds a compiler that can build for PolkaVM, and runs cargo with it.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use crate::Guest;

const TARGET: &str = "riscv64emac-unknown-none-polkavm";

/// Every setting that shapes the code. Being here, they are part of each program's digest.
pub(crate) const SETTINGS: &[&str] = &[
    "profile.guest.inherits='release'",
    "profile.guest.opt-level=3",
    "profile.guest.lto='fat'",
    "profile.guest.codegen-units=1",
    "profile.guest.debug=false",
    "profile.guest.strip=false",
    "profile.guest.incremental=false",
    "profile.guest.debug-assertions=false",
    "profile.guest.overflow-checks=false",
    // Nobody reads a guest's panic message, and each would name a source file on the builder's machine.
    "profile.guest.panic='immediate-abort'",
    "profile.guest.build-override.opt-level=0",
    "profile.guest.build-override.codegen-units=16",
];
pub(crate) const RUSTFLAGS: &[&str] = &["-Zlocation-detail=none"];
/// For the last crate alone, where link-time optimisation makes all the machine code.
pub(crate) const CODEGEN: &[&str] = &[
    // The scheduler hides latencies that gas does not count, and spills registers to do it.
    "-Cllvm-args=-enable-misched=false",
];

/// A compiler that has the standard library's source.
#[derive(Debug)]
pub struct Toolchain {
    /// The folder with its `rustc` and `cargo`.
    bin: PathBuf,
    /// The folder with `rust-lld`, which Debian's compiler borrows from rustup's.
    linker: PathBuf,
    /// What `rustc --version` says.
    pub version: String,
}

/// Where guests are built: `GUEST_TARGET_DIR`, or `target/guest`.
pub fn target_dir() -> PathBuf {
    testkit::root().join(env::var_os("GUEST_TARGET_DIR").unwrap_or("target/guest".into()))
}

/// The linker's target, plus the unaligned accesses that PolkaVM allows.
pub(crate) fn target_spec() -> Result<String> {
    let mut spec: Value = serde_json::from_str(polkavm_linker::TARGET_JSON_64_BIT_NEW)?;
    let features = spec["features"].as_str().context("the linker's target lists no features")?;
    spec["features"] = format!("{features},+unaligned-scalar-mem").into();
    // Whether keys keep their order depends on how serde_json was built.
    spec.sort_all_objects();
    Ok(format!("{spec:#}\n"))
}

/// Cargo, without what the caller's environment would change in a build.
pub(crate) fn cargo(program: impl AsRef<Path>) -> Command {
    const SHAPING: [&str; 6] =
        ["CARGO_BUILD_", "CARGO_PROFILE_", "CARGO_RESOLVER_", "CARGO_UNSTABLE_", "CARGO_INCREMENTAL", "RUSTC_"];
    let mut command = Command::new(program.as_ref());
    for (name, _) in env::vars_os() {
        let shapes = |name: &str| name != "CARGO_BUILD_JOBS" && SHAPING.iter().any(|start| name.starts_with(start));
        if name.to_str().is_some_and(shapes) {
            command.env_remove(name);
        }
    }
    command.current_dir(testkit::root());
    command
}

fn ask(rustc: &Path, argument: &str) -> Option<String> {
    let output = Command::new(rustc).arg(argument).current_dir(testkit::root()).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

fn executable(folder: &Path, name: &str) -> PathBuf {
    folder.join(format!("{name}{}", env::consts::EXE_SUFFIX))
}

impl Toolchain {
    /// `GUEST_RUSTC` if it is set. Otherwise the first `rustc` on the path, or Debian's, that has the source.
    pub fn find() -> Result<Self> {
        let mut folders: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
        folders.push("/usr/bin".into());
        let installed: Vec<_> = folders.iter().map(|folder| executable(folder, "rustc")).collect();
        let chosen = env::var_os("GUEST_RUSTC").map(|rustc| vec![PathBuf::from(rustc)]);
        let Some((rustc, sysroot)) = chosen.as_ref().unwrap_or(&installed).iter().find_map(|rustc| {
            let sysroot = PathBuf::from(ask(rustc, "--print=sysroot")?);
            sysroot.join("lib/rustlib/src/rust/library/core").exists().then_some((rustc, sysroot))
        }) else {
            bail!(
                "{} the standard library's source, which a PolkaVM build needs. Run `rustup component add rust-src`, \
                 or on Debian `apt-get install rustc-web cargo-web rust-web-src`",
                if chosen.is_some() { "GUEST_RUSTC is not a compiler with" } else { "no compiler has" }
            );
        };
        let linker = [rustc]
            .into_iter()
            .chain(&installed)
            .filter_map(|rustc| Some(PathBuf::from(ask(rustc, "--print=target-libdir")?).with_file_name("bin")))
            .find(|folder| executable(folder, "rust-lld").exists())
            .context("no compiler has `rust-lld`: install a toolchain with rustup")?;
        let version = ask(rustc, "--version").context("the compiler does not tell its version")?;
        Ok(Self { bin: sysroot.join("bin"), linker, version })
    }

    /// Compiles a guest and gives the path of its ELF file.
    pub fn build(&self, guest: Guest) -> Result<PathBuf> {
        let status =
            self.command("cargo", "rustc", guest)?.arg("--").args(CODEGEN).status().context("cannot run cargo")?;
        ensure!(status.success(), "the {} does not compile", guest.name());
        Ok(target_dir().join(TARGET).join("guest").join(guest.package()))
    }

    /// Lints a guest and our crates beneath it, for the real target.
    pub fn clippy(&self, guest: Guest) -> Result<()> {
        let status = self.command("cargo-clippy", "clippy", guest)?.args(["--", "-Dwarnings"]).status().context(
            "this compiler has no clippy. Run `rustup component add clippy`, or `apt-get install rust-web-clippy`",
        )?;
        ensure!(status.success(), "clippy finds fault with the {}", guest.name());
        Ok(())
    }

    /// One guest at a time, so that one's features never reach another's code.
    fn command(&self, program: &str, verb: &str, guest: Guest) -> Result<Command> {
        let (folder, spec) = (target_dir(), target_spec()?);
        let spec_path = folder.join(format!("{TARGET}.json"));
        if !fs::read_to_string(&spec_path).is_ok_and(|old| old == spec) {
            fs::create_dir_all(&folder)
                .and_then(|()| fs::write(&spec_path, spec))
                .with_context(|| format!("cannot write {}", spec_path.display()))?;
        }
        let path = env::var_os("PATH").unwrap_or_default();
        let mut command = cargo(executable(&self.bin, program));
        command
            .env("PATH", env::join_paths(env::split_paths(&path).chain([self.linker.clone()]))?)
            .env("CARGO", executable(&self.bin, "cargo"))
            .env("RUSTC", executable(&self.bin, "rustc"))
            .env("RUSTC_BOOTSTRAP", "1")
            .env("CARGO_ENCODED_RUSTFLAGS", RUSTFLAGS.join("\x1f"))
            // `cargo run` points this at its own compiler's libraries.
            .env_remove("LD_LIBRARY_PATH")
            .args([verb, "--locked", "--profile=guest", "--package", &guest.package()])
            .args(["-Zbuild-std=core,alloc", "-Zjson-target-spec", "-Zpanic-immediate-abort"])
            .args(SETTINGS.iter().flat_map(|setting| ["--config", setting]))
            .arg("--target")
            .arg(spec_path)
            .arg("--target-dir")
            .arg(folder);
        Ok(command)
    }
}
