//! Why a command failed: a kind for programs to branch on, and a message for people.

mod kind;

use std::fmt::{self, Display};

use jam_rollup_service::wire::Fault;
use jam_std_common::NodeError;
use jsonrpsee::core::ClientError;
use serde::Serialize;

pub use self::kind::{ErrorKind, Status};

pub type Result<T, E = Failure> = std::result::Result<T, E>;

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
            | Fault::L1(jam_rollup_l1::Fault::Unsupported(_))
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
        let message = match error {
            NodeError::NetworkFailure => "the JAM node cannot be reached, or did not respond in time".into(),
            NodeError::BlockUnavailable(hash) => format!("the JAM node does not have block 0x{}", hex::encode(hash.0)),
            // jsonrpsee puts this before the messages of our own client.
            error => error.to_string().trim_start_matches("Custom error: ").to_owned(),
        };
        Self::new(ErrorKind::JamNode, message)
    }
}

impl From<ClientError> for Failure {
    fn from(error: ClientError) -> Self {
        match error {
            ClientError::Transport(_) => Self::new(ErrorKind::JamNode, format_args!("{:#}", anyhow::anyhow!(error))),
            error => NodeError::from(error).into(),
        }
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
