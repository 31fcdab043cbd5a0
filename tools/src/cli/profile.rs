//! `profile`.

use std::{
    ffi::OsString,
    fs,
    num::NonZeroU64,
    path::{Path, PathBuf},
    process::ExitCode,
};

use host_sim::RefineCase;
use serde_json::json;

use super::{
    flags::{RangeArgs, RollupArgs},
    l1::L1Args,
    note, print, print_json,
    rpc::RpcArgs,
};
use crate::{
    failure::{Context, Result, Status, ensure},
    input::read_text,
    profile::{Profile, Symbols},
    source,
    validate::Request,
};

/// How `validate --export` ends the name of a refine run.
const EXPORTED: &str = ".refine.json";
/// A full bundle, the programs and a full code cache, in hex.
const MAX_FILE_BYTES: u64 = 128 << 20;

/// Show where refine's gas goes, by kind of work and by function
///
/// Validates the blocks on a chain that lasts for this run, or repeats exported packages, and samples the call stack
/// of the service's program. The total is exact, and the shares are estimates.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  jam-rollup profile blocks/ --flame-graph gas.svg
  jam-rollup profile exported/100.refine.json --top 50")]
pub(super) struct Args {
    /// Blocks, as for `validate`; or the NUMBER.refine.json files that `validate --export` wrote
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<OsString>,
    #[command(flatten)]
    config: RollupArgs,
    #[command(flatten)]
    range: RangeArgs,
    /// How many functions to list
    #[arg(long, value_name = "N", default_value_t = 25)]
    top: usize,
    /// Write a flame graph there, as SVG
    #[arg(long, value_name = "FILE")]
    flame_graph: Option<PathBuf>,
    /// Write the folded call stacks there, for speedscope and other viewers
    #[arg(long, value_name = "FILE")]
    folded: Option<PathBuf>,
    /// The gas between samples [default: 20,000 samples a package; at most a million are taken]
    #[arg(long, value_name = "GAS")]
    interval: Option<NonZeroU64>,
    /// The service.symbols of the program that exported packages run [default: that of this release]
    #[arg(long, value_name = "FILE")]
    symbols: Option<PathBuf>,
    /// Print the result as one JSON object, with every function
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    rpc: RpcArgs,
    #[command(flatten)]
    l1: L1Args,
}

pub(super) async fn run(args: Args) -> Result<ExitCode> {
    let symbols = match &args.symbols {
        Some(path) => read_symbols(path).with_context(|| path.display().to_string())?,
        None => Symbols::embedded()?,
    };
    let exported = args.sources.iter().filter(|source| source.to_string_lossy().ends_with(EXPORTED)).count();
    ensure!([0, args.sources.len()].contains(&exported), "give either blocks or {EXPORTED} files, not both");

    let (mut profile, mut fault) = (Profile::default(), None);
    if exported == 0 {
        let source = source::open(&args.sources, &args.rpc.options()).await?;
        let request = Request { l1: args.l1.open(&args.rpc).await?, ..args.range.request(args.config.options(None)) };
        fault = profile.add_blocks(source, &request, &symbols, args.interval, |text| note(text)).await?;
    }
    for path in args.sources.iter().take(exported).map(Path::new) {
        let added = read_case(path).and_then(|case| profile.add_case(&case, &symbols, args.interval));
        added.with_context(|| path.display().to_string())?;
    }

    // What a refused block cost is of interest too.
    if profile.packages() > 0 {
        show(&args, &profile)?;
    }
    fault.map_or(Ok(Status::Valid.into()), Err)
}

fn read_symbols(path: &Path) -> anyhow::Result<Symbols> {
    Symbols::parse(&read_text(path, MAX_FILE_BYTES)?)
}

fn read_case(path: &Path) -> anyhow::Result<RefineCase> {
    Ok(RefineCase::from_json(&serde_json::from_str(&read_text(path, MAX_FILE_BYTES)?)?)?)
}

fn show(args: &Args, profile: &Profile) -> Result<()> {
    if args.json {
        let groups: Vec<_> = profile.groups().iter().map(|(work, gas)| json!({ "work": work, "gas": gas })).collect();
        let (gas, packages, functions) = (profile.gas(), profile.packages(), profile.functions());
        print_json(&json!({ "refineGas": gas, "packages": packages, "groups": groups, "functions": functions }))?;
    } else {
        print(profile.table(args.top))?;
    }
    let write = |path: &PathBuf, text| fs::write(path, text).with_context(|| format!("writing {}", path.display()));
    args.flame_graph.iter().try_for_each(|path| write(path, profile.flame_graph()))?;
    args.folded.iter().try_for_each(|path| write(path, profile.folded()))
}
