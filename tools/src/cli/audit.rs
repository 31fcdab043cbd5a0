//! `audit`.

use std::{path::PathBuf, process::ExitCode};

use jam_types::Hash;

use super::{print, print_json};
use crate::{
    audit::{Finding, audit_exports, audit_folder},
    failure::{Result, ensure},
    text::count,
};

/// Run bundles again, and compare the results with their reports
///
/// This is what JAM's auditors do. Exits 0 if every report is what its bundle gives, 1 if one is not, and 2 if a bundle
/// cannot be run.
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Examples:\n  jam-rollup audit --state state/\n  jam-rollup audit exported/109279681.refine.json"
)]
pub(super) struct Args {
    /// Files that validate --export wrote as *.refine.json, or folders of them
    #[arg(value_name = "FILE", required_unless_present = "state")]
    files: Vec<PathBuf>,
    /// Audit the bundles that this state folder still keeps
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Audit only the stored report with this hash
    #[arg(long, value_name = "HASH", requires = "state", value_parser = |text: &str| hex::decode_to_array::<_, 32>(text))]
    report: Option<Hash>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args) -> Result<ExitCode> {
    let mut findings = Vec::new();
    let mut add = |finding: Finding| {
        let printed = if args.json { Ok(()) } else { print(finding.line()).map(drop) };
        findings.push(finding);
        printed
    };
    for path in &args.files {
        audit_exports(path, &mut add)?;
    }
    if let Some(folder) = &args.state {
        audit_folder(folder, args.report, &mut add)?;
    }
    ensure!(!findings.is_empty(), "found no bundle to audit");

    let false_reports = findings.iter().filter(|finding| finding.difference.is_some()).count();
    if args.json {
        print_json(&serde_json::json!({ "valid": false_reports == 0, "audits": findings }))?;
    } else {
        print(format_args!("Audited {}: {false_reports} false.", count(findings.len() as u64, "report")))?;
    }
    Ok(u8::from(false_reports > 0).into())
}
