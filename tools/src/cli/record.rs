//! `record`.

use std::{ffi::OsString, fs, path::PathBuf, process::ExitCode, sync::Arc};

use anyhow::{Context, Result, bail};
use futures::{StreamExt, stream};
use indicatif::{ProgressBar, ProgressStyle};
use jam_rollup_service::wire::Mode;

use super::{note, print};
use crate::{
    failure::Failure,
    source::{self, Head, Need},
    terms::{AvailabilityName, ModeName, Terms, word},
};

/// Blocks in the making at once. The node's load is bounded by `--rpc-concurrency`, not by this.
const SIDE_BY_SIDE: usize = 4;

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
    /// A built-in chain, a chain id, or the chain's rollup.json [default: the node's chain]
    #[arg(long, value_name = "NAME|ID|FILE")]
    chain: Option<String>,
    /// The mode that the files are for [default: execute, where chain and node allow it]
    #[arg(long)]
    mode: Option<ModeName>,
    /// The availability that they are for: proofs mode with headers leaves out the bodies [default: blocks]
    #[arg(long)]
    availability: Option<AvailabilityName>,
    #[command(flatten)]
    rpc: source::Options,
}

pub(super) async fn run(args: Args) -> Result<ExitCode> {
    let usage = |message: String| Failure::unusable("usage", None, message);
    let source = source::open(&args.node, &args.rpc).await?;
    if !source.is_node() {
        bail!(usage("record reads from a node: give its URL".into()));
    }
    let (first, last) = match args.to {
        Some(last) => (args.from, last),
        None => (args.from, *source.range(Head::Safe).await?.end()),
    };
    if first > last {
        bail!(usage(format!("there is no block from {first} to {last}")));
    }
    let terms = Terms { chain: args.chain, mode: args.mode, ..Terms::default() };
    let chain = terms.chain(source.chain_id())?;
    let offer = source.offer(first..=last).await?;
    note(&offer.description);
    let mode = terms.choose_mode(&chain, offer.execute)?;
    let mode_name = word(ModeName::of(&mode));
    let need = match mode {
        Mode::Execute(rules) => Need::Execute(Arc::new(rules)),
        Mode::Proofs => Need::Proofs { body: args.availability != Some(AvailabilityName::Headers) },
    };

    let folder = args.out.display();
    fs::create_dir_all(&args.out).with_context(|| format!("cannot make the folder {folder}"))?;
    let style = ProgressStyle::with_template("{bar:40} {pos}/{len} blocks recorded, {elapsed}")?;
    let progress =
        ProgressBar::new(last - first + 1).with_style(style).with_finish(indicatif::ProgressFinish::AndClear);
    // Fetching goes on in tasks of its own while a file is written.
    let fetch = |number| {
        let (source, need) = (source.clone(), need.clone());
        tokio::spawn(async move { source.block(number, &need).await })
    };
    let mut blocks = stream::iter(first..=last).map(fetch).buffered(SIDE_BY_SIDE);
    let mut previous = None;
    while let Some(block) = blocks.next().await {
        let block = block??;
        let number = block.number;
        let parent = jam_rollup_eth::Header::decode(&block.header).ok().map(|header| *header.parent_hash);
        if previous.replace(block.hash.0).zip(parent).is_some_and(|(previous, parent)| previous != parent) {
            let message = format!(
                "{}: block {number} does not follow the one recorded before it: the node's chain changed, so record again",
                block.origin
            );
            bail!(Failure::unusable("conflict", Some(number), message));
        }
        let out = args.out.clone();
        let saved = tokio::task::spawn_blocking(move || block.save(chain.id, &out)).await?;
        saved.with_context(|| format!("cannot write block {number} to {folder}"))?;
        progress.inc(1);
    }
    drop(progress);
    print(format_args!("Recorded blocks {first} to {last} of chain {} in {folder}, for {mode_name} mode.", chain.id))
}
