//! A package of blocks that is in flight, and what refine made of them.

use std::sync::Arc;

use bytes::Bytes;
use jam_codec::Encode;
use jam_rollup_eth::Header;
use jam_rollup_l1 as l1;
use jam_rollup_service::{
    Hash,
    jam::SEGMENT_LEN,
    wire::{Fault, Outcome},
};
use jam_std_common::{ServiceActivityRecord, WorkReport};

use crate::{
    builder::{CacheEntry, Draft, Tip, Trial, storage_deposit_for},
    failure::{Context, ErrorKind, Failure, Result, Status, bail, ensure},
    jam::{outcome, tracker::Receipt},
    operator::{AccumulatedPackage, PackageCost, snapshot::Snapshot},
    source::RollupBlock,
};

/// What is kept of a package until it is final.
#[derive(Clone, Debug)]
pub(super) struct PendingPackage {
    pub(super) first: u64,
    last: u64,
    /// The blocks that it completes, which may be none.
    pub(super) blocks: Vec<PendingBlock>,
    /// The code that it adds to the cache.
    pub(super) code: Vec<CacheEntry>,
    /// The block that the next package follows.
    pub(super) tip: Tip,
    pub(super) storage_deposit: u64,
    pub(super) trial: Trial,
}

#[derive(Clone, Debug)]
pub(super) struct PendingBlock {
    origin: String,
    /// What the L1 source had for it.
    l1: Option<String>,
    evm_gas: u64,
    timestamp: u64,
    pub(super) preimages: Vec<Bytes>,
}

/// What refine made of a package.
#[derive(Debug, Default)]
pub(super) struct Refined {
    /// The hashes of the valid blocks, from the first.
    pub(super) hashes: Vec<Hash>,
    accounts: u32,
    slots: u32,
    /// Why it stopped at the block after those.
    pub(super) failure: Option<Failure>,
}

impl PendingPackage {
    pub(super) fn new(draft: Draft, parent: Tip, blocks: &[Arc<RollupBlock>]) -> Self {
        let pending = blocks.iter().zip(draft.preimages).map(|(block, preimages)| {
            let (evm_gas, timestamp) = Header::decode(&block.header).map_or((0, 0), |it| (it.gas_used, it.timestamp));
            PendingBlock { origin: block.origin.clone(), l1: block.l1.describe(), evm_gas, timestamp, preimages }
        });
        Self {
            first: draft.range.first,
            last: draft.range.last,
            blocks: pending.collect(),
            code: draft.new_code,
            tip: blocks.last().map_or(parent, |block| Tip::of(block)),
            storage_deposit: draft.storage_deposit,
            trial: draft.trial,
        }
    }

    /// Its summary, once the first `accepted` of its blocks are validated.
    pub(super) fn accumulated(
        self,
        Receipt { package, extrinsics, report }: Receipt,
        Refined { mut hashes, accounts, slots, .. }: Refined,
        accepted: usize,
        activity: Option<ServiceActivityRecord>,
    ) -> AccumulatedPackage {
        hashes.truncate(accepted);
        let (bundle_bytes, refine_gas) = match report {
            Some((report, _)) => {
                (report.package_spec.len, report.results.iter().map(|digest| digest.refine_load.gas_used).sum())
            }
            None => {
                let imports = package.import_count() as usize * SEGMENT_LEN;
                let bytes = package.encoded_size() + extrinsics.iter().map(Bytes::len).sum::<usize>() + imports;
                (bytes as u32, self.trial.gas)
            }
        };
        let accumulate_gas = activity.filter(|it| it.accumulate_count == 1).map(|it| it.accumulate_gas_used);
        let cost = PackageCost { first: self.first, last: self.last, bundle_bytes, refine_gas, accumulate_gas };
        let blocks = &self.blocks;
        AccumulatedPackage {
            cost,
            package,
            extrinsics,
            hashes,
            accounts,
            slots,
            evm_gas: blocks.iter().take(accepted).fold(0, |sum: u64, block| sum.saturating_add(block.evm_gas)),
            storage_deposit: blocks.iter().map(|block| storage_deposit_for(&block.preimages)).sum(),
            timestamps: blocks.first().zip(blocks.last()).map(|(first, last)| (first.timestamp, last.timestamp)),
        }
    }

    /// The failure for a fault at the block with this index.
    fn refused(&self, fault: &Fault, index: usize) -> Failure {
        let mut failure = Failure::refused(fault, self.origin(index), self.first + index as u64);
        if let Fault::L1(l1::Fault::Incomplete(lack)) = fault
            && !matches!(lack, l1::Incomplete::ParentInfo { .. })
            && let Some(given) = self.blocks.get(index).and_then(|block| block.l1.as_ref())
        {
            failure.message += &format!(" ({given})");
        }
        failure
    }

    fn origin(&self, index: usize) -> &str {
        self.blocks.get(index).map_or("", |block| &block.origin)
    }
}

impl Refined {
    /// From the package's report, or else from the run of the same blob that sized the package.
    pub(super) fn read(package: &PendingPackage, report: Option<&WorkReport>) -> Result<Self> {
        let trial = Self::of(package, package.trial.outcome.clone().context("refine failed: Panic"))?;
        let Some(report) = report else { return Ok(trial) };
        let reported = Self::of(package, outcome(report))?;
        // A node's word alone does not make a block invalid.
        let is_invalid = reported.failure.as_ref().is_some_and(|failure| failure.kind.status() == Status::Invalid);
        ensure!(
            !is_invalid || trial.failure.is_some(),
            JamNode,
            "the JAM node's report calls a block invalid that the service's program accepts here"
        );
        Ok(reported)
    }

    fn of(package: &PendingPackage, outcome: Result<Outcome>) -> Result<Self> {
        let PendingPackage { first, last, .. } = *package;
        let refused = |fault, index| package.refused(&fault, index);
        let failure = match outcome {
            Ok(Outcome::Validated(validated)) => {
                return Ok(Self {
                    hashes: validated.blocks.iter().map(|block| block.hash).collect(),
                    accounts: validated.accounts,
                    slots: validated.slots,
                    failure: validated.fault.map(|fault| refused(fault, validated.blocks.len())),
                });
            }
            Ok(Outcome::Refused(fault)) => refused(fault, 0),
            Ok(_) => bail!(JamNode, "the node gave the report of another package"),
            Err(error) => {
                let message = format!("{}: blocks {first} to {last}: {error}", package.origin(0));
                Failure::new(ErrorKind::RefineFailed, message).at(first)
            }
        };
        Ok(Self { failure: Some(failure), ..Self::default() })
    }

    /// How many of the valid blocks the service's storage has.
    pub(super) async fn accepted(&self, first: u64, snapshot: &Snapshot<'_>) -> Result<usize> {
        let count = snapshot.next_block().saturating_sub(first).min(self.hashes.len() as u64) as usize;
        // A run that was killed may have sent other blocks with these numbers.
        if let Some(hash) = self.hashes[..count].last()
            && snapshot.block(first + count as u64 - 1).await?.is_some_and(|record| record.block.hash != *hash)
        {
            return Ok(0);
        }
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use jam_rollup_service::wire::{BlockRange, Parent};

    use super::*;

    #[test]
    fn after_a_package_that_completes_no_block_the_next_has_the_same_parent() {
        let parent = Parent::Held([0; 32]);
        let draft = Draft {
            range: BlockRange { first: 8, last: 8, parent, cached_code: Vec::new(), code_to_cache: Vec::new() },
            extrinsics: Vec::new(),
            exports: 0,
            preimages: Vec::new(),
            new_code: Vec::new(),
            storage_deposit: 0,
            load: 1.0,
            trial: Trial::default(),
        };
        let package =
            PendingPackage::new(draft, Tip { number: 7, hash: [7; 32], header: None, transactions: None }, &[]);
        assert_eq!((package.tip.number, package.tip.hash, package.origin(0)), (7, [7; 32], ""));
    }
}
