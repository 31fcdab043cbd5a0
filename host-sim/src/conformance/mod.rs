//! Runs the public JAM test vectors through the code that the simulator uses.

mod codec;
mod programs;
mod traces;
mod transitions;
mod trie;

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
};

use jam_types::ProtocolParameters;
use serde_json::Value;

use crate::{
    Backend, Error,
    format::shape::{Shape, first_difference},
};

const MAX_FILE_BYTES: u64 = 256 << 20;

/// What a vector tests.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Kind {
    Accumulate,
    Authorizations,
    Codec,
    Disputes,
    History,
    Preimages,
    Pvm,
    Reports,
    Traces,
    Trie,
    /// None that this host can run.
    Other,
}

/// The result of running a vector.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Everything that it expects matches.
    Passed,
    /// The first difference, or why it cannot be read.
    Failed(String),
    /// Why it, or a part of it, was not compared.
    Skipped(String),
}

/// One vector. A `.json` and a `.bin` of the same name are one vector, and both are run.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// Its file; the one that failed, if one did.
    pub path: PathBuf,
    /// Its kind.
    pub kind: Kind,
    /// The result.
    pub verdict: Verdict,
}

const FOLDERS: [(&str, Kind); 10] = [
    ("accumulate", Kind::Accumulate),
    ("authorizations", Kind::Authorizations),
    ("codec", Kind::Codec),
    ("disputes", Kind::Disputes),
    ("history", Kind::History),
    ("preimages", Kind::Preimages),
    ("pvm", Kind::Pvm),
    ("reports", Kind::Reports),
    ("traces", Kind::Traces),
    ("trie", Kind::Trie),
];

impl Kind {
    /// The name of its folder.
    pub fn name(self) -> &'static str {
        FOLDERS.iter().find(|(_, kind)| *kind == self).map_or("other", |(name, _)| name)
    }

    /// By the nearest folder with a known name. A trace is known by its file's name, as its folder can have any.
    fn of(path: &Path) -> Self {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        if stem == "genesis" || (stem.len() == 8 && stem.bytes().all(|byte| byte.is_ascii_digit())) {
            return Self::Traces;
        }
        let known = |folder: &Path| match folder.file_name()?.to_str()? {
            "programs" => Some(Self::Pvm),
            "safrole" | "assurances" | "statistics" | "erasure" | "shuffle" => Some(Self::Other),
            name => FOLDERS.iter().find(|(known, _)| *known == name).map(|(_, kind)| *kind),
        };
        match path.ancestors().skip(1).find_map(known) {
            Some(Self::Preimages) if path.ancestors().nth(2).is_some_and(|up| up.ends_with("traces")) => Self::Traces,
            kind => kind.unwrap_or(Self::Other),
        }
    }
}

/// Runs every `.json` and `.bin` file under `paths`, in the order of their names. A vector in a folder named `full`
/// has the full-size parameters, and any other the tiny ones; a trace has those that its state shows. An error names a
/// path that cannot be listed.
pub fn run(paths: &[impl AsRef<Path>], backend: Backend) -> io::Result<Vec<Outcome>> {
    let mut found = Found::default();
    paths.iter().try_for_each(|path| found.add(path.as_ref()))?;
    let run_vector = |(real, files): (PathBuf, Vec<PathBuf>)| {
        let kind = Kind::of(&real);
        let full = real.parent().is_some_and(|folder| folder.ends_with("full"));
        let parameters = if full { ProtocolParameters::full() } else { ProtocolParameters::tiny() };
        let run_file = |path: PathBuf| {
            let verdict = match (Vector { path: &path, parameters: &parameters, backend }).run(kind) {
                Ok(verdict) => verdict,
                Err(Failure(cause)) => Verdict::Failed(cause),
            };
            Outcome { path, kind, verdict }
        };
        files.into_iter().map(run_file).max_by_key(|outcome| matches!(outcome.verdict, Verdict::Failed(_)))
    };
    Ok(found.vectors.into_iter().filter_map(run_vector).collect())
}

#[derive(Default)]
struct Found {
    /// The paths visited, so that a link or a repeated argument adds no duplicates.
    seen: BTreeSet<PathBuf>,
    /// The files of each vector, by its absolute path without an extension.
    vectors: BTreeMap<PathBuf, Vec<PathBuf>>,
}

impl Found {
    fn add(&mut self, path: &Path) -> io::Result<()> {
        let named = |error: io::Error| io::Error::new(error.kind(), format!("{}: {error}", path.display()));
        if !self.seen.insert(path.canonicalize().map_err(named)?) {
            return Ok(());
        }
        if path.is_dir() {
            let entries = fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
            let entries: BTreeSet<PathBuf> = entries.map_err(named)?;
            let hidden = |entry: &&PathBuf| entry.file_name().is_some_and(|n| n.as_encoded_bytes().starts_with(b"."));
            entries.iter().filter(|entry| !hidden(entry) && entry.exists()).try_for_each(|entry| self.add(entry))?;
        } else if path.is_file() && path.extension().is_some_and(|extension| extension == "json" || extension == "bin")
        {
            let name = std::path::absolute(path).map_err(named)?.with_extension("");
            self.vectors.entry(name).or_default().push(path.to_owned());
        }
        Ok(())
    }
}

struct Failure(String);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(error.to_string())
    }
}

impl Failure {
    fn unreadable(cause: impl std::fmt::Display) -> Self {
        Self(format!("unreadable: {}", cause.to_string().trim_start_matches([':', '.', ' '])))
    }
}

#[derive(Clone, Copy)]
struct Vector<'a> {
    path: &'a Path,
    parameters: &'a ProtocolParameters,
    backend: Backend,
}

impl Vector<'_> {
    fn run(self, kind: Kind) -> Result<Verdict, Failure> {
        match kind {
            Kind::Codec => return codec::run(self),
            Kind::Trie => return trie::run(self),
            Kind::Pvm => return programs::run(self),
            Kind::Other => return Ok(Verdict::Skipped("its path names no kind of vector that this host runs".into())),
            Kind::Traces => traces::run(self),
            Kind::Accumulate => transitions::accumulate(self),
            Kind::Authorizations => transitions::authorizations(self),
            Kind::Disputes => transitions::disputes(self),
            Kind::History => transitions::history(self),
            Kind::Preimages => transitions::preimages(self),
            Kind::Reports => transitions::reports(self),
        }?;
        Ok(Verdict::Passed)
    }

    fn is_json(self) -> bool {
        self.path.extension().is_some_and(|extension| extension == "json")
    }

    fn bytes(self) -> Result<Vec<u8>, Failure> {
        let mut bytes = Vec::new();
        let read = File::open(self.path).and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
        match read.map_err(Failure::unreadable)? as u64 {
            0..=MAX_FILE_BYTES => Ok(bytes),
            _ => Err(Failure::unreadable("it is larger than 256 MiB")),
        }
    }

    fn json(self) -> Result<Value, Failure> {
        let bytes = self.bytes()?;
        serde_json::from_slice(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes)).map_err(Failure::unreadable)
    }

    /// The file in JAM's encoding, whichever form it has.
    fn encoded(self, shape: &Shape) -> Result<Vec<u8>, Failure> {
        if self.is_json() { shape.to_bytes(&self.json()?).map_err(Failure::unreadable) } else { self.bytes() }
    }
}

fn compare(name: &str, expected: &Value, found: &Value) -> Result<(), Failure> {
    match first_difference(expected, found) {
        Some(difference) => Err(Failure(format!("{name}{difference}").trim_start_matches('.').into())),
        None => Ok(()),
    }
}

fn compare_encoded(name: &str, shape: &Shape, expected: &[u8], found: &[u8]) -> Result<(), Failure> {
    if expected == found {
        return Ok(());
    }
    let [expected, found] = [expected, found].map(|bytes| shape.to_json(bytes).map_err(Failure::unreadable));
    compare(name, &expected?, &found?)?;
    Err(Failure(format!("{name}: the encodings differ")))
}
