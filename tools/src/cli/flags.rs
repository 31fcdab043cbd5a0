//! The flags that describe a rollup and a range of its blocks.

use std::path::PathBuf;

use alloy_primitives::B256;
use clap::{ValueEnum, builder::PossibleValue};

use crate::{
    operator::Settings,
    rollup::{AvailabilityName, ModeName, RollupOptions},
    source::Head,
    validate::Request,
};

/// A rollup's configuration. For a rollup that exists, the flags may only repeat it.
#[derive(Clone, Debug, clap::Args)]
pub(super) struct RollupArgs {
    /// A built-in chain, a chain id, or the chain's rollup.json or registry TOML [default: the source's chain]
    #[arg(long, value_name = "NAME|ID|FILE")]
    chain: Option<String>,
    /// L1's blob schedule: geth's chain configuration, or a JSON list of `time` and `baseFeeUpdateFraction` [default:
    /// built in for Ethereum and Sepolia]
    #[arg(long, value_name = "FILE")]
    l1_blob_schedule: Option<PathBuf>,
    /// What the service checks [default: execute, where chain and source allow it]
    #[arg(long)]
    mode: Option<ModeName>,
    /// Where validated blocks are kept [default: blocks]
    #[arg(long)]
    availability: Option<AvailabilityName>,
    /// How many blocks before the newest available one are kept [default: 256]
    #[arg(long, value_name = "N")]
    window: Option<u32>,
    /// How much contract code the service holds, so that later packages need not carry it [default: 0]
    #[arg(long, value_name = "BYTES")]
    code_cache: Option<u32>,
}

impl RollupArgs {
    pub(super) fn options(&self, rollup: Option<B256>) -> RollupOptions {
        let Self { chain, l1_blob_schedule, mode, availability, window, code_cache } = self.clone();
        RollupOptions {
            rollup: rollup.map(Into::into),
            chain,
            l1_blob_schedule,
            mode,
            availability,
            window,
            code_cache,
        }
    }
}

/// The blocks of a run that ends.
#[derive(Clone, Debug, clap::Args)]
pub(super) struct RangeArgs {
    /// The first block
    #[arg(long, value_name = "N")]
    from: Option<u64>,
    /// The last block [default: the last file, or the node's safe head]
    #[arg(long, value_name = "N")]
    to: Option<u64>,
    /// The most blocks in a package [default: as many as fit]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    blocks_per_package: Option<u64>,
}

impl RangeArgs {
    pub(super) fn request(&self, options: RollupOptions) -> Request {
        let settings = Settings { blocks_per_package: self.blocks_per_package, ..Settings::default() };
        Request { options, from: self.from, to: self.to, settings, ..Request::default() }
    }
}

impl ValueEnum for ModeName {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Proofs, Self::Execute, Self::Anchored]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.as_str()).help(format!("Establishes that {}", self.establishes())))
    }
}

impl ValueEnum for AvailabilityName {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Blocks, Self::Segments, Self::Headers]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.as_str()).help(match self {
            Self::Blocks => "Header and block in JAM's state, for a storage deposit on every byte",
            Self::Segments => "Blocks in JAM's erasure-coded store, for 28 days",
            Self::Headers => "Headers in JAM's state. In proofs mode, transactions are not checked",
        }))
    }
}

impl ValueEnum for Head {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Safe, Self::Finalized, Self::Latest]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.tag()).help(match self {
            Self::Safe => "Derived from data on L1",
            Self::Finalized => "Derived from final data on L1",
            Self::Latest => "The sequencer's newest block",
        }))
    }
}
