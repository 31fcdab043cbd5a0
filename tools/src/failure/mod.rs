//! Why a command failed: a kind for programs to branch on, and a message for people.

use std::{
    fmt::{self, Display},
    process::ExitCode,
};

use jam_rollup_service::wire::Fault;
use jam_std_common::NodeError;
use serde::{Serialize, Serializer};

pub type Result<T, E = Failure> = std::result::Result<T, E>;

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

/// The cause of a [`Failure`]. It decides the exit status, the name in JSON, and whether to retry.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum ErrorKind {
    /// The flags or the list of sources cannot be used as they are.
    Usage,
    /// The chain or its rules are unknown, or differ from the source's.
    Chain,
    /// A flag contradicts the rollup's configuration.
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
    /// The block was sent several times and never accumulated.
    NotAccumulated,
    /// Too many validated blocks are waiting for their data.
    Backlog,

    /// A request to the JAM node failed.
    JamNode,
    /// The JAM node does not have the block that a request names, or no longer has its state.
    JamBlockUnavailable,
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
            Self::JamNode | Self::JamBlockUnavailable | Self::Other => "error",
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
            | Self::JamNode
            | Self::JamBlockUnavailable => true,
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

    pub(crate) fn is_from_jam_node(self) -> bool {
        matches!(self, Self::JamNode | Self::JamBlockUnavailable)
    }
}

impl Serialize for ErrorKind {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// An error with its kind.
///
/// It does not implement `std::error::Error`, so that `?` cannot put it into an `anyhow::Error` and lose the kind.
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
pub struct Failure {
    /// The rollup block that it concerns, if any.
    pub block: Option<u64>,
    pub kind: ErrorKind,
    pub message: String,
}

impl Failure {
    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { block: None, kind, message: message.to_string() }
    }

    pub(crate) fn at(self, block: u64) -> Self {
        Self { block: Some(block), ..self }
    }

    /// A failure whose message starts with the block and the file or node that it came from.
    pub(crate) fn of_block(kind: ErrorKind, origin: &str, block: u64, cause: impl Display) -> Self {
        Self::new(kind, format_args!("{origin}: block {block}: {cause}")).at(block)
    }

    /// The fault at which refine stopped.
    pub(crate) fn refused(fault: &Fault, origin: &str, block: u64) -> Self {
        let kind = match fault {
            _ if fault.is_invalid() => ErrorKind::Invalid,
            Fault::Execution(jam_rollup_op::Fault::Unsupported(_))
            | Fault::Limit(_)
            | Fault::Payload
            | Fault::Unauthorized => ErrorKind::Unsupported,
            _ => ErrorKind::Incomplete,
        };
        Self::of_block(kind(fault.name()), origin, block, fault)
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl From<NodeError> for Failure {
    fn from(error: NodeError) -> Self {
        let unavailable = matches!(error, NodeError::BlockUnavailable(_));
        Self::new(if unavailable { ErrorKind::JamBlockUnavailable } else { ErrorKind::JamNode }, error)
    }
}

/// Converts other crates' errors, with their chains of causes.
macro_rules! convert {
    ($kind:ident: $($error:ty),+) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                Self::new(ErrorKind::$kind, format_args!("{:#}", anyhow::anyhow!(error)))
            }
        }
    )+};
}

convert!(JamNode: jsonrpsee::core::ClientError);
convert!(
    Other: anyhow::Error,
    fmt::Error,
    hex::FromHexError,
    host_sim::Error,
    jam_rollup_eth::DecodeError,
    jam_rollup_service::wire::FormatError,
    serde_json::Error,
    std::io::Error,
    tokio::task::JoinError
);

/// Puts text before a failure's message, and keeps its kind. `None` becomes a failure with that text.
pub(crate) trait Context<T>: Sized {
    fn with_context<D: Display>(self, text: impl FnOnce() -> D) -> Result<T>;

    fn context(self, text: impl Display) -> Result<T> {
        self.with_context(|| text)
    }
}

impl<T, E: Into<Failure>> Context<T> for Result<T, E> {
    fn with_context<D: Display>(self, text: impl FnOnce() -> D) -> Result<T> {
        self.map_err(|error| {
            let failure = error.into();
            Failure { message: format!("{}: {failure}", text()), ..failure }
        })
    }
}

impl<T> Context<T> for Option<T> {
    fn with_context<D: Display>(self, text: impl FnOnce() -> D) -> Result<T> {
        self.ok_or_else(|| Failure::new(ErrorKind::Other, text()))
    }
}

/// Returns a failure: `bail!(Usage, "text")`, or `bail!("text")` for [`ErrorKind::Other`].
macro_rules! bail {
    ($kind:ident, $($message:tt)+) => {
        return Err($crate::failure::Failure::new($crate::failure::ErrorKind::$kind, format!($($message)+)))
    };
    ($($message:tt)+) => {
        $crate::failure::bail!(Other, $($message)+)
    };
}

/// Returns a failure, as [`bail!`] does, unless a condition holds.
macro_rules! ensure {
    ($condition:expr, $($failure:tt)+) => {
        if !$condition {
            $crate::failure::bail!($($failure)+);
        }
    };
}

pub(crate) use {bail, ensure};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn context_keeps_the_kind_and_the_block() {
        let failed: Result<()> = Err(Failure::new(ErrorKind::Behind, "not yet").at(7));
        let failure = failed.context("asking the node").unwrap_err();
        let json = serde_json::json!({ "block": 7, "kind": "node-behind", "message": "asking the node: not yet" });
        assert_eq!(serde_json::to_value(&failure).unwrap(), json);
        assert!(failure.kind.is_retryable());
    }

    #[test]
    fn only_a_false_block_is_invalid_and_only_incomplete_data_is_retried() {
        let classify = |fault| {
            let kind = Failure::refused(&fault, "a node", 1).kind;
            (kind.status(), kind.is_retryable())
        };
        assert_eq!(classify(Fault::Number { parent: 1, found: 3 }), (Status::Invalid, false));
        assert_eq!(classify(Fault::NoParent), (Status::Unusable, true));
        assert_eq!(classify(Fault::Unauthorized), (Status::Unusable, false));
    }
}
