//! The file in which `fund` notes a payment before it sends it, so that a later run does not pay it again.

use std::{
    fmt,
    fs::{self, File},
    io::{self, Read, Seek, Write},
    path::PathBuf,
};

use jam_rollup_service::Hash;
use jam_types::{ServiceId, Slot};
use serde::{Deserialize, Serialize};

use crate::{
    failure::{Context, Result, ensure},
    text::Hex,
};

const VERSION: u32 = 1;
const MAX_BYTES: u64 = 4096;

/// A payment whose outcome is not known.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub(super) struct Payment {
    pub(super) amount: u64,
    /// The rollup's balance once it has arrived.
    pub(super) balance: u64,
    /// The slot of the best block when it was sent.
    pub(super) slot: Slot,
}

#[derive(Deserialize, Serialize)]
struct Entry {
    version: u32,
    #[serde(flatten)]
    payment: Option<Payment>,
}

/// One rollup's file, which is empty while no payment is open. It is locked, so that payments take turns.
#[derive(Debug)]
pub(crate) struct Journal {
    path: PathBuf,
    file: File,
}

impl Journal {
    /// Opens the file in the user's folder for application state. It waits while another process has it.
    pub(super) fn open(service: ServiceId, creation_slot: Slot, rollup: &Hash) -> Result<Self> {
        let folder = dirs::state_dir().or_else(dirs::data_local_dir).context("there is no home folder")?;
        let name = format!("{service}-{creation_slot}-{}.json", Hex(rollup));
        Self::open_at(folder.join("jam-rollup/payments").join(name))
    }

    fn open_at(path: PathBuf) -> Result<Self> {
        let open = || -> io::Result<File> {
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
            let file = File::options().read(true).append(true).create(true).open(&path)?;
            file.lock()?;
            Ok(file)
        };
        Ok(Self { file: open().with_context(|| format!("opening {}", path.display()))?, path })
    }

    pub(super) fn read(&mut self) -> Result<Option<Payment>> {
        let read = || -> Result<_> {
            let (mut file, mut bytes) = (&self.file, Vec::new());
            file.rewind()?;
            file.take(MAX_BYTES).read_to_end(&mut bytes)?;
            if bytes.trim_ascii().is_empty() {
                return Ok(None);
            }
            let Entry { version, payment } = serde_json::from_slice(&bytes)?;
            ensure!(version == VERSION, "its format has version {version}, and this release reads version {VERSION}");
            payment.context("it names no payment").map(Some)
        };
        read().with_context(|| {
            format!("cannot read {}. See with `status` whether a payment is open, and delete it", self.path.display())
        })
    }

    /// Replaces the contents, and returns once they are on disk.
    pub(super) fn write(&mut self, payment: Payment) -> Result<()> {
        self.replace(&serde_json::to_vec(&Entry { version: VERSION, payment: Some(payment) })?)
    }

    pub(crate) fn clear(&mut self) -> Result<()> {
        self.replace(&[])
    }

    fn replace(&mut self, bytes: &[u8]) -> Result<()> {
        let written = self.file.set_len(0).and_then(|()| self.file.write_all(bytes));
        written.and_then(|()| self.file.sync_all()).with_context(|| format!("writing {}", self.path.display()))
    }
}

impl fmt::Display for Journal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.display().fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn version_1_reads_and_other_contents_are_errors_that_name_the_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("payment.json");
        let read = |text: &str| {
            fs::write(&path, text).unwrap();
            Journal::open_at(path.clone()).unwrap().read()
        };
        let payment = Payment { amount: 5, balance: 12, slot: 7 };
        assert_eq!(read(r#"{"version":1,"amount":5,"balance":12,"slot":7}"#), Ok(Some(payment)));
        assert_eq!(read("\n"), Ok(None));
        for (text, cause) in [(r#"{"version":2}"#, "version 2"), (r#"{"version":1}"#, "no payment"), ("{", "EOF")] {
            let message = read(text).unwrap_err().message;
            assert!(message.contains("payment.json") && message.contains(cause), "{message}");
        }

        let mut journal = Journal::open_at(path.clone()).unwrap();
        journal.write(payment).unwrap();
        assert_eq!(journal.read(), Ok(Some(payment)));
        journal.clear().unwrap();
        assert_eq!(journal.read(), Ok(None));
    }
}
