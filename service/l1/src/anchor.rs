//! Checks a run of blocks against L1.

use alloc::vec::Vec;

use jam_rollup_eth::{Header, opens_first_item};
use jam_rollup_op::{self as op, ChainRules, Fork, L2Block};

use crate::{
    BlockRef, Fault, Incomplete, L1Rules, Unsupported,
    attributes::Attributes,
    deposit::Deposit,
    epoch::Epoch,
    events::{Events, Filter},
    info::Format,
    parent::Parent,
    witness::{self, Witness},
};

/// The verdict on a run of blocks.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Outcome {
    /// For each block from the first that follows from L1, the newest L1 block that it relies on. All that the
    /// earlier blocks rely on are ancestors of that, so the verdict on them holds if it is canonical.
    pub l1_heads: Vec<BlockRef>,
    /// Why the next block is not accepted.
    pub fault: Option<Fault>,
}

/// Checks `blocks`, which follow `parent`, and stops at the first fault. The witness may be hostile.
///
/// A block is valid only if it also passes [`jam_rollup_op::execute`].
pub fn anchor(
    rules: &ChainRules,
    l1: &L1Rules,
    parent: &Header<'_>,
    blocks: &[L2Block<'_>],
    witness: &[u8],
) -> Outcome {
    let mut outcome = Outcome::default();
    let mut run = || {
        let bytes = witness::expand(witness).ok_or(Incomplete::Malformed)?;
        let checker = Checker { rules, l1, filter: Filter::new(l1), witness: Witness::decode(&bytes)? };
        let mut before = None;
        for block in blocks {
            outcome.l1_heads.push(checker.check(before.map_or(parent, |it: &L2Block<'_>| it.header), before, block)?);
            before = Some(block);
        }
        Ok(())
    };
    outcome.fault = run().err();
    outcome
}

struct Checker<'a> {
    rules: &'a ChainRules,
    l1: &'a L1Rules,
    filter: Filter,
    witness: Witness<'a>,
}

impl Checker<'_> {
    /// `before` is the parent's block, unless that is outside the run.
    fn check(&self, parent: &Header<'_>, before: Option<&L2Block<'_>>, block: &L2Block<'_>) -> Result<BlockRef, Fault> {
        let Self { rules, l1, ref witness, .. } = *self;
        // A block under rules that we lack must not be called invalid by those that we have.
        let fork = op::fork_of(rules, parent, block)?;
        let parent = self.parent(parent, block.header.parent_hash, before)?;

        let first = block.transactions.first().and_then(|first| Deposit::decode(first));
        let first = first.ok_or(op::Fault::from(op::Invalid::NoL1Info))?;
        let info = Format::after(parent.fork).decode(first.data)?;
        let epoch = Epoch::of(&parent, &info, &first.source, witness)?;
        let l1_head = epoch.check_time((rules, l1), &parent, block, witness)?;

        let origin = &epoch.origin.header;
        let events = if epoch.is_new() { self.filter.events(epoch.origin)? } else { Events::default() };
        let mut config = parent.config;
        for update in &events.updates {
            config.update(update, rules.forks.at(origin.timestamp) >= Fork::Ecotone);
        }
        let attributes =
            Attributes { rules, l1, parent_fork: parent.fork, fork, origin, config, deposits: &events.deposits };
        attributes.check(block, &first, &info)?;
        Ok(l1_head)
    }

    fn parent(&self, header: &Header<'_>, hash: &op::Hash, block: Option<&L2Block<'_>>) -> Result<Parent, Fault> {
        if header.number == self.l1.genesis.l2.number {
            return Parent::genesis(self.rules, self.l1, header, hash);
        }
        let first = match (block, &self.witness.parent) {
            (Some(block), _) => block.transactions.first().copied(),
            (None, Some((first, branches))) => {
                Some(*first).filter(|it| opens_first_item(header.transactions_root, it, branches))
            }
            (None, None) => None,
        };
        let first = first.ok_or(Incomplete::ParentInfo { block: header.number })?;
        Ok(Parent::of(self.rules, self.l1, header, first).ok_or(Unsupported::Parent)?)
    }
}
