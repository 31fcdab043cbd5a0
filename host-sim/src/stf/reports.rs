//! Which guaranteed reports a block may include.

use std::sync::{Arc, Mutex, PoisonError};

use jam_codec::{Decode, Encode};
use jam_std_common::{
    ValSignature, WorkReport,
    ed25519::{Message, Public},
    hash_encoded,
};
use jam_types::{CoreIndex, Hash, ProtocolParameters, SegmentTreeRoot, Slot, ValIndex, WorkPackageHash};

use super::statistics::Activity;
use crate::{
    ReportError, Result,
    state::{State, Validators, accounts::Accounts},
    store::Store,
};

#[derive(Clone, Encode, Decode)]
pub(crate) struct Guarantee {
    pub(crate) report: Arc<WorkReport>,
    pub(crate) slot: Slot,
    pub(crate) signatures: Vec<ValSignature>,
}

fn require(condition: bool, error: ReportError) -> Result<()> {
    if condition { Ok(()) } else { Err(error.into()) }
}

/// The state against which the reports of the block at `slot` are checked.
pub(crate) struct ReportChecker<'a> {
    pub(crate) parameters: &'a ProtocolParameters,
    pub(crate) state: &'a State,
    pub(crate) store: &'a Store,
    pub(crate) slot: Slot,
}

impl ReportChecker<'_> {
    /// Returns the keys of the guarantors.
    pub(crate) fn check_all(&self, guarantees: &[Guarantee]) -> Result<Vec<Public>> {
        let reports: Vec<_> = guarantees.iter().map(|guarantee| &*guarantee.report).collect();
        require(reports.is_sorted_by(|a, b| a.core_index < b.core_index), ReportError::OutOfOrderGuarantee)?;
        let mut guarantors = Vec::new();
        for (index, guarantee) in guarantees.iter().enumerate() {
            let report = &guarantee.report;
            self.check_content(report)?;
            let repeated = reports[..index].iter().any(|earlier| earlier.package_hash() == report.package_hash());
            require(!repeated, ReportError::DuplicatePackage)?;
            self.check_inclusion(report, &reports)?;
            guarantors.extend(self.check_signatures(guarantee)?);
        }
        Ok(guarantors)
    }

    /// Checks the rules whose failure is permanent.
    pub(crate) fn check_content(&self, report: &WorkReport) -> Result<()> {
        let (p, state, context) = (self.parameters, self.state, &report.context);
        require(report.core_index < p.core_count, ReportError::BadCoreIndex)?;
        require(!report.results.is_empty(), ReportError::MissingWorkResults)?;
        let outputs = report.results.iter().filter_map(|digest| digest.result.as_ref().ok());
        let size = report.auth_output.len() + outputs.map(|output| output.len()).sum::<usize>();
        require(size <= p.max_report_elective_data as usize, ReportError::TooBig)?;
        require(report.dep_count() <= p.max_dependencies.into(), ReportError::TooManyDependencies)?;

        for digest in &report.results {
            let account = self.store.account(digest.service)?.ok_or(ReportError::BadServiceId)?;
            require(account.code_hash == digest.code_hash, ReportError::BadCodeHash)?;
            require(digest.accumulate_gas >= account.min_item_gas, ReportError::ItemGasTooLow)?;
        }
        let gas = report.results.iter().map(|digest| u128::from(digest.accumulate_gas)).sum::<u128>();
        require(gas <= p.max_accumulate_gas.into(), ReportError::GasTooHigh)?;

        let anchor = state.recent.iter().find(|block| block.hash == context.anchor);
        let anchor = anchor.ok_or(ReportError::AnchorNotRecent)?;
        require(anchor.state_root == context.state_root, ReportError::BadStateRoot)?;
        require(anchor.beefy_root == context.beefy_root, ReportError::BadBeefyRoot)?;
        let oldest = self.slot.saturating_sub(p.max_lookup_anchor_age);
        require(context.lookup_anchor_slot >= oldest, ReportError::LookupAnchorNotRecent)?;

        let package = report.package_hash();
        let known = self.reported_root(&package, &[]).is_some()
            || state.accumulated.iter().any(|block| block.contains(&package))
            || state.ready.values().flatten().any(|ready| ready.report.package_hash() == package)
            || state.assigned.values().any(|(assigned, _)| assigned.package_hash() == package);
        require(!known, ReportError::DuplicatePackage)
    }

    /// Checks the rules that the report may still meet in a later block. `block` holds the other reports of this one.
    pub(crate) fn check_inclusion(&self, report: &WorkReport, block: &[&WorkReport]) -> Result<()> {
        require(!self.state.assigned.contains_key(&report.core_index), ReportError::CoreEngaged)?;
        let pool = self.state.pools.0.get(usize::from(report.core_index));
        require(pool.is_some_and(|pool| pool.contains(&report.authorizer_hash)), ReportError::CoreUnauthorized)?;
        for package in report.context.prerequisites.iter() {
            require(self.reported_root(package, block).is_some(), ReportError::DependencyMissing)?;
        }
        for (package, root) in report.sr_lookup.iter() {
            require(self.reported_root(package, block) == Some(*root), ReportError::SegmentRootLookupInvalid)?;
        }
        Ok(())
    }

    fn reported_root(&self, package: &WorkPackageHash, block: &[&WorkReport]) -> Option<SegmentTreeRoot> {
        let now = block.iter().find(|report| report.package_hash() == *package);
        let earlier = || self.state.recent.iter().find_map(|block| block.reported.get(package).copied());
        now.map(|report| report.package_spec.exports_root).or_else(earlier)
    }

    /// The validators who could guarantee for `core` at `slot`, which is in this rotation or the last, and their set.
    pub(crate) fn guarantors(&self, core: CoreIndex, slot: Slot) -> (Vec<ValIndex>, &Validators) {
        let (p, state) = (self.parameters, self.state);
        let (entropy, validators) = match slot / p.epoch_period == self.slot / p.epoch_period {
            true => (&state.entropy[2], &state.validators),
            false => (&state.entropy[3], &state.previous_validators),
        };
        let cores = u32::from(p.core_count);
        let rotation = slot % p.epoch_period / u32::from(p.rotation_period) % cores;
        let unrotated = ((u32::from(core) + cores - rotation) % cores) as CoreIndex;
        let assignments = shuffled_cores(p.val_count, entropy);
        ((0..).zip(assignments.iter()).filter(|(_, core)| **core == unrotated).map(|(v, _)| v).collect(), validators)
    }

    fn check_signatures(&self, guarantee: &Guarantee) -> Result<Vec<Public>> {
        let Guarantee { report, slot, signatures } = guarantee;
        let rotation = Slot::from(self.parameters.rotation_period);
        require(signatures.len() >= 2, ReportError::InsufficientGuarantees)?;
        require(signatures.is_sorted_by(|a, b| a.val_index < b.val_index), ReportError::NotSortedOrUniqueGuarantors)?;
        require(*slot <= self.slot, ReportError::FutureReportSlot)?;
        require(slot / rotation + 1 >= self.slot / rotation, ReportError::ReportEpochBeforeLast)?;
        let (assigned, validators) = self.guarantors(report.core_index, *slot);
        let message = Message::Guarantee(report.hash());
        let check = |ValSignature { val_index, signature }: &ValSignature| {
            let key = validators.key(*val_index).ok_or(ReportError::BadValidatorIndex)?;
            require(!self.state.disputes.offenders.contains(&key), ReportError::BannedValidator)?;
            require(assigned.contains(val_index), ReportError::WrongAssignment)?;
            require(key.verify(&message, signature).is_ok(), ReportError::BadSignature)?;
            Ok(key)
        };
        signatures.iter().map(check).collect()
    }
}

/// Puts checked reports on their cores.
pub(crate) fn place(state: &mut State, activity: &mut Activity, guarantees: &[Guarantee], slot: Slot) {
    for Guarantee { report, .. } in guarantees {
        state.assigned.insert(report.core_index, (report.clone(), slot));
        activity.record_report(report);
    }
}

/// Each validator's core at the start of an epoch, by the Gray Paper's Fisher-Yates shuffle. The last few
/// results are cached.
fn shuffled_cores(validators: ValIndex, entropy: &Hash) -> Arc<Vec<CoreIndex>> {
    static RECENT: Mutex<Vec<(Hash, Arc<Vec<CoreIndex>>)>> = Mutex::new(Vec::new());
    let mut recent = RECENT.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, cores)) =
        recent.iter().find(|(seed, cores)| seed == entropy && cores.len() == usize::from(validators))
    {
        return cores.clone();
    }
    let random: Vec<_> = (0..u32::from(validators).div_ceil(8)).flat_map(|i| hash_encoded(&(entropy, i))).collect();
    let mut left: Vec<_> = (0..validators).map(|validator| validator / 3).collect();
    let numbers = random.as_chunks().0.iter().take(validators.into()).map(|bytes| u32::from_le_bytes(*bytes) as usize);
    let cores = Arc::new(numbers.map(|number| left.swap_remove(number % left.len())).collect::<Vec<_>>());
    recent.insert(0, (*entropy, cores.clone()));
    recent.truncate(8);
    cores
}
