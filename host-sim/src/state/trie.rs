//! The trie that gives a state its root.

use std::collections::BTreeMap;

use bytes::Bytes;
use jam_std_common::{hash_raw, hash_raw_concat};
use jam_types::Hash;

pub(crate) type Values = BTreeMap<[u8; 31], Bytes>;

/// Early drafts of the Gray Paper counted each byte's bits from the lowest.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum FirstBit {
    Highest,
    Lowest,
}

pub(crate) fn root(values: &Values, order: FirstBit) -> Hash {
    node(values.iter().collect(), 0, order)
}

/// `entries` agree in their first `depth` bits.
fn node(entries: Vec<(&[u8; 31], &Bytes)>, depth: usize, order: FirstBit) -> Hash {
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
            let mut left = node(left, depth + 1, order);
            left[0] &= !bit(0);
            hash_raw_concat([left, node(right, depth + 1, order)])
        }
    }
}
