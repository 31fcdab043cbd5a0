//! Measures the released blobs, and prints the tables of `docs/benchmarks.md`. `tests/benchmark` runs it.

mod blocks;
mod chart;
mod pieces;
mod process;
mod service;

use std::{env, path::PathBuf};

use anyhow::{Context, Result, ensure};

type Section = fn() -> Result<()>;

const SECTIONS: [(&str, Section); 9] = [
    ("proofs", pieces::proofs),
    ("signatures", pieces::signatures),
    ("blocks", blocks::each),
    ("core", blocks::core),
    ("scale", blocks::scale),
    ("anchoring", blocks::anchoring),
    ("storage", service::storage),
    ("rollups", service::rollups),
    ("follow", service::follow),
];

fn main() -> Result<()> {
    let wanted: Vec<String> = env::args().skip(1).collect();
    let names = SECTIONS.map(|(name, _)| name);
    ensure!(wanted.iter().all(|it| names.contains(&&**it)), "the sections are: {}", names.join(", "));
    for (name, run) in SECTIONS.iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|it| it == name)) {
        println!("\n## {name}\n");
        run().context(*name)?;
    }
    Ok(())
}

fn data(path: &str) -> Result<PathBuf> {
    testkit::shared(&format!("rollup/data/{path}")).context("the chain data is missing")
}

/// Prints a table's head. All columns but the first are numbers.
fn table(columns: &[&str]) {
    println!("| {} |\n|---|{}", columns.join(" | "), "--:|".repeat(columns.len() - 1));
}
