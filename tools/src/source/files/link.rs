//! Finds the block of a bare witness or proof, by content.

use std::collections::{HashMap, HashSet};

use alloy_primitives::{B256, keccak256};

use super::entry::Identity;
use crate::source::{
    AccountProof, Witness,
    decode::Header,
    error::{ErrorKind, Result, SourceError},
};

/// Block numbers, by the hashes that a witness or a proof can show.
#[derive(Debug, Default)]
pub(super) struct Links {
    by_parent_hash: HashMap<B256, u64>,
    by_state_root: HashMap<B256, u64>,
    by_parent_state_root: HashMap<B256, u64>,
}

impl Links {
    /// `blocks` are in ascending order. Of several with one state root, the newest is chosen.
    pub(super) fn new(blocks: impl Iterator<Item = Identity> + Clone) -> Self {
        let mut links = Self::default();
        for block in blocks.clone() {
            links.by_parent_hash.insert(block.parent_hash, block.number);
            links.by_state_root.insert(block.state_root, block.number);
        }
        for block in blocks {
            if let Some(&child) = links.by_parent_hash.get(&block.hash) {
                links.by_parent_state_root.insert(block.state_root, child);
            }
        }
        links
    }

    /// A proof holds the root node of its block's state.
    pub(super) fn block_of_proof(&self, proof: &AccountProof) -> Result<u64> {
        let found = proof.nodes.iter().find_map(|node| self.by_state_root.get(&keccak256(node)));
        found.copied().ok_or_else(|| {
            let root = proof.nodes.first().map_or(jam_rollup_eth::EMPTY_ROOT.into(), keccak256);
            unmatched(format!(
                "the proof of account {:#x} is for state root {root}, which none of the given blocks has",
                proof.address
            ))
        })
    }

    /// A witness holds the root node of the parent's state, and usually the parent's header.
    pub(super) fn block_of_witness(&self, witness: &Witness) -> Result<u64> {
        let nodes: HashSet<B256> = witness.state.iter().map(keccak256).collect();
        let headers: Vec<_> = witness.headers.iter().filter_map(|rlp| Header::from_rlp(rlp.clone()).ok()).collect();
        let child_of = |parent: &Header| self.by_parent_hash.get(&parent.hash).copied();
        let parent = headers.iter().rfind(|header| nodes.contains(&header.state_root));
        let found = match parent {
            Some(parent) => child_of(parent),
            None => {
                let by_state = nodes.iter().filter_map(|node| self.by_parent_state_root.get(node)).min();
                // A witness that lacks the root node still joins its block, where the service says what is missing.
                by_state.copied().or_else(|| child_of(headers.last()?))
            }
        };
        found.ok_or_else(|| {
            unmatched(match parent.or(headers.last()) {
                Some(Header { number, hash, .. }) => format!(
                    "the witness is for block {} with parent {hash}, which is not among the given blocks",
                    number.saturating_add(1)
                ),
                None => "the witness has no headers, so it needs both its block and that block's parent".to_owned(),
            })
        })
    }
}

fn unmatched(cause: String) -> SourceError {
    SourceError::new(ErrorKind::Gap, cause)
}
