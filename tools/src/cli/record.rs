//! `record`.

use std::{
    ffi::{OsStr, OsString},
    path::PathBuf,
    process::ExitCode,
};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{
    l1::L1Args,
    note, print,
    rpc::{RpcArgs, print_source_warnings},
};
use crate::{
    failure::Result,
    record::{L1_FOLDER, Recording},
    rollup::{AvailabilityName, ModeName, RollupOptions, Span},
    source,
};

/// Save a node's blocks as files that validate reads
///
/// Writes one file for each block, with its body and its witness or proofs. Nothing is validated yet. If a block cannot
/// be had, the files before it stay.
///
/// For anchored mode it also writes the parent of the first block, and in the folder l1 the L1 blocks that are needed.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  jam-rollup record http://127.0.0.1:8545 --from 100 --to 120 --out blocks/
  jam-rollup record env:ROLLUP_RPC --from 100 --to 120 --out blocks/ --mode anchored --l1 env:L1_RPC")]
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
    /// L1's blob schedule, as for validate [default: built in for Ethereum and Sepolia]
    #[arg(long, value_name = "FILE")]
    l1_blob_schedule: Option<PathBuf>,
    /// The mode that the files are for [default: execute, where chain and node allow it]
    #[arg(long)]
    mode: Option<ModeName>,
    /// The availability that they are for: proofs mode with headers leaves out the bodies [default: blocks]
    #[arg(long)]
    availability: Option<AvailabilityName>,
    #[command(flatten)]
    rpc: RpcArgs,
    #[command(flatten)]
    l1: L1Args,
}

pub(super) async fn run(args: Args) -> Result<ExitCode> {
    print_source_warnings();
    let source = source::open(&args.node, &args.rpc.options()).await?;
    let l1 = args.l1.open(&args.rpc).await?;
    let options = RollupOptions {
        chain: args.chain.clone(),
        l1_blob_schedule: args.l1_blob_schedule.clone(),
        mode: args.mode,
        availability: args.availability,
        ..Default::default()
    };
    let recording = Recording::plan(source, l1, &options, args.from, args.to).await?;
    note(&recording.mode.capabilities.description);

    let Span { first, last } = recording.blocks;
    let style = ProgressStyle::with_template("{bar:40} {pos}/{len} blocks recorded, {elapsed}");
    let progress = ProgressBar::new(last - first + 1).with_finish(ProgressFinish::AndClear);
    progress.set_style(style.expect("the template is well formed"));
    recording.save(&args.out, || progress.inc(1)).await?;
    drop(progress);
    let (chain, folder, mode) = (recording.chain_id, args.out.display(), recording.mode.name());
    let mut text = format!("Recorded blocks {first} to {last} of chain {chain} in {folder}, for {mode} mode.");
    if mode == ModeName::Anchored {
        text += &format!(" To validate them:\n  {}", validate_command(&args, last));
    }
    print(text)
}

/// It names both ends of the range, since the folder has the first block's parent and may have other recordings.
fn validate_command(args: &Args, last: u64) -> String {
    let (out, l1) = (shell_word(&args.out), shell_word(args.out.join(L1_FOLDER)));
    let mut command = format!("jam-rollup validate {out} --from {} --to {last} --mode anchored --l1 {l1}", args.from);
    command.extend(args.chain.iter().map(|chain| format!(" --chain {}", shell_word(chain))));
    command.extend(args.l1_blob_schedule.iter().map(|file| format!(" --l1-blob-schedule {}", shell_word(file))));
    command
}

/// Quoted for a POSIX shell, if it needs that.
fn shell_word(word: impl AsRef<OsStr>) -> String {
    let word = word.as_ref().to_string_lossy();
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "/._-+:,@".contains(c));
    if is_plain { word.into_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
