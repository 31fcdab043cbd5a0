//! Why a source has no block to give.

use std::fmt;

pub use crate::failure::ErrorKind;
use crate::{failure::Failure, json_scan::ShapeError, rpc::InvalidUrl};

/// An error whose text names the file or node, the block and the cause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceError {
    /// The block that it concerns, where that is known.
    pub block: Option<u64>,
    pub kind: ErrorKind,
    origin: Option<String>,
    cause: String,
}

impl SourceError {
    /// Whether the node was only away or behind. The source has already tried several times.
    pub fn is_transient(&self) -> bool {
        matches!(self.kind, ErrorKind::Behind | ErrorKind::Unavailable)
    }

    pub(super) fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self { block: None, kind, origin: None, cause: cause.into() }
    }

    pub(super) fn malformed(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Malformed, cause)
    }

    /// Says in which part of the input the cause lies.
    pub(super) fn within(mut self, part: impl fmt::Display) -> Self {
        self.cause = format!("{part}: {}", self.cause);
        self
    }

    pub(super) fn reword(mut self, reword: impl FnOnce(&str) -> String) -> Self {
        self.cause = reword(&self.cause);
        self
    }

    pub(super) fn at(mut self, block: u64) -> Self {
        self.block = Some(block);
        self
    }

    /// Names a block of L1. It goes in the text, since `block` is always the rollup's.
    pub(super) fn at_l1(self, block: u64) -> Self {
        Self { block: None, ..self }.within(format_args!("L1 block {block}"))
    }

    pub(super) fn of(mut self, origin: &str) -> Self {
        self.origin.get_or_insert_with(|| origin.to_owned());
        self
    }
}

impl fmt::Display for SourceError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(origin) = &self.origin {
            write!(f, "{origin}: ")?;
        }
        if let Some(block) = self.block {
            write!(f, "block {block}: ")?;
        }
        f.write_str(&self.cause)
    }
}

impl std::error::Error for SourceError {}

impl From<ShapeError> for SourceError {
    fn from(error: ShapeError) -> Self {
        Self::new(ErrorKind::Limit, error.to_string())
    }
}

impl From<InvalidUrl> for SourceError {
    fn from(error: InvalidUrl) -> Self {
        Self::new(ErrorKind::Usage, error.to_string())
    }
}

impl From<SourceError> for Failure {
    fn from(error: SourceError) -> Self {
        Self { block: error.block, kind: error.kind, message: error.to_string() }
    }
}

pub(super) type Result<T> = std::result::Result<T, SourceError>;
