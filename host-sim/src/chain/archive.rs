//! The newest reports and their bundles, kept for audits.

use bytes::Bytes;
use jam_codec::{Decode, Encode};
use jam_std_common::WorkReport;
use jam_types::{SegmentTreeRoot, WorkPackage, WorkReportHash};

use super::Simulator;
use crate::{
    Bundle, Error, Import, Result,
    store::{Key, Read, Space},
};

const KEPT_REPORTS: u64 = 1024;

/// Reports are numbered in order of submission and pruned in that order. Their bundles may be pruned sooner.
#[derive(Default, Encode, Decode)]
pub(super) struct Archive {
    first_report: u64,
    first_bundle: u64,
    next: u64,
    bundle_bytes: u64,
}

#[derive(Encode, Decode)]
struct IndexEntry {
    report: WorkReportHash,
    bytes: u32,
    parts: u16,
}

fn index_key(sequence: u64) -> Key {
    Space::ArchiveOrder.key(sequence.to_be_bytes())
}

/// The package, the imports and each extrinsic are separate records, so that storing them copies nothing large.
fn part_key(sequence: u64, part: u16) -> Key {
    Space::Bundle.key((sequence.to_be_bytes(), part))
}

impl Simulator {
    /// The reports whose bundles are still stored, oldest first. Some may have never entered a block.
    pub fn stored_reports(&self) -> Result<Vec<WorkReportHash>> {
        (self.archive.first_bundle..self.archive.next).map(|sequence| Ok(self.entry(sequence)?.report)).collect()
    }

    /// One of the last 1,024 reports.
    pub fn report(&self, hash: WorkReportHash) -> Result<WorkReport> {
        Ok(self.archived(hash)?.1)
    }

    fn archived(&self, hash: WorkReportHash) -> Result<(u64, WorkReport)> {
        self.store.load(&Space::Report.key(hash))?.ok_or(Error::UnknownReport(hash))
    }

    fn entry(&self, sequence: u64) -> Result<IndexEntry> {
        let entry = self.store.load(&index_key(sequence))?;
        entry.ok_or_else(|| self.store.damaged("a stored report is missing".into()).into())
    }

    pub(super) fn stored_bundle(&self, hash: WorkReportHash) -> Result<(Bundle, WorkReport)> {
        let (sequence, report) = self.archived(hash)?;
        let part = |part| self.store.get(&part_key(sequence, part))?.ok_or(Error::BundleExpired(hash));
        let package: WorkPackage = self.store.decode(part(0)?)?;
        let imports: Vec<(Bytes, SegmentTreeRoot, u8)> = self.store.decode(part(1)?)?;
        let import =
            |(segment, root, depth): (Bytes, _, _)| Some(Import { segment: segment.try_into().ok()?, root, depth });
        let extrinsics = (2..self.entry(sequence)?.parts).map(part).collect::<Result<_>>()?;
        Ok((Bundle::new(package, extrinsics, imports.into_iter().filter_map(import).collect())?, report))
    }

    pub(super) fn archive_bundle(&mut self, bundle: &Bundle, report: &WorkReport) -> Result<u64> {
        let (sequence, bytes) = (self.archive.next, bundle.encoded_len());
        self.prune(bytes.into())?;
        let imports = bundle.imports.iter().map(|import| (import.segment.as_bytes(), import.root, import.depth));
        let fixed = [bundle.encoded_package.clone(), imports.collect::<Vec<_>>().encode().into()];
        for (index, part) in (0..).zip(fixed.iter().chain(&bundle.extrinsics)) {
            self.store.set_without_undo(part_key(sequence, index), Some(part.clone()));
        }
        let entry = IndexEntry { report: report.hash(), bytes, parts: 2 + bundle.extrinsics.len() as u16 };
        self.store.set_without_undo(Space::Report.key(entry.report), Some((sequence, report).encode().into()));
        self.store.set_without_undo(index_key(sequence), Some(entry.encode().into()));
        self.archive.next += 1;
        self.archive.bundle_bytes += u64::from(bytes);
        Ok(sequence)
    }

    /// Makes room for a bundle of `bytes` by dropping the oldest entries, except those still to be audited.
    fn prune(&mut self, bytes: u64) -> Result<()> {
        let needed = self.pending.reports.iter().chain(self.pending.audits.iter().map(|audit| &audit.guaranteed));
        let needed = needed.map(|guaranteed| guaranteed.sequence).min().unwrap_or(self.archive.next);
        let oldest = (self.archive.next + 1).saturating_sub(KEPT_REPORTS).min(needed);
        while self.archive.first_bundle < needed
            && (self.archive.first_bundle < oldest || self.archive.bundle_bytes + bytes > self.config.bundle_bytes)
        {
            let entry = self.entry(self.archive.first_bundle)?;
            (0..entry.parts)
                .for_each(|part| self.store.set_without_undo(part_key(self.archive.first_bundle, part), None));
            self.archive.bundle_bytes -= u64::from(entry.bytes);
            self.archive.first_bundle += 1;
        }
        while self.archive.first_report < oldest {
            let sequence = self.archive.first_report;
            let key = Space::Report.key(self.entry(sequence)?.report);
            // The same report may have been submitted again since.
            if self.store.load(&key)? == Some(sequence) {
                self.store.set_without_undo(key, None);
            }
            self.store.set_without_undo(index_key(sequence), None);
            self.archive.first_report += 1;
        }
        Ok(())
    }
}
