//! Reports each final JAM block once.

use jam_std_common::BlockDesc;

use super::{Event, Snapshot};
use crate::failure::{ErrorKind, Failure, Result};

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
    pub(super) async fn report(&mut self, snapshot: &Snapshot<'_>) -> Result<Vec<Event>> {
        let service = &snapshot.handle.service;
        let (mut events, mut block) = (Vec::new(), snapshot.storage.at);
        while block.slot > self.reported.slot && events.len() < MAX_MISSED_BLOCKS {
            let storage = service.at(block);
            let read = async {
                let accumulate_gas = storage.activity().await?.accumulate_gas_used;
                let rollup = storage.registered(&snapshot.id).await?.map(Box::new);
                let parent = service.jam.node.parent(block.header_hash).await?;
                Ok((Event::Slot { slot: block.slot, rollup, accumulate_gas }, parent))
            };
            match read.await {
                Ok((event, parent)) => {
                    events.push(event);
                    block = parent;
                }
                // Nodes keep the state of recent blocks only.
                Err(Failure { kind: ErrorKind::JamBlockUnavailable, .. }) => break,
                Err(failure) => return Err(failure),
            }
        }
        self.reported = snapshot.storage.at;
        events.reverse();
        Ok(events)
    }
}
