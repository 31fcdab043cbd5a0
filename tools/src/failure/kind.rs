//! The kinds of failure, and what each means for the exit status and for retries.

use std::process::ExitCode;

use serde::{Serialize, Serializer};

/// How a run ended.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Status {
    /// Every block was validated.
    #[default]
    Valid = 0,
    /// The service refused a block or a claim.
    Invalid = 1,
    /// There is no verdict on a block.
    Unusable = 2,
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(status as u8)
    }
}

/// The cause of a [`Failure`](super::Failure). It decides the exit status, the name in JSON, and whether to retry.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum ErrorKind {
    /// The flags or the list of sources cannot be used as they are.
    Usage,
    /// The chain or its rules are unknown, or differ from the source's.
    Chain,
    /// A flag contradicts the rollup's configuration, or names a JAM chain or a service that cannot be trusted.
    Configuration,
    /// The rollup is closed.
    Closed,
    /// Block 0 was given as a block to validate.
    Genesis,
    /// The block is before the rollup's checkpoint or window.
    TooOld,

    /// A file cannot be read, is cut short, or is not JSON.
    Unreadable,
    /// A field is missing, or cannot be decoded.
    Malformed,
    /// A file or a response is over a limit on size or nesting.
    Limit,
    /// A header or a transaction does not hash to the hash stated with it.
    HashMismatch,
    /// Two different blocks have one number, or two chains are named.
    Conflict,
    /// The source lacks the block.
    Gap,
    /// The body is needed and was not given.
    NoBody,
    /// The body is needed and has a transaction that cannot be encoded.
    UnknownTransaction,
    /// A witness is needed and cannot be had.
    NoWitness,

    /// The rollup's node does not have the block yet, or has replaced it.
    Behind,
    /// The rollup's node is unreachable, slow or overloaded.
    Unavailable,
    /// The rollup's node no longer has the state of the block.
    Pruned,
    /// The rollup's node refuses the request.
    Refused,
    /// The rollup's node has replaced a block that is validated.
    Reorganisation,

    /// Refine showed the block or a claim to be false. This and the next two have the name of refine's fault.
    Invalid(&'static str),
    /// Refine could not use the data that came with the block.
    Incomplete(&'static str),
    /// Refine could not judge the block under this configuration, whatever data came with it.
    Unsupported(&'static str),
    /// The rollup has another block at that number.
    OtherBlock,
    /// The block alone is too much for a package.
    PackageLimit,
    /// Refine panicked or ran out of gas.
    RefineFailed,
    /// A package, or a block that was sent several times, never took effect.
    NotAccumulated,
    /// Too many validated blocks are waiting for their data.
    Backlog,

    /// A request to the JAM node failed.
    JamNode,
    /// Anything else, such as a file that cannot be written.
    Other,
}

impl ErrorKind {
    /// The name that scripts rely on. Some kinds share one.
    pub fn name(self) -> &'static str {
        match self {
            Self::Usage => "usage",
            Self::Chain => "chain",
            Self::Configuration => "configuration",
            Self::Closed => "closed",
            Self::Genesis => "genesis",
            Self::TooOld => "too-old",
            Self::Unreadable => "unreadable",
            Self::Malformed => "malformed",
            Self::Limit | Self::PackageLimit => "limit",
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
            Self::Reorganisation => "reorganisation",
            Self::Invalid(name) | Self::Incomplete(name) | Self::Unsupported(name) => name,
            Self::OtherBlock => "other-block",
            Self::RefineFailed => "refine-failed",
            Self::NotAccumulated => "not-accumulated",
            Self::Backlog => "backlog",
            Self::JamNode | Self::Other => "error",
        }
    }

    pub fn status(self) -> Status {
        match self {
            Self::Invalid(_) | Self::OtherBlock => Status::Invalid,
            _ => Status::Unusable,
        }
    }

    /// Whether the same work may succeed later, if the source is a node.
    ///
    /// All that a node says can change: one that lags may call its state pruned, and one that syncs may send wrong data.
    pub fn is_retryable(self) -> bool {
        match self {
            Self::Unreadable
            | Self::Malformed
            | Self::Limit
            | Self::HashMismatch
            | Self::Conflict
            | Self::Gap
            | Self::NoBody
            | Self::UnknownTransaction
            | Self::NoWitness
            | Self::Behind
            | Self::Unavailable
            | Self::Pruned
            | Self::Refused
            | Self::Incomplete(_)
            | Self::NotAccumulated
            | Self::Backlog
            | Self::JamNode => true,
            Self::Usage
            | Self::Chain
            | Self::Configuration
            | Self::Closed
            | Self::Genesis
            | Self::TooOld
            | Self::Reorganisation
            | Self::Invalid(_)
            | Self::Unsupported(_)
            | Self::OtherBlock
            | Self::PackageLimit
            | Self::RefineFailed
            | Self::Other => false,
        }
    }
}

impl Serialize for ErrorKind {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
