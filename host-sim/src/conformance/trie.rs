//! The trie that gives a state its root.

use std::collections::BTreeMap;

use bytes::Bytes;
use jam_std_common::{hash_raw, hash_raw_concat};
use jam_types::Hash;
use serde::Deserialize;

use super::{Failure, Vector, Verdict, compare_encoded};
use crate::format::schema::HASH;

pub(super) type Values = BTreeMap<[u8; 31], Bytes>;

/// Early drafts of the Gray Paper counted each byte's bits from the lowest.
#[derive(Clone, Copy, PartialEq)]
enum FirstBit {
    Highest,
    Lowest,
}

/// `entries` agree in their first `depth` bits.
fn root(entries: Vec<(&[u8; 31], &Bytes)>, depth: usize, order: FirstBit) -> Hash {
    let bit = |index: usize| if order == FirstBit::Highest { 0x80u8 >> (index % 8) } else { 1 << (index % 8) };
    match entries[..] {
        [] => Hash::default(),
        [(key, value)] if value.len() <= 32 => {
            let length = (value.len() as u8) << if order == FirstBit::Highest { 0 } else { 2 };
            hash_raw_concat([&[bit(0) | length], &key[..], value, &[0; 32][value.len()..]])
        }
        [(key, value)] => hash_raw_concat([&[bit(0) | bit(1)], &key[..], &hash_raw(value)]),
        _ => {
            let (left, right) = entries.into_iter().partition(|(key, _)| key[depth / 8] & bit(depth) == 0);
            let mut left = root(left, depth + 1, order);
            left[0] &= !bit(0);
            hash_raw_concat([left, root(right, depth + 1, order)])
        }
    }
}

pub(super) fn check_root(name: &str, expected: &Hash, values: &Values) -> Result<(), Failure> {
    compare_encoded(name, &HASH, expected, &root(values.iter().collect(), 0, FirstBit::Highest))
}

pub(super) fn run(vector: Vector<'_>) -> Result<Verdict, Failure> {
    #[derive(Deserialize)]
    struct Case {
        input: BTreeMap<String, String>,
        output: String,
    }
    let mut verdict = Verdict::Passed;
    for (index, case) in Vec::<Case>::deserialize(vector.json()?).map_err(Failure::unreadable)?.iter().enumerate() {
        let mut values = Values::new();
        for (key, value) in &case.input {
            let [key, value] = [key, value].map(|text| hex::decode(text).map_err(Failure::unreadable));
            values.insert(*key?.first_chunk().ok_or(Failure::unreadable("a key is too short"))?, value?.into());
        }
        let expected = hex::decode_to_array(&case.output).map_err(Failure::unreadable)?;
        if !values.is_empty() && root(values.iter().collect(), 0, FirstBit::Lowest) == expected {
            let reason =
                "its roots count bits from the lowest, unlike Gray Paper 0.7.2; the traces check the state trie";
            verdict = Verdict::Skipped(reason.into());
        } else {
            check_root(&format!("[{index}].output"), &expected, &values)?;
        }
    }
    Ok(verdict)
}
