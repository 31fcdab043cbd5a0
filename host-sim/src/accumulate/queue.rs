//! Which available reports can be accumulated, given what they depend on.

use std::{collections::BTreeSet, sync::Arc};

use jam_std_common::WorkReport;
use jam_types::{Slot, WorkPackageHash};

use crate::state::{Ready, State};

/// Drops the reports that are `done`, and the dependencies on them.
fn edit(queue: &mut Vec<Ready>, done: impl Fn(&WorkPackageHash) -> bool) {
    queue.retain(|ready| !done(&ready.report.package_hash()));
    queue.iter_mut().for_each(|ready| ready.dependencies.retain(|package| !done(package)));
}

/// Returns the reports to accumulate in order, and the new reports that have dependencies.
pub(super) fn order(state: &State, available: &[Arc<WorkReport>], phase: u32) -> (Vec<Arc<WorkReport>>, Vec<Ready>) {
    let (mut next, dependent): (Vec<_>, Vec<_>) = available.iter().cloned().partition(|r| r.dep_count() == 0);
    let mut waiting: Vec<_> =
        dependent.into_iter().map(|report| Ready { dependencies: report.deps().copied().collect(), report }).collect();
    edit(&mut waiting, |package| state.accumulated.iter().any(|block| block.contains(package)));

    let oldest_first = state.ready.range(phase..).chain(state.ready.range(..phase));
    let mut queue: Vec<_> = oldest_first.flat_map(|(_, list)| list).chain(&waiting).cloned().collect();
    let mut order = Vec::new();
    loop {
        let done: BTreeSet<_> = next.iter().map(|report| report.package_hash()).collect();
        edit(&mut queue, |package| done.contains(package));
        order.append(&mut next);
        next.extend(queue.iter().filter(|ready| ready.dependencies.is_empty()).map(|ready| ready.report.clone()));
        if next.is_empty() {
            return (order, waiting);
        }
    }
}

pub(super) fn update(state: &mut State, waiting: Vec<Ready>, done: &[WorkPackageHash], slot: Slot, epoch: u32) {
    let done: BTreeSet<_> = done.iter().copied().collect();
    let (phase, elapsed) = (slot % epoch, slot.saturating_sub(state.slot));
    state.ready.retain(|index, _| (phase + epoch - index) % epoch >= elapsed);
    state.ready.insert(phase, waiting);
    state.ready.values_mut().for_each(|list| edit(list, |package| done.contains(package)));
    state.ready.retain(|_, list| !list.is_empty());
    state.accumulated.pop_front();
    state.accumulated.push_back(Arc::new(done.into_iter().collect()));
}
