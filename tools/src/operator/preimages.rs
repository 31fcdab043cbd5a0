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

use super::{Event, Snapshot};
use crate::{
    builder::{self, CacheEntry},
    failure::{Failure, Result},
    jam::Service,
    source::Source,
};

/// Slots after which a preimage that has not appeared is sent again.
const RESEND_SLOTS: Slot = 3;
/// A preimage that the node takes and does not include is reported each time that it has been sent this often.
const SENDS_PER_REPORT: u32 = 5;

#[derive(Debug)]
struct Solicited {
    key: Preimage,
    bytes: Bytes,
    sent_at: Option<Slot>,
    sends: u32,
}

impl Solicited {
    fn new(key: Preimage, bytes: Bytes) -> Self {
        Self { key, bytes, sent_at: None, sends: 0 }
    }

    /// Hands it to the node, and gives the reason if that is not working.
    async fn send(&mut self, service: &Service) -> Result<Option<String>> {
        // A block that is not yet final may have it, and then the node may refuse it.
        if service.at(service.jam.node.best_block().await?).is_available(&self.key).await? {
            return Ok(None);
        }
        self.sends += 1;
        Ok(match service.jam.node.submit_preimage(service.deployment.service, self.bytes.clone()).await {
            Err(error) => Some(Failure::from(error).message),
            Ok(()) if self.sends.is_multiple_of(SENDS_PER_REPORT) => {
                Some(format!("it was sent {} times, and JAM has not included it", self.sends))
            }
            Ok(()) => None,
        })
    }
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
        let wanted = preimages.into_iter().map(|bytes| Solicited::new(Preimage::of(&bytes), bytes));
        self.blocks.insert(number, wanted.collect());
    }

    pub(super) fn add_code(&mut self, entry: CacheEntry) {
        self.code.entry(entry.code_hash).or_insert(Solicited::new(entry.preimage, entry.bytes));
    }

    pub(super) fn has_code(&self, code_hash: &Hash) -> bool {
        self.code.contains_key(code_hash)
    }

    pub(super) fn is_idle(&self) -> bool {
        self.code.is_empty() && self.blocks.values().all(Vec::is_empty)
    }

    /// Reads again the blocks that an earlier run validated and did not supply, which takes no state. Those from
    /// `first_in_flight` on will come from their packages. Reports the first block that the source does not have.
    pub(super) async fn recover(
        &mut self,
        snapshot: &Snapshot<'_>,
        first_in_flight: Option<u64>,
    ) -> Result<Option<Event>> {
        let (config, mut missing) = (&snapshot.handle.config, None);
        for number in snapshot.rollup.available + 1..snapshot.next_block().min(first_in_flight.unwrap_or(u64::MAX)) {
            if self.blocks.contains_key(&number) {
                continue;
            }
            let Some(record) = snapshot.block(number).await? else { continue };
            let mut preimages = Vec::new();
            if !snapshot.storage.has_data(&record).await? {
                let id = BlockId { number, hash: record.block.hash };
                let unsupplied = |reason| Event::Unsupplied { block: Some(number), reason };
                match self.source.expected_block(id, config.needs_bodies()).await {
                    Ok(block) if block.hash == id.hash => preimages = builder::preimages(config, &block)?,
                    Ok(block) => {
                        missing.get_or_insert(unsupplied(format!("{} has another block there", block.origin)));
                        // A node shows another fork, for now or for good. It is asked again at the next step.
                        if self.source.is_node() {
                            break;
                        }
                    }
                    // The caller logs a node's failure, and pauses before it tries again.
                    Err(error) if self.source.is_node() => return Err(error.into()),
                    // A later run may have other files.
                    Err(error) => _ = missing.get_or_insert(unsupplied(error.to_string())),
                }
            }
            self.add_block(number, preimages);
        }
        Ok(missing)
    }

    /// Drops what the final state no longer wants, and sends the rest if it is due. Reports the first that is failing.
    pub(super) async fn supply(&mut self, snapshot: &Snapshot<'_>) -> Result<Option<Event>> {
        self.blocks = self.blocks.split_off(&snapshot.rollup.available.saturating_add(1));
        let service = &snapshot.handle.service;
        let (storage, mut failing) = (service.finalized().await?, None);
        let blocks = self.blocks.iter_mut().flat_map(|(number, all)| all.iter_mut().map(|it| (Some(*number), it)));
        for (block, wanted) in blocks.chain(self.code.values_mut().map(|it| (None, it))) {
            if storage.request(&wanted.key).await?.is_none_or(|slots| !slots.is_empty()) {
                wanted.bytes.clear();
            } else if wanted.sent_at.is_none_or(|slot| slot + RESEND_SLOTS <= storage.at.slot) {
                wanted.sent_at = Some(storage.at.slot);
                failing = failing.or(wanted.send(service).await?.map(|reason| Event::Unsupplied { block, reason }));
            }
        }
        self.blocks.values_mut().for_each(|block| block.retain(|wanted| !wanted.bytes.is_empty()));
        self.code.retain(|_, wanted| !wanted.bytes.is_empty());
        Ok(failing)
    }
}
