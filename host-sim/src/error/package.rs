use crate::{Exit, Run};

/// Why a guarantor refuses a package.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum PackageError {
    #[error("it has no work items")]
    NoItems,
    #[error("it has {found} {what}, and JAM allows {limit}")]
    Limit { what: &'static str, found: u128, limit: u128 },
    #[error("it names {named} {what}, and {given} came with it")]
    Count { what: &'static str, named: usize, given: usize },
    #[error("extrinsic {0} does not have the hash and length that the package names")]
    Extrinsic(usize),
    #[error("import {0} was never exported, or has expired")]
    ImportUnavailable(usize),
    #[error("import {0} does not belong to the segment root that the package names")]
    ImportProof(usize),
    #[error("its authorizer's code is not available at the lookup anchor")]
    NoAuthorizerCode,
    #[error("its authorizer {}", if .0.exit == Exit::OutOfGas { "ran out of gas" } else { "rejected it" })]
    Unauthorized(Box<Run>),
}
