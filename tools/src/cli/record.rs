//! `record`.

use std::{ffi::OsString, path::PathBuf, process::ExitCode};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{
    note, print,
    rpc::{RpcArgs, print_source_warnings},
};
use crate::{
    failure::Result,
    record::Recording,
    rollup::{AvailabilityName, ModeName, RollupOptions, Span},
    source,
};

/// Save a node's blocks as files that validate reads
///
/// Writes one file for each block, with its body and its witness or proofs. Nothing is validated yet. If a block cannot
/// be had, the files before it stay.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jam-rollup record http://127.0.0.1:8545 --from 100 --to 120 --out blocks/")]
pub(super) struct Args {
    /// The node's URL, or env:NAME if a variable holds that
    // A list, because the parser would print a second URL whole, as an unexpected argument.
    #[arg(required = true, value_name = "NODE")]
    node: Vec<OsString>,
    /// The first block
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    from: u64,
    /// The last block [default: the node's safe head]
    #[arg(long, value_name = "N")]
    to: Option<u64>,
    /// The folder to write to, which is made if need be
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// A built-in chain, a chain id, or the chain's rollup.json or registry TOML [default: the node's chain]
    #[arg(long, value_name = "NAME|ID|FILE")]
    chain: Option<String>,
    /// The mode that the files are for [default: execute, where chain and node allow it]
    #[arg(long)]
    mode: Option<ModeName>,
    /// The availability that they are for: proofs mode with headers leaves out the bodies [default: blocks]
    #[arg(long)]
    availability: Option<AvailabilityName>,
    #[command(flatten)]
    rpc: RpcArgs,
}

pub(super) async fn run(args: Args) -> Result<ExitCode> {
    print_source_warnings();
    let source = source::open(&args.node, &args.rpc.options()).await?;
    let options =
        RollupOptions { chain: args.chain, mode: args.mode, availability: args.availability, ..Default::default() };
    let recording = Recording::plan(source, &options, args.from, args.to).await?;
    note(&recording.mode.capabilities.description);

    let Span { first, last } = recording.blocks;
    let style = ProgressStyle::with_template("{bar:40} {pos}/{len} blocks recorded, {elapsed}");
    let progress = ProgressBar::new(last - first + 1).with_finish(ProgressFinish::AndClear);
    progress.set_style(style.expect("the template is well formed"));
    recording.save(&args.out, || progress.inc(1)).await?;
    drop(progress);
    let (chain, folder, mode) = (recording.chain_id, args.out.display(), recording.mode.name());
    print(format_args!("Recorded blocks {first} to {last} of chain {chain} in {folder}, for {mode} mode."))
}
