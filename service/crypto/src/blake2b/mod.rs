//! Blake2b-256, JAM's hash.

use crate::Hash;

#[cfg(target_env = "polkavm")]
mod guest;
#[cfg(target_env = "polkavm")]
mod iv;

/// The Blake2b-256 hash of `data`.
pub fn blake2b_256(data: &[u8]) -> Hash {
    blake2b_256_parts(&[data])
}

/// The Blake2b-256 hash of `parts` laid end to end.
pub fn blake2b_256_parts(parts: &[&[u8]]) -> Hash {
    #[cfg(target_env = "polkavm")]
    return guest::hash(parts);

    #[cfg(not(target_env = "polkavm"))]
    {
        let mut state = blake2b_simd::Params::new().hash_length(32).to_state();
        for part in parts {
            state.update(part);
        }
        let mut hash = [0; 32];
        hash.copy_from_slice(state.finalize().as_bytes());
        hash
    }
}
