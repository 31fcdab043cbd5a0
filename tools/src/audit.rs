//! `audit`: runs bundles again, and compares the results with their reports.

use std::{
    fs,
    path::{Path, PathBuf},
};

use host_sim::{Audit, Backend, Config, Simulator};
use jam_types::Hash;
use serde::Serialize;

use crate::{
    failure::{Context, Result},
    input::read_text,
    text::{Hex, grouped},
};

/// A full bundle and its code, in hex, with room to spare.
const MAX_BYTES: u64 = 256 << 20;

/// The result of one audit.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Finding {
    file: Option<String>,
    report: Hex,
    package: Hex,
    /// What the auditor spent.
    refine_gas: Option<u64>,
    pub(crate) difference: Option<String>,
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

    pub(crate) fn line(&self) -> String {
        let name = self.file.clone().unwrap_or_else(|| format!("report {}", self.report));
        match &self.difference {
            Some(difference) => format!("FALSE  {name}\n       {difference}"),
            None => format!("valid  {name}  ({} refine gas)", grouped(self.refine_gas.unwrap_or(0))),
        }
    }
}

/// Audits an exported refine run, or a folder of them.
pub(crate) fn audit_exports(path: &Path, mut found: impl FnMut(Finding) -> Result<()>) -> Result<()> {
    for file in exports(path).with_context(|| path.display().to_string())? {
        found(Finding::new(Some(&file), audit_file(&file).with_context(|| file.display().to_string())?))?;
    }
    Ok(())
}

/// Audits one report of a state folder, or all whose bundles it still keeps.
pub(crate) fn audit_folder(
    folder: &Path,
    only: Option<Hash>,
    mut found: impl FnMut(Finding) -> Result<()>,
) -> Result<()> {
    let chain = Simulator::open_read_only(folder, Config::default())?;
    for report in only.map_or_else(|| chain.stored_reports(), |hash| Ok(vec![hash.into()]))? {
        found(Finding::new(None, chain.audit(report)?))?;
    }
    Ok(())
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
