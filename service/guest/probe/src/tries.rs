//! Proofs against a state root. Both operations give the counts of accounts and slots as two `u32`, or nothing.

use alloc::vec::Vec;
use jam_rollup_eth::Witness;

use crate::Operation;

pub(crate) const OPERATIONS: &[(&str, Operation)] = &[
    ("proofs", |input| counts(proofs(input))),
    // The baseline. Its input comes from `reference_trie::encode_proofs`.
    ("trie_db_proofs", |input| counts(reference_trie::check_proofs(input))),
];

/// The input is the root, the size of the claims as a `u32`, the claims and the witness.
fn proofs(input: &[u8]) -> Option<(u32, u32)> {
    let (root, rest) = input.split_first_chunk()?;
    let (len, rest) = rest.split_first_chunk()?;
    let (claims, witness) = rest.split_at_checked(u32::from_le_bytes(*len) as usize)?;
    let counts = Witness::decode(witness).ok()?.check(root, claims).ok()?;
    Some((counts.accounts, counts.slots))
}

fn counts(counts: Option<(u32, u32)>) -> Vec<u8> {
    counts.map_or(Vec::new(), |(accounts, slots)| [accounts.to_le_bytes(), slots.to_le_bytes()].concat())
}
