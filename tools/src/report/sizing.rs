//! The cores and the storage deposit that a chain would need if it went on as in this run.

use jam_rollup_service::{
    MAX_BLOCKS_PER_ITEM, storage_deposit,
    wire::{Config, Mode},
};
use jam_types::ProtocolParameters;

use crate::operator::AccumulatedPackage;

/// Totals over the packages whose blocks were all validated.
#[derive(Debug, Default)]
pub(super) struct Load {
    blocks: u64,
    gas: u64,
    bytes: u64,
    storage_deposit: u64,
    /// Of the first block and the last.
    timestamps: Option<(u64, u64)>,
}

#[derive(Debug, PartialEq)]
pub(super) struct Sizing {
    pub(super) block_seconds: f64,
    /// Cores, by each limit of a package.
    pub(super) cores: [(&'static str, f64); 3],
    /// Locked for the window and the code cache.
    pub(super) held: u64,
    /// Locked for what has left the window, until its second `forget`.
    pub(super) leaving: u64,
}

impl Load {
    pub(super) fn add(&mut self, package: &AccumulatedPackage) {
        let blocks = package.cost.last - package.cost.first + 1;
        if let Some((first, last)) = package.timestamps.filter(|_| package.hashes.len() as u64 == blocks) {
            self.blocks += blocks;
            self.gas += package.cost.refine_gas;
            self.bytes += u64::from(package.cost.bundle_bytes);
            self.storage_deposit += package.storage_deposit;
            self.timestamps = Some((self.timestamps.map_or(first, |earlier| earlier.0), last));
        }
    }

    /// `None` if the chain's pace is unknown.
    pub(super) fn sizing(&self, config: &Config, parameters: &ProtocolParameters) -> Option<Sizing> {
        let (first, last) = self.timestamps?;
        let block_seconds = match &config.mode {
            Mode::Execute(rules) | Mode::Anchored { rules, .. } => rules.block_time as f64,
            Mode::Proofs => last.checked_sub(first)? as f64 / (self.blocks - 1) as f64,
        };
        let blocks_a_slot = Some(f64::from(parameters.slot_period_sec) / block_seconds).filter(|it| it.is_finite())?;
        let share = |total: u64, limit: f64| total as f64 / self.blocks as f64 * blocks_a_slot / limit;
        let block_deposit = self.storage_deposit as f64 / self.blocks as f64;
        let preimage_deposit = block_deposit - storage_deposit::block(std::iter::empty()) as f64;
        let window = block_deposit * (f64::from(config.window) + 1.0);
        Some(Sizing {
            block_seconds,
            cores: [
                ("refine gas", share(self.gas, parameters.max_refine_gas as f64)),
                ("bundle bytes", share(self.bytes, parameters.max_input.into())),
                ("blocks in a report", share(self.blocks, MAX_BLOCKS_PER_ITEM as f64)),
            ],
            held: (window as u64).saturating_add(storage_deposit::registration(config) + u64::from(config.code_cache)),
            leaving: (preimage_deposit * blocks_a_slot * f64::from(parameters.min_turnaround_period)) as u64,
        })
    }
}

#[cfg(test)]
mod tests {
    use jam_rollup_service::wire::{Availability, BlockId};

    use super::*;

    #[test]
    fn a_load_scales_by_the_chains_pace() {
        let config = Config {
            chain_id: 1,
            mode: Mode::Proofs,
            availability: Availability::Blocks,
            window: 9,
            code_cache: 0,
            operator: [0; 20],
            authorizer: [0; 32],
            checkpoint: BlockId { number: 0, hash: [0; 32] },
        };
        let record = storage_deposit::block(std::iter::empty());
        let mut load = Load {
            blocks: 4,
            gas: 10_000_000_000,
            bytes: 0,
            storage_deposit: 4 * (record + 1000),
            timestamps: Some((100, 106)),
        };
        let sizing = load.sizing(&config, &ProtocolParameters::full()).unwrap();
        assert_eq!((sizing.block_seconds, sizing.cores[0].1, sizing.leaving), (2.0, 1.5, 1000 * 3 * 19_200));
        assert_eq!(sizing.held, 10 * (record + 1000) + storage_deposit::registration(&config));

        load.timestamps = Some((100, 100));
        assert_eq!(load.sizing(&config, &ProtocolParameters::full()), None);
    }
}
