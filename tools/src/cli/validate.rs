//! `validate`.

use std::{
    ffi::OsString,
    fs::{self, File},
    ops::RangeInclusive,
    path::PathBuf,
    process::ExitCode,
};

use alloy_primitives::B256;
use host_sim::{Config, TraceFolder};
use indicatif::{ProgressBar, ProgressStyle};

use super::{
    flags::{RangeArgs, RollupArgs},
    l1::L1Args,
    note, print, print_json,
    rpc::{RpcArgs, print_source_warnings},
    target::{JamArgs, SenderArgs},
};
use crate::{
    failure::{Context, ErrorKind, Result},
    jam::{Access, Jam, Service},
    operator::Event,
    report::Report,
    source,
    validate::{Reporter, Request, Verdict, validate},
};

/// A trace starts at a genesis, so it cannot continue a chain or a rollup. `--tiny` names these too, since clap does
/// not require a flag that would conflict with one that is given.
const EXISTING_CHAIN: [&str; 3] = ["state", "jam", "rollup"];

/// Validate a rollup's blocks, from files or from its node
///
/// Builds work packages, runs them through the service's PolkaVM program on a JAM chain, supplies the preimages, and reads the
/// result back from the service's storage. The parent of the first block is the checkpoint.
///
/// Exits with 0 if every block is valid, 1 if the service refused a block or a claim, and 2 if there is no verdict on
/// one. The blocks before it stay validated.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  jam-rollup validate blocks/ --state chain/
  jam-rollup validate blocks/ --from 100 --mode anchored --l1 l1-blocks/
  jam-rollup validate blocks/ --traces traces/ --tiny
  jam-rollup validate http://127.0.0.1:8545 --from 100 --to 120 --mode proofs --json")]
pub(super) struct Args {
    /// Files and folders with blocks, proofs and witnesses; or a node's URL, or env:NAME if a variable holds that
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<OsString>,
    #[command(flatten)]
    config: RollupArgs,
    #[command(flatten)]
    range: RangeArgs,
    /// The rollup to continue [default: the state folder's rollup for this chain, or a new one]
    #[arg(long, value_name = "ID")]
    rollup: Option<B256>,
    /// Write each package's refine and accumulate run there, for another JAM implementation to repeat
    #[arg(long, value_name = "DIR", conflicts_with = "jam")]
    export: Option<PathBuf>,
    /// Write the run's JAM chain to this new or empty folder, as sealed blocks for other JAM nodes to import
    #[arg(long, value_name = "DIR", conflicts_with_all = EXISTING_CHAIN)]
    traces: Option<PathBuf>,
    /// Give the traced chain the tiny constants of the public test vectors, in place of the full-size ones
    #[arg(long, requires = "traces", conflicts_with_all = EXISTING_CHAIN)]
    tiny: bool,
    /// Write a page about the run there, which needs no network
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: JamArgs,
    #[command(flatten)]
    sender: SenderArgs,
    #[command(flatten)]
    rpc: RpcArgs,
    #[command(flatten)]
    l1: L1Args,
}

pub(super) async fn run(args: Args) -> Result<ExitCode> {
    let verdict = reported_verdict(&args).await.unwrap_or_else(Verdict::failed);
    if args.json {
        verdict.fault.iter().for_each(note);
        print_json(&verdict)?;
    } else {
        print(verdict.to_string().trim_end())?;
    }
    Ok(verdict.status.into())
}

async fn reported_verdict(args: &Args) -> Result<Verdict> {
    let traces = args.traces.as_ref().map(TraceFolder::new).transpose()?;
    let Some(path) = &args.report else { return verdict(args, traces, None).await };
    let cannot_write = || format!("writing the report {}", path.display());
    // A path that cannot be written should fail before the run, not after it.
    File::options().create(true).append(true).open(path).with_context(cannot_write)?;
    let mut report = Report::default();
    let mut verdict = verdict(args, traces, Some(&mut report)).await.unwrap_or_else(Verdict::failed);
    if let Err(error) = fs::write(path, report.page(&verdict)).with_context(cannot_write) {
        match verdict.fault {
            None => verdict.fail(error),
            Some(_) => note(format_args!("error: {error}")),
        }
    }
    Ok(verdict)
}

async fn verdict(args: &Args, traces: Option<TraceFolder>, report: Option<&mut Report>) -> Result<Verdict> {
    print_source_warnings();
    let source = source::open(&args.sources, &args.rpc.options()).await?;
    let l1 = args.l1.open(&args.rpc).await?;
    let service = match args.tiny {
        true => Service::transient(Config::tiny()).await?,
        false => args.target.open_or_transient(Access::Create).await?,
    };
    let request = Request {
        sender: args.sender.sender(&service.jam, 1)?,
        export: args.export.clone(),
        traces,
        l1,
        ..args.range.request(args.config.options(args.rollup))
    };
    let mut progress = Progress { bar: ProgressBar::hidden(), jam: &service.jam, report };
    let mut verdict = validate(&service, source, &request, &mut progress).await;
    progress.bar.finish_and_clear();
    if let Some(fault) = verdict.fault.as_mut().filter(|fault| args.tiny && fault.kind == ErrorKind::PackageLimit) {
        fault.message += " (with --tiny, a package has a fifth of the full-size refine gas)";
    }
    Ok(verdict)
}

struct Progress<'a> {
    /// On standard error. It draws only on a terminal.
    bar: ProgressBar,
    jam: &'a Jam,
    report: Option<&'a mut Report>,
}

impl Reporter for Progress<'_> {
    fn notice(&mut self, text: &str) {
        self.bar.suspend(|| note(text));
    }

    fn start(&mut self, blocks: RangeInclusive<u64>) {
        let style = ProgressStyle::with_template("{spinner} {bar:40} {pos}/{len} blocks validated, {elapsed}");
        self.bar = ProgressBar::new(blocks.end().saturating_add(1).saturating_sub(*blocks.start()));
        self.bar.set_style(style.expect("the template is well formed"));
        self.bar.enable_steady_tick(std::time::Duration::from_millis(120));
    }

    fn event(&mut self, event: &Event) {
        if let Some(Err(error)) = self.report.as_mut().map(|report| report.record(self.jam, event)) {
            self.notice(&format!("A package could not be profiled: {error}"));
        }
        match event {
            Event::Package(package) => self.bar.inc(package.hashes.len() as u64),
            Event::Resend { from, reason } => self.notice(&format!("Sending again from block {from}: {reason}")),
            Event::Unsupplied { block, reason } => {
                self.notice(&format!("Could not supply {}: {reason}", Event::data_of(*block)));
            }
            Event::Slot { .. } => {}
        }
    }
}
