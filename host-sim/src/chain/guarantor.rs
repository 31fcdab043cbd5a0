//! Guaranteeing submitted packages, and storing their exported segments.

use std::{
    cell::RefCell,
    collections::{BTreeMap, HashMap, hash_map},
    sync::Arc,
};

use bytes::Bytes;
use jam_codec::{Decode, Encode};
use jam_std_common::{Preimage, WorkReport, hash_raw};
use jam_types::{
    CoreIndex, Hash, HeaderHash, RootIdentifier, SEGMENT_LEN, SegmentBytes, SegmentTreeRoot, ServiceId, Slot,
    WorkPackage, WorkPackageHash,
};

use super::{Capture, CaptureKind, Simulator, pending::GuaranteedReport, view::Status};
use crate::{
    Bundle, Error, Import, Observe, PackageError, PreimageError, Preimages, RefineCase, RefineOptions, Refined,
    ReportError, Result,
    refine::{check_limits, refine, segments},
    state::accounts::{Accounts, Name},
    stf::reports::ReportChecker,
    store::{Expiry, Key, Read, Space, Store},
};

const MAX_WAITING_REPORTS: usize = 4096;
const MAX_WAITING_PREIMAGES: usize = 1 << 16;

/// A package's segments, without the zeros that pad them.
#[derive(Encode, Decode)]
struct Exports {
    root: SegmentTreeRoot,
    segments: Vec<Bytes>,
}

impl Exports {
    fn import(&self, index: u16) -> Option<Import> {
        let data = self.segments.get(usize::from(index))?;
        let mut segment = [0; SEGMENT_LEN];
        segment.get_mut(..data.len())?.copy_from_slice(data);
        Some(Import { segment: (&segment).into(), root: self.root, depth: segments::depth(self.segments.len()) })
    }
}

pub(super) fn exports_key(package: WorkPackageHash) -> Key {
    Space::Exports.key(package)
}

/// The chain's preimages at a lookup anchor. It records those that are read.
pub(super) struct HistoricalLookup<'a> {
    store: &'a Store,
    slot: Slot,
    read: RefCell<BTreeMap<(ServiceId, Hash), Bytes>>,
}

impl Preimages for HistoricalLookup<'_> {
    fn lookup(&self, service: ServiceId, hash: &Hash) -> Result<Option<Bytes>> {
        if let Some(known) = self.read.borrow().get(&(service, *hash)) {
            return Ok(Some(known.clone()));
        }
        let found = self.store.historical_lookup(service, hash, self.slot)?;
        self.read.borrow_mut().extend(found.clone().map(|data| ((service, *hash), data)));
        Ok(found)
    }
}

/// A refined package. Refining needs only shared access to the chain; queueing the result needs exclusive access.
pub(crate) struct Prepared {
    case: RefineCase,
    exports: Vec<SegmentBytes>,
    report: WorkReport,
}

impl Simulator {
    /// Has the guarantors of `core` refine a package. Its report enters the first block in which the core is free and
    /// its dependencies are reported, and is accumulated in the block after that.
    pub fn submit(&mut self, core: CoreIndex, package: &WorkPackage, extrinsics: &[Bytes]) -> Result<Arc<WorkReport>> {
        self.submit_bundle(core, self.bundle(package.clone(), extrinsics.to_vec())?)
    }

    /// As [`submit`](Self::submit), with imports that the caller supplies.
    pub fn submit_bundle(&mut self, core: CoreIndex, bundle: Bundle) -> Result<Arc<WorkReport>> {
        self.enqueue(self.prepare(core, bundle)?)
    }

    /// Refines a package against this chain's preimages and segments, and changes nothing.
    pub fn dry_run(
        &self,
        core: CoreIndex,
        package: &WorkPackage,
        extrinsics: &[Bytes],
        observe: Observe,
    ) -> Result<Refined> {
        Ok(self.refine(core, &self.bundle(package.clone(), extrinsics.to_vec())?, observe)?.0)
    }

    /// Queues a solicited preimage for the next block. One that the service already holds is ignored.
    pub fn submit_preimage(&mut self, service: ServiceId, data: Bytes) -> Result<()> {
        let hash = hash_raw(&data);
        if self.store.is_solicited(service, &hash, data.len())? {
            if self.pending.preimages.len() >= MAX_WAITING_PREIMAGES {
                return Err(Error::Busy("preimages"));
            }
            self.pending.preimages.insert((service, hash), Preimage::new_with_hash(service, data, hash));
        } else if self.store.get(&Name::Preimage(hash).key(service))?.is_none() {
            return Err(PreimageError::Unneeded.into());
        }
        Ok(())
    }

    /// Exported segments, if they are all still stored. By segment root, they are found once their report is available.
    pub fn segments(&self, source: RootIdentifier, indices: &[u16]) -> Result<Option<Vec<SegmentBytes>>> {
        let Some(exports) = self.exports(source)? else { return Ok(None) };
        Ok(indices.iter().map(|&index| Some(exports.import(index)?.segment)).collect())
    }

    fn exports(&self, source: RootIdentifier) -> Result<Option<Exports>> {
        let package = match source {
            RootIdentifier::Indirect(package) => Some(package),
            RootIdentifier::Direct(root) => self.store.load_expiring(&Space::SegmentRoot.key(root))?,
        };
        package.map_or(Ok(None), |package| self.store.load_expiring(&exports_key(package)))
    }

    /// The slot and height of a block that a lookup anchor may still name.
    pub(super) fn ancestor(&self, block: HeaderHash) -> Result<Option<(Slot, u32)>> {
        self.store.load_expiring(&Space::Ancestor.key(block))
    }

    pub(crate) fn bundle(&self, package: WorkPackage, extrinsics: Vec<Bytes>) -> Result<Bundle> {
        check_limits(&package, self.parameters())?;
        let (mut sources, mut imports) = (HashMap::new(), Vec::new());
        for (index, spec) in package.import_specs().enumerate() {
            let exports = match sources.entry(spec.root) {
                hash_map::Entry::Occupied(known) => known.into_mut(),
                hash_map::Entry::Vacant(new) => new.insert(self.exports(spec.root)?),
            };
            let import = exports.as_ref().and_then(|exports| exports.import(spec.index));
            imports.push(import.ok_or(PackageError::ImportUnavailable(index))?);
        }
        Bundle::new(package, extrinsics, imports)
    }

    pub(super) fn refine(
        &self,
        core: CoreIndex,
        bundle: &Bundle,
        observe: Observe,
    ) -> Result<(Refined, HistoricalLookup<'_>)> {
        let slot = bundle.package().context.lookup_anchor_slot;
        let lookup = HistoricalLookup { store: &self.store, slot, read: RefCell::default() };
        let options = RefineOptions { parameters: self.config.parameters, backend: self.config.backend, observe };
        Ok((refine(bundle, core, &lookup, &options)?, lookup))
    }

    pub(crate) fn prepare(&self, core: CoreIndex, bundle: Bundle) -> Result<Prepared> {
        let (state, package) = (&self.snapshot.state, bundle.package());
        let authorizer = package.authorizer.hash(hash_raw);
        let pool = state.pools.0.get(usize::from(core)).ok_or(ReportError::BadCoreIndex)?;
        if !pool.contains(&authorizer) && !state.queues.0[usize::from(core)].contains(&authorizer) {
            return Err(ReportError::CoreUnauthorized.into());
        }
        self.check_lookup_anchor(package.context.lookup_anchor, package.context.lookup_anchor_slot)?;
        let (Refined { report, exports, .. }, lookup) = self.refine(core, &bundle, Observe::default())?;
        let (parameters, preimages) = (self.config.parameters, lookup.read.into_inner());
        Ok(Prepared { case: RefineCase { parameters, core, bundle, preimages, report: None }, exports, report })
    }

    pub(super) fn check_lookup_anchor(&self, block: HeaderHash, slot: Slot) -> Result<()> {
        match self.ancestor(block)? {
            Some((known, _)) if known == slot => Ok(()),
            _ => Err(ReportError::LookupAnchorNotRecent.into()),
        }
    }

    pub(crate) fn enqueue(&mut self, Prepared { mut case, exports, mut report }: Prepared) -> Result<Arc<WorkReport>> {
        if self.tracer.is_some() && self.tampering.take().is_some() {
            return Err(Error::Traced("have disputes"));
        }
        let (package, state) = (report.package_hash(), &self.snapshot.state);
        let slot = state.slot.saturating_add(1);
        ReportChecker { parameters: self.parameters(), state, store: &self.store, slot }.check_content(&report)?;
        if self.pending.reports.iter().any(|queued| queued.report.package_hash() == package) {
            return Err(ReportError::DuplicatePackage.into());
        }
        if self.pending.reports.len() >= MAX_WAITING_REPORTS {
            return Err(Error::Busy("reports"));
        }

        self.store.set(Status::key(package), None)?;
        if !exports.is_empty() {
            let trim = |segment: &SegmentBytes| {
                segment.as_bytes().slice(..segment.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1))
            };
            let exports =
                Exports { root: report.package_spec.exports_root, segments: exports.iter().map(trim).collect() };
            // Retention starts when the report is included, which can be as late as its anchor is recent.
            let max_delay = Slot::from(self.parameters().recent_block_count);
            let expiry = Expiry::Slot(slot.saturating_add(max_delay).saturating_add(self.config.segment_slots));
            self.store.save_until(exports_key(package), exports, expiry)?;
        }

        let (honest_hash, mut colluders) = (report.hash(), Vec::new());
        if let Some(tampering) = self.tampering.take() {
            (tampering.alter)(&mut report);
            colluders = tampering.colluders;
        }
        let report = Arc::new(report);
        let sequence = self.archive_bundle(&case.bundle, &report)?;
        if let Some(captures) = &mut self.captures {
            case.report = Some((*report).clone());
            captures.push(Capture { kind: CaptureKind::Refine, packages: vec![package], json: case.to_json()? });
        }
        self.pending.reports.push(GuaranteedReport { report: report.clone(), honest_hash, colluders, sequence });
        Ok(report)
    }
}
