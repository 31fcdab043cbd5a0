//! `validate`.

use std::{
    ffi::OsString,
    fs::{self, File},
    ops::RangeInclusive,
    path::PathBuf,
    process::ExitCode,
};

use alloy_primitives::B256;
use indicatif::{ProgressBar, ProgressStyle};

use super::{
    flags::{RangeArgs, RollupArgs},
    note, print, print_json,
    rpc::{RpcArgs, print_source_warnings},
    target::{JamArgs, SenderArgs},
};
use crate::{
    failure::{Context, Result},
    jam::{Access, Jam},
    operator::Event,
    report::Report,
    source,
    validate::{Reporter, Request, Verdict, validate},
};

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
    let Some(path) = &args.report else { return verdict(args, None).await };
    let cannot_write = || format!("writing the report {}", path.display());
    // A path that cannot be written should fail before the run, not after it.
    File::options().create(true).append(true).open(path).with_context(cannot_write)?;
    let mut report = Report::default();
    let mut verdict = verdict(args, Some(&mut report)).await.unwrap_or_else(Verdict::failed);
    if let Err(error) = fs::write(path, report.page(&verdict)).with_context(cannot_write) {
        match verdict.fault {
            None => verdict.fail(error),
            Some(_) => note(format_args!("error: {error}")),
        }
    }
    Ok(verdict)
}

async fn verdict(args: &Args, report: Option<&mut Report>) -> Result<Verdict> {
    print_source_warnings();
    let source = source::open(&args.sources, &args.rpc.options()).await?;
    let service = args.target.open_or_transient(Access::Create).await?;
    let request = Request {
        sender: args.sender.sender(&service.jam, 1)?,
        export: args.export.clone(),
        ..args.range.request(args.config.options(args.rollup))
    };
    let mut progress = Progress { bar: ProgressBar::hidden(), jam: &service.jam, report };
    let verdict = validate(&service, source, &request, &mut progress).await;
    progress.bar.finish_and_clear();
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
