//! The lane for maintenance packages.
//!
//! Accumulate runs only when it has input. So when no blocks are being sent, it takes a package without any to make
//! supplied blocks available, to move the window, and to return storage deposits.

use jam_rollup_service::wire::{Action, Rollup};

use super::{Event, Snapshot};
use crate::{
    failure::Result,
    jam::tracker::{PackageId, Tracker},
};

#[derive(Debug, Default)]
pub(super) struct MaintenanceLane {
    /// The package, and what it must change.
    in_flight: Option<(PackageId, Position)>,
}

/// The oldest and the available block, and the head of the removal queue. Maintenance moves at least one of them.
type Position = [u64; 3];

fn position(rollup: &Rollup) -> Position {
    [rollup.oldest, rollup.available, rollup.removals.head]
}

impl MaintenanceLane {
    pub(super) fn is_idle(&self) -> bool {
        self.in_flight.is_none()
    }

    pub(super) async fn poll(&mut self, snapshot: &Snapshot<'_>, tracker: &mut Tracker) -> Result<Option<Event>> {
        let Some((id, before)) = self.in_flight else { return Ok(None) };
        let mut event = None;
        if position(&snapshot.rollup) == before {
            let Some(reason) = tracker.poll(id, snapshot.storage.at).await?.ended else { return Ok(None) };
            let reason = format!("a maintenance package was lost: {reason}");
            event = Some(Event::Resend { from: snapshot.rollup.available + 1, reason });
        }
        tracker.forget(id);
        self.in_flight = None;
        Ok(event)
    }

    /// Sends a package if it would change anything.
    pub(super) async fn send(&mut self, snapshot: &Snapshot<'_>, tracker: &mut Tracker) -> Result<()> {
        if is_due(snapshot).await? {
            let submission = snapshot.handle.action(Action::Maintain)?;
            self.in_flight = Some((tracker.submit(submission, snapshot.storage.at).await?, position(&snapshot.rollup)));
        }
        Ok(())
    }
}

async fn is_due(Snapshot { handle, id, storage, rollup }: &Snapshot<'_>) -> Result<bool> {
    let due = storage.next_deposit_due(id, rollup, handle.service.jam.parameters.min_turnaround_period).await?;
    Ok(rollup.available.saturating_sub(rollup.oldest) > rollup.window.into()
        || due.is_some_and(|slot| slot <= storage.at.slot)
        || storage.can_advance(id, rollup).await?)
}
