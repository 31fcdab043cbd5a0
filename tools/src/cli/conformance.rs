//! `conformance`.

use std::{collections::BTreeMap, fmt::Write, path::PathBuf, process::ExitCode};

use host_sim::{
    Backend,
    conformance::{self, Outcome, Verdict},
};
use serde::Serialize;

use super::{print, print_json};
use crate::failure::{Result, ensure};

/// Run the public JAM test vectors through the host that validate uses
///
/// The kind of each vector is told from its path. It also imports the traces that `validate --traces` writes. Exits 0
/// if all that ran match, 1 if one differs or cannot be read, and 2 if there was none to run.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jam-rollup conformance jam-test-vectors/stf jam-test-vectors/traces")]
pub(super) struct Args {
    /// Folders or files of vectors for Gray Paper 0.7.2
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Use PolkaVM's interpreter even where its recompiler works
    #[arg(long)]
    interpreter: bool,
    /// Print one JSON object instead of a table
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, Default, Serialize)]
struct Counts {
    passed: u64,
    failed: u64,
    skipped: u64,
}

#[derive(Serialize)]
struct Remark {
    path: String,
    kind: &'static str,
    reason: String,
}

#[derive(Default, Serialize)]
struct Summary {
    #[serde(flatten)]
    total: Counts,
    kinds: BTreeMap<&'static str, Counts>,
    failures: Vec<Remark>,
    skips: Vec<Remark>,
}

pub(super) fn run(args: &Args) -> Result<ExitCode> {
    let backend = if args.interpreter { Backend::Interpreter } else { Backend::Auto };
    let mut summary = Summary::default();
    conformance::run(&args.paths, backend)?.into_iter().for_each(|outcome| summary.add(outcome));
    if args.json {
        print_json(&summary)?;
    } else if !summary.kinds.is_empty() {
        print(summary.table()?)?;
    }
    ensure!(summary.total.passed + summary.total.failed > 0, "found no vector to run under the given paths");
    Ok(u8::from(summary.total.failed > 0).into())
}

impl Summary {
    fn add(&mut self, Outcome { path, kind, verdict }: Outcome) {
        for counts in [&mut self.total, self.kinds.entry(kind.name()).or_default()] {
            *match verdict {
                Verdict::Passed => &mut counts.passed,
                Verdict::Failed(_) => &mut counts.failed,
                Verdict::Skipped(_) => &mut counts.skipped,
            } += 1;
        }
        let remark = |reason| Remark { path: path.display().to_string(), kind: kind.name(), reason };
        match verdict {
            Verdict::Passed => {}
            Verdict::Failed(difference) => self.failures.push(remark(difference)),
            Verdict::Skipped(reason) => self.skips.push(remark(reason)),
        }
    }

    fn table(&self) -> Result<String> {
        let mut text = String::new();
        for skips in self.skips.chunk_by(|a, b| a.reason == b.reason) {
            writeln!(text, "Skipped: {}", skips[0].reason)?;
            skips.iter().try_for_each(|skip| writeln!(text, "  {}", skip.path))?;
        }
        for failure in &self.failures {
            writeln!(text, "FAILED {}\n  {}", failure.path, failure.reason)?;
        }
        if !text.is_empty() {
            text.push('\n');
        }
        write!(text, "{:<16}{:>8}{:>8}{:>9}", "kind", "passed", "failed", "skipped")?;
        for (kind, Counts { passed, failed, skipped }) in self.kinds.iter().chain([(&"total", &self.total)]) {
            write!(text, "\n{kind:<16}{passed:>8}{failed:>8}{skipped:>9}")?;
        }
        Ok(text)
    }
}
