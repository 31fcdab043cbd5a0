//! The result of `validate`, for scripts and for people.

use std::fmt;

use jam_rollup_service::wire::{BlockId, Config};
use jam_types::{ServiceId, Slot};
use serde::Serialize;

use crate::{
    failure::{Failure, Status},
    operator::{Event, PackageCost},
    rollup::{AvailabilityName, ModeName, Span},
    text::{Hex, count, grouped},
};

/// What a run established. `--json` prints it.
#[derive(Clone, Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Verdict {
    pub status: Status,
    pub mode: Option<ModeName>,
    pub chain_id: Option<u64>,
    /// This run's blocks, read back from the service's storage.
    pub validated: Option<Validated>,
    /// The blocks that are held and available, read back in the same way.
    pub available: Option<Span>,
    /// The newest L1 block that the validated blocks rely on.
    pub l1_head: Option<BlockId>,
    pub fault: Option<Failure>,
    pub accounts: u64,
    pub slots: u64,
    pub evm_gas: u64,
    pub total_accumulate_gas: TotalGas,
    pub packages: Vec<PackageCost>,
    pub availability: Option<AvailabilityName>,
    pub service: Option<ServiceId>,
    pub rollup: Option<Hex>,
    pub checkpoint: Option<BlockId>,
    /// Blocks that an earlier run had validated.
    pub skipped: u64,
    #[serde(skip)]
    pub config: Option<Config>,
    #[serde(skip)]
    pub timeline: Vec<WindowSample>,
}

/// A sum of gas, which is unknown once a part of it is.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct TotalGas(Option<u64>);

impl Default for TotalGas {
    fn default() -> Self {
        Self(Some(0))
    }
}

/// The blocks that a run validated, with the hashes of the last.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Validated {
    pub first: u64,
    pub last: u64,
    pub block_hash: Hex,
    pub state_root: Hex,
}

/// The rollup after a JAM block.
#[derive(Clone, Copy, Debug)]
pub struct WindowSample {
    pub slot: Slot,
    pub oldest: u64,
    pub available: u64,
    pub validated: u64,
}

impl Verdict {
    /// The verdict of a run that could not start.
    pub(crate) fn failed(failure: Failure) -> Self {
        Self { status: failure.kind.status(), fault: Some(failure), ..Self::default() }
    }

    pub(crate) fn fail(&mut self, failure: Failure) {
        self.status = failure.kind.status();
        self.fault = Some(failure);
    }

    pub(super) fn describe(&mut self, service: ServiceId, config: &Config) {
        self.mode = Some(ModeName::of(&config.mode));
        self.availability = Some(config.availability.into());
        self.service = Some(service);
        self.rollup = Some(Hex(config.id()));
        self.checkpoint = Some(config.checkpoint);
        self.config = Some(config.clone());
    }

    pub(super) fn record(&mut self, event: &Event) {
        match event {
            Event::Slot { slot, rollup, accumulate_gas } => {
                let TotalGas(total) = &mut self.total_accumulate_gas;
                *total = total.zip(*accumulate_gas).map(|(total, gas)| total.saturating_add(gas));
                self.timeline.extend(rollup.as_ref().map(|it| WindowSample {
                    slot: *slot,
                    oldest: it.oldest,
                    available: it.available,
                    validated: it.validated.number,
                }));
            }
            Event::Package(package) => {
                self.packages.push(package.cost);
                self.accounts += u64::from(package.accounts);
                self.slots += u64::from(package.slots);
                self.evm_gas = self.evm_gas.saturating_add(package.evm_gas);
            }
            Event::Resend { .. } | Event::Unsupplied { .. } => {}
        }
    }

    /// What holds for the validated blocks, and what does not.
    pub(crate) fn meaning(&self) -> Option<(String, String)> {
        let mode = self.mode?;
        let bodies = match (mode, self.availability?) {
            (ModeName::Proofs, AvailabilityName::Headers) => ("", " Transactions were not checked."),
            (ModeName::Proofs, _) => {
                (" Transactions match their headers.", " Ommers and withdrawals were neither checked nor stored.")
            }
            (ModeName::Execute | ModeName::Anchored, _) => ("", ""),
        };
        Some((format!("{}.{}", mode.establishes(), bodies.0), format!("{}.{}", mode.leaves_open(), bodies.1)))
    }

    fn write_cost(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let refine_gas = self.packages.iter().map(|package| package.refine_gas).sum();
        let bytes = self.packages.iter().map(|package| u64::from(package.bundle_bytes)).sum();
        writeln!(
            f,
            "Cost         {}, {} bundle bytes, {} refine gas, {} accumulate gas",
            count(self.packages.len() as u64, "package"),
            grouped(bytes),
            grouped(refine_gas),
            self.total_accumulate_gas.0.map_or("unknown".into(), grouped),
        )
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.fault, self.status) {
            (None, _) => writeln!(f, "VALID")?,
            (Some(fault), Status::Invalid) => writeln!(f, "INVALID      {fault}")?,
            (Some(fault), _) => writeln!(f, "UNUSABLE     {fault}")?,
        }
        let (Some(mode), Some(chain), Some(checkpoint)) = (self.mode, self.chain_id, self.checkpoint) else {
            return Ok(());
        };
        writeln!(f, "Rollup       chain {chain}, {mode} mode, checkpoint at block {}", checkpoint.number)?;
        if self.skipped > 0 {
            writeln!(f, "Skipped      {} that the rollup already had", count(self.skipped, "block"))?;
        }
        match self.validated {
            Some(Validated { first, last, block_hash, state_root }) => {
                writeln!(f, "Validated    {}, {} EVM gas", Span { first, last }, grouped(self.evm_gas))?;
                writeln!(f, "  block hash {block_hash}\n  state root {state_root}")?;
            }
            None => writeln!(f, "Validated    no block in this run")?,
        }
        if let Some(head) = self.l1_head {
            writeln!(f, "L1 head      block {}, {}", head.number, Hex(head.hash))?;
        }
        if self.accounts > 0 || self.validated.is_some() && mode == ModeName::Proofs {
            writeln!(f, "Proved       {} and {}", count(self.accounts, "account"), count(self.slots, "slot"))?;
        }
        if let (Some(span), Some(availability)) = (self.available, self.availability) {
            writeln!(f, "Available    {span}, as {availability}")?;
        }
        if !self.packages.is_empty() {
            self.write_cost(f)?;
        }
        if let Some((established, open)) = self.meaning().filter(|_| self.validated.is_some()) {
            writeln!(f, "\nEstablished: {established}\nNot established: {open}")?;
        }
        Ok(())
    }
}
