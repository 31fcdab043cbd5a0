mod extrinsic;
mod package;

use std::{io, path::PathBuf};

use jam_types::{HeaderHash, ServiceId, Slot, WorkReportHash};

pub use extrinsic::{DisputeError, PreimageError, ReportError};
pub use package::PackageError;

/// The result of a call into the host.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why the host refused a call or could not carry it out. A program that traps is not an error of the host.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error("the work package is refused: {0}")]
    Package(PackageError),
    #[error("the work report is refused: {0}")]
    Report(ReportError),
    #[error("the preimage is refused: {0}")]
    Preimage(PreimageError),
    #[error("the dispute is refused: {0}")]
    Dispute(DisputeError),
    #[error("the block is refused: {0}")]
    Block(&'static str),
    #[error("a chain that writes traces cannot {0}")]
    Traced(&'static str),
    #[error("cannot write traces to {}: {cause}", .path.display())]
    TraceFile { path: PathBuf, cause: io::Error },
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("PolkaVM failed: {0}")]
    Machine(String),
    #[error("the protocol parameters are unusable: {0}")]
    Parameters(&'static str),
    #[error("malformed {what}: {cause}")]
    Malformed { what: &'static str, cause: String },
    #[error("there is no service {0}")]
    UnknownService(ServiceId),
    #[error("service {0} exists already")]
    ServiceExists(ServiceId),
    #[error("block {0} is not among the recent blocks")]
    UnknownBlock(HeaderHash),
    #[error("work report {0} is not stored")]
    UnknownReport(WorkReportHash),
    #[error("the bundle of work report {0} is no longer stored")]
    BundleExpired(WorkReportHash),
    #[error("work report {0} is too old to audit: the preimages that it read may be gone")]
    TooOldToAudit(WorkReportHash),
    #[error("no final block with a stored yield has slot {0}")]
    NoYield(Slot),
    #[error("validator {0} is disabled or does not exist")]
    Disabled(u16),
    #[error("too many {0} are waiting for a block")]
    Busy(&'static str),
    #[error("the chain has run out of slots")]
    OutOfSlots,
    #[error("cannot serve: {0}")]
    Serve(io::Error),
}

impl Error {
    pub(crate) fn malformed(what: &'static str, cause: impl ToString) -> Self {
        Self::Malformed { what, cause: cause.to_string() }
    }
}

/// `#[from]` would also make the cause the error's source, and it would be printed twice.
macro_rules! from_causes {
    ($($variant:ident($cause:ty)),*) => {$(
        impl From<$cause> for Error {
            fn from(cause: $cause) -> Self {
                Self::$variant(cause)
            }
        }
    )*};
}

from_causes!(Package(PackageError), Report(ReportError), Preimage(PreimageError), Dispute(DisputeError));

impl From<polkavm::Error> for Error {
    fn from(error: polkavm::Error) -> Self {
        Self::Machine(error.to_string())
    }
}

impl From<polkavm::MemoryAccessError> for Error {
    fn from(error: polkavm::MemoryAccessError) -> Self {
        Self::Machine(error.to_string())
    }
}

/// Why a state folder cannot be used. In every case the last commit is left as it was.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum StoreError {
    #[error("{} holds no chain", .0.display())]
    Missing(PathBuf),
    #[error("{} is in use by another process", .0.display())]
    Locked(PathBuf),
    #[error("{} was opened read-only", .0.display())]
    ReadOnly(PathBuf),
    #[error("{} is damaged: {cause}", .path.display())]
    Damaged { path: PathBuf, cause: String },
    #[error("{} has format {found}, which is newer than format {known} that this release reads", .path.display())]
    NewerFormat { path: PathBuf, found: u32, known: u32 },
    #[error("there is no space left for {}; the last commit is intact", .0.display())]
    Full(PathBuf),
    #[error("{}: {cause}", .path.display())]
    Io { path: PathBuf, cause: io::Error },
}
