//! Finding all of an L1 block's deposits and configuration updates.
//!
//! Inclusion proofs cannot show that nothing was left out, nor a log's index. So it takes either the header's bloom,
//! which L1's consensus checks, or every receipt.

use alloc::vec::Vec;

use alloy_primitives::hex;
use jam_rollup_crypto::{Hash, keccak256};
use jam_rollup_eth::{Address, EMPTY_ROOT, Items, RlpError, ordered_root};

use crate::{Fault, Incomplete, L1Header, L1Rules, Unsupported, witness::L1Block};

/// `TransactionDeposited(address,address,uint256,bytes)`.
const DEPOSIT_TOPIC: Hash = hex!("b3813568d9991fc951961fcb4c784893574240a28925604d09fc577c55bb7c32");
/// `ConfigUpdate(uint256,uint8,bytes)`.
const UPDATE_TOPIC: Hash = hex!("1d2b0bda21d56b8bd12d4f94ebacffdfb35f5e226f84b461103bb8beab6353be");

/// A log of the portal or of SystemConfig.
#[derive(Debug)]
pub(crate) struct Log<'a> {
    /// Among all the logs of its block.
    pub(crate) index: u32,
    /// Those after the event's own.
    pub(crate) topics: Vec<&'a Hash>,
    pub(crate) data: &'a [u8],
}

#[derive(Debug, Default)]
pub(crate) struct Events<'a> {
    pub(crate) deposits: Vec<Log<'a>>,
    pub(crate) updates: Vec<Log<'a>>,
}

/// One kind of event, and the hashes that choose its bits in a bloom.
struct Event {
    address: Address,
    topic: Hash,
    hashes: [Hash; 2],
}

impl Event {
    fn new(address: Address, topic: Hash) -> Self {
        Self { address, topic, hashes: [keccak256(&address), keccak256(&topic)] }
    }

    fn may_be_in(&self, bloom: &[u8; 256]) -> bool {
        let pairs = self.hashes.iter().flat_map(|hash| &hash.as_chunks().0[..3]);
        pairs
            .map(|pair| usize::from(u16::from_be_bytes(*pair) % 2048))
            .all(|bit| bloom[255 - bit / 8] >> (bit % 8) & 1 == 1)
    }
}

/// A chain's two events.
pub(crate) struct Filter {
    deposit: Event,
    update: Event,
}

impl Filter {
    pub(crate) fn new(rules: &L1Rules) -> Self {
        Self {
            deposit: Event::new(rules.portal.0, DEPOSIT_TOPIC),
            update: Event::new(rules.system_config.0, UPDATE_TOPIC),
        }
    }

    /// False if the header alone shows that its block has neither event.
    pub(crate) fn passes(&self, header: &L1Header<'_>) -> bool {
        match <&[u8; 256]>::try_from(header.logs_bloom) {
            _ if *header.receipts_root == EMPTY_ROOT => false,
            Ok(bloom) if *bloom != [0; 256] => self.deposit.may_be_in(bloom) || self.update.may_be_in(bloom),
            // A later fork of L1 may stop filling the bloom.
            _ => true,
        }
    }

    /// The events of the block's successful transactions, in order.
    pub(crate) fn events<'a>(&self, block: &L1Block<'a>) -> Result<Events<'a>, Fault> {
        let (mut events, l1_block) = (Events::default(), block.header.number);
        if !self.passes(&block.header) {
            return Ok(events);
        }
        let receipts = block.receipts.as_deref().ok_or(Incomplete::Receipts { l1_block })?;
        if ordered_root(receipts) != *block.header.receipts_root {
            return Err(Incomplete::ReceiptsRoot { l1_block }.into());
        }
        let mut logs = 0;
        for (index, receipt) in (0..).zip(receipts) {
            self.read(receipt, &mut logs, &mut events).map_err(|_| Unsupported::Receipt { l1_block, index })?;
        }
        Ok(events)
    }

    /// Reads a receipt of any type whose fields are the usual four. `count` is that of the block's logs so far.
    fn read<'a>(&self, receipt: &'a [u8], count: &mut u32, events: &mut Events<'a>) -> Result<(), RlpError> {
        let mut fields = Items::of_list(if let [..0x80, typed @ ..] = receipt { typed } else { receipt })?;
        let succeeded = match fields.string()? {
            [] => false,
            [1] => true,
            _ => return Err(RlpError::WrongSize),
        };
        let (_gas, _bloom, mut logs) = (fields.string()?, fields.string()?, fields.list()?);
        fields.finish()?;
        while !logs.is_empty() {
            let mut log = logs.list()?;
            let (index, address) = (*count, log.array::<20>()?);
            *count += 1;
            if !succeeded || *address != self.deposit.address && *address != self.update.address {
                continue;
            }
            let (mut items, data, mut topics) = (log.list()?, log.string()?, Vec::new());
            while !items.is_empty() {
                topics.push(items.array()?);
            }
            let is = |event: &Event| *address == event.address && topics.first() == Some(&&event.topic);
            let list = match (is(&self.deposit), is(&self.update)) {
                (true, _) => &mut events.deposits,
                (_, true) => &mut events.updates,
                _ => continue,
            };
            list.push(Log { index, topics: topics.split_off(1), data });
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_topics_are_the_hashes_of_the_events() {
        assert_eq!(DEPOSIT_TOPIC, keccak256(b"TransactionDeposited(address,address,uint256,bytes)"));
        assert_eq!(UPDATE_TOPIC, keccak256(b"ConfigUpdate(uint256,uint8,bytes)"));
    }
}
