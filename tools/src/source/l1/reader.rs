//! Choosing and reading the L1 data that the service needs for a rollup block.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use jam_rollup_eth::Header;
use jam_rollup_l1::{L1Header, L1Rules, Origin};
use jam_rollup_op::ChainRules;
use jam_rollup_service::wire::Mode;
use tracing::info;

use super::{L1Block, L1Source};
use crate::source::{BlockData, ErrorKind, Head, RollupBlock, Source, SourceError};

/// What L1 has for one rollup block.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct L1Data {
    /// Its origin, with the receipts if they are needed, and the block after that if it is needed.
    pub blocks: Vec<L1Block>,
    /// Why files gave less than that. The block is sent all the same, since it may be invalid whatever L1 has.
    pub problem: Option<String>,
}

/// Reads rollup blocks together with their L1 data.
#[derive(Debug)]
pub struct L1Reader {
    source: Arc<dyn L1Source>,
    rules: ChainRules,
    l1: L1Rules,
    /// The head of L1 past which no block is relied on.
    head: Option<Head>,
    /// That head's number when it was last read.
    reached: AtomicU64,
    /// A wait for L1 is logged only once the head is at least this high.
    next_logged_head: AtomicU64,
    /// The highest origin that was found to follow its parent's.
    plausible: AtomicU64,
}

impl L1Reader {
    /// The reader for a rollup in this mode, if it has an L1. Fails if the source does not suit the rollup.
    pub fn new(
        mode: &Mode,
        source: Option<Arc<dyn L1Source>>,
        head: Option<Head>,
    ) -> Result<Option<Self>, SourceError> {
        let usage = |cause| Err(SourceError::new(ErrorKind::Usage, cause));
        let (rules, l1, source) = match (mode.rules().zip(mode.l1_rules()), source) {
            (Some((rules, l1)), Some(source)) => (rules.clone(), l1.clone(), source),
            (Some(_), None) => return usage("anchored mode needs L1's blocks: give files or an L1 node with --l1"),
            (None, Some(_)) => {
                return usage("--l1 is used only in anchored mode: give --mode anchored for a new rollup");
            }
            (None, None) => return Ok(None),
        };
        if let Some(id) = source.chain_id().filter(|id| *id != l1.chain_id) {
            let cause = format!("--l1 is of chain {id}, but the rollup's L1 is chain {}", l1.chain_id);
            return Err(SourceError::new(ErrorKind::Chain, cause));
        }
        let head = head.filter(|_| source.is_node());
        let [reached, next_logged_head, plausible] = [0; 3].map(AtomicU64::new);
        Ok(Some(Self { source, rules, l1, head, reached, next_logged_head, plausible }))
    }

    /// A rollup block with its L1 data, or `None` while L1's head has not reached that data.
    pub async fn block(
        &self,
        rollup: &dyn Source,
        number: u64,
        data: &BlockData,
    ) -> Result<Option<RollupBlock>, SourceError> {
        if self.head.is_none() {
            let block = rollup.block(number, data).await?;
            return Ok(self.data_unless_epoch_skipped(rollup, &block).await?.map(|l1| RollupBlock { l1, ..block }));
        }
        // The witness costs the rollup's node far more than the block, so it is not asked for while waiting.
        let bare = rollup.bare_block(number, true).await?;
        let Some(l1) = self.data_unless_epoch_skipped(rollup, &bare).await? else { return Ok(None) };
        let block = rollup.block(number, data).await?;
        if block.hash != bare.hash {
            return Err(SourceError::new(ErrorKind::Behind, "the node has just replaced it")
                .at(number)
                .of(&block.origin));
        }
        Ok(Some(RollupBlock { l1, ..block }))
    }

    /// As [`Self::data_for`], but a block that skips an epoch does not wait for L1: it is invalid whatever L1 has.
    async fn data_unless_epoch_skipped(
        &self,
        rollup: &dyn Source,
        block: &RollupBlock,
    ) -> Result<Option<L1Data>, SourceError> {
        let data = self.data_for(block).await;
        if matches!(data, Ok(Some(_))) || !self.skips_an_epoch(rollup, block).await {
            return data;
        }
        Ok(Some(L1Data::default()))
    }

    async fn skips_an_epoch(&self, rollup: &dyn Source, block: &RollupBlock) -> bool {
        let unchecked = claimed_origin(block).filter(|claim| claim.number > self.plausible.load(Relaxed));
        let Some(claim) = unchecked else { return false };
        let before = match block.number.saturating_sub(1) {
            parent if parent == self.l1.genesis.l2.number => Some(self.l1.genesis.l1.number),
            parent => {
                let parent = rollup.bare_block(parent, true).await.ok();
                parent.as_ref().and_then(claimed_origin).map(|origin| origin.number)
            }
        };
        let Some(before) = before else { return false };
        let skips = claim.number > before.saturating_add(1);
        if !skips {
            self.plausible.fetch_max(claim.number, Relaxed);
        }
        skips
    }

    /// The L1 data that a block's own L1 info asks for, or `None` while L1's head has not reached it.
    pub async fn data_for(&self, block: &RollupBlock) -> Result<Option<L1Data>, SourceError> {
        let mut data = L1Data::default();
        match self.read(block, &mut data.blocks).await {
            Ok(is_reached) => Ok(is_reached.then_some(data)),
            Err(error) if self.source.is_node() => {
                Err(SourceError::new(error.kind, format!("reading L1: {error}")).at(block.number).of(&block.origin))
            }
            Err(error) => Ok(Some(L1Data { problem: Some(error.to_string()), ..data })),
        }
    }

    /// The block's L1 data. Fails unless the source has its origin, and all else that it needs.
    pub(crate) async fn check(&self, block: &RollupBlock) -> Result<L1Data, SourceError> {
        let data = self.data_for(block).await?.unwrap_or_default();
        let origin = data.blocks.first().map(|origin| origin.hash.0);
        if data.problem.is_none() && claimed_origin(block).map(|claim| claim.hash) == origin {
            return Ok(data);
        }
        let cause = format!("--l1 lacks what the block's L1 info names: {}", data.describe().unwrap_or_default());
        Err(SourceError::new(ErrorKind::Incomplete("incomplete-l1"), cause).at(block.number).of(&block.origin))
    }

    async fn read(&self, block: &RollupBlock, blocks: &mut Vec<L1Block>) -> Result<bool, SourceError> {
        // The service refuses such a block without L1's help.
        let (Some(claim), Ok(header)) = (claimed_origin(block), Header::decode(&block.header)) else { return Ok(true) };
        if !self.has_reached(claim.number).await? {
            return Ok(false);
        }
        let origin = self.source.header(claim.number).await?;
        blocks.push(origin.clone());
        let malformed = |cause| SourceError::malformed(format!("its header cannot be decoded: {cause}"));
        let decoded = L1Header::decode(&origin.header)
            .map_err(|cause| malformed(cause).at_l1(origin.number).of(&origin.origin))?;
        if decoded.hash != claim.hash {
            // A node may be on another fork than the rollup's, for a while. The service may still find the block false.
            return Ok(true);
        }
        if claim.sequence_number == 0 {
            if self.l1.needs_receipts(&decoded) {
                blocks[0].receipts = Some(self.source.receipts(&origin).await?);
            }
        } else if self.l1.is_past_drift(&self.rules, decoded.timestamp, header.timestamp) {
            let next = claim.number.saturating_add(1);
            if !self.has_reached(next).await? {
                return Ok(false);
            }
            blocks.push(self.source.header(next).await?);
        }
        Ok(true)
    }

    async fn has_reached(&self, number: u64) -> Result<bool, SourceError> {
        let Some(head) = self.head.filter(|_| self.reached.load(Relaxed) < number) else { return Ok(true) };
        let reached = self.source.head(head).await?;
        self.reached.store(reached, Relaxed);
        // Once for each head, since blocks are read side by side and in no order.
        if reached < number && self.next_logged_head.fetch_max(reached + 1, Relaxed) <= reached {
            info!(l1_block = number, l1_head = reached, tag = head.tag(), "waiting for L1");
        }
        Ok(reached >= number)
    }
}

fn claimed_origin(block: &RollupBlock) -> Option<Origin> {
    Origin::claimed_by(block.transactions.as_ref()?.first()?)
}

impl L1Data {
    /// What the source had, for a message about data that was not enough.
    pub(crate) fn describe(&self) -> Option<String> {
        let given =
            |block: &L1Block| format!("{} has L1 block {} with hash {}", block.origin, block.number, block.hash);
        self.problem.clone().or_else(|| self.blocks.last().map(given))
    }

    /// The bytes of the headers and receipts.
    pub(crate) fn size(&self) -> usize {
        let parts = self.blocks.iter().flat_map(|block| block.receipts.iter().flatten().chain([&block.header]));
        parts.map(|part| part.len()).sum()
    }
}
