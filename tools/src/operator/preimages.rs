//! Supplying the preimages that the service has solicited.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use bytes::Bytes;
use jam_rollup_service::{
    Hash,
    wire::{BlockId, Preimage},
};
use jam_types::Slot;

use super::Snapshot;
use crate::{
    builder::{self, CacheEntry},
    failure::Result,
    source::Source,
};

/// Slots after which a preimage that has not appeared is sent again.
const RESEND_SLOTS: Slot = 3;

#[derive(Debug)]
struct Solicited {
    key: Preimage,
    bytes: Bytes,
    sent_at: Option<Slot>,
}

/// Preimages that the service wants, until they are final.
#[derive(Debug)]
pub(super) struct PreimageSupplier {
    source: Arc<dyn Source>,
    /// By block. A block stays listed until it is available.
    blocks: BTreeMap<u64, Vec<Solicited>>,
    /// By Keccak hash of the code.
    code: HashMap<Hash, Solicited>,
}

impl PreimageSupplier {
    pub(super) fn new(source: Arc<dyn Source>) -> Self {
        Self { source, blocks: BTreeMap::new(), code: HashMap::new() }
    }

    pub(super) fn take_over_from(&mut self, earlier: Self) {
        (self.blocks, self.code) = (earlier.blocks, earlier.code);
    }

    pub(super) fn add_block(&mut self, number: u64, preimages: Vec<Bytes>) {
        let wanted = preimages.into_iter().map(|bytes| Solicited { key: Preimage::of(&bytes), bytes, sent_at: None });
        self.blocks.insert(number, wanted.collect());
    }

    pub(super) fn add_code(&mut self, entry: CacheEntry) {
        self.code.entry(entry.code_hash).or_insert(Solicited {
            key: entry.preimage,
            bytes: entry.bytes,
            sent_at: None,
        });
    }

    pub(super) fn has_code(&self, code_hash: &Hash) -> bool {
        self.code.contains_key(code_hash)
    }

    pub(super) fn is_idle(&self) -> bool {
        self.code.is_empty() && self.blocks.values().all(Vec::is_empty)
    }

    /// Reads again the blocks that an earlier run validated and did not supply. Those from `first_in_flight` on will
    /// come from their packages.
    pub(super) async fn recover(&mut self, snapshot: &Snapshot<'_>, first_in_flight: Option<u64>) -> Result<()> {
        let config = &snapshot.handle.config;
        for number in snapshot.rollup.available + 1..snapshot.next_block().min(first_in_flight.unwrap_or(u64::MAX)) {
            if self.blocks.contains_key(&number) {
                continue;
            }
            let Some(record) = snapshot.block(number).await? else { continue };
            let mut preimages = Vec::new();
            if !snapshot.storage.has_data(&record).await? {
                let id = BlockId { number, hash: record.block.hash };
                match self.source.expected_block(id, config.needs_bodies()).await {
                    Ok(block) if block.hash == id.hash => preimages = builder::preimages(config, &block)?,
                    // The node shows another fork, for now or for good. It is asked again at the next step.
                    Ok(_) if self.source.is_node() => break,
                    Err(error) if self.source.is_node() => return Err(error.into()),
                    // Other files may have it. Until then the block is not available, and `status` says why.
                    Ok(_) | Err(_) => {}
                }
            }
            self.add_block(number, preimages);
        }
        Ok(())
    }

    /// Drops what the final state no longer wants, and sends the rest if it is due.
    pub(super) async fn supply(&mut self, snapshot: &Snapshot<'_>) -> Result<()> {
        self.blocks = self.blocks.split_off(&snapshot.rollup.available.saturating_add(1));
        let service = &snapshot.handle.service;
        let storage = service.finalized().await?;
        for wanted in self.blocks.values_mut().flatten().chain(self.code.values_mut()) {
            if storage.request(&wanted.key).await?.is_none_or(|slots| !slots.is_empty()) {
                wanted.bytes.clear();
            } else if wanted.sent_at.is_none_or(|slot| slot + RESEND_SLOTS <= storage.at.slot) {
                wanted.sent_at = Some(storage.at.slot);
                // A block that is not yet final may have it, and then the node may refuse it.
                if !service.at(service.jam.node.best_block().await?).is_available(&wanted.key).await? {
                    service.jam.node.submit_preimage(service.deployment.service, wanted.bytes.clone()).await?;
                }
            }
        }
        self.blocks.values_mut().for_each(|block| block.retain(|wanted| !wanted.bytes.is_empty()));
        self.code.retain(|_, wanted| !wanted.bytes.is_empty());
        Ok(())
    }
}
