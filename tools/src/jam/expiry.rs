//! Telling when something that was sent can no longer change the chain's state.

use jam_std_common::{BlockDesc, Node};
use jam_types::{ProtocolParameters, Slot};

/// A number of final blocks after a slot. JAM's limits count blocks, and slots may be empty.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Expiry {
    /// The blocks up to this slot are counted.
    counted: Slot,
    blocks_left: u32,
}

impl Expiry {
    pub(super) fn after(slot: Slot, blocks: u32) -> Self {
        Self { counted: slot, blocks_left: blocks }
    }

    /// Of a package that waits for no other, and whose anchor is no later than `slot`. It must be reported while its
    /// anchor is among the H recent blocks, and become available within U slots. It is then accumulated at once.
    pub(super) fn of_package(parameters: &ProtocolParameters, slot: Slot) -> Self {
        Self::after(slot, u32::from(parameters.recent_block_count) + u32::from(parameters.availability_timeout))
    }

    /// Whether the state at this final block has all that will ever come of it.
    pub(super) async fn has_passed(&mut self, node: &dyn Node, finalized: BlockDesc) -> bool {
        // A slot has at most one block, so there is nothing to ask before then.
        if finalized.slot >= self.counted.saturating_add(self.blocks_left) {
            // Blocks that the node cannot name are not counted, which only makes the wait longer.
            let mut next = Some(finalized);
            while let Some(block) = next.filter(|block| self.blocks_left > 0 && block.slot > self.counted) {
                self.blocks_left -= 1;
                next = node.parent(block.header_hash).await.ok().filter(|parent| parent.slot < block.slot);
            }
            self.counted = finalized.slot;
        }
        self.blocks_left == 0
    }
}

#[cfg(test)]
mod tests {
    use host_sim::{Config, LocalNode, Simulator};

    use super::*;

    #[tokio::test]
    async fn empty_slots_do_not_count_and_blocks_that_were_not_seen_do() {
        let node = LocalNode::new(Simulator::new(Config::default()).unwrap());
        let finalized = || node.read(|sim| sim.finalized_block());
        let mut expiry = Expiry::after(finalized().slot, 5);
        node.with(|sim| sim.skip_slots(100)).unwrap();
        assert!(!expiry.has_passed(&node, finalized()).await);
        (0..3).for_each(|_| drop(node.author_block().unwrap()));
        assert!(!expiry.has_passed(&node, finalized()).await);
        node.author_block().unwrap();
        assert!(expiry.has_passed(&node, finalized()).await);
    }
}
