//! Waiting on final blocks, without waiting for ever on a chain that no longer finalizes.

use jam_std_common::BlockDesc;
use jam_types::Slot;

use super::Jam;
use crate::failure::{Result, ensure};

/// An audit takes a few blocks, and a dispute some more.
const MAX_BLOCKS_WITHOUT_FINALITY: u32 = 100;

#[derive(Debug, Default)]
pub(super) struct Finality {
    slot: Slot,
    blocks_since: u32,
}

impl Finality {
    /// Waits for the chain's next block, and gives the newest final one.
    pub(super) async fn after_next_block(&mut self, jam: &Jam) -> Result<BlockDesc> {
        jam.next_block().await?;
        let finalized = jam.node.finalized_block().await?;
        self.blocks_since = if finalized.slot > self.slot { 0 } else { self.blocks_since + 1 };
        self.slot = self.slot.max(finalized.slot);
        ensure!(
            self.blocks_since < MAX_BLOCKS_WITHOUT_FINALITY,
            JamNode,
            "the JAM node has finalized nothing for {MAX_BLOCKS_WITHOUT_FINALITY} blocks"
        );
        Ok(finalized)
    }
}
