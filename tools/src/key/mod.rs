//! The operator's key. It is read from a file or the environment, never from an argument.

mod keystore;
#[cfg(test)]
mod tests;

use std::{env, path::Path};

use anyhow::{Context, Result};
use jam_rollup_authorizer::SigningKey;
use jam_rollup_crypto::keccak256;
use keystore::Keystore;

use crate::input::read_text;

/// Holds the secret key, in hex.
pub const KEY_VARIABLE: &str = "JAM_ROLLUP_KEY";
/// Holds the password of a keystore file.
pub const PASSWORD_VARIABLE: &str = "JAM_ROLLUP_KEYSTORE_PASSWORD";

const MAX_KEYSTORE_BYTES: u64 = 64 << 10;

/// The key in the keystore if there is one, else the one in the environment.
pub(crate) fn load(keystore: Option<&Path>) -> Result<Option<SigningKey>> {
    if let Some(path) = keystore {
        return from_keystore(path).with_context(|| format!("keystore {}", path.display())).map(Some);
    }
    let Some(text) = env::var_os(KEY_VARIABLE) else { return Ok(None) };
    // The decoders' errors quote their input, so they are dropped.
    let bytes = text.to_str().and_then(|text| hex::decode(text.trim()).ok());
    bytes
        .and_then(|bytes| parse(&bytes))
        .map(Some)
        .with_context(|| format!("{KEY_VARIABLE} is not a 32-byte key in hex"))
}

/// A key that everybody knows, for a chain that only its owner can reach.
pub fn public_test_key() -> SigningKey {
    parse(&keccak256(b"jam-rollup: the operator of a local chain")).expect("this hash is a valid scalar")
}

fn from_keystore(path: &Path) -> Result<SigningKey> {
    let keystore = Keystore::parse(&read_text(path, MAX_KEYSTORE_BYTES)?)?;
    let password =
        env::var_os(PASSWORD_VARIABLE).with_context(|| format!("set {PASSWORD_VARIABLE} to its password"))?;
    let key = keystore.decrypt(password.as_encoded_bytes())?;
    key.with_context(|| format!("{PASSWORD_VARIABLE} is not its password, or the file is damaged"))
}

fn parse(bytes: &[u8]) -> Option<SigningKey> {
    SigningKey::from_slice(bytes).ok().filter(|_| bytes.len() == 32)
}
