//! Why a source has no block to give.

use std::fmt;

/// The cause of a [`SourceError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The list of sources cannot be used as it is.
    Usage,
    /// A file cannot be read, is cut short, or is not JSON.
    Unreadable,
    /// JSON that lacks a field, or has one that cannot be decoded.
    Malformed,
    /// A limit on size or nesting was passed.
    Limit,
    /// A header does not hash to the hash stated with it.
    HashMismatch,
    /// Two different blocks have one number, or two chains are named.
    Conflict,
    /// No file holds the block.
    Gap,
    /// The body is needed and was not given.
    NoBody,
    /// The body is needed and has a transaction of a type that cannot be encoded.
    UnknownTransaction,
    /// A witness is needed and cannot be had.
    NoWitness,
    /// The node does not have the block yet, or has replaced it.
    Behind,
    /// The node is unreachable, slow or overloaded.
    Unavailable,
    /// The node no longer has the state of the block.
    Pruned,
    /// The node refuses the request.
    Refused,
}

impl ErrorKind {
    /// A short name that scripts may rely on.
    pub fn name(self) -> &'static str {
        match self {
            Self::Usage => "usage",
            Self::Unreadable => "unreadable",
            Self::Malformed => "malformed",
            Self::Limit => "limit",
            Self::HashMismatch => "hash-mismatch",
            Self::Conflict => "conflict",
            Self::Gap => "gap",
            Self::NoBody => "no-body",
            Self::UnknownTransaction => "unknown-transaction",
            Self::NoWitness => "no-witness",
            Self::Behind => "node-behind",
            Self::Unavailable => "node-unavailable",
            Self::Pruned => "pruned",
            Self::Refused => "node-refused",
        }
    }
}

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
    /// Whether the same request may succeed later. The source has already tried several times.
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

pub(super) type Result<T> = std::result::Result<T, SourceError>;

/// Outside text made fit for a message: short, and without the control characters that steer a terminal.
pub(super) fn excerpt(text: &str, length: usize) -> String {
    let mut short: String = text.chars().take(length).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.chars().nth(length).is_some() {
        short.push_str("...");
    }
    short
}
