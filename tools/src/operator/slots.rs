//! Reports each final JAM block once.

use jam_std_common::BlockDesc;

use super::{Event, Snapshot};

/// After a long pause, only this many of the final blocks that were missed are reported.
const MAX_MISSED_BLOCKS: usize = 64;

#[derive(Debug)]
pub(super) struct SlotReporter {
    reported: BlockDesc,
}

impl SlotReporter {
    pub(super) fn after(block: BlockDesc) -> Self {
        Self { reported: block }
    }

    /// An event for each final block since the last call, oldest first.
    pub(super) async fn report(&mut self, snapshot: &Snapshot<'_>) -> Vec<Event> {
        let service = &snapshot.handle.service;
        let (mut events, mut next) = (Vec::new(), Some(snapshot.storage.at));
        while let Some(block) = next.filter(|it| it.slot > self.reported.slot && events.len() < MAX_MISSED_BLOCKS) {
            // Nodes keep the state of recent blocks only, and no decision rests on these events.
            let storage = service.at(block);
            let Ok(rollup) = storage.registered(&snapshot.id).await else { break };
            let accumulate_gas = storage.activity().await.map(|activity| activity.accumulate_gas_used);
            events.push(Event::Slot { slot: block.slot, rollup: rollup.map(Box::new), accumulate_gas });
            next = service.jam.node.parent(block.header_hash).await.ok();
        }
        self.reported = snapshot.storage.at;
        events.reverse();
        events
    }
}
