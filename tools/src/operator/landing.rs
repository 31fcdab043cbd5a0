//! Following packages until they have had their effect.

use std::sync::Arc;

use anyhow::Result;
use bytes::Bytes;
use jam_rollup_service::wire::{Account, Outcome, Rollup};
use jam_std_common::{BlockDesc, NodeError, NodeExt, ServiceActivityRecord, WorkReport};
use jam_types::WorkPackage;

use super::{Event, Landed, Operator, PackageCost};
use crate::{
    builder::{CacheEntry, Tip, deposit_for},
    failure::Failure,
    jam::{Fate, Sent, Storage, outcome},
};

/// After a long pause, only this many of the final blocks that were missed are reported.
const MAX_MISSED_BLOCKS: usize = 64;

/// A package with blocks, on its way.
#[derive(Debug)]
pub(super) struct Flight {
    pub(super) sent: Sent,
    pub(super) cost: PackageCost,
    pub(super) package: Arc<WorkPackage>,
    pub(super) extrinsics: Vec<Bytes>,
    pub(super) blocks: Vec<Passenger>,
    pub(super) code: Vec<CacheEntry>,
    pub(super) tip: Tip,
    pub(super) deposit: u64,
    pub(super) faulty: bool,
}

/// What is kept of a block in flight.
#[derive(Debug)]
pub(super) struct Passenger {
    pub(super) origin: String,
    pub(super) evm_gas: u64,
    pub(super) timestamp: u64,
    pub(super) preimages: Vec<Bytes>,
}

impl Operator {
    /// Reports each final block since the last call.
    pub(super) async fn report_slots(&mut self, at: BlockDesc) -> Result<()> {
        let mut events = Vec::new();
        let mut block = at;
        while block.slot > self.seen.slot && events.len() < MAX_MISSED_BLOCKS {
            match self.slot_event(block).await {
                Ok((event, parent)) => {
                    events.push(event);
                    block = parent;
                }
                // Nodes keep the state of recent blocks only.
                Err(error) if matches!(error.downcast_ref(), Some(NodeError::BlockUnavailable(_))) => break,
                Err(error) => return Err(error),
            }
        }
        self.events.extend(events.into_iter().rev());
        self.seen = at;
        Ok(())
    }

    async fn slot_event(&self, block: BlockDesc) -> Result<(Event, BlockDesc)> {
        let rollup = match self.service.at(block).account(&self.id).await? {
            Some(Account::Registered(rollup)) => Some(Box::new(rollup)),
            _ => None,
        };
        let accumulate_gas = self.activity(block).await?.accumulate_gas_used;
        let parent = self.service.jam.node.parent(block.header_hash).await?;
        Ok((Event::Slot { slot: block.slot, rollup, accumulate_gas }, parent))
    }

    async fn activity(&self, block: BlockDesc) -> Result<ServiceActivityRecord> {
        let statistics = self.service.jam.node.statistics(block.header_hash).await?;
        Ok(statistics.services.get(&self.service.deployment.service).cloned().unwrap_or_default())
    }

    /// Retires the packages that final blocks have settled.
    pub(super) async fn land(&mut self, storage: Storage<'_>, rollup: &Rollup) -> Result<()> {
        while let Some(flight) = self.flights.front() {
            let (report, block) = match self.service.jam.fate(&flight.sent, storage.at).await? {
                Fate::Pending => return Ok(()),
                Fate::Lost(reason) => {
                    self.resend(rollup, reason);
                    break;
                }
                Fate::Ready(report, block) => (report, block),
            };
            let flight = self.flights.pop_front().expect("it was just looked at");
            if !self.retire(flight, &report, block, storage, rollup).await? {
                let reason = rollup.stall.map_or("the service did not take them".into(), |stall| stall.to_string());
                self.resend(rollup, reason);
            }
        }
        // Packages of an earlier run may still have been on their way.
        if self.feed.queue.front().map_or(self.feed.next, |block| block.number) != rollup.validated.number + 1 {
            self.feed.rewind(rollup.validated.number + 1);
        }
        Ok(())
    }

    /// Whether the service took all that refine found good.
    async fn retire(
        &mut self,
        flight: Flight,
        report: &WorkReport,
        block: BlockDesc,
        storage: Storage<'_>,
        rollup: &Rollup,
    ) -> Result<bool> {
        let Flight { mut cost, package, extrinsics, blocks, code, .. } = flight;
        let origin = |index: usize| blocks.get(index).map_or("", |block| &block.origin);
        let refused = |fault, index| Failure::refused(&fault, cost.first + index as u64, origin(index));
        let (batch, failure) = match outcome(report) {
            Ok(Outcome::Validated(batch)) => {
                let failure = batch.fault.clone().map(|fault| refused(fault, batch.blocks.len()));
                (Some(batch), failure)
            }
            Ok(Outcome::Refused(fault)) => (None, Some(refused(fault, 0))),
            Ok(_) => anyhow::bail!("the node gave the report of another package"),
            Err(error) => {
                let message = format!("{}: blocks {} to {}: {error:#}", origin(0), cost.first, cost.last);
                (None, Some(Failure::unusable("refine-failed", Some(cost.first), message)))
            }
        };

        let mut hashes: Vec<_> = batch.iter().flat_map(|batch| &batch.blocks).map(|block| block.hash).collect();
        let good = hashes.len();
        hashes.truncate(rollup.validated.number.saturating_sub(cost.first - 1).try_into().unwrap_or(usize::MAX));
        let taken = hashes.len();
        // A run that was killed may have sent other blocks with these numbers.
        if let Some(hash) = hashes.last()
            && let Some(record) = storage.block(&self.id, cost.first + taken as u64 - 1).await?
            && record.block.hash != *hash
        {
            return Ok(false);
        }
        if taken == 0 && good > 0 {
            return Ok(false);
        }

        let activity = self.activity(block).await.unwrap_or_default();
        cost.bundle_bytes = report.package_spec.len;
        cost.refine_gas = report.results.iter().map(|digest| digest.refine_load.gas_used).sum();
        cost.accumulate_gas = (activity.accumulate_count == 1).then_some(activity.accumulate_gas_used);
        let (accounts, slots) = batch.map_or((0, 0), |batch| (batch.accounts, batch.slots));
        let evm_gas = blocks.iter().take(taken).fold(0u64, |sum, block| sum.saturating_add(block.evm_gas));
        let deposit = blocks.iter().map(|block| deposit_for(&block.preimages)).sum();
        let timestamps = (blocks[0].timestamp, blocks[blocks.len() - 1].timestamp);
        for (number, block) in (cost.first..).zip(blocks).take(taken) {
            self.supply.add_block(number, block.preimages);
        }
        for (number, hash) in (cost.first..).zip(&hashes) {
            self.service.remember_hash(&self.id, number, hash);
        }
        code.into_iter().for_each(|entry| self.supply.add_code(entry));
        self.exported = (good > 0).then(|| (cost.first + good as u64 - 1, report.package_spec.exports_root));
        let landed = Landed { cost, package, extrinsics, hashes, accounts, slots, evm_gas, deposit, timestamps };
        self.events.push(Event::Package(Box::new(landed)));
        if taken == good && failure.is_some() {
            self.failure = failure;
            self.flights.clear();
        }
        Ok(taken == good)
    }

    /// Gives up on all packages in flight. Should one land after all, the service ignores its repeat.
    fn resend(&mut self, rollup: &Rollup, reason: String) {
        let from = rollup.validated.number + 1;
        self.flights.clear();
        self.exported = None;
        self.feed.rewind(from);
        self.events.push(Event::Resend { from, reason });
    }
}
