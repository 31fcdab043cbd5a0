//! The blocks that have been read from the source and not yet packed.

use std::{collections::VecDeque, sync::Arc, time::Instant};

use futures::future::join_all;

use crate::source::{Need, RollupBlock, Source, SourceError};

/// How many blocks are asked for side by side.
const BATCH: u64 = 8;

#[derive(Debug)]
pub(super) struct Feed {
    pub(super) source: Arc<dyn Source>,
    pub(super) need: Need,
    pub(super) queue: VecDeque<Arc<RollupBlock>>,
    /// When the oldest block in the queue was read.
    pub(super) since: Instant,
    /// The next block to read, and the last that may be.
    pub(super) next: u64,
    pub(super) end: u64,
    /// Why `next` cannot be read.
    pub(super) error: Option<SourceError>,
}

impl Feed {
    pub(super) fn new(source: Arc<dyn Source>, need: Need, next: u64) -> Self {
        Self { source, need, queue: VecDeque::new(), since: Instant::now(), next, end: next - 1, error: None }
    }

    /// Reads until the queue has `blocks` blocks or `bytes` bytes, or the source has no more.
    pub(super) async fn fill(&mut self, blocks: usize, bytes: usize) {
        if self.queue.is_empty() {
            self.since = Instant::now();
        }
        let mut held = self.bytes();
        while self.queue.len() < blocks && held < bytes && !self.is_drained() {
            let count = BATCH.min((blocks - self.queue.len()) as u64);
            let numbers = self.next..=self.end.min(self.next.saturating_add(count - 1));
            for block in join_all(numbers.map(|number| self.source.block(number, &self.need))).await {
                match block {
                    Ok(block) => {
                        held += size(&block);
                        self.queue.push_back(Arc::new(block));
                        self.next += 1;
                    }
                    Err(error) => return self.error = Some(error),
                }
            }
        }
    }

    /// Whether nothing more can be read for now.
    pub(super) fn is_drained(&self) -> bool {
        self.next > self.end || self.error.is_some()
    }

    pub(super) fn bytes(&self) -> usize {
        self.queue.iter().map(|block| size(block)).sum()
    }

    /// Forgets what was read, and goes on from `next`.
    pub(super) fn rewind(&mut self, next: u64) {
        self.queue.clear();
        self.next = next;
        self.error = None;
    }
}

/// The bytes of a block and its evidence, as given.
pub(super) fn size(block: &RollupBlock) -> usize {
    let witness = block.witness.iter().flat_map(|it| it.state.iter().chain(&it.codes).chain(&it.headers));
    let proofs = block.proofs.iter().flat_map(|it| it.nodes.iter().chain(it.slots.iter().flat_map(|slot| &slot.nodes)));
    let parts = witness.chain(proofs).chain(block.transactions.iter().flatten());
    block.header.len() + parts.map(|part| part.len()).sum::<usize>()
}
