//! The operator's side. Only k256 handles secret keys, and its arithmetic takes constant time.

use jam_rollup_crypto::secp256k1::{self, Address};
use k256::ecdsa::{Signature, SigningKey, signature::hazmat::PrehashSigner};

use crate::{Config, Error, Package, Token};

/// The authorizer's configuration for packages that `key` signs.
pub fn config(key: &SigningKey) -> Config {
    key.verifying_key().to_sec1_point(false).as_bytes().try_into().expect("an uncompressed key has 65 bytes")
}

/// The Ethereum address of `key`.
pub fn address(key: &SigningKey) -> Address {
    let [_, key @ ..] = config(key);
    secp256k1::address(&key)
}

/// The token for an encoded work package, whatever token it holds now.
pub fn sign(package: &[u8], key: &SigningKey) -> Result<Token, Error> {
    let hash = Package::split(package).ok_or(Error::Package)?.signed_hash();
    let signature: Signature = key.sign_prehash(&hash).map_err(|_| Error::Token)?;
    Ok(signature.normalize_s().to_bytes().into())
}
