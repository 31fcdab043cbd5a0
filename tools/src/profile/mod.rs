//! Where refine's gas goes: by function, by kind of work, and as a flame graph.
//!
//! A package is run again with its call stack sampled at even steps of gas. Totals are exact; shares are estimates.

mod blocks;
mod flame;

mod group;
pub use group::Group;

mod symbols;
pub use symbols::Symbols;

mod text;

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
    num::NonZeroU64,
};

use anyhow::Result;
use host_sim::{Backend, LocalNode, Observe, RefineCase, Refined, Run};
use serde::Serialize;

use crate::operator::AccumulatedPackage;

/// How many samples a package gets when no interval is chosen. A share is then good to about half a percent.
const SAMPLES: u64 = 20_000;
const MIN_INTERVAL: u64 = 50;
/// A chosen interval is widened to give no more than this. Each sample stops the machine.
const MAX_SAMPLES: u64 = 1_000_000;

/// The refine gas of some packages.
#[derive(Clone, Debug, Default)]
pub struct Profile {
    /// Gas by call stack, outermost function first.
    stacks: BTreeMap<Vec<String>, u64>,
    gas: u64,
    packages: usize,
}

/// The gas of one function, with whatever the compiler inlined into it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct FunctionGas {
    pub name: String,
    /// Spent in its own code.
    pub own_gas: u64,
    /// Spent in it and in what it called.
    pub total_gas: u64,
}

impl Profile {
    /// Adds a package that the embedded chain has just accumulated. Without an `interval`, one is chosen.
    pub fn add_package(
        &mut self,
        node: &LocalNode,
        accumulated: &AccumulatedPackage,
        symbols: &Symbols,
        interval: Option<NonZeroU64>,
    ) -> Result<()> {
        symbols.require(&accumulated.package)?;
        let observe = sampling(interval, accumulated.cost.refine_gas);
        self.add(node.read(|sim| sim.dry_run(0, &accumulated.package, &accumulated.extrinsics, observe))?, symbols);
        Ok(())
    }

    /// Adds an exported package.
    pub fn add_case(&mut self, case: &RefineCase, symbols: &Symbols, interval: Option<NonZeroU64>) -> Result<()> {
        symbols.require(case.bundle.package())?;
        let gas = case.run(Backend::Auto, Observe::default())?.items.iter().map(|run| run.gas_used).sum();
        self.add(case.run(Backend::Auto, sampling(interval, gas))?, symbols);
        Ok(())
    }

    fn add(&mut self, refined: Refined, symbols: &Symbols) {
        refined.items.iter().for_each(|run| self.add_run(run, symbols));
        self.packages += 1;
    }

    fn add_run(&mut self, run: &Run, symbols: &Symbols) {
        for (offsets, gas) in &run.samples {
            let stack = offsets.iter().rev().map(|&offset| symbols.function(offset).to_owned()).collect();
            *self.stacks.entry(stack).or_default() += gas;
        }
        self.gas += run.gas_used;
        // Host calls, and the end of the run after its last sample.
        if let rest @ 1.. = run.gas_used.saturating_sub(run.samples.values().sum()) {
            *self.stacks.entry(vec!["(not sampled)".into()]).or_default() += rest;
        }
    }

    /// The exact refine gas of all that was added.
    pub fn gas(&self) -> u64 {
        self.gas
    }

    /// How many packages were added.
    pub fn packages(&self) -> usize {
        self.packages
    }

    /// Gas by kind of work, highest first.
    pub fn groups(&self) -> Vec<(Group, u64)> {
        let mut groups = BTreeMap::new();
        for (stack, gas) in &self.stacks {
            *groups.entry(Group::of(stack)).or_default() += gas;
        }
        let mut groups = Vec::from_iter(groups);
        groups.sort_by_key(|&(_, gas)| Reverse(gas));
        groups
    }

    /// Gas by function, by its own gas, highest first.
    pub fn functions(&self) -> Vec<FunctionGas> {
        let mut functions = BTreeMap::new();
        for (stack, gas) in &self.stacks {
            // A recursive function counts once.
            for name in BTreeSet::from_iter(stack) {
                let new = || FunctionGas { name: name.clone(), own_gas: 0, total_gas: 0 };
                let function = functions.entry(name).or_insert_with(new);
                function.own_gas += if stack.last() == Some(name) { *gas } else { 0 };
                function.total_gas += gas;
            }
        }
        let mut functions: Vec<_> = functions.into_values().collect();
        functions.sort_by_key(|function| Reverse((function.own_gas, function.total_gas)));
        functions
    }

    fn percent(&self, gas: u64) -> f64 {
        100.0 * gas as f64 / self.gas.max(1) as f64
    }
}

fn sampling(interval: Option<NonZeroU64>, gas: u64) -> Observe {
    // An odd interval is less likely to hit the same point of a loop each time.
    let interval = interval.map_or((gas / SAMPLES).max(MIN_INTERVAL) | 1, NonZeroU64::get).max(gas / MAX_SAMPLES);
    Observe { sample_gas: Some(interval), ..Observe::default() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn profile() -> Profile {
        let names = "10 refine_ext\n10 jam_rollup_eth::walk\n10 memcpy\n10 jam_rollup_keccak_absorb\n10 <b>&[u8; 2]\n";
        let symbols = Symbols::parse(&format!("symbols 1 {}\n{names}", "00".repeat(32))).unwrap();
        let samples = [(vec![30, 15, 12, 5], 600), (vec![20, 15, 5], 200), (vec![10, 5], 100), (vec![40, 5], 90)];
        let mut profile = Profile::default();
        profile.add_run(&Run { gas_used: 1000, samples: samples.into(), ..Run::default() }, &symbols);
        profile
    }

    #[test]
    fn a_helper_counts_for_its_caller_and_a_recursion_once() {
        assert_eq!(profile().groups(), [(Group::Keccak, 600), (Group::Trie, 300), (Group::Service, 100)]);
        let walk = FunctionGas { name: "jam_rollup_eth::walk".into(), own_gas: 100, total_gas: 900 };
        assert_eq!(profile().functions()[2], walk);
    }

    #[test]
    fn names_stay_text_in_every_form() {
        let table = profile().table(1);
        assert!(table.contains("60.0%") && table.contains("jam_rollup_keccak_absorb") && !table.contains("memcpy"));
        assert!(profile().folded().lines().any(|line| line == "refine_ext;<b>&[u8, 2] 90"));
        let graph = profile().flame_graph();
        assert!(graph.contains("<title>jam_rollup_eth::walk: 900 gas, 90.0%</title>"));
        assert!(graph.contains("&lt;b&gt;&amp;[u8; 2]: 90 gas") && !graph.contains("<b>"));
    }
}
