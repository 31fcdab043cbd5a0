//! Recent blocks and the mountain range of their yields.

use std::collections::BTreeSet;

use jam_codec::Encode;
use jam_std_common::{BlockInfo, keccak, keccak_concat};
use jam_types::{
    Hash, HeaderHash, ProtocolParameters, SegmentTreeRoot, ServiceId, StateRootHash, VecMap, WorkPackageHash,
};

use crate::state::State;

/// The root of the well-balanced Keccak tree over a block's yields.
pub(crate) fn output_root(yields: &BTreeSet<(ServiceId, Hash)>) -> Hash {
    fn join(leaves: &[Vec<u8>]) -> Hash {
        // A leaf enters its parent unhashed.
        let node = |half: &[Vec<u8>]| if let [leaf] = half { leaf.clone() } else { join(half).to_vec() };
        let (left, right) = leaves.split_at(leaves.len().div_ceil(2));
        keccak_concat([&b"node"[..], &node(left), &node(right)])
    }
    match &yields.iter().map(Encode::encode).collect::<Vec<_>>()[..] {
        [] => Hash::default(),
        [leaf] => keccak(leaf),
        leaves => join(leaves),
    }
}

/// A block cannot know its own state root, so its child fills that in.
pub(crate) fn set_parent_state_root(state: &mut State, root: StateRootHash) {
    if let Some(parent) = state.recent.last_mut() {
        parent.state_root = root;
    }
}

pub(crate) fn append(
    p: &ProtocolParameters,
    state: &mut State,
    hash: HeaderHash,
    output_root: Hash,
    reported: VecMap<WorkPackageHash, SegmentTreeRoot>,
) {
    state.mmr.append(output_root);
    let beefy_root = state.mmr.root();
    state.recent.push(BlockInfo { hash, beefy_root, state_root: StateRootHash::zero(), reported });
    state.recent.drain(..state.recent.len().saturating_sub(p.recent_block_count.into()));
}
