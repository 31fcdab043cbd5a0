//! Finds the outside data and tools that tests need.
//!
//! A test whose input is absent returns early and is named on standard error. In CI it fails.

use std::{
    env,
    io::{self, Write},
    path::{Path, PathBuf},
    thread,
};

/// The root of the repository.
pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("the kit is two folders deep").to_owned()
}

/// A path under the folder of public vectors and chain data that lies beside the repository.
pub fn shared(path: &str) -> Option<PathBuf> {
    require(root().join("../shared").join(path))
}

/// The npm packages that the test script installs.
pub fn node_modules() -> Option<PathBuf> {
    require(root().join("tests/node_modules"))
}

/// `path` if it exists. Otherwise the calling test is reported as skipped.
pub fn require(path: PathBuf) -> Option<PathBuf> {
    if path.exists() {
        return Some(path);
    }
    let thread = thread::current();
    let notice = format!("SKIPPED {}: {} is missing", thread.name().unwrap_or("a test"), path.display());
    assert!(env::var_os("CI").is_none_or(|value| value.is_empty()), "{notice}");
    // Not `eprintln!`, which the harness hides for a test that passes.
    writeln!(io::stderr(), "{notice}").expect("standard error is open");
    None
}
