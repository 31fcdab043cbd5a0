//! The storage deposits that a rollup's balance must cover.
//!
//! Each is locked up front, at the largest size that its records can reach. So freeing storage never fails for lack
//! of funds, and no rollup depends on another's balance.

use crate::{
    jam::{item_deposit, request_deposit},
    wire::{Config, Key, Versioned},
};

// The longest encodings, which a test checks.
const PENDING_LEN: usize = 10;
const ROLLUP_LEN: usize = 338;
const L1_HEAD_LEN: usize = 40;
const BLOCK_RECORD_LEN: usize = 139;
const HOLDERS_LEN: usize = 6;
const REMOVAL_LEN: usize = 41;
const CODE_LEN: usize = 37;

/// The least transfer that opens a pending balance.
pub const PENDING: u64 = item_deposit(Key::SHORT, PENDING_LEN);

/// A rollup's account and its configuration. They stay as its tombstone.
pub fn registration(config: &Config) -> u64 {
    let l1_head = if config.mode.l1_rules().is_some() { L1_HEAD_LEN } else { 0 };
    item_deposit(Key::SHORT, ROLLUP_LEN + l1_head) + item_deposit(Key::SHORT, config.to_bytes().len())
}

/// A block's record, and its preimages of these lengths.
pub fn block(lens: impl Iterator<Item = u32>) -> u64 {
    BLOCK_RECORD + lens.map(preimage).sum::<u64>()
}

/// An entry of the code cache.
pub const fn code(len: u32) -> u64 {
    CODE_RECORD + preimage(len)
}

pub(crate) const BLOCK_RECORD: u64 = item_deposit(Key::LONG, BLOCK_RECORD_LEN);
pub(crate) const CODE_RECORD: u64 = item_deposit(Key::LONG, CODE_LEN);

/// A request, its count of holders, and its later place in the removal queue.
pub(crate) const fn preimage(len: u32) -> u64 {
    request_deposit(len) + item_deposit(Key::SHORT, HOLDERS_LEN) + item_deposit(Key::LONG, REMOVAL_LEN)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::*;

    #[test]
    fn the_lengths_are_those_of_the_largest_records() {
        let preimage = Preimage { hash: [0; 32], len: 0 };
        let rollup = Rollup {
            authorizer: [0; 32],
            window: 0,
            code_cache: 0,
            balance: 0,
            locked: 0,
            oldest: 0,
            available: 0,
            validated: BlockId { number: 0, hash: [0; 32] },
            removals: Queue::default(),
            code: Queue::default(),
            code_bytes: 0,
            stall: Some(Stall::Funds { needed: 0 }),
            closing: Some(Closing {
                successor: Some(Successor { service: 0, rollup: [0; 32] }),
                refund: Refund { service: 0, memo: [0; 128], gas: 0 },
            }),
            l1_head: L1Head(None),
        };
        let anchored = Rollup { l1_head: L1Head(Some(rollup.validated)), ..rollup.clone() };
        let record_len = |data, location| {
            BlockRecord { block: BlockSummary { hash: [0; 32], state_root: [0; 32], data }, location }.to_bytes().len()
        };
        let location = Location { segment_root: [0; 32], until: 0 };

        assert_eq!(Account::Pending { balance: 0 }.to_bytes().len(), PENDING_LEN);
        assert_eq!(Account::Registered(rollup).to_bytes().len(), ROLLUP_LEN);
        assert_eq!(Account::Registered(anchored).to_bytes().len(), ROLLUP_LEN + L1_HEAD_LEN);
        assert_eq!(record_len(Data::Block { header: preimage, block: preimage }, None), BLOCK_RECORD_LEN);
        assert!(record_len(Data::Segments { offset: 0, len: 0 }, Some(location)) <= BLOCK_RECORD_LEN);
        assert_eq!(Holders::Held(1).to_bytes().len(), HOLDERS_LEN);
        assert_eq!(PendingRemoval { preimage, slot: 0 }.to_bytes().len(), REMOVAL_LEN);
        assert_eq!(preimage.to_bytes().len(), CODE_LEN);
    }
}
