//! Which L1 block an L2 block may take as its origin.

use jam_rollup_crypto::Hash;
use jam_rollup_op::{ChainRules, L2Block};

use crate::{
    BlockRef, DepositField, Fault, HexBytes, Incomplete, InfoField, Invalid, L1Header, L1Rules, Unsupported,
    bytes::number,
    deposit::{Source, is_deposit},
    info::Info,
    parent::Parent,
    witness::{L1Block, Witness},
};

/// A block's origin, whose header has the hash that the block itself names.
pub(crate) struct Epoch<'w, 'a> {
    pub(crate) origin: &'w L1Block<'a>,
    pub(crate) sequence_number: u64,
}

impl<'w, 'a> Epoch<'w, 'a> {
    /// The parent's origin or its child, as the block's L1 info and that deposit's source hash say.
    ///
    /// L1 can fork, so a block that names another child than the witness has gets no verdict.
    pub(crate) fn of(parent: &Parent, info: &Info, source: &Hash, witness: &'w Witness<'a>) -> Result<Self, Fault> {
        let (before, hash) = (&parent.origin, info.get(InfoField::BlockHash));
        // All three must agree. Going by the majority makes the fault name the one that does not.
        let signs = [
            *info.get(InfoField::Number) != number(before.number),
            *hash != before.hash,
            *info.get(InfoField::SequenceNumber) == [0; 32],
        ];
        let is_new = signs.into_iter().filter(|&sign| sign).count() >= 2;
        let next = |number: u64| number.checked_add(1).ok_or(Unsupported::Parent);
        let (l1_block, sequence_number) =
            if is_new { (next(before.number)?, 0) } else { (before.number, next(before.sequence_number)?) };
        info.expect(InfoField::Number, number(l1_block))?;
        info.expect(InfoField::SequenceNumber, number(sequence_number))?;
        if !is_new {
            info.expect(InfoField::BlockHash, before.hash)?;
        }

        let (origin, source_of) = (witness.block(l1_block), |hash| Source::L1Info.hash(hash, sequence_number));
        let expected = source_of(hash);
        if *source != expected {
            // The block contradicts itself. The witness only tells which of the two fields to blame.
            if let Some(origin) = origin.filter(|origin| source_of(&origin.header.hash) == *source) {
                info.expect(InfoField::BlockHash, origin.header.hash)?;
            }
            let (expected, found) = (HexBytes(expected), HexBytes(*source));
            return Err(Invalid::InfoDeposit { field: DepositField::SourceHash, expected, found }.into());
        }
        let origin = origin.filter(|origin| origin.header.hash == *hash);
        let origin = origin.ok_or(Incomplete::Origin { l1_block, hash: HexBytes(*hash) })?;
        if is_new && *origin.header.parent_hash != before.hash {
            let (expected, found) = (HexBytes(before.hash), HexBytes(*origin.header.parent_hash));
            return Err(Invalid::OriginParent { l1_block, expected, found }.into());
        }
        Ok(Self { origin, sequence_number })
    }

    pub(crate) fn is_new(&self) -> bool {
        self.sequence_number == 0
    }

    /// Checks the block's time against L1's, and gives the newest L1 block that this relies on.
    pub(crate) fn check_time(
        &self,
        (rules, l1): (&ChainRules, &L1Rules),
        parent: &Parent,
        block: &L2Block<'_>,
        witness: &Witness<'_>,
    ) -> Result<BlockRef, Fault> {
        let (origin, time) = (&self.origin.header, block.header.timestamp);
        if time < origin.timestamp {
            return Err(Invalid::BeforeOrigin { time, l1_block: origin.number, l1_time: origin.timestamp }.into());
        }
        // The run that judged the parent may have been shown another child of the parent's origin than this one.
        let before = &parent.origin;
        if self.is_new() && before.sequence_number > 0 && l1.is_past_drift(rules, before.timestamp, parent.timestamp) {
            check_was_later(origin, parent.timestamp)?;
        }
        if !l1.is_past_drift(rules, origin.timestamp, time) {
            return Ok(origin.id());
        }
        if !block.transactions.iter().all(|transaction| is_deposit(transaction)) {
            return Err(Invalid::PastDrift { time, l1_block: origin.number, l1_time: origin.timestamp }.into());
        }
        if self.is_new() {
            return Ok(origin.id());
        }
        let l1_block = origin.number.saturating_add(1);
        let next = witness.block(l1_block).map(|next| &next.header).filter(|next| *next.parent_hash == origin.hash);
        let next = next.ok_or(Incomplete::NextHeader { l1_block })?;
        check_was_later(next, time)?;
        Ok(next.id())
    }
}

/// A block past the drift may keep its epoch only while the next L1 block is later than itself.
fn check_was_later(next: &L1Header<'_>, time: u64) -> Result<(), Invalid> {
    if next.timestamp > time {
        return Ok(());
    }
    Err(Invalid::HeldEpoch { time, l1_block: next.number, hash: HexBytes(next.hash), l1_time: next.timestamp })
}
