//! Finds the files that the user means.

use std::{
    collections::HashSet,
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
};

use alloy_primitives::Bytes;
use walkdir::WalkDir;

use super::text::{self, Damaged};
use crate::{source::error::SourceError, text::excerpt};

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
        let nothing = |error| Damaged { start: String::new(), error };
        match &self.content {
            Content::Memory(bytes) => text::read(&bytes[..]),
            Content::Unreadable(error) => Err(nothing(error.clone())),
            Content::Disk(path) => {
                let file = File::open(path).map_err(|error| nothing(text::unreadable(&error)))?;
                if file.metadata().is_ok_and(|metadata| metadata.len() > text::MAX_BYTES) {
                    let start = text::read(file.take(text::GLIMPSE as u64)).unwrap_or_else(|damaged| damaged.start);
                    return Err(Damaged { start, error: text::too_large() });
                }
                text::read(file)
            }
        }
    }

    /// The last part of the name, in lower case and without `.gz`.
    fn file_name(&self) -> String {
        let name = self.name.rsplit(std::path::is_separator).next().unwrap_or_default().to_lowercase();
        name.trim_end_matches(".gz").to_owned()
    }

    /// Whether the name alone suggests that this was meant as input.
    pub(super) fn is_named_like_input(&self) -> bool {
        let name = self.file_name();
        name.ends_with(".json") || name.parse::<u64>().is_ok()
    }

    /// The number that the name is, before any extensions.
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

/// Each file once, in the order of `paths` and then of names. Hidden and special files go to `passed_over`.
pub(super) fn find(paths: &[PathBuf], passed_over: &mut Vec<String>) -> Vec<Input> {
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
                        passed_over.push(name(entry.path()));
                        walk.skip_current_dir();
                    } else if !is_new(entry.path()) {
                        walk.skip_current_dir();
                    }
                }
                Ok(entry) if !is_new(entry.path()) => {}
                Ok(entry) if entry.file_type().is_file() && !is_hidden(entry.path(), entry.depth()) => {
                    inputs.push(Input {
                        name: name(entry.path()),
                        found: true,
                        content: Content::Disk(entry.into_path()),
                    });
                }
                Ok(entry) => passed_over.push(name(entry.path())),
                Err(error) => {
                    let path = error.path().unwrap_or(folder);
                    match error.io_error() {
                        // What cannot be opened may hold blocks, so it counts as named.
                        Some(cause) if !is_hidden(path, error.depth()) => {
                            let content = Content::Unreadable(text::unreadable(cause));
                            inputs.push(Input { name: name(path), found: false, content });
                        }
                        _ => passed_over.push(name(path)),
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
