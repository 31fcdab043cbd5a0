//! Why a run ended without validating every block.

use std::{fmt::Display, process::ExitCode};

use jam_rollup_service::wire::Fault;
use serde::Serialize;

use crate::source::SourceError;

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

/// An error with what scripts need to branch on.
#[derive(Clone, Debug, Eq, PartialEq, Serialize, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    #[serde(skip)]
    pub status: Status,
    pub block: Option<u64>,
    pub kind: &'static str,
    pub message: String,
}

impl Failure {
    pub(crate) fn unusable(kind: &'static str, block: Option<u64>, message: impl Display) -> Self {
        Self { status: Status::Unusable, block, kind, message: message.to_string() }
    }

    /// What refine said of a block that came from `origin`.
    pub(crate) fn refused(fault: &Fault, block: u64, origin: &str) -> Self {
        Self {
            status: if fault.is_invalid() { Status::Invalid } else { Status::Unusable },
            block: Some(block),
            kind: fault.name(),
            message: format!("{origin}: block {block}: {fault}"),
        }
    }
}

impl From<SourceError> for Failure {
    fn from(error: SourceError) -> Self {
        Self::unusable(error.kind.name(), error.block, error)
    }
}

impl From<anyhow::Error> for Failure {
    fn from(error: anyhow::Error) -> Self {
        error
            .downcast::<Self>()
            .or_else(|error| error.downcast::<SourceError>().map(Self::from))
            .unwrap_or_else(|error| Self::unusable("error", None, format_args!("{error:#}")))
    }
}
