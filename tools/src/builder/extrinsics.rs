//! Encoding blocks, claims and witnesses as the extrinsics of a work item.

use std::sync::Arc;

use bytes::Bytes;
use jam_rollup_eth::{Account, Block, Claims, Header, Pool};
use jam_rollup_l1::{MAX_WITNESS_BYTES, WitnessBuilder};
use jam_rollup_op::{ChainRules, L2Block, prepare};
use jam_rollup_service::{
    Hash,
    wire::{Config, Entry, Mode, encode_entries},
};

use super::{CacheEntry, CodeView, Tip};
use crate::{
    failure::{ErrorKind, Failure, Result},
    source::RollupBlock,
};

pub(super) struct Contents {
    pub(super) extrinsics: Vec<Bytes>,
    /// Each block's header, and its data as refine gets it.
    pub(super) data: Vec<(Bytes, Bytes)>,
    pub(super) cached_code: Vec<Hash>,
    pub(super) new_code: Vec<CacheEntry>,
}

impl Contents {
    /// Packs `blocks`, or, where they are executed, those of them whose witness stays under `max_bytes`.
    pub(super) fn pack(
        config: &Config,
        tip: &Tip,
        mut blocks: &[Arc<RollupBlock>],
        code: &CodeView,
        max_bytes: usize,
    ) -> Result<Self> {
        blocks = &blocks[..within_l1_limit(blocks)];
        let parent = tip.header.as_deref().and_then(|header| Header::decode(header).ok());
        let mut headers = blocks.iter().map(|block| header(block)).collect::<Result<Vec<_>>>()?;

        let mut prepared = None;
        if let (Some(rules), Some(parent)) = (config.mode.rules(), &parent) {
            let witness = with_blocks(blocks, &headers, |inputs, pool| {
                prepare(config.chain_id, rules, parent, inputs, pool, &|hash| code.is_cached(hash), max_bytes)
            });
            blocks = &blocks[..witness.blocks];
            headers.truncate(witness.blocks);
            prepared = Some(witness);
        }

        let mut nodes = Pool::new();
        let mut roots = Vec::new();
        let mut packed = Vec::new();
        let parents = std::iter::once(parent.as_ref()).chain(headers.iter().map(Some));
        for ((block, header), parent) in blocks.iter().zip(&headers).zip(parents) {
            let claims = given_claims(block, &mut nodes);
            let mut parent_claims = Vec::new();
            if let (Mode::Proofs, Some(parent)) = (&config.mode, parent) {
                parent_claims = revealed_claims(block, parent.state_root, &mut nodes)?;
                roots.extend((!parent_claims.is_empty()).then_some(*parent.state_root));
            }
            roots.extend((!claims.is_empty()).then_some(*header.state_root));
            packed.push((data(config, block)?, claims, parent_claims));
        }

        let entries = packed.iter().map(|(data, claims, parent_claims)| Entry { data, claims, parent_claims });
        let mut contents = Self {
            extrinsics: vec![encode_entries(entries).into(), nodes.witness(&roots).into()],
            data: blocks.iter().zip(packed).map(|(block, (data, ..))| (block.header.0.clone(), data)).collect(),
            cached_code: Vec::new(),
            new_code: Vec::new(),
        };
        if let Some(prepared) = prepared {
            contents.cached_code = code.cached(&prepared.cached);
            contents.new_code = code.uncached(prepared.codes.iter().map(|(hash, _)| hash));
            contents.extrinsics.push(prepared.witness.into());
            contents.extrinsics.extend(config.mode.l1_rules().map(|_| l1_witness(tip, blocks)));
        }
        Ok(contents)
    }
}

/// How many of the blocks have L1 data that refine will expand, with room for its framing. At least one.
fn within_l1_limit(blocks: &[Arc<RollupBlock>]) -> usize {
    let mut room = Some(MAX_WITNESS_BYTES / 2);
    let fits = |block: &&Arc<RollupBlock>| {
        room = room.and_then(|room| room.checked_sub(block.l1.size()));
        room.is_some()
    };
    blocks.iter().take_while(fits).count().max(1).min(blocks.len())
}

fn l1_witness(parent: &Tip, blocks: &[Arc<RollupBlock>]) -> Bytes {
    let mut witness = WitnessBuilder::default();
    witness.set_parent(parent.transactions.as_deref().unwrap_or_default());
    for block in blocks.iter().flat_map(|block| &block.l1.blocks) {
        witness.add(&block.header, block.receipts.as_deref());
    }
    witness.finish().into()
}

/// What refine gets of a block: all of it, or its header.
pub(super) fn data(config: &Config, block: &RollupBlock) -> Result<Bytes> {
    if !config.needs_bodies() {
        return Ok(block.header.0.clone());
    }
    let transactions = block.transactions.as_ref().ok_or_else(|| malformed(block, "its body is missing"))?;
    Ok(Block::encode(&header(block)?, transactions).into())
}

fn header(block: &RollupBlock) -> Result<Header<'_>> {
    Header::decode(&block.header).map_err(|error| malformed(block, error))
}

fn malformed(block: &RollupBlock, cause: impl std::fmt::Display) -> Failure {
    Failure::of_block(ErrorKind::Malformed, &block.origin, block.number, cause)
}

/// The claims of a block's proofs, true or not. Their nodes join `nodes`.
fn given_claims(block: &RollupBlock, nodes: &mut Pool) -> Vec<u8> {
    let mut claims = Claims::new();
    for proof in &block.proofs {
        nodes.extend(proof.nodes.iter().chain(proof.slots.iter().flat_map(|slot| &slot.nodes)));
        let account = Account {
            nonce: proof.nonce,
            balance: proof.balance.to_be_bytes(),
            storage_root: proof.storage_hash.0,
            code_hash: proof.code_hash.0,
        };
        claims.add_proof(
            proof.address.into(),
            account,
            proof.slots.iter().map(|it| (it.key.0, it.value.to_be_bytes())),
        );
    }
    claims.encode()
}

/// A claim for each leaf that the block's own witness reveals. Its nodes join `nodes`.
fn revealed_claims(block: &RollupBlock, parent_root: &Hash, nodes: &mut Pool) -> Result<Vec<u8>> {
    let Some(witness) = &block.witness else { return Ok(Vec::new()) };
    let mut own = Pool::new();
    own.extend(&witness.state);
    let mut claims = Claims::new();
    claims.add_revealed(&own, parent_root).map_err(|error| malformed(block, error))?;
    nodes.merge(&own);
    Ok(claims.encode())
}

/// Gives `run` the blocks and their pooled witnesses, as the executor takes them.
fn with_blocks<T>(
    blocks: &[Arc<RollupBlock>],
    headers: &[Header],
    run: impl FnOnce(&[L2Block], &jam_rollup_op::Pool) -> T,
) -> T {
    let witnesses = || blocks.iter().filter_map(|block| block.witness.as_ref());
    let pool = jam_rollup_op::Pool::new(
        witnesses().flat_map(|witness| witness.state.iter().cloned()),
        witnesses().flat_map(|witness| witness.codes.iter().cloned()),
        witnesses().flat_map(|witness| witness.headers.iter().cloned()),
    );
    let bodies: Vec<Vec<&[u8]>> =
        blocks.iter().map(|block| block.transactions.iter().flatten().map(|raw| &raw[..]).collect()).collect();
    let inputs: Vec<_> = (blocks.iter().zip(headers).zip(&bodies))
        .map(|((block, header), transactions)| L2Block { header, hash: block.hash.0, transactions })
        .collect();
    run(&inputs, &pool)
}

/// The trie nodes that a run of blocks writes, if it executes.
pub(crate) fn written_nodes(chain_id: u64, rules: &ChainRules, blocks: &[Arc<RollupBlock>]) -> Option<Vec<Vec<u8>>> {
    let parent = Header::decode(blocks.first()?.parent_header.as_ref()?).ok()?;
    let headers = blocks.iter().map(|block| header(block).ok()).collect::<Option<Vec<_>>>()?;
    with_blocks(blocks, &headers, |inputs, pool| jam_rollup_op::written_nodes(chain_id, rules, &parent, inputs, pool))
}
