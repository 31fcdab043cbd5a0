//! The folder that receives a chain's trace files.

use std::{
    fs::{self, File},
    io::{self, BufWriter, ErrorKind, Write},
    path::{Path, PathBuf},
};

use crate::{Error, Result};

/// An empty folder for [`Simulator::start_traces`](crate::Simulator::start_traces).
#[derive(Clone, Debug)]
pub struct TraceFolder(PathBuf);

impl TraceFolder {
    /// Creates the folder if it is missing, and checks that it is empty and can be written.
    pub fn new(path: impl Into<PathBuf>) -> Result<Self> {
        let path = path.into();
        match prepare(&path) {
            Ok(()) => Ok(Self(path)),
            Err(cause) => Err(Error::TraceFile { path, cause }),
        }
    }

    /// The folder.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Writes the file of the block with this number. It appears whole or not at all, and never replaces another.
    pub(super) fn write(&self, number: u32, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let path = self.0.join(if number == 0 { "genesis.bin".into() } else { format!("{number:08}.bin") });
        write_new(&path, contents).map_err(|cause| Error::TraceFile { path, cause })
    }
}

fn prepare(folder: &Path) -> io::Result<()> {
    if folder.exists() && !folder.is_dir() {
        return Err(io::Error::new(ErrorKind::NotADirectory, "it is not a folder"));
    }
    fs::create_dir_all(folder)?;
    if let Some(entry) = fs::read_dir(folder)?.next() {
        let cause = format!("the folder must be empty, and it holds {}", entry?.file_name().display());
        return Err(io::Error::new(ErrorKind::DirectoryNotEmpty, cause));
    }
    let probe = folder.join("probe.partial");
    File::create_new(&probe)?;
    fs::remove_file(probe)
}

fn write_new(path: &Path, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    // Only one writer can create this, so of two that were given the same empty folder only one writes a genesis.
    let partial = path.with_extension("partial");
    let mut file = BufWriter::new(File::create_new(&partial)?);
    let written = match path.symlink_metadata() {
        Ok(_) => Err(io::Error::new(ErrorKind::AlreadyExists, "something else has written it meanwhile")),
        Err(_) => contents(&mut file).and_then(|()| file.flush()),
    };
    drop(file);
    written.and_then(|()| fs::rename(&partial, path)).inspect_err(|_| drop(fs::remove_file(&partial)))
}
