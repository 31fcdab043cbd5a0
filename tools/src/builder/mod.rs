//! Cutting blocks into packages that fit JAM's limits.
//!
//! The builder packs whatever it is given and judges nothing. It learns a package's gas by running the service.

mod cache;
mod extrinsics;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use bytes::Bytes;
pub use cache::CodeView;
pub(crate) use cache::{Admission, CacheEntry};
use extrinsics::Contents;
pub(crate) use extrinsics::written_nodes;
use host_sim::{Bundle, Exit, RefineOptions};
use jam_rollup_service::{
    Hash,
    jam::SEGMENT_LEN,
    storage_deposit,
    wire::{Action, Availability, BlockRange, Config, Outcome, Output, Parent, Payload, Versioned},
};
use jam_types::{RefineContext, ServiceId};

use crate::{
    failure::{ErrorKind, Failure, Result},
    jam::{Deployment, Signer, Work},
    source::RollupBlock,
};

/// Kept free in a bundle for the package itself, the parent's header and an import.
const SPARE_BYTES: usize = 16 << 10;
/// Kept free for finding the parent another way than the trial run did.
const SPARE_GAS: u64 = 2_000_000;
/// A trial run may take this many times a package's gas, to tell by how much it is over.
const TRIAL_GAS_FACTOR: u64 = 4;

/// The block that a package follows.
#[derive(Clone, Debug)]
pub struct Tip {
    pub number: u64,
    pub hash: Hash,
    pub header: Option<Bytes>,
    /// Needed only in the modes that check L1, where the first of them says which epoch the next block starts from.
    pub transactions: Option<Vec<alloy_primitives::Bytes>>,
}

impl Tip {
    pub fn of(block: &RollupBlock) -> Self {
        let (header, transactions) = (Some(block.header.0.clone()), block.transactions.clone());
        Self { number: block.number, hash: block.hash.0, header, transactions }
    }

    fn named(&self) -> Parent {
        Parent::Named { hash: self.hash, header: self.header.as_ref().map(|header| header.to_vec()) }
    }
}

/// A package's contents, before it has a context and a signature.
#[derive(Clone, Debug)]
pub struct Draft {
    pub range: BlockRange,
    pub extrinsics: Vec<Bytes>,
    pub exports: u16,
    /// What the service will solicit for each block.
    pub(crate) preimages: Vec<Vec<Bytes>>,
    /// Code in the witness that could enter the cache.
    pub(crate) new_code: Vec<CacheEntry>,
    /// What its blocks will lock.
    pub(crate) storage_deposit: u64,
    /// The share of a core that it takes, by gas or by bytes, whichever is more.
    pub(crate) load: f64,
    pub(crate) trial: Trial,
}

/// What the service's refine made of a draft, when it ran here.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trial {
    /// `None` if it panicked.
    pub(crate) outcome: Option<Outcome>,
    pub(crate) gas: u64,
}

impl Trial {
    /// Whether it stopped at a fault, so that nothing can follow the package.
    pub(crate) fn is_faulty(&self) -> bool {
        !matches!(&self.outcome, Some(Outcome::Validated(range)) if range.fault.is_none())
    }
}

impl Draft {
    /// How many blocks it carries.
    pub fn blocks(&self) -> usize {
        self.preimages.len()
    }

    pub fn work(&self, config: &Config) -> Work {
        let payload = Payload { config: config.clone(), action: Action::Validate(self.range.clone()) };
        Work { payload, extrinsics: self.extrinsics.clone(), import: None, exports: self.exports }
    }
}

/// Builds one rollup's packages.
#[derive(Clone, Debug)]
pub struct Builder {
    pub config: Config,
    pub deployment: Deployment,
    pub signer: Signer,
}

impl Builder {
    /// The package for as many of `blocks`, from the first, as fit one. It may take seconds.
    pub fn cut(&self, parent: &Tip, blocks: &[Arc<RollupBlock>], code: &CodeView) -> Result<Draft> {
        let parameters = &self.deployment.parameters;
        let max_bytes = parameters.max_input as usize - SPARE_BYTES;
        let max_gas = parameters.max_refine_gas - SPARE_GAS;
        let mut count = blocks.len();
        loop {
            let contents = Contents::pack(&self.config, parent, &blocks[..count], code, max_bytes)?;
            let mut draft = self.draft(parent, contents);
            count = draft.blocks();
            let hashes = draft.range.cached_code.len() + draft.range.code_to_cache.len();
            let bytes = draft.extrinsics.iter().map(Bytes::len).sum::<usize>() + hashes * size_of::<Hash>();

            let (what, needed, limit) = if bytes > max_bytes {
                ("bundle bytes", bytes as u64, max_bytes as u64)
            } else if u32::from(draft.exports) > parameters.max_exports {
                ("exported segments", draft.exports.into(), parameters.max_exports.into())
            } else {
                match self.trial_run(&draft, code)? {
                    Some(trial) if trial.gas <= max_gas => {
                        draft.load = f64::max(trial.gas as f64 / max_gas as f64, bytes as f64 / max_bytes as f64);
                        return Ok(Draft { trial, ..draft });
                    }
                    Some(trial) => ("refine gas", trial.gas, max_gas),
                    None => ("refine gas or more", TRIAL_GAS_FACTOR * parameters.max_refine_gas, max_gas),
                }
            };
            if count == 1 {
                let RollupBlock { number, origin, .. } = &*blocks[0];
                let cause = format!("it fits no package: it needs {needed} {what}, and the limit is {limit}");
                return Err(Failure::of_block(ErrorKind::PackageLimit, origin, *number, cause));
            }
            count = ((count as u64 * limit / needed) as usize).clamp(1, count - 1);
        }
    }

    fn draft(&self, parent: &Tip, contents: Contents) -> Draft {
        let Contents { extrinsics, data, cached_code, new_code } = contents;
        let block_bytes = match self.config.availability {
            Availability::Segments => data.iter().map(|(_, block)| block.len()).sum(),
            Availability::Blocks | Availability::Headers => 0,
        };
        let preimages: Vec<_> =
            data.into_iter().map(|(header, block)| solicited(&self.config, header, block)).collect();
        Draft {
            range: BlockRange {
                first: parent.number + 1,
                last: parent.number + preimages.len() as u64,
                parent: parent.named(),
                cached_code,
                code_to_cache: new_code.iter().map(|entry| entry.code_hash).collect(),
            },
            extrinsics,
            exports: u16::try_from(1 + block_bytes.div_ceil(SEGMENT_LEN)).unwrap_or(u16::MAX),
            storage_deposit: preimages.iter().map(|block| storage_deposit_for(block)).sum(),
            preimages,
            new_code,
            load: 0.0,
            trial: Trial::default(),
        }
    }

    /// Runs refine as a guarantor would. Gives `None` if even the trial's larger limit of gas was not enough.
    fn trial_run(&self, draft: &Draft, code: &CodeView) -> Result<Option<Trial>> {
        let mut deployment = self.deployment.clone();
        deployment.parameters.max_refine_gas *= TRIAL_GAS_FACTOR;
        let package = self.signer.package(empty_context(), vec![draft.work(&self.config).item(&deployment)?])?;
        let look_up = |_: ServiceId, hash: &Hash| match *hash {
            hash if hash == deployment.code_hash => Some(deployment.code.clone()),
            hash if hash == self.signer.code_hash => Some(self.signer.code.clone()),
            hash => code.preimage(&hash),
        };
        let bundle = Bundle::new(package, draft.extrinsics.clone(), Vec::new())?;
        let options = RefineOptions { parameters: deployment.parameters, ..RefineOptions::default() };
        let run = host_sim::refine(&bundle, 0, &look_up, &options)?.items.remove(0);
        let outcome = match run.exit {
            Exit::OutOfGas => return Ok(None),
            Exit::Halt(output) => Some(Output::from_bytes(&output)?.outcome),
            Exit::Panic => None,
        };
        Ok(Some(Trial { outcome, gas: run.gas_used }))
    }
}

/// The preimages that the service will ask for, for a block from a source.
pub(crate) fn preimages(config: &Config, block: &RollupBlock) -> Result<Vec<Bytes>> {
    Ok(solicited(config, block.header.0.clone(), extrinsics::data(config, block)?))
}

/// What a block with these preimages locks.
pub(crate) fn storage_deposit_for(preimages: &[Bytes]) -> u64 {
    storage_deposit::block(preimages.iter().map(|preimage| preimage.len() as u32))
}

fn solicited(config: &Config, header: Bytes, block: Bytes) -> Vec<Bytes> {
    match config.availability {
        Availability::Blocks => vec![header, block],
        Availability::Headers => vec![header],
        Availability::Segments => Vec::new(),
    }
}

/// Refine never reads its context.
fn empty_context() -> RefineContext {
    RefineContext {
        anchor: Default::default(),
        state_root: Default::default(),
        beefy_root: Default::default(),
        lookup_anchor: Default::default(),
        lookup_anchor_slot: 0,
        prerequisites: Default::default(),
    }
}
