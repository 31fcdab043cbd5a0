//! Making a proof, from the yields that an embedded chain has kept and the trie nodes that a source has.

use host_sim::{LocalNode, YieldProof};
use jam_rollup_eth::{Address, Hash, Word};
use jam_rollup_service::{
    wire::Versioned,
    yields::{self, Leaf},
};
use jam_types::Slot;

use super::{
    file::{Block, BlockRef, Evidence, Proof, describe, version},
    nodes::Nodes,
    state::{MESSAGE_PASSER, Opening, SENT, output_root, withdrawal_slot},
    trees::{MmrPath, Path, YieldsPath},
};
use crate::{
    failure::{Context, ErrorKind, Failure, Result, bail, ensure},
    jam::Service,
    source::{Head, Source},
    text::Hex,
};

/// For how many yielded blocks a node is asked, which may be behind its own head or on another fork.
const MAX_NODE_BLOCKS: usize = 8;

/// What to prove.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Subject {
    Account { address: Address, slot: Option<Word> },
    Withdrawal(Hash),
}

impl Subject {
    fn keys(&self) -> (Address, Option<Word>) {
        match *self {
            Self::Account { address, slot } => (address, slot),
            Self::Withdrawal(hash) => (MESSAGE_PASSER, Some(withdrawal_slot(&hash))),
        }
    }
}

/// A proof, and the rollup's newest yielded block if the proof is of an earlier one.
#[derive(Debug)]
pub(crate) struct Proved {
    pub proof: Proof,
    pub newer: Option<u64>,
}

/// A rollup's block in a final yield, with its paths.
struct Yielded {
    block: Block,
    l1_head: Option<BlockRef>,
    beefy_root: Hash,
    leaf: Path,
    yields: YieldsPath,
    mountain: MmrPath,
}

/// Proves `subject` at block `wanted`, or else at the newest yielded block for which `source` has the trie nodes.
pub(crate) async fn prove(
    service: &Service,
    rollup: &Hash,
    source: &dyn Source,
    subject: Subject,
    wanted: Option<u64>,
) -> Result<Proved> {
    let config = service.finalized().await?.config(rollup).await?;
    let (chain_id, mode, checkpoint) = describe(&config);
    if let Some(other) = source.chain_id().filter(|other| *other != chain_id) {
        bail!("the source is of chain {other}, and the rollup of chain {chain_id}");
    }
    let node = service.jam.local().context("a remote node does not keep yields")?;
    let history = History { node, service: service.deployment.service, rollup };
    let (found, opening, newest) = history.search(Nodes::new(source, &config), subject, wanted).await?;
    let Yielded { block, l1_head, beefy_root, leaf, yields, mountain } = found;
    let Opening { account, value, account_proof, storage_proof } = opening;

    let withdrawal = match subject {
        Subject::Account { .. } => None,
        Subject::Withdrawal(hash) => {
            ensure!(value == Some(Hex(SENT)), "withdrawal {} had not been sent by block {}", Hex(hash), block.number);
            Some(Hex(hash))
        }
    };
    let (address, slot) = subject.keys();
    let proof = Proof {
        version: version(&config),
        beefy_root: Hex(beefy_root),
        service: history.service,
        rollup: Hex(*rollup),
        chain_id,
        mode,
        checkpoint,
        block,
        l1_head,
        address: Hex(address),
        account,
        slot: slot.map(Hex),
        value,
        withdrawal,
        output_root: withdrawal.map(|_| Hex(output_root(&block, &account))),
        config: Hex(config.to_bytes()),
        evidence: Evidence { leaf, yields, mountain, account_proof, storage_proof },
    };
    Ok(Proved { proof, newer: (wanted.is_none() && newest != block.number).then_some(newest) })
}

/// What one service has yielded of one rollup, in final blocks.
struct History<'a> {
    node: &'a LocalNode,
    service: u32,
    rollup: &'a Hash,
}

impl History<'_> {
    /// The block to prove, what its state holds, and the newest yielded number.
    async fn search(
        &self,
        mut nodes: Nodes<'_>,
        subject: Subject,
        wanted: Option<u64>,
    ) -> Result<(Yielded, Opening, u64)> {
        let (mut newest, mut previous, mut failure, mut lag) = (None, None, None, None);
        let (mut next, mut refusals) = (Slot::MAX, 0);
        let head = match wanted.is_none() && nodes.source.is_node() {
            true => *nodes.source.range(Head::Latest).await?.end(),
            false => u64::MAX,
        };
        while let Some((slot, hashes)) = self.node.read(|sim| sim.last_yields(self.service, next))? {
            next = slot.saturating_sub(1);
            let blocks = hashes.iter().rev().map(|hash| self.blocks(slot, hash)).collect::<Result<Vec<_>>>()?;
            for found in blocks.into_iter().flatten() {
                let number = found.block.number;
                let newest = *newest.get_or_insert(number);
                match (wanted, previous.replace(number)) {
                    (Some(wanted), _) if number > wanted => continue,
                    (Some(wanted), Some(next)) if number < wanted => {
                        bail!("block {wanted} was not yielded by itself: the nearest that were are {number} and {next}")
                    }
                    (Some(wanted), None) if number < wanted => {
                        bail!("block {wanted} is past {number}, the newest that a final JAM block has yielded")
                    }
                    _ if number > head => {
                        let cause =
                            format!("the node's latest block is {head}, and the oldest yielded one is {number}");
                        lag = Some(Failure::new(ErrorKind::Behind, cause));
                        continue;
                    }
                    _ => {}
                }
                match nodes.open(&found.block, subject.keys()).await {
                    Ok(opening) => return Ok((found, opening, newest)),
                    Err(error) if wanted.is_some() => return Err(error),
                    Err(error) if nodes.source.is_node() => {
                        refusals += 1;
                        // A node that has pruned this state has pruned the older ones too.
                        let is_hopeless = matches!(error.kind, ErrorKind::Pruned | ErrorKind::Unavailable);
                        let first = failure.get_or_insert(error);
                        if is_hopeless || refusals == MAX_NODE_BLOCKS {
                            return Err(first.clone());
                        }
                    }
                    Err(error) => failure = failure.or(Some(error)),
                }
            }
        }
        match (failure.or(lag), wanted.zip(previous)) {
            (Some(failure), _) => Err(failure),
            (None, Some((wanted, oldest))) => bail!("block {wanted} is before {oldest}, the oldest that was yielded"),
            (None, None) => bail!("no final JAM block has yielded a block of rollup {}", Hex(self.rollup)),
        }
    }

    /// The rollup's blocks in one yield, newest first.
    fn blocks(&self, slot: Slot, hash: &Hash) -> Result<Vec<Yielded>> {
        let jam = self.node.read(|sim| sim.yield_proof(slot))?;
        let damaged = || format!("the state folder's record of the yield of slot {slot} is damaged");
        let leaves = self.leaves(&jam, hash).with_context(damaged)?;
        let hashes: Vec<_> = leaves.iter().map(Leaf::hash).collect();
        let place = jam.yields.iter().position(|entry| *entry == (self.service, *hash)).with_context(damaged)?;

        let ours = leaves.iter().enumerate().rev().filter_map(|(index, leaf)| match *leaf {
            Leaf::Block { rollup, number, hash, state_root, l1_head } if rollup == *self.rollup => {
                Some((index, Block { number, hash: Hex(hash), state_root: Hex(state_root) }, l1_head))
            }
            _ => None,
        });
        let with_paths = ours.map(|(index, block, l1_head)| {
            Some(Yielded {
                block,
                l1_head: l1_head.map(BlockRef::from),
                beefy_root: jam.beefy_root.0,
                leaf: Path::of_leaf(&hashes, index)?,
                yields: YieldsPath::new(&jam.yields, place)?,
                mountain: MmrPath::new(jam.leaf_index, jam.leaf_count, &jam.siblings, &jam.peaks)?,
            })
        });
        with_paths.collect::<Option<_>>().with_context(damaged)
    }

    /// The leaves under a yield, from its run's log. A run that rolled back has logged more than it yielded.
    fn leaves(&self, jam: &YieldProof, hash: &Hash) -> Option<Vec<Leaf>> {
        let run = jam.logs.iter().find(|run| (run.service, &run.hash) == (self.service, hash))?;
        let mut tree = yields::Tree::default();
        let mut leaves = Vec::new();
        for line in run.logs.iter().filter(|line| line.target == yields::LOG_TARGET) {
            let leaf = Leaf::from_bytes(&hex::decode(&line.message).ok()?)?;
            leaves.push(leaf);
            if tree.push(leaf.hash()) == *hash {
                return Some(leaves);
            }
        }
        None
    }
}
