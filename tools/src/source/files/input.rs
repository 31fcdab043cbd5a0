//! Lists the files under the paths that the user gave, and reads them.

use std::{
    collections::HashSet,
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
};

use alloy_primitives::Bytes;
use walkdir::WalkDir;

use super::{
    notices::Skipped,
    text::{self, Damaged},
};
use crate::{source::error::SourceError, text::excerpt};

const HIDDEN: &str = "hidden";

/// A file that can be read any number of times.
#[derive(Debug)]
pub(super) struct Input {
    pub(super) name: String,
    /// Found in a folder rather than named, so it need not be meant as input.
    pub(super) found: bool,
    content: Content,
}

#[derive(Debug)]
enum Content {
    Disk(PathBuf),
    Memory(Bytes),
    Unreadable(SourceError),
}

impl Input {
    pub(super) fn in_memory(name: String, bytes: Bytes) -> Self {
        Self { name, found: false, content: Content::Memory(bytes) }
    }

    pub(super) fn named(path: &Path) -> Self {
        let content = match fs::metadata(path) {
            Ok(metadata) if metadata.is_file() => Ok(Content::Disk(path.to_owned())),
            // A pipe can be read only once.
            Ok(_) => drain(path).map(Content::Memory),
            Err(error) => Err(error),
        };
        let content = content.unwrap_or_else(|error| Content::Unreadable(text::unreadable(&error)));
        Self { name: name(path), found: false, content }
    }

    pub(super) fn text(&self) -> Result<String, Damaged> {
        let nothing = |error| Damaged { start: String::new(), truncated: false, error };
        match &self.content {
            Content::Memory(bytes) => text::read(&bytes[..]),
            Content::Unreadable(error) => Err(nothing(error.clone())),
            Content::Disk(path) => {
                let file = File::open(path).map_err(|error| nothing(text::unreadable(&error)))?;
                if file.metadata().is_ok_and(|metadata| metadata.len() > text::MAX_BYTES) {
                    let start =
                        text::read(file.take(text::PREFIX_BYTES as u64)).unwrap_or_else(|damaged| damaged.start);
                    return Err(Damaged { start, truncated: false, error: text::too_large() });
                }
                text::read(file)
            }
        }
    }

    /// The file's path, if its bytes are `text` itself, so that offsets in one are offsets in the other.
    pub(super) fn plain_path(&self, text: &str) -> Option<&Path> {
        let Content::Disk(path) = &self.content else { return None };
        let (mut file, mut start) = (File::open(path).ok()?, [0; 2]);
        file.read_exact(&mut start).ok()?;
        (text.as_bytes().starts_with(&start) && file.metadata().ok()?.len() == text.len() as u64).then_some(path)
    }

    /// The last part of the name, in lower case and without `.gz`.
    fn file_name(&self) -> String {
        let name = self.name.rsplit(std::path::is_separator).next().unwrap_or_default().to_lowercase();
        name.trim_end_matches(".gz").to_owned()
    }

    /// Whether the name alone suggests that this was meant as input.
    pub(super) fn is_named_like_input(&self) -> bool {
        let name = self.file_name();
        [".json", ".jsonl", ".ndjson"].iter().any(|extension| name.ends_with(extension)) || name.parse::<u64>().is_ok()
    }

    /// The name without its extensions, if that is a number.
    pub(super) fn name_as_number(&self) -> Option<u64> {
        self.file_name().split('.').next()?.parse().ok()
    }

    /// The numbers in the name, largest first, one of which may be a block's.
    pub(super) fn numbers_in_name(&self) -> Vec<u64> {
        let name = self.file_name();
        let mut numbers: Vec<u64> = name.split(|c: char| !c.is_ascii_digit()).flat_map(str::parse).collect();
        numbers.sort_unstable_by(|a, b| b.cmp(a));
        numbers
    }
}

fn drain(path: &Path) -> io::Result<Bytes> {
    let mut bytes = Vec::new();
    File::open(path)?.take(text::MAX_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes.into())
}

fn name(path: &Path) -> String {
    excerpt(&path.to_string_lossy(), 4096)
}

/// Each file once, in the order of `paths` and then of names. Hidden and special files go to `skipped`.
pub(super) fn find(paths: &[PathBuf], skipped: &mut Skipped) -> Vec<Input> {
    let (folders, files): (Vec<_>, Vec<_>) = paths.iter().partition(|path| path.is_dir());
    let mut seen = HashSet::new();
    let mut is_new = |path: &Path| seen.insert(fs::canonicalize(path).unwrap_or_else(|_| path.to_owned()));
    let mut inputs: Vec<_> = files.into_iter().filter(|path| is_new(path)).map(|path| Input::named(path)).collect();
    for folder in folders {
        let mut walk = WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter();
        while let Some(entry) = walk.next() {
            match entry {
                Ok(entry) if entry.file_type().is_dir() => {
                    if is_hidden(entry.path(), entry.depth()) {
                        skipped.add(HIDDEN, name(entry.path()));
                        walk.skip_current_dir();
                    } else if !is_new(entry.path()) {
                        walk.skip_current_dir();
                    }
                }
                Ok(entry) if !is_new(entry.path()) => {}
                Ok(entry) if is_hidden(entry.path(), entry.depth()) => skipped.add(HIDDEN, name(entry.path())),
                Ok(entry) if entry.file_type().is_file() => {
                    inputs.push(Input {
                        name: name(entry.path()),
                        found: true,
                        content: Content::Disk(entry.into_path()),
                    });
                }
                Ok(entry) => skipped.add("not a regular file", name(entry.path())),
                Err(error) => {
                    let path = error.path().unwrap_or(folder);
                    match error.io_error() {
                        _ if is_hidden(path, error.depth()) => skipped.add(HIDDEN, name(path)),
                        // What cannot be opened may hold blocks, so it is an error like a named file.
                        Some(cause) => {
                            let content = Content::Unreadable(text::unreadable(cause));
                            inputs.push(Input { name: name(path), found: false, content });
                        }
                        None => skipped.add("a link to a folder above it", name(path)),
                    }
                }
            }
        }
    }
    inputs
}

fn is_hidden(path: &Path, depth: usize) -> bool {
    depth > 0 && path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}
