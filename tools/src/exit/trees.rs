//! Paths through the three Keccak trees between a rollup's block and the BEEFY root.

use jam_rollup_crypto::{Hash, keccak256, keccak256_parts};
use jam_rollup_service::yields::{self, Leaf, Sibling};
use serde::{Deserialize, Serialize};

use crate::text::Hex;

/// A service's id, little-endian, and its yield.
const YIELD_LEN: usize = 36;

/// A path in a tree of hashes, from the bottom up. Bit `i` of `position` is set if sibling `i` is on the left.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Path {
    position: u64,
    siblings: Vec<Hex<Hash>>,
}

impl Path {
    /// The path of one leaf of our service's tree.
    pub(super) fn of_leaf(leaves: &[Hash], index: usize) -> Option<Self> {
        let mut path = Self { position: 0, siblings: Vec::new() };
        for (level, sibling) in yields::path(leaves, index)?.into_iter().enumerate() {
            let (Sibling::Left(hash) | Sibling::Right(hash)) = sibling;
            path.position |= u64::from(matches!(sibling, Sibling::Left(_))) << level;
            path.siblings.push(Hex(hash));
        }
        Some(path)
    }

    /// The yield that holds `leaf`.
    pub(super) fn root(&self, leaf: &Leaf) -> Option<Hash> {
        climb(leaf.hash(), self.position, &self.siblings, yields::node)
    }
}

fn climb(start: Hash, position: u64, siblings: &[Hex<Hash>], join: fn(&Hash, &Hash) -> Hash) -> Option<Hash> {
    (siblings.len() < 64 && position >> siblings.len() == 0).then(|| {
        siblings.iter().enumerate().fold(start, |node, (level, Hex(sibling))| match position >> level & 1 {
            0 => join(&node, sibling),
            _ => join(sibling, &node),
        })
    })
}

/// A path in the well-balanced tree of one JAM block's yields, from the bottom up.
///
/// Leaves enter that tree unhashed. Were the path to name its own sides and lengths, the last 32 bytes of any
/// service's leaf could pass for an inner node. Both follow from `index` and `count` instead.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(super) struct YieldsPath {
    index: u32,
    count: u32,
    siblings: Vec<Hex<Vec<u8>>>,
}

impl YieldsPath {
    pub(super) fn new(yields: &[(u32, Hash)], index: usize) -> Option<Self> {
        let leaves: Vec<_> = yields.iter().map(|(service, hash)| yield_leaf(*service, hash)).collect();
        let (index, count) = (index.try_into().ok()?, yields.len().try_into().ok()?);
        let siblings = steps(index, count)?.into_iter().map(|step| Hex(subtree(&leaves[step.start..][..step.len])));
        Some(Self { index, count, siblings: siblings.collect() })
    }

    /// The root of a block in which `service` yields `hash`.
    pub(super) fn root(&self, service: u32, hash: &Hash) -> Option<Hash> {
        let steps = steps(self.index, self.count).filter(|steps| steps.len() == self.siblings.len())?;
        let mut node = yield_leaf(service, hash);
        for (step, Hex(sibling)) in steps.iter().zip(&self.siblings) {
            if sibling.len() != if step.len == 1 { YIELD_LEN } else { size_of::<Hash>() } {
                return None;
            }
            node = if step.start < self.index as usize { join(sibling, &node) } else { join(&node, sibling) };
        }
        // Only a block's one yield is hashed alone.
        Some(node.try_into().unwrap_or_else(|leaf: Vec<u8>| keccak256(&leaf)))
    }
}

/// The leaves under one sibling.
struct Step {
    start: usize,
    len: usize,
}

/// The siblings of a leaf, from the bottom up. The left half of a tree takes its odd leaf.
fn steps(index: u32, count: u32) -> Option<Vec<Step>> {
    let (index, mut start, mut end) = (index as usize, 0, count as usize);
    let mut steps = Vec::new();
    while end - start > 1 {
        let middle = start + (end - start).div_ceil(2);
        if index < middle {
            steps.push(Step { start: middle, len: end - middle });
            end = middle;
        } else {
            steps.push(Step { start, len: middle - start });
            start = middle;
        }
    }
    steps.reverse();
    (start..end).contains(&index).then_some(steps)
}

fn yield_leaf(service: u32, hash: &Hash) -> Vec<u8> {
    [&service.to_le_bytes()[..], hash].concat()
}

fn join(left: &[u8], right: &[u8]) -> Vec<u8> {
    keccak256_parts(&[b"node", left, right]).to_vec()
}

fn subtree(leaves: &[Vec<u8>]) -> Vec<u8> {
    if let [leaf] = leaves {
        return leaf.clone();
    }
    let (left, right) = leaves.split_at(leaves.len().div_ceil(2));
    join(&subtree(left), &subtree(right))
}

/// A path in JAM's Merkle mountain range: the siblings up to one peak, and the other peaks, lowest first.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct MmrPath {
    position: u64,
    siblings: Vec<Hex<Hash>>,
    lower_peaks: Vec<Hex<Hash>>,
    higher_peaks: Vec<Hex<Hash>>,
}

impl MmrPath {
    /// The path of leaf `index` of `count`. The range has a peak for each bit of `count`, given lowest first.
    pub(super) fn new(index: u64, count: u64, siblings: &[Hash], peaks: &[Hash]) -> Option<Self> {
        let hex = |hashes: &[Hash]| hashes.iter().copied().map(Hex).collect();
        let within = 1u64.checked_shl(siblings.len().try_into().ok()?)? - 1;
        let (lower, rest) = peaks.split_at_checked((count & within).count_ones() as usize)?;
        let (_own, higher) = rest.split_first()?;
        Some(Self {
            position: index & within,
            siblings: hex(siblings),
            lower_peaks: hex(lower),
            higher_peaks: hex(higher),
        })
    }

    /// The BEEFY root of a range that holds `leaf`.
    pub(super) fn root(&self, leaf: Hash) -> Option<Hash> {
        let peak = climb(leaf, self.position, &self.siblings, |older, newer| keccak256_parts(&[older, newer]))?;
        let peaks = self.lower_peaks.iter().map(|peak| peak.0).chain([peak]);
        let peaks = peaks.chain(self.higher_peaks.iter().map(|peak| peak.0));
        peaks.reduce(|lower, higher| keccak256_parts(&[b"peak", &lower, &higher]))
    }
}

#[cfg(test)]
mod tests {
    use jam_std_common::Mmr;

    use super::*;

    fn hash(seed: u64) -> Hash {
        keccak256(&seed.to_le_bytes())
    }

    #[test]
    fn every_leaf_of_our_tree_leads_to_the_yield() {
        let leaf = |number| Leaf::Block { rollup: [1; 32], number, hash: [2; 32], state_root: [3; 32], l1_head: None };
        for count in 1..20 {
            let hashes: Vec<_> = (0..count).map(|number| leaf(number).hash()).collect();
            for number in 0..count {
                let path = Path::of_leaf(&hashes, number as usize).unwrap();
                assert_eq!(path.root(&leaf(number)), yields::root(&hashes));
            }
        }
    }

    #[test]
    fn five_yields_split_as_the_paper_says() {
        let yields: Vec<_> = (0..5).map(|service| (service, hash(service.into()))).collect();
        let leaves: Vec<_> = yields.iter().map(|(service, hash)| yield_leaf(*service, hash)).collect();
        let root = join(&join(&join(&leaves[0], &leaves[1]), &leaves[2]), &join(&leaves[3], &leaves[4]));
        for (index, (service, hash)) in yields.iter().enumerate() {
            let path = YieldsPath::new(&yields, index).unwrap();
            assert_eq!(path.root(*service, hash).unwrap()[..], root);
            assert_ne!(path.root(service + 1, hash).unwrap()[..], root);
        }
        assert!(YieldsPath::new(&yields, 5).is_none());
        assert!(YieldsPath::new(&[], 0).is_none());
    }

    #[test]
    fn every_leaf_of_the_range_leads_to_the_beefy_root() {
        fn peak(leaves: std::ops::Range<u64>) -> Hash {
            let middle = leaves.start.midpoint(leaves.end);
            if middle == leaves.start {
                return hash(middle);
            }
            keccak256_parts(&[&peak(leaves.start..middle), &peak(middle..leaves.end)])
        }
        let block = |index: u64, level: u32| peak(index << level..(index + 1) << level);
        let mut range = Mmr::default();
        for count in 1..24u64 {
            range.append(hash(count - 1));
            let levels = (0..5).filter(|level| count >> level & 1 == 1);
            let peaks: Vec<_> = levels.map(|level| block((count >> level) - 1, level)).collect();
            for index in 0..count {
                let siblings: Vec<_> =
                    (0..(index ^ count).ilog2()).map(|level| block((index >> level) ^ 1, level)).collect();
                let path = MmrPath::new(index, count, &siblings, &peaks).unwrap();
                assert_eq!(path.root(hash(index)), Some(range.root().0));
            }
        }
    }
}
