//! Finding the trie nodes of a yielded state in a source. They need no trust: they must hash to its root.

use std::sync::Arc;

use jam_rollup_eth::{Address, Pool, Word};
use jam_rollup_op::ChainRules;
use jam_rollup_service::wire::Config;

use super::{
    file::Block,
    state::{Opening, open},
};
use crate::{
    builder::written_nodes,
    chains,
    failure::{Result, bail},
    source::{AccountProof, BlockData, Head, Source},
    text::Hex,
};

/// How many blocks before a yielded one are executed too, for a key that it does not touch itself.
const MAX_REPLAYED: usize = 32;

pub(super) struct Nodes<'a> {
    pub(super) source: &'a dyn Source,
    chain_id: u64,
    /// Taken by the first replay, so that blocks are not executed again for each older yield.
    rules: Option<ChainRules>,
}

impl<'a> Nodes<'a> {
    pub(super) fn new(source: &'a dyn Source, config: &Config) -> Self {
        let rules = config.mode.rules().cloned().or_else(|| chains::by_id(config.chain_id).map(|chain| chain.rules));
        Self { source, chain_id: config.chain_id, rules }
    }

    /// Opens the block's state root at an account and a slot.
    pub(super) async fn open(&mut self, block: &Block, (address, slot): (Address, Option<Word>)) -> Result<Opening> {
        let (source, number) = (self.source, block.number);
        let opening = |pool: &Pool| open(pool, &block.state_root.0, &address, slot.as_ref());
        let mut pool = Pool::new();
        let mut first_error = None;
        if source.is_node() {
            let slots: Vec<_> = slot.iter().map(Into::into).collect();
            pool.extend(source.proof(number, address.into(), &slots).await?.iter().flat_map(nodes));
        } else {
            // A block's state is in its own proofs, and in the witness of the next.
            let range = source.range(Head::Latest).await?;
            for at in [number, number.saturating_add(1)].into_iter().filter(|at| range.contains(at)) {
                match source.block(at, &BlockData::Proofs { body: false }).await {
                    Ok(found) => {
                        pool.extend(found.proofs.iter().flat_map(nodes));
                        pool.extend(found.witness.iter().flat_map(|witness| &witness.state));
                    }
                    Err(error) => first_error = first_error.or(Some(error.to_string())),
                }
            }
            if opening(&pool).is_err() && range.contains(&number) {
                self.replay(number, &mut pool).await;
            }
        }
        if let Ok(opening) = opening(&pool) {
            return Ok(opening);
        }
        let cause = match source.hash_at(number).await {
            Ok(Some(hash)) if hash != block.hash.0 => {
                format!("its block {number} is {hash}, but {} was yielded", block.hash)
            }
            _ if source.is_node() => "its response does not open against the yielded state root".into(),
            _ => first_error.unwrap_or_else(|| {
                "give a node's URL, a proofs file of that block, or the witness of a block that reads it".into()
            }),
        };
        let slot = slot.map(|slot| format!("slot {} of ", Hex(slot))).unwrap_or_default();
        bail!("the source has no proof of {slot}account {} at block {number}: {cause}", Hex(address))
    }

    /// A witness holds its parent's state, so the block's own comes from executing it.
    async fn replay(&mut self, number: u64, pool: &mut Pool) {
        let Some(rules) = self.rules.take().map(Arc::new) else { return };
        let (data, mut blocks) = (BlockData::Execute(rules.clone()), Vec::new());
        for at in (0..=number).rev().take(1 + MAX_REPLAYED) {
            let Ok(block) = self.source.block(at, &data).await else { break };
            pool.extend(block.witness.iter().flat_map(|witness| &witness.state));
            blocks.insert(0, Arc::new(block));
        }
        pool.extend(written_nodes(self.chain_id, &rules, &blocks).unwrap_or_default());
    }
}

fn nodes(proof: &AccountProof) -> impl Iterator<Item = &alloy_primitives::Bytes> {
    proof.nodes.iter().chain(proof.slots.iter().flat_map(|slot| &slot.nodes))
}
