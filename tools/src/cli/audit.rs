//! `audit`.

use std::{
    fs,
    path::{Path, PathBuf},
    process::ExitCode,
};

use host_sim::{Audit, Backend, Config, Simulator};
use jam_types::Hash;
use serde::Serialize;

use super::{print, print_json};
use crate::{
    failure::{Context, Result, ensure},
    input::read_text,
    text::{Hex, count, grouped},
};

/// A full bundle and its code, in hex, with room to spare.
const MAX_BYTES: u64 = 256 << 20;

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

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Finding {
    file: Option<String>,
    report: Hex,
    package: Hex,
    /// What the auditor spent.
    refine_gas: Option<u64>,
    difference: Option<String>,
}

impl Finding {
    fn new(file: Option<&Path>, Audit { reported, recomputed, difference }: Audit) -> Self {
        Self {
            file: file.map(|path| path.display().to_string()),
            report: Hex(reported.hash().0),
            package: Hex(reported.package_hash().0),
            refine_gas: recomputed.map(|report| report.results.iter().map(|digest| digest.refine_load.gas_used).sum()),
            difference,
        }
    }

    fn line(&self) -> String {
        let name = self.file.clone().unwrap_or_else(|| format!("report {}", self.report));
        match &self.difference {
            Some(difference) => format!("FALSE  {name}\n       {difference}"),
            None => format!("valid  {name}  ({} refine gas)", grouped(self.refine_gas.unwrap_or(0))),
        }
    }
}

pub(super) fn run(args: &Args) -> Result<ExitCode> {
    let mut findings = Vec::new();
    let mut add = |finding: Finding| {
        let printed = if args.json { Ok(()) } else { print(finding.line()).map(drop) };
        findings.push(finding);
        printed
    };
    for path in &args.files {
        for file in exports(path).with_context(|| path.display().to_string())? {
            add(Finding::new(Some(&file), audit_file(&file).with_context(|| file.display().to_string())?))?;
        }
    }
    if let Some(folder) = &args.state {
        let chain = Simulator::open_read_only(folder, Config::default())?;
        for report in args.report.map_or_else(|| chain.stored_reports(), |hash| Ok(vec![hash.into()]))? {
            add(Finding::new(None, chain.audit(report)?))?;
        }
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

fn exports(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    files.retain(|file| file.to_string_lossy().trim_end_matches(".gz").ends_with(".refine.json"));
    // Their names are block numbers.
    files.sort_by_key(|file| (file.as_os_str().len(), file.clone()));
    Ok(files)
}

fn audit_file(path: &Path) -> Result<Audit> {
    let json = serde_json::from_str(&read_text(path, MAX_BYTES)?)?;
    Ok(host_sim::audit_export(&json, Backend::Auto)?)
}
