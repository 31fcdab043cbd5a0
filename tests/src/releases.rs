//! What earlier releases left in their state folders.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use bytes::Bytes;
use flate2::read::GzDecoder;
use host_sim::{Config, Simulator};
use jam_rollup::jam::SERVICE;
use tempfile::{TempDir, tempdir};

/// The packed state folder of each release.
pub fn all() -> Vec<PathBuf> {
    let releases: Vec<_> = entries(&testkit::root().join("fixtures/state")).collect();
    assert!(!releases.is_empty());
    releases
}

/// A copy of a release's state folder.
pub fn unpack(release: &Path) -> TempDir {
    let folder = tempdir().expect("a folder can be made");
    for packed in entries(release) {
        let copy = || {
            let mut file = File::create(folder.path().join(packed.file_stem().unwrap_or_default()))?;
            io::copy(&mut GzDecoder::new(File::open(&packed)?), &mut file)
        };
        copy().expect("the file unpacks");
    }
    folder
}

/// A release's service blob.
pub fn service_code(release: &Path) -> Bytes {
    let folder = unpack(release);
    let sim = Simulator::open_existing(folder.path(), Config::default()).expect("the folder opens");
    let account = sim.best().service(SERVICE).expect("it reads").expect("it has the service");
    sim.best().preimage(SERVICE, &account.code_hash.0).expect("it reads").expect("it has the code")
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).expect("the folder exists").map(|entry| entry.expect("it reads").path())
}
