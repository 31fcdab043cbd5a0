//! The programs that can be built.

use std::path::PathBuf;

/// A binary under `service/guest`.
#[derive(Clone, Copy, Debug, Eq, PartialEq, clap::ValueEnum)]
pub enum Guest {
    /// Refine and accumulate.
    Service,
    /// The check of the operator's signature.
    Authorizer,
    /// Single operations, for tests and the benchmark.
    Probe,
}

impl Guest {
    /// The guests whose programs are committed.
    pub const RELEASED: [Self; 2] = [Self::Authorizer, Self::Service];

    /// The name of its folder and of its files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Service => "service",
            Self::Authorizer => "authorizer",
            Self::Probe => "probe",
        }
    }

    /// Where its program is committed, if it is.
    pub fn released_path(self) -> Option<PathBuf> {
        Self::RELEASED.contains(&self).then(|| testkit::root().join(format!("service/blobs/{}.jam", self.name())))
    }

    /// The file that holds the [`metadata`](crate::metadata) of the sources last built, if the program's own may be
    /// older. A rollup's id commits to the authorizer's code hash, so that must not change unless its code does.
    pub fn sources_path(self) -> Option<PathBuf> {
        self.released_path().filter(|_| self == Self::Authorizer).map(|path| path.with_extension("sources"))
    }

    pub(crate) fn package(self) -> String {
        format!("guest-{}", self.name())
    }

    /// JAM enters at fixed offsets, 0 and 5, which the linker fills with jumps to these.
    pub(crate) fn entry_points(self) -> &'static [&'static str] {
        match self {
            Self::Service => &["refine_ext", "accumulate_ext"],
            Self::Authorizer => &["is_authorized_ext"],
            Self::Probe => &["probe_ext"],
        }
    }

    /// JAM's limit on the program: `W_C` or `W_A`.
    pub(crate) fn max_bytes(self) -> usize {
        match self {
            Self::Service | Self::Probe => 4_000_000,
            Self::Authorizer => 64_000,
        }
    }
}
