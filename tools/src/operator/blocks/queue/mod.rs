//! Reads blocks ahead from the source, and divides them among packages.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use futures::future::join_all;
use jam_rollup_eth::Header;
use jam_rollup_service::MAX_BLOCKS_PER_ITEM;

use crate::{
    builder::Tip,
    failure::Result,
    operator::{Settings, Target},
    source::{BlockData, Head, RollupBlock, Source, SourceError, l1::L1Reader},
};

/// How many blocks are requested at once.
const CONCURRENT_READS: usize = 8;
/// The most of a source's bytes that are held for one package. Shared nodes and cached code shrink them severalfold.
const MAX_SOURCE_BYTES: usize = 96 << 20;
/// Packages that are built in parallel aim at this share of a core, since one that overflows wastes the later ones.
const TARGET_LOAD: f64 = 0.85;

/// The blocks that are planned for one package.
pub(super) type Chunk = Vec<Arc<RollupBlock>>;

/// How much may be sent in one step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    packages: usize,
    /// Over all those packages.
    blocks: usize,
    /// Of the source's bytes, for each package.
    package_bytes: usize,
}

#[derive(Debug)]
pub(super) struct BlockQueue {
    source: Arc<dyn Source>,
    data: BlockData,
    l1: Option<Arc<L1Reader>>,
    /// Whether `next` was waiting for L1's head when it was last read.
    awaits_l1: bool,
    blocks: VecDeque<Arc<RollupBlock>>,
    /// When the oldest of them was read.
    since: Instant,
    /// The next block to read, and the last that may be read.
    next: u64,
    last: u64,
    /// Why `next` cannot be read.
    error: Option<SourceError>,
    blocks_per_package: usize,
    max_delay: Duration,
    /// The source's bytes that fill a package, judging by the last one that was built.
    capacity: Option<usize>,
    /// What is taken for the capacity until then.
    max_bundle_bytes: usize,
}

impl BlockQueue {
    pub(super) fn new(
        source: Arc<dyn Source>,
        data: BlockData,
        next: u64,
        settings: &Settings,
        max_bundle_bytes: usize,
    ) -> Self {
        let most = MAX_BLOCKS_PER_ITEM as u64;
        Self {
            source,
            data,
            l1: settings.l1.clone(),
            awaits_l1: false,
            blocks: VecDeque::new(),
            since: Instant::now(),
            next,
            last: next - 1,
            error: None,
            blocks_per_package: settings.blocks_per_package.unwrap_or(most).clamp(1, most) as usize,
            max_delay: settings.max_delay,
            capacity: None,
            max_bundle_bytes,
        }
    }

    pub(super) fn source(&self) -> &dyn Source {
        &*self.source
    }

    pub(super) fn set_target(&mut self, target: Target) {
        self.last = target.last;
        if target.is_final {
            self.max_delay = Duration::ZERO;
        }
    }

    /// The number of the block that would be sent next.
    pub(super) fn first(&self) -> u64 {
        self.blocks.front().map_or(self.next, |block| block.number)
    }

    pub(super) fn len(&self) -> usize {
        self.blocks.len()
    }

    /// Forgets what was read, and goes on from `next`.
    pub(super) fn rewind(&mut self, next: u64) {
        self.blocks.clear();
        self.next = next;
        self.error = None;
    }

    /// The source's error, once all blocks before it have been taken.
    pub(super) fn take_error(&mut self) -> Option<SourceError> {
        self.error.take_if(|_| self.blocks.is_empty())
    }

    /// The limits for at most this many packages and blocks.
    pub(super) fn limits(&self, packages: usize, blocks: u64) -> Limits {
        // One package takes all that fits. Several can be planned only once the capacity is known.
        let (packages, package_bytes) = match self.capacity {
            Some(capacity) if packages > 1 => (packages, capacity),
            _ => (packages.min(1), MAX_SOURCE_BYTES),
        };
        Limits { packages, blocks: (blocks as usize).min(packages * self.blocks_per_package), package_bytes }
    }

    /// Reads until the limits are reached, or the source has no more.
    pub(super) async fn fill(&mut self, limits: Limits) {
        if self.blocks.is_empty() {
            self.since = Instant::now();
        }
        let mut bytes: usize = self.blocks.iter().map(|block| size(block)).sum();
        while self.blocks.len() < limits.blocks
            && bytes < limits.packages * limits.package_bytes
            && self.next <= self.last
            && self.error.is_none()
        {
            let at_once = if self.awaits_l1 { 1 } else { CONCURRENT_READS };
            let numbers = (self.next..=self.last).take(at_once.min(limits.blocks - self.blocks.len()));
            for block in join_all(numbers.map(|number| self.read(number))).await {
                self.awaits_l1 = matches!(block, Ok(None));
                match block {
                    Ok(None) => return,
                    Ok(Some(block)) => {
                        bytes += size(&block);
                        self.blocks.push_back(Arc::new(block));
                        self.next += 1;
                    }
                    Err(error) => return self.error = Some(error),
                }
            }
        }
    }

    async fn read(&self, number: u64) -> Result<Option<RollupBlock>, SourceError> {
        match &self.l1 {
            Some(l1) => l1.block(&*self.source, number, &self.data).await,
            None => self.source.block(number, &self.data).await.map(Some),
        }
    }

    /// Whether `tip` and the waiting blocks lead by hash to this head, as it is now. Drops those that are past it.
    pub(super) async fn leads_to(&mut self, head: Head, tip: &Tip) -> Result<bool> {
        let head = self.source.head(head).await?;
        if head.number < self.next - 1 {
            self.blocks.retain(|block| block.number <= head.number);
            (self.next, self.error) = (head.number.max(tip.number) + 1, None);
        }
        if head.number < tip.number {
            return Ok(true);
        }
        let mut last = (tip.number, tip.hash);
        let linked = self.blocks.iter().all(|block| {
            let (_, parent) = std::mem::replace(&mut last, (block.number, block.hash.0));
            Header::decode(&block.header).is_ok_and(|header| *header.parent_hash == parent)
        });
        Ok(linked && self.source.ancestor(head, last.0).await? == last.1)
    }

    /// The packages that are full or have waited long enough. Their blocks stay here until they are taken.
    pub(super) fn plan(&self, limits: Limits) -> Vec<Chunk> {
        let overdue = self.since.elapsed() >= self.max_delay || self.error.is_some();
        let capacity = self.capacity.unwrap_or(self.max_bundle_bytes);
        let mut waiting = self.blocks.iter().take(limits.blocks).peekable();
        let mut chunks = Vec::new();
        while chunks.len() < limits.packages && waiting.peek().is_some() {
            let (mut chunk, mut bytes) = (Chunk::new(), 0);
            while let Some(block) = waiting.next_if(|block| {
                chunk.is_empty() || chunk.len() < self.blocks_per_package && bytes + size(block) <= limits.package_bytes
            }) {
                bytes += size(block);
                chunk.push(block.clone());
            }
            if overdue || chunk.len() == self.blocks_per_package || bytes >= capacity || waiting.peek().is_some() {
                chunks.push(chunk);
            }
        }
        chunks
    }

    /// Removes the blocks of a package that was sent, and that takes `load` of a core.
    pub(super) fn take(&mut self, count: usize, load: f64) -> Chunk {
        let blocks: Chunk = self.blocks.drain(..count).collect();
        let bytes: usize = blocks.iter().map(|block| size(block)).sum();
        if bytes > 0 {
            self.capacity = Some(MAX_SOURCE_BYTES.min((bytes as f64 * TARGET_LOAD / load) as usize));
        }
        blocks
    }
}

/// The bytes of a block and its evidence, as the source gave them.
fn size(block: &RollupBlock) -> usize {
    let witness = block.witness.iter().flat_map(|it| it.state.iter().chain(&it.codes).chain(&it.headers));
    let proofs = block.proofs.iter().flat_map(|it| it.nodes.iter().chain(it.slots.iter().flat_map(|slot| &slot.nodes)));
    let parts = witness.chain(proofs).chain(block.transactions.iter().flatten());
    block.header.len() + block.l1.size() + parts.map(|part| part.len()).sum::<usize>()
}

#[cfg(test)]
mod tests;
