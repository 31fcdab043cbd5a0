//! Authorizes work packages that carry the operator's signature.
//!
//! The configuration is the operator's secp256k1 key. The token is an ECDSA signature of all of the package but the
//! token itself. The trace tells refine who signed.
#![no_std]

mod package;
#[cfg(feature = "sign")]
mod sign;

use jam_rollup_crypto::secp256k1::{self, Address};
#[cfg(feature = "sign")]
pub use k256::ecdsa::SigningKey;
use package::Package;
#[cfg(feature = "sign")]
pub use sign::{address, config, sign};

/// An uncompressed SEC1 public key: the byte 4, `x` and `y`.
pub type Config = [u8; 65];
/// `r` and a low `s`, big-endian.
pub type Token = [u8; 64];
/// A version and the operator's Ethereum address.
pub type Trace = [u8; 21];

const TRACE_VERSION: u8 = 1;

/// Why a package is not authorized.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
pub enum Error {
    /// The bytes end before the items begin.
    #[error("not an encoded work package")]
    Package,
    /// The configuration is not a [`Config`].
    #[error("the authorizer's configuration is not an uncompressed public key")]
    Config,
    /// The token is not a [`Token`] of this package by that key.
    #[error("the token is not the operator's signature of this package")]
    Token,
}

/// The trace of the packages that `operator` signs.
pub fn trace(operator: &Address) -> Trace {
    let mut trace = [TRACE_VERSION; 21];
    trace[1..].copy_from_slice(operator);
    trace
}

/// Checks an encoded work package, as the PolkaVM program does.
pub fn authorize(package: &[u8]) -> Result<Trace, Error> {
    let package = Package::split(package).ok_or(Error::Package)?;
    let Ok([4, key @ ..]) = <&Config>::try_from(package.config) else { return Err(Error::Config) };
    let token = package.token.try_into().map_err(|_| Error::Token)?;
    if !secp256k1::verify(&package.signed_hash(), token, key) {
        return Err(Error::Token);
    }
    Ok(trace(&secp256k1::address(key)))
}
