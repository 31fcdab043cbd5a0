//! `profile`.

use std::{
    ffi::OsString,
    fs,
    num::NonZeroU64,
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, Result, ensure};
use host_sim::{LocalNode, RefineCase};
use jam_rollup_service::MAX_BLOCKS_PER_ITEM;
use serde_json::json;

use super::{note, print, print_json};
use crate::{
    failure::{Failure, Status},
    input::read_text,
    jam::{Access, Service},
    operator::{Event, Settings},
    profile::{Profile, Symbols},
    source,
    terms::Terms,
    validate::{Observer, Request, validate},
};

/// How `validate --export` ends the name of a refine run.
const EXPORTED: &str = ".refine.json";
/// A full bundle, the blobs and a full code cache, in hex.
const MAX_FILE_BYTES: u64 = 128 << 20;

/// Show where refine's gas goes, by kind of work and by function
///
/// Validates the blocks on a chain that lasts for this run, or repeats exported packages, and samples the call stack
/// of the service's blob. The total is exact, and the shares are estimates.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  jam-rollup profile blocks/ --flame-graph gas.svg
  jam-rollup profile exported/100.refine.json --top 50")]
pub(super) struct Args {
    /// Blocks, as for `validate`; or the NUMBER.refine.json files that `validate --export` wrote
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<OsString>,
    #[command(flatten)]
    terms: Terms,
    /// The first block
    #[arg(long, value_name = "N")]
    from: Option<u64>,
    /// The last block [default: the last file, or the node's safe head]
    #[arg(long, value_name = "N")]
    to: Option<u64>,
    /// The most blocks in a package [default: as many as fit]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    blocks_per_package: Option<u64>,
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
    /// The service.symbols of the blob that exported packages run [default: that of this program's blob]
    #[arg(long, value_name = "FILE")]
    symbols: Option<PathBuf>,
    /// Print the result as one JSON object, with every function
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    rpc: source::Options,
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
        fault = sample_blocks(&args, &symbols, &mut profile).await?;
    }
    for path in args.sources.iter().take(exported).map(Path::new) {
        let added = read_case(path).and_then(|case| profile.add_case(&case, &symbols, args.interval));
        added.with_context(|| path.display().to_string())?;
    }

    // What a refused block cost is of interest too.
    if profile.packages() > 0 {
        show(&args, &profile)?;
    }
    fault.map_or(Ok(Status::Valid.into()), |fault| Err(fault.into()))
}

fn read_symbols(path: &Path) -> Result<Symbols> {
    Symbols::parse(&read_text(path, MAX_FILE_BYTES)?)
}

fn read_case(path: &Path) -> Result<RefineCase> {
    Ok(RefineCase::from_json(&serde_json::from_str(&read_text(path, MAX_FILE_BYTES)?)?)?)
}

async fn sample_blocks(args: &Args, symbols: &Symbols, profile: &mut Profile) -> Result<Option<Failure>> {
    let source = source::open(&args.sources, &args.rpc).await?;
    let service = Service::local(None, Access::Create).await?;
    let node = service.jam.local().context("a profile needs the embedded chain")?;
    let blocks_per_package =
        args.blocks_per_package.map_or(MAX_BLOCKS_PER_ITEM, |it| it.min(MAX_BLOCKS_PER_ITEM as u64) as usize);
    let settings = Settings { blocks_per_package, ..Settings::default() };
    let request = Request { terms: args.terms.clone(), from: args.from, to: args.to, settings, ..Request::default() };

    let mut sampler = Sampler { node, symbols, interval: args.interval, profile, outcome: Ok(()) };
    let verdict = validate(&service, source, &request, &mut sampler).await;
    sampler.outcome.map(|()| verdict.fault)
}

struct Sampler<'a> {
    node: &'a LocalNode,
    symbols: &'a Symbols,
    interval: Option<NonZeroU64>,
    profile: &'a mut Profile,
    outcome: Result<()>,
}

impl Observer for Sampler<'_> {
    fn notice(&mut self, text: &str) {
        note(text);
    }

    fn event(&mut self, event: &Event) {
        if let (Event::Package(landed), Ok(())) = (event, &self.outcome) {
            self.outcome = self.profile.add_landed(self.node, landed, self.symbols, self.interval);
        }
    }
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
