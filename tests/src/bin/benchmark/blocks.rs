//! Real blocks, executed.

use std::{
    collections::HashMap,
    env, fs,
    ops::RangeInclusive,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use jam_rollup::text::grouped;
use jam_rollup_tests::command::{numbered_files, prepare, read_json};
use jam_types::ProtocolParameters;

use crate::{
    chart, data,
    process::{Measured, measure},
    table,
};

const RUN: RangeInclusive<u64> = 109279675..=109279689;
/// What Base uses.
const BASE_GAS_A_SECOND: f64 = 21e6;

#[derive(Clone, Copy, Default)]
struct Cost {
    evm_gas: u64,
    gas: u64,
    bytes: u64,
}

impl Cost {
    fn of(run: &Measured) -> Self {
        let packages = run.verdict["packages"].as_array().into_iter().flatten();
        let sum = |key| packages.clone().filter_map(|package| package[key].as_u64()).sum();
        Self { evm_gas: run.verdict["evmGas"].as_u64().unwrap_or(0), gas: sum("refineGas"), bytes: sum("bundleBytes") }
    }

    fn add(&mut self, other: Self) {
        *self =
            Self { evm_gas: self.evm_gas + other.evm_gas, gas: self.gas + other.gas, bytes: self.bytes + other.bytes };
    }

    /// PVM gas for an EVM gas, and KB for a million.
    fn rates(self) -> (f64, f64) {
        (self.gas as f64 / self.evm_gas as f64, self.bytes as f64 * 1e3 / self.evm_gas as f64)
    }

    fn cells(self) -> String {
        let (gas, kilobytes) = self.rates();
        let [evm_gas, refine_gas, bytes] = [self.evm_gas, self.gas, self.bytes].map(grouped);
        format!("{evm_gas} | {refine_gas} | {gas:.1} | {bytes} | {kilobytes:.0}")
    }
}

const COST: [&str; 5] = ["EVM gas", "Refine gas", "Per EVM gas", "Bundle bytes", "KB per million"];

fn execute(flags: &[&Path], files: &[PathBuf]) -> Result<Measured> {
    measure(prepare("validate --json --mode execute", &[]).args(flags).args(files))
}

fn run_files(numbers: RangeInclusive<u64>) -> Result<Vec<PathBuf>> {
    numbers.map(|number| data(&format!("witness/op-mainnet/{number}.json.gz"))).collect()
}

/// Kona's gas and input bytes by block, from the table of its harness that `KONA_TABLE` names.
fn kona() -> Result<HashMap<u64, (u64, u64)>> {
    let text = env::var_os("KONA_TABLE").map(fs::read_to_string).transpose()?.unwrap_or_default();
    let row = |line: &str| {
        let cells: Vec<_> = line.split('|').map(str::trim).collect();
        let number = |column: usize| cells.get(column)?.parse().ok();
        Some((number(1)?, (number(4)?, number(8)?)))
    };
    Ok(text.lines().filter_map(row).collect())
}

pub(crate) fn each() -> Result<()> {
    let (kona, celo) = (kona()?, data("celo-sepolia.rollup.json")?);
    table(&[&["Block", "Fork"][..], &COST, &["Kona's gas", "Times less", "Kona's input"]].concat());
    let (mut all, mut compared, mut theirs, mut bars) = (Cost::default(), Cost::default(), (0, 0), Vec::new());
    let beside = |cost: Cost, (gas, bytes)| {
        format!("{} | {:.1} | {}", grouped(gas), gas as f64 / cost.gas as f64, grouped(bytes))
    };
    for (chain, number, path) in numbered_files(&data("witness")?) {
        let flags = if chain == "celo-sepolia" { vec![Path::new("--chain"), &celo] } else { Vec::new() };
        let cost = Cost::of(&execute(&flags, std::slice::from_ref(&path))?);
        let fork = read_json(&path)["fork"].as_str().context("the file names its fork")?.to_owned();
        let kona = kona.get(&number).copied();
        println!(
            "| {chain} {number} | {fork} | {} | {} |",
            cost.cells(),
            kona.map_or(" | |".into(), |it| beside(cost, it))
        );
        all.add(cost);
        if let Some((gas, bytes)) = kona {
            compared.add(cost);
            theirs = (theirs.0 + gas, theirs.1 + bytes);
            bars.push(chart::Bar { label: format!("{chain} {number}"), ours: cost.gas, theirs: gas });
        }
    }
    println!("| **All** | | {} | | | |", all.cells());
    if !bars.is_empty() {
        println!("| **The {} that kona runs** | | {} | {} |", bars.len(), compared.cells(), beside(compared, theirs));
        fs::write(testkit::root().join("docs/images/gas.svg"), chart::draw(&bars))?;
    }
    Ok(())
}

pub(crate) fn core() -> Result<()> {
    let (folder, limits) = (tempfile::tempdir()?, ProtocolParameters::full());
    let cache = [Path::new("--code-cache=8000000"), Path::new("--state"), folder.path()];
    let (first, last) = (run_files(*RUN.start()..=RUN.start() + 7)?, run_files(RUN.start() + 8..=*RUN.end())?);
    let runs = [
        ("All 15, cold", execute(&[], &run_files(RUN)?)?),
        ("The first 8, filling the cache", execute(&cache, &first)?),
        ("The last 7, cold", execute(&[], &last)?),
        ("The last 7, cached", execute(&cache, &last)?),
    ];
    table(&[&["Package"][..], &COST, &["M EVM gas a second", "Limit", "Cores for Base", "Seconds", "MB"]].concat());
    for (name, run) in runs {
        let cost = Cost::of(&run);
        let shares = (cost.gas as f64 / limits.max_refine_gas as f64, cost.bytes as f64 / f64::from(limits.max_input));
        let rate = cost.evm_gas as f64 / shares.0.max(shares.1) / f64::from(limits.slot_period_sec);
        let limit = if shares.0 > shares.1 { "gas" } else { "bytes" };
        let (millions, cores) = (rate / 1e6, BASE_GAS_A_SECOND / rate);
        println!(
            "| {name} | {} | {millions:.1} | {limit} | {cores:.2} | {:.2} | {} |",
            cost.cells(),
            run.seconds,
            run.megabytes
        );
    }
    Ok(())
}

pub(crate) fn scale() -> Result<()> {
    table(&[&["Blocks in the package"][..], &COST, &["Seconds", "MB"]].concat());
    for blocks in [1, 2, 5, 10, 15] {
        let run = execute(&[], &run_files(RUN.end() + 1 - blocks..=*RUN.end())?)?;
        println!("| {blocks} | {} | {:.2} | {} |", Cost::of(&run).cells(), run.seconds, run.megabytes);
    }
    Ok(())
}

pub(crate) fn anchoring() -> Result<()> {
    let l1 = |path: &str| testkit::shared(&format!("l1/data/{path}")).context("the L1 data is missing");
    let alone = |chain: &str, number: u64| -> Result<_> {
        Ok(vec![
            data(&format!("witness/{chain}/{number}.json.gz"))?,
            l1(&format!("{chain}/l2/{}.json.gz", number - 1))?,
        ])
    };
    let sets = [
        ("op-mainnet", RUN, [run_files(RUN)?, vec![data("blocks/op-mainnet/109279674.json")?]].concat()),
        ("op-sepolia", 16491249..=16491249, alone("op-sepolia", 16491249)?),
        ("base-sepolia", 37312300..=37312300, alone("base-sepolia", 37312300)?),
    ];
    table(&["Blocks", "Refine gas, executed", "Anchored", "More", "Bundle bytes, executed", "Anchored", "More"]);
    for (chain, blocks, files) in sets {
        let line = format!("validate --json --from {}", blocks.start());
        let executed = Cost::of(&measure(prepare(&format!("{line} --mode execute"), &[]).args(&files))?);
        let mut command = prepare(&format!("{line} --mode anchored --l1 {{}}"), &[&l1(&format!("{chain}/l1"))?]);
        let anchored = Cost::of(&measure(command.args(&files))?);
        let beside = |before: u64, after: u64| {
            format!("{} | {} | {:.2}%", grouped(before), grouped(after), 100.0 * (after as f64 / before as f64 - 1.0))
        };
        let (gas, bytes) = (beside(executed.gas, anchored.gas), beside(executed.bytes, anchored.bytes));
        println!("| {chain}, {} from {} | {gas} | {bytes} |", blocks.clone().count(), blocks.start());
    }
    Ok(())
}
