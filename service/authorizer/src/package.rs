//! Finds the token and the configuration in an encoded work package.

use jam_rollup_crypto::{Hash, blake2b_256_parts};

/// Separates package tokens from anything else that the key might sign.
const DOMAIN: &[u8] = b"jam-rollup work package v1";
/// The authorizer's host and code hash, then the context up to its prerequisites.
const FIXED_BYTES: usize = 4 + 32 + 4 * 32 + 4;

pub(crate) struct Package<'a> {
    before_token: &'a [u8],
    pub(crate) token: &'a [u8],
    after_token: &'a [u8],
    pub(crate) config: &'a [u8],
}

impl<'a> Package<'a> {
    pub(crate) fn split(encoded: &'a [u8]) -> Option<Self> {
        let mut rest = encoded.get(FIXED_BYTES..)?;
        take_list(&mut rest, size_of::<Hash>())?;
        let before_token = &encoded[..encoded.len() - rest.len()];
        let token = take_list(&mut rest, 1)?;
        let after_token = rest;
        Some(Self { before_token, token, after_token, config: take_list(&mut rest, 1)? })
    }

    /// The first part encodes its own length, so no two packages join to the same bytes.
    pub(crate) fn signed_hash(&self) -> Hash {
        blake2b_256_parts(&[DOMAIN, self.before_token, self.after_token])
    }
}

/// Takes a count, in JAM's variable-length form, and that many items.
fn take_list<'a>(input: &mut &'a [u8], item_bytes: usize) -> Option<&'a [u8]> {
    let first = *input.split_off_first()?;
    let extra = first.leading_ones() as usize;
    let high = u64::from(first) & (0x7f >> extra);
    let count = input.split_off(..extra)?.iter().rfold(high, |count, &byte| count << 8 | u64::from(byte));
    input.split_off(..usize::try_from(count).ok()?.checked_mul(item_bytes)?)
}
