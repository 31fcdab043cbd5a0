//! Supplying the preimages that the service has solicited.

use std::collections::{BTreeMap, HashMap};

use anyhow::Result;
use bytes::Bytes;
use jam_rollup_service::{Hash, wire::Preimage};
use jam_types::Slot;

use crate::{builder::CacheEntry, jam::Service};

/// Slots after which a preimage that has not appeared is sent again.
const PATIENCE: Slot = 3;

#[derive(Debug)]
struct Wanted {
    key: Preimage,
    bytes: Bytes,
    sent_at: Option<Slot>,
}

/// Preimages that the service wants, until they are final.
#[derive(Debug, Default)]
pub(super) struct Supply {
    /// By block. A block stays listed until `b` passes it.
    blocks: BTreeMap<u64, Vec<Wanted>>,
    /// By Keccak hash of the code.
    code: HashMap<Hash, Wanted>,
}

impl Supply {
    pub(super) fn add_block(&mut self, number: u64, preimages: Vec<Bytes>) {
        let wanted = preimages.into_iter().map(|bytes| Wanted { key: Preimage::of(&bytes), bytes, sent_at: None });
        self.blocks.insert(number, wanted.collect());
    }

    pub(super) fn has_block(&self, number: u64) -> bool {
        self.blocks.contains_key(&number)
    }

    pub(super) fn add_code(&mut self, entry: CacheEntry) {
        self.code.entry(entry.code_hash).or_insert(Wanted { key: entry.preimage, bytes: entry.bytes, sent_at: None });
    }

    pub(super) fn has_code(&self, code_hash: &Hash) -> bool {
        self.code.contains_key(code_hash)
    }

    pub(super) fn is_done(&self) -> bool {
        self.code.is_empty() && self.blocks.values().all(Vec::is_empty)
    }

    /// Drops what the final state no longer wants, and sends the rest if it is due. `available` is `b`.
    pub(super) async fn run(&mut self, service: &Service, available: u64) -> Result<()> {
        self.blocks = self.blocks.split_off(&available.saturating_add(1));
        let storage = service.finalized().await?;
        for wanted in self.blocks.values_mut().flatten().chain(self.code.values_mut()) {
            if storage.request(&wanted.key).await?.is_none_or(|slots| !slots.is_empty()) {
                wanted.bytes.clear();
            } else if wanted.sent_at.is_none_or(|slot| slot + PATIENCE <= storage.at.slot) {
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
