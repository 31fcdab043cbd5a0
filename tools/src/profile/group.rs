//! The kinds of work that a reader asks about.

use std::fmt;

use serde::Serialize;

/// A kind of work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Group {
    Keccak,
    Blake2b,
    /// secp256k1, for senders and for `ecrecover`.
    Signatures,
    /// Every precompile but `ecrecover`.
    Precompiles,
    /// Decoding the witness, reading and writing tries, and checking claims.
    Trie,
    /// Unpacking the code in a witness, and L1's receipts.
    Decompression,
    /// The interpreter, its journal, and the rules of transactions and blocks.
    Evm,
    /// Payloads, headers, the rules of L1, output and host calls.
    Service,
}

/// The first prefix that a function's name has gives its group.
const PREFIXES: &[(&str, Group)] = &[
    ("jam_rollup_keccak", Group::Keccak),
    ("jam_rollup_crypto::keccak", Group::Keccak),
    ("jam_rollup_blake2b", Group::Blake2b),
    ("jam_rollup_crypto::blake2b", Group::Blake2b),
    ("jam_rollup_crypto::secp256k1", Group::Signatures),
    ("jam_rollup_crypto::curve", Group::Signatures),
    ("jam_rollup_secp256k1", Group::Signatures),
    ("revm_precompile::secp256k1", Group::Signatures),
    ("k256", Group::Signatures),
    ("jam_rollup_crypto::bn254", Group::Precompiles),
    ("jam_rollup_bn254", Group::Precompiles),
    ("jam_rollup_crypto::p256", Group::Precompiles),
    ("ark_", Group::Precompiles),
    ("aurora_engine_modexp", Group::Precompiles),
    ("p256", Group::Precompiles),
    ("ripemd", Group::Precompiles),
    ("sha2", Group::Precompiles),
    ("revm_precompile", Group::Precompiles),
    ("op_revm::precompiles", Group::Precompiles),
    ("jam_rollup_eth::header", Group::Service),
    ("jam_rollup_eth::block", Group::Service),
    ("jam_rollup_eth::", Group::Trie),
    ("jam_rollup_op::witness::lz", Group::Decompression),
    ("jam_rollup_op", Group::Evm),
    ("op_revm", Group::Evm),
    ("revm", Group::Evm),
    ("jam_rollup_l1", Group::Service),
    ("jam_rollup_service", Group::Service),
];

impl Group {
    /// The group of the innermost function that has one. Copying, allocation and arithmetic count for their caller.
    pub(super) fn of(stack: &[String]) -> Self {
        let own = |name: &String| PREFIXES.iter().find(|(prefix, _)| name.starts_with(prefix));
        let other_curve = |name: &String| name.contains("::bn254") || name.contains("::p256");
        match stack.iter().rev().find_map(own) {
            // All curves share their generic code.
            Some((_, Self::Signatures)) if stack.iter().any(other_curve) => Self::Precompiles,
            Some(&(_, group)) => group,
            None => Self::Service,
        }
    }

    /// Its colour in charts, which bears black text.
    pub fn colour(self) -> &'static str {
        match self {
            Self::Keccak => "#f2a65a",
            Self::Blake2b => "#f4d35e",
            Self::Signatures => "#7fb7e6",
            Self::Precompiles => "#b9a2e3",
            Self::Trie => "#86c99a",
            Self::Decompression => "#7fd1cf",
            Self::Evm => "#ee9a9a",
            Self::Service => "#c4c7cc",
        }
    }
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Keccak => "Keccak",
            Self::Blake2b => "Blake2b",
            Self::Signatures => "Signatures",
            Self::Precompiles => "Precompiles",
            Self::Trie => "Trie",
            Self::Decompression => "Decompression",
            Self::Evm => "EVM",
            Self::Service => "Service",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shared_curve_code_counts_for_its_curve() {
        let of = |caller: &str| Group::of(&[caller.into(), "jam_rollup_crypto::curve::multiply".into()]);
        assert_eq!(of("jam_rollup_crypto::secp256k1::recover"), Group::Signatures);
        assert_eq!(of("jam_rollup_crypto::bn254::mul"), Group::Precompiles);
        assert_eq!(of("jam_rollup_crypto::p256::verify"), Group::Precompiles);
    }
}
