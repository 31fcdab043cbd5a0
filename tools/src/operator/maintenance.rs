//! The lane for maintenance packages.
//!
//! Accumulate runs only when it has input. So when no blocks are being sent, it takes a package without any to make
//! supplied blocks available, to move the window, and to return storage deposits.

use jam_rollup_service::wire::Action;

use super::{Event, Snapshot};
use crate::{
    failure::Result,
    jam::tracker::{PackageId, Status, Tracker},
};

#[derive(Debug, Default)]
pub(super) struct MaintenanceLane {
    in_flight: Option<PackageId>,
}

impl MaintenanceLane {
    pub(super) fn is_idle(&self) -> bool {
        self.in_flight.is_none()
    }

    pub(super) async fn poll(&mut self, snapshot: &Snapshot<'_>, tracker: &mut Tracker) -> Result<Option<Event>> {
        let Some(id) = self.in_flight else { return Ok(None) };
        let event = match tracker.poll(id, snapshot.storage.at).await? {
            Status::Pending => return Ok(None),
            Status::Ready(_) => None,
            Status::Lost(reason) => Some(Event::Resend {
                from: snapshot.rollup.available + 1,
                reason: format!("a maintenance package was lost: {reason}"),
            }),
        };
        self.in_flight = None;
        Ok(event)
    }

    /// Sends a package if it would change anything.
    pub(super) async fn send(&mut self, snapshot: &Snapshot<'_>, tracker: &mut Tracker) -> Result<()> {
        if is_due(snapshot).await? {
            let submission = snapshot.handle.action(Action::Maintain)?;
            self.in_flight = Some(tracker.submit(submission, snapshot.storage.at).await?);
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
