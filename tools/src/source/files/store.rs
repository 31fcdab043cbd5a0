//! Where a file's text is held between indexing and loading.
//!
//! A file of many items is never unpacked once for each, which would take quadratic time.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    ops::Range,
    path::PathBuf,
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering},
    },
};

use super::{input::Input, text};
use crate::source::error::{ErrorKind, Result, SourceError};

/// How much text stays in memory, to spare short runs a second unpacking.
const MEMORY_BYTES: usize = 64 << 20;

/// The space that all files of a source share.
#[derive(Debug)]
pub(super) struct Store {
    free_memory: AtomicUsize,
    /// A temporary file without a name, created on first use.
    spill: Mutex<Option<Arc<Mutex<File>>>>,
}

/// A file whose items can be read again.
#[derive(Debug)]
pub(super) struct StoredFile {
    pub(super) input: Input,
    location: Location,
}

#[derive(Debug)]
enum Location {
    /// A file of one item. Its text, if cached, is released by the first read.
    Single(Mutex<Option<String>>),
    Memory(String),
    /// Plain UTF-8, which is read in place.
    Plain(PathBuf),
    Spilled {
        file: Arc<Mutex<File>>,
        offset: u64,
    },
}

impl Default for Store {
    fn default() -> Self {
        Self::with_memory(MEMORY_BYTES)
    }
}

impl Store {
    pub(super) fn with_memory(bytes: usize) -> Self {
        Self { free_memory: bytes.into(), spill: Mutex::default() }
    }

    pub(super) fn add(&self, input: Input, mut text: String, is_single: bool) -> StoredFile {
        let reserve = |free: usize| free.checked_sub(text.len());
        let fits = self.free_memory.fetch_update(Ordering::Relaxed, Ordering::Relaxed, reserve).is_ok();
        text.shrink_to_fit();
        let location = if is_single {
            Location::Single(Mutex::new(fits.then_some(text)))
        } else if fits {
            Location::Memory(text)
        } else if let Some(path) = input.plain_path(&text) {
            Location::Plain(path.to_owned())
        } else {
            // Without a temporary folder that has room, the run goes on with more memory.
            self.spill(&text).unwrap_or(Location::Memory(text))
        };
        StoredFile { input, location }
    }

    fn spill(&self, text: &str) -> io::Result<Location> {
        let mut spill = self.spill.lock().expect("writing cannot panic");
        let file = match &*spill {
            Some(file) => file,
            None => spill.insert(Arc::new(Mutex::new(tempfile::tempfile()?))),
        };
        let mut writer = file.lock().expect("writing cannot panic");
        let offset = writer.seek(SeekFrom::End(0))?;
        writer.write_all(text.as_bytes())?;
        Ok(Location::Spilled { file: file.clone(), offset })
    }
}

impl StoredFile {
    pub(super) fn read(&self, range: Range<usize>) -> Result<String> {
        let read = match &self.location {
            Location::Single(cached) => {
                let cached = cached.lock().expect("taking the text cannot panic").take();
                let text = cached.map_or_else(|| self.input.text(), Ok).map_err(|damaged| damaged.error)?;
                return text.get(range).map(str::to_owned).ok_or_else(changed);
            }
            Location::Memory(text) => return Ok(text[range].to_owned()),
            Location::Plain(path) => File::open(path).and_then(|mut file| read_at(&mut file, 0, range)),
            Location::Spilled { file, offset } => {
                read_at(&mut file.lock().expect("reading cannot panic"), *offset, range)
            }
        };
        read.map_err(
            |error| if error.kind() == io::ErrorKind::UnexpectedEof { changed() } else { text::unreadable(&error) },
        )
    }
}

fn read_at(file: &mut File, offset: u64, range: Range<usize>) -> io::Result<String> {
    let mut bytes = vec![0; range.len()];
    file.seek(SeekFrom::Start(offset + range.start as u64))?;
    file.read_exact(&mut bytes)?;
    Ok(String::from_utf8(bytes).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()))
}

pub(super) fn changed() -> SourceError {
    SourceError::new(ErrorKind::Unreadable, "the file changed while it was being read")
}
