//! Cutting the waiting blocks into packages, and sending them.

use std::sync::Arc;

use anyhow::{Result, bail};
use jam_rollup_crypto::keccak256;
use jam_rollup_eth::Header;
use jam_rollup_service::{
    MAX_BACKLOG, MAX_BLOCKS_PER_ITEM, storage_deposit,
    wire::{Parent, Rollup, Stall},
};
use jam_types::CoreIndex;
use tokio::task::spawn_blocking;

use super::{
    Operator, PackageCost, feed,
    landing::{Flight, Passenger},
};
use crate::{
    builder::{CodeView, Draft, Tip},
    failure::Failure,
    jam::{Fate, Storage, Work},
    source::RollupBlock,
    text::Hex,
};

/// The most of a source's bytes that are held for one package. Shared nodes and cached code shrink them severalfold.
const MAX_SOURCE_BYTES: usize = 96 << 20;
/// Packages in flight for each core: one being guaranteed, one becoming available, the others being audited.
const FLIGHTS_PER_CORE: usize = 6;
/// A top-up covers this many times what is needed now.
const TOP_UP_FACTOR: u64 = 8;
/// Packages that are cut side by side aim at this share of a core, since one that overflows wastes the later ones.
const TARGET_LOAD: f64 = 0.85;

type Chunk = Vec<Arc<RollupBlock>>;

impl Operator {
    /// Sends up to one package to each core.
    pub(super) async fn send(&mut self, storage: Storage<'_>, rollup: &Rollup) -> Result<()> {
        if let Some(Stall::Funds { needed }) = rollup.stall {
            if !self.settings.top_up {
                return Ok(());
            }
            self.service.fund(&self.id, needed).await?;
        }
        if self.flights.back().is_some_and(|flight| flight.faulty) {
            return Ok(());
        }
        let mut tip = match self.flights.back() {
            Some(flight) => flight.tip.clone(),
            None => self.validated_tip(storage, rollup).await?,
        };
        let chunks = self.chunks(&tip, rollup).await?;
        if chunks.is_empty() {
            return self.check_source();
        }
        let given = chunks[0][0].parent_header.as_ref().filter(|header| keccak256(header) == tip.hash);
        tip.header = tip.header.or(given.map(|header| header.0.clone()));

        let mut jobs = Vec::new();
        for chunk in chunks {
            let code = CodeView::at(storage, &self.builder.config, &chunk).await?;
            code.unsupplied().for_each(|entry| self.supply.add_code(entry.clone()));
            let parent = std::mem::replace(&mut tip, Tip::of(&chunk[chunk.len() - 1]));
            let builder = self.builder.clone();
            jobs.push((chunk.len(), spawn_blocking(move || builder.cut(&parent, &chunk, &code))));
        }
        for ((planned, job), core) in jobs.into_iter().zip(self.settings.cores.clone()) {
            let draft = match job.await?.map_err(anyhow::Error::downcast::<Failure>) {
                Ok(draft) => draft,
                // It stands once the packages before it have landed, and is met again then.
                Err(Ok(failure)) => {
                    self.failure = self.flights.is_empty().then_some(failure);
                    break;
                }
                Err(Err(error)) => return Err(error),
            };
            let is_last = draft.faulty || draft.blocks() < planned;
            self.launch(draft, core, storage, rollup).await?;
            if is_last {
                break;
            }
        }
        Ok(())
    }

    /// Stops at the source's error, once all blocks before it have landed.
    fn check_source(&mut self) -> Result<()> {
        if self.flights.is_empty()
            && self.feed.queue.is_empty()
            && let Some(error) = self.feed.error.take()
        {
            if self.settings.reorganisations && error.is_transient() {
                bail!(error);
            }
            self.failure = Some(error.into());
        }
        Ok(())
    }

    /// `v`, with its header if the chain holds that.
    async fn validated_tip(&self, storage: Storage<'_>, rollup: &Rollup) -> Result<Tip> {
        let (number, hash) = (rollup.validated.number, rollup.validated.hash);
        let header = match storage.block(&self.id, number).await? {
            Some(record) => storage.header(&record).await.ok(),
            None => None,
        };
        Ok(Tip { number, hash, header })
    }

    /// The blocks for the packages that can go now.
    async fn chunks(&mut self, tip: &Tip, rollup: &Rollup) -> Result<Vec<Chunk>> {
        let cores = self.settings.cores.len();
        let max_blocks = self.settings.blocks_per_package.clamp(1, MAX_BLOCKS_PER_ITEM);
        let mut packages = cores.min((cores * FLIGHTS_PER_CORE).saturating_sub(self.flights.len()));
        // A lone package takes all that fits. Several must be planned by what the last one held.
        let max_bytes = self.capacity.filter(|_| packages > 1).unwrap_or_else(|| {
            packages = packages.min(1);
            MAX_SOURCE_BYTES
        });
        let room = MAX_BACKLOG.saturating_sub(tip.number - rollup.available) as usize;
        self.feed.fill(room.min(packages * max_blocks), packages * max_bytes).await;
        if self.settings.reorganisations && !self.follows(tip).await? {
            self.feed.rewind(tip.number + 1);
            return Ok(Vec::new());
        }

        let overdue = self.feed.since.elapsed() >= self.settings.max_delay || self.feed.error.is_some();
        let mut waiting = self.feed.queue.iter().take(room).peekable();
        let mut chunks = Vec::new();
        while chunks.len() < packages && waiting.peek().is_some() {
            let (mut chunk, mut bytes) = (Chunk::new(), 0);
            while let Some(block) = waiting
                .next_if(|block| chunk.is_empty() || chunk.len() < max_blocks && bytes + feed::size(block) <= max_bytes)
            {
                bytes += feed::size(block);
                chunk.push(block.clone());
            }
            let capacity = self.capacity.unwrap_or(self.service.jam.parameters.max_input as usize);
            if overdue || chunk.len() == max_blocks || bytes >= capacity || waiting.peek().is_some() {
                chunks.push(chunk);
            }
        }
        Ok(chunks)
    }

    /// Whether the waiting blocks follow `tip` and are still the source's. Fails if `v` itself has been replaced.
    async fn follows(&self, tip: &Tip) -> Result<bool> {
        let mut last = (tip.number, tip.hash);
        let linked = self.feed.queue.iter().all(|block| {
            let (_, parent) = std::mem::replace(&mut last, (block.number, block.hash.0));
            Header::decode(&block.header).is_ok_and(|header| *header.parent_hash == parent)
        });
        let source = &self.feed.source;
        if linked && source.hash_at(last.0).await?.is_none_or(|hash| hash == last.1) {
            return Ok(true);
        }
        if self.flights.is_empty()
            && let Some(hash) = source.hash_at(tip.number).await?.filter(|hash| *hash != tip.hash)
        {
            let message = format!(
                "the chain has reorganised at or below block {}, which is validated: the service holds {}, and the \
                 node now has {hash}. A validated block is never undone. Close this rollup and register a successor \
                 on the new chain, and follow a head that does not reorganise",
                tip.number,
                Hex(tip.hash),
            );
            bail!(Failure::unusable("reorganisation", Some(tip.number), message));
        }
        Ok(false)
    }

    async fn launch(&mut self, mut draft: Draft, core: CoreIndex, storage: Storage<'_>, rollup: &Rollup) -> Result<()> {
        let in_flight = || self.flights.iter().flat_map(|flight| &flight.code);
        let held = u64::from(rollup.code_bytes) + in_flight().map(|it| u64::from(it.preimage.len)).sum::<u64>();
        let on_its_way = |hash: &_| self.supply.has_code(hash) || in_flight().any(|entry| entry.code_hash == *hash);
        self.admission.trim(&mut draft, held, on_its_way, storage.at.slot);
        draft.deposit += draft.new_code.iter().map(|entry| storage_deposit::code(entry.preimage.len)).sum::<u64>();
        if self.settings.top_up {
            self.top_up(draft.deposit).await?;
        }

        let jam = &self.service.jam;
        let (mut context, anchor) = jam.context(storage.at).await?;
        let mut import = None;
        if let Some(previous) = self.flights.back() {
            // One that is available is accumulated already, and may be too old to name.
            if matches!(jam.fate(&previous.sent, jam.node.best_block().await?).await?, Fate::Pending) {
                context.prerequisites.insert(previous.sent.hash);
            }
        } else if let Some(parent) = self.parent_on_chain(storage, rollup).await? {
            import = self.exported.filter(|_| matches!(parent, Parent::Imported { .. })).map(|(_, root)| root);
            draft.batch.parent = parent;
        }
        let work = Work { import, ..draft.work(&self.builder.config) };
        let package = self.builder.signer.package(context, vec![work.item(&self.service.deployment)?])?;
        let sent = jam.submit(core, &package, &work.extrinsics, anchor).await?;

        let blocks: Chunk = self.feed.queue.drain(..draft.blocks()).collect();
        let bytes: usize = blocks.iter().map(|block| feed::size(block)).sum();
        self.capacity = Some(MAX_SOURCE_BYTES.min((bytes as f64 * TARGET_LOAD / draft.load) as usize));
        let passengers = blocks.iter().zip(draft.preimages).map(|(block, preimages)| {
            let (evm_gas, timestamp) = Header::decode(&block.header).map_or((0, 0), |it| (it.gas_used, it.timestamp));
            Passenger { origin: block.origin.clone(), evm_gas, timestamp, preimages }
        });
        let (first, last) = (draft.batch.first, draft.batch.last);
        self.flights.push_back(Flight {
            sent,
            cost: PackageCost { first, last, bundle_bytes: 0, refine_gas: 0, accumulate_gas: None },
            package: Arc::new(package),
            extrinsics: work.extrinsics,
            blocks: passengers.collect(),
            code: draft.new_code,
            tip: Tip::of(&blocks[blocks.len() - 1]),
            deposit: draft.deposit,
            faulty: draft.faulty,
        });
        Ok(())
    }

    /// How refine can find `v`'s header without the payload, as in the RFC.
    async fn parent_on_chain(&self, storage: Storage<'_>, rollup: &Rollup) -> Result<Option<Parent>> {
        let number = rollup.validated.number;
        let mut held = None;
        if let Some(record) = storage.block(&self.id, number).await?
            && let Some(header) = record.block.data.preimages().next()
            && storage.is_available(header).await?
        {
            held = Some(header.hash);
        }
        Ok(match self.exported {
            Some((exported, _)) if exported == number => Some(Parent::Imported { held }),
            _ => held.map(Parent::Held),
        })
    }

    /// Makes the free balance cover `deposit`, beside that of the packages in flight.
    async fn top_up(&self, deposit: u64) -> Result<()> {
        let needed = deposit + self.flights.iter().map(|flight| flight.deposit).sum::<u64>();
        if self.service.finalized().await?.rollup(&self.id).await?.free() < needed {
            self.service.fund(&self.id, needed.saturating_mul(TOP_UP_FACTOR)).await?;
        }
        Ok(())
    }
}
