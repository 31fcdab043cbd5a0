//! The lane that validates blocks: it cuts them into packages, sends those in order, and sees how each ends.

mod parent;
mod pending;
mod queue;

use std::{collections::VecDeque, sync::Arc};

use jam_rollup_service::{MAX_BACKLOG, storage_deposit, wire::Stall};
use jam_types::CoreIndex;
use parent::ExportedHeader;
use pending::{PendingPackage, Refined};
use queue::{BlockQueue, Chunk};
use tokio::task::spawn_blocking;

use super::{Event, PreimageSupplier, Settings, Snapshot, Target};
use crate::{
    builder::{Admission, Builder, CodeView, Draft, Tip},
    failure::{Failure, Result},
    jam::{
        Work,
        tracker::{PackageId, Submission, Tracker},
    },
    source::{BlockData, Source},
};

/// Packages in flight for each core: one being guaranteed, one becoming available, the others being audited.
const PACKAGES_PER_CORE: usize = 6;
/// A top-up covers this many times what is needed now.
const TOP_UP_FACTOR: u64 = 8;

/// How a package ended.
enum Retired {
    Validated,
    /// Refine stopped at a block. Those before it are validated.
    Refused(Failure),
    /// It was lost, or accumulate did not accept all its valid blocks, for this reason.
    Resend(String),
}

#[derive(Debug)]
pub(super) struct BlockLane {
    builder: Arc<Builder>,
    settings: Settings,
    queue: BlockQueue,
    /// Oldest first. Each follows the one before.
    in_flight: VecDeque<(PackageId, PendingPackage)>,
    admission: Admission,
    exported: Option<ExportedHeader>,
    /// Why the next block cannot be validated.
    failure: Option<Failure>,
}

impl BlockLane {
    pub(super) fn new(snapshot: &Snapshot<'_>, source: Arc<dyn Source>, settings: &Settings) -> Self {
        let (handle, parameters) = (snapshot.handle, &snapshot.handle.service.jam.parameters);
        let (config, signer) = (handle.config.clone(), handle.signer.clone());
        let data = BlockData::for_rollup(&config);
        Self {
            queue: BlockQueue::new(source, data, snapshot.next_block(), settings, parameters.max_input as usize),
            settings: settings.clone(),
            in_flight: VecDeque::new(),
            admission: Admission::new(&config, parameters.min_turnaround_period),
            exported: None,
            failure: None,
            builder: Arc::new(Builder { config, deployment: handle.service.deployment.clone(), signer }),
        }
    }

    pub(super) fn take_over_from(&mut self, earlier: Self) {
        self.admission = earlier.admission;
    }

    pub(super) fn set_target(&mut self, target: Target) {
        self.queue.set_target(target);
    }

    /// Sends no more blocks. The packages in flight are still followed to their end.
    pub(super) fn stop(&mut self, failure: Failure) {
        self.failure = Some(failure);
    }

    pub(super) fn is_idle(&self) -> bool {
        self.in_flight.is_empty()
    }

    pub(super) fn failure(&self) -> Option<&Failure> {
        self.failure.as_ref()
    }

    /// The first block of the oldest package in flight.
    pub(super) fn first_in_flight(&self) -> Option<u64> {
        self.in_flight.front().map(|(_, package)| package.first)
    }

    /// Retires the packages that are final or lost, and hands the preimages of validated blocks on.
    pub(super) async fn poll(
        &mut self,
        snapshot: &Snapshot<'_>,
        tracker: &mut Tracker,
        preimages: &mut PreimageSupplier,
    ) -> Result<Vec<Event>> {
        let mut events = Vec::new();
        while let Some((id, package)) = self.in_flight.front() {
            let (id, package) = (*id, package.clone());
            let Some(retired) = self.retire(id, package, snapshot, tracker, preimages, &mut events).await? else {
                return Ok(events);
            };
            self.in_flight.pop_front();
            tracker.forget(id);
            match retired {
                Retired::Validated => continue,
                Retired::Refused(failure) => self.stop(failure),
                Retired::Resend(reason) => {
                    self.exported = None;
                    events.push(Event::Resend { from: snapshot.next_block(), reason });
                    self.queue.rewind(snapshot.next_block());
                }
            }
            // Later packages build on this one. Should they be accumulated all the same, the service ignores repeats.
            self.in_flight.drain(..).for_each(|(id, _)| tracker.forget(id));
        }
        // Packages of an earlier run may have been accumulated meanwhile.
        if self.queue.first() != snapshot.next_block() {
            self.queue.rewind(snapshot.next_block());
        }
        Ok(events)
    }

    /// How the oldest package has ended, if it has. The rollup's final state decides that.
    async fn retire(
        &mut self,
        id: PackageId,
        package: PendingPackage,
        snapshot: &Snapshot<'_>,
        tracker: &mut Tracker,
        preimages: &mut PreimageSupplier,
        events: &mut Vec<Event>,
    ) -> Result<Option<Retired>> {
        let status = tracker.poll(id, snapshot.storage.at).await?;
        let has_advanced = snapshot.next_block() > package.first;
        if !has_advanced && !status.is_ready && status.ended.is_none() {
            return Ok(None);
        }
        let receipt = tracker.receipt(id).await?;
        let report = receipt.report.as_ref();
        let refined = Refined::read(&package, report.map(|(report, _)| report))?;
        let (valid, accepted) = (refined.hashes.len(), refined.accepted(package.first, snapshot).await?);
        let retired = match (&refined.failure, snapshot.rollup.stall) {
            (None, _) if accepted == valid => Retired::Validated,
            (Some(failure), _) if accepted == valid => Retired::Refused(failure.clone()),
            (_, Some(stall)) => Retired::Resend(stall.to_string()),
            (_, None) if has_advanced => Retired::Resend("the service did not accept the blocks".into()),
            // A report that is ready may still be waiting to be accumulated.
            (_, None) => return Ok(status.ended.map(Retired::Resend)),
        };
        if accepted == 0 && valid > 0 {
            return Ok(Some(retired));
        }
        for ((number, block), hash) in (package.first..).zip(&package.blocks).zip(&refined.hashes).take(accepted) {
            preimages.add_block(number, block.preimages.clone());
            snapshot.handle.service.remember_hash(&snapshot.id, number, hash);
        }
        package.code.iter().for_each(|entry| preimages.add_code(entry.clone()));
        self.exported = report.filter(|_| valid > 0).map(|(report, _)| ExportedHeader {
            number: package.first + valid as u64 - 1,
            root: report.package_spec.exports_root,
        });
        let activity = match report {
            Some((_, block)) => snapshot.handle.service.at(*block).activity().await,
            None => None,
        };
        events.push(Event::Package(Box::new(package.accumulated(receipt, refined, accepted, activity))));
        Ok(Some(retired))
    }

    /// Sends up to one package to each core.
    pub(super) async fn send(
        &mut self,
        snapshot: &Snapshot<'_>,
        tracker: &mut Tracker,
        preimages: &mut PreimageSupplier,
    ) -> Result<()> {
        if self.failure.is_some() {
            return Ok(());
        }
        if let Some(Stall::Funds { needed }) = snapshot.rollup.stall {
            if !self.settings.top_up {
                return Ok(());
            }
            snapshot.handle.top_up(needed, needed).await?;
        }
        let tip = match self.in_flight.back() {
            Some((_, package)) if package.trial.is_faulty() => return Ok(()),
            Some((_, package)) => package.tip.clone(),
            None => parent::validated_tip(snapshot).await?,
        };
        let chunks = self.next_chunks(snapshot, &tip).await.unwrap_or_else(|failure| {
            self.stop(failure);
            Vec::new()
        });
        if chunks.is_empty() {
            return Ok(());
        }

        let mut tip =
            parent::with_transactions(parent::with_header(tip, &chunks), snapshot, self.queue.source()).await?;
        let mut jobs = Vec::new();
        for chunk in chunks {
            let code = CodeView::at(snapshot.storage, &self.builder.config, &chunk).await?;
            code.unsupplied().for_each(|entry| preimages.add_code(entry.clone()));
            let (builder, parent) = (self.builder.clone(), tip.clone());
            tip = chunk.last().map_or(tip, |block| Tip::of(block));
            jobs.push((chunk.len(), parent.clone(), spawn_blocking(move || builder.cut(&parent, &chunk, &code))));
        }
        for ((planned, parent, job), &core) in jobs.into_iter().zip(&snapshot.handle.cores) {
            let mut draft = match job.await? {
                Ok(draft) => draft,
                // With packages in flight it is met again once those are final.
                Err(failure) => {
                    self.failure = self.is_idle().then_some(failure);
                    break;
                }
            };
            // The next package was planned to follow all of this one's blocks.
            let is_last = draft.trial.is_faulty() || draft.blocks() < planned;
            self.admit_code(&mut draft, snapshot, preimages);
            if self.settings.top_up {
                self.top_up(draft.storage_deposit, snapshot).await?;
            }
            if !self.still_leads_to_head(&parent, draft.blocks()).await {
                break;
            }
            self.submit(draft, parent, core, snapshot, tracker).await?;
            if is_last {
                break;
            }
        }
        Ok(())
    }

    /// The blocks for the packages that can be sent now.
    async fn next_chunks(&mut self, snapshot: &Snapshot<'_>, tip: &Tip) -> Result<Vec<Chunk>> {
        let cores = snapshot.handle.cores.len();
        let packages = cores.min((cores * PACKAGES_PER_CORE).saturating_sub(self.in_flight.len()));
        let limits = self
            .queue
            .limits(packages, MAX_BACKLOG.saturating_sub(tip.number.saturating_sub(snapshot.rollup.available)));
        self.queue.fill(limits).await;
        if let Some(head) = self.settings.head
            && !self.queue.leads_to(head, tip).await?
        {
            // Blocks that have waited here may have been reorganised since.
            self.queue.rewind(tip.number + 1);
            self.queue.fill(limits).await;
            if !self.queue.leads_to(head, tip).await? {
                self.queue.rewind(tip.number + 1);
                return Err(parent::explain_fork(self.queue.source(), head, snapshot).await);
            }
        }
        match self.queue.take_error() {
            Some(error) => Err(error.into()),
            None => Ok(self.queue.plan(limits)),
        }
    }

    /// Building and paying take time, in which the head may have moved back.
    async fn still_leads_to_head(&mut self, parent: &Tip, blocks: usize) -> bool {
        let Some(head) = self.settings.head else { return true };
        match self.queue.leads_to(head, parent).await {
            Ok(leads) => leads && self.queue.len() >= blocks,
            Err(failure) => {
                self.stop(failure);
                false
            }
        }
    }

    /// Limits the draft's new code to what the cache may take now, and adds its storage deposit.
    fn admit_code(&mut self, draft: &mut Draft, snapshot: &Snapshot<'_>, preimages: &PreimageSupplier) {
        let in_flight = || self.in_flight.iter().flat_map(|(_, package)| &package.code);
        let held =
            u64::from(snapshot.rollup.code_bytes) + in_flight().map(|it| u64::from(it.preimage.len)).sum::<u64>();
        let is_pending = |hash: &_| preimages.has_code(hash) || in_flight().any(|entry| entry.code_hash == *hash);
        self.admission.trim(draft, held, is_pending, snapshot.storage.at.slot);
        draft.storage_deposit += draft.new_code.iter().map(|it| storage_deposit::code(it.preimage.len)).sum::<u64>();
    }

    async fn submit(
        &mut self,
        mut draft: Draft,
        parent: Tip,
        core: CoreIndex,
        snapshot: &Snapshot<'_>,
        tracker: &mut Tracker,
    ) -> Result<()> {
        let (mut after, mut import) = (None, None);
        if let Some((earlier, _)) = self.in_flight.back() {
            // A package that is accumulated needs no prerequisite, and may be too old to be one.
            let service = &snapshot.handle.service;
            let best = service.at(service.jam.node.best_block().await?).rollup(&snapshot.id).await?;
            after = (best.validated.number < parent.number).then_some(*earlier);
        } else if let Some(on_chain) = parent::on_chain(snapshot, self.exported).await? {
            (draft.range.parent, import) = on_chain;
        }
        let submission = snapshot.handle.submission(core, Work { import, ..draft.work(&self.builder.config) })?;
        let id = tracker.submit(Submission { after, ..submission }, snapshot.storage.at).await?;
        let blocks = self.queue.take(draft.blocks(), draft.load);
        self.in_flight.push_back((id, PendingPackage::new(draft, parent, &blocks)));
        Ok(())
    }

    /// Makes the free balance cover a storage deposit, beside those of the packages in flight.
    async fn top_up(&self, deposit: u64, snapshot: &Snapshot<'_>) -> Result<()> {
        let needed = deposit + self.in_flight.iter().map(|(_, package)| package.storage_deposit).sum::<u64>();
        snapshot.handle.top_up(needed, needed.saturating_mul(TOP_UP_FACTOR)).await
    }
}
