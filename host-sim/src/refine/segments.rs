//! The constant-depth Merkle tree over a package's exports.

use jam_std_common::{cd_merkle_root, hash_raw_concat};
use jam_types::{Hash, SegmentBytes, SegmentTreeRoot};

/// An import's index has 15 bits.
const MAX_DEPTH: usize = 15;

fn leaf(segment: &[u8]) -> Hash {
    hash_raw_concat([b"leaf", segment])
}

pub(crate) fn depth(count: usize) -> u8 {
    count.next_power_of_two().ilog2() as u8
}

pub(crate) fn root(segments: &[SegmentBytes]) -> SegmentTreeRoot {
    let leaves: Vec<_> = segments.iter().map(|segment| leaf(segment)).collect();
    cd_merkle_root(&leaves, leaves.len().next_power_of_two()).into()
}

/// `proof` lists siblings from the root down.
pub(super) fn root_from_proof(segment: &[u8], index: u16, proof: &[Hash]) -> Option<SegmentTreeRoot> {
    if proof.len() > MAX_DEPTH || index >> proof.len() != 0 {
        return None;
    }
    let root = proof.iter().rev().enumerate().fold(leaf(segment), |node, (level, sibling)| {
        let (left, right) = if index >> level & 1 == 0 { (&node, sibling) } else { (sibling, &node) };
        hash_raw_concat([&b"node"[..], left, right])
    });
    Some(root.into())
}
