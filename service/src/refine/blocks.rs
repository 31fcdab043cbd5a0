//! Checking a range block by block.

use alloc::vec::Vec;

use jam_rollup_eth::{Block, Header, Witness, ordered_root};
use jam_rollup_l1::anchor;
use jam_rollup_op::L2Block;

use super::{Exports, execution, parent};
use crate::{
    Hash, MAX_BLOCKS_PER_ITEM,
    host::RefineHost,
    wire::{
        Availability, BlockRange, BlockSummary, Config, Data, Entry, Extrinsic, Fault, L1Head, Limit, MAX_HEADER_LEN,
        Parent, Preimage, Validated, decode_entries,
    },
};

/// A block that follows its parent, whose transactions match its header, and whose claims are proved.
struct Checked<'a> {
    header: Header<'a>,
    hash: Hash,
    transactions: Vec<&'a [u8]>,
    data: &'a [u8],
    accounts: u32,
    slots: u32,
}

/// The block that the next one must follow.
struct Tip<'a> {
    number: u64,
    hash: Hash,
    state_root: Option<&'a Hash>,
}

/// The valid prefix, or the fault of the first block.
pub(super) fn validate(
    host: &mut impl RefineHost,
    exports: &mut Exports,
    config: &Config,
    range: &BlockRange,
) -> Result<Validated, Fault> {
    let count =
        range.last.checked_sub(range.first).filter(|&span| range.first > 0 && span < MAX_BLOCKS_PER_ITEM as u64);
    let count = count.ok_or(Fault::Limit(Limit::BlockRange))? as usize + 1;
    let parent_bytes = parent::header(host, &range.parent)?;
    let parent = parent_bytes.as_deref().map(Header::decode).transpose().map_err(|_| Fault::OtherParent)?;
    let mut tip = first_tip(range, parent.as_ref())?;
    let parent_hash = tip.hash;
    let parent_fits = tip.number == range.first - 1;

    let entries = host.extrinsic(Extrinsic::Entries as usize).ok_or(Fault::Extrinsics)?;
    let entries = decode_entries(&entries, count).ok_or(Fault::Extrinsics)?;
    let nodes = host.extrinsic(Extrinsic::Nodes as usize).unwrap_or_default();
    let mut nodes = Witness::decode(&nodes).map_err(Fault::Nodes)?;

    let in_segments = config.availability == Availability::Segments;
    let mut room = if in_segments { exports.room_for_blocks() } else { usize::MAX };
    let mut good = Vec::with_capacity(count);
    let mut fault = entries
        .iter()
        .try_for_each(|entry| {
            room = room.checked_sub(entry.data.len()).ok_or(Fault::Limit(Limit::Exports))?;
            let block = check(config, &tip, entry, &mut nodes)?;
            tip = Tip { number: block.header.number, hash: block.hash, state_root: Some(block.header.state_root) };
            good.push(block);
            Ok(())
        })
        .err();
    // The parent has the wrong number, as when it is imported from a package that stopped early. That does not make
    // this range invalid.
    if !parent_fits && (!good.is_empty() || matches!(fault, Some(Fault::ParentHash { .. }))) {
        return Err(Fault::OtherParent);
    }

    let (mut code, mut l1_heads) = (Vec::new(), Vec::new());
    if let Some(rules) = config.mode.rules()
        && !good.is_empty()
    {
        let parent = parent.as_ref().ok_or(Fault::NoParent)?;
        let mut blocks: Vec<_> = good
            .iter()
            .map(|block| L2Block { header: &block.header, hash: block.hash, transactions: &block.transactions })
            .collect();
        // Each stage sees only the blocks before any earlier fault, so its own comes first.
        if let Some(l1) = config.mode.l1_rules() {
            let witness = host.extrinsic(Extrinsic::L1 as usize).ok_or(Fault::Extrinsics)?;
            let anchored = anchor(rules, l1, parent, &blocks, &witness);
            blocks.truncate(anchored.l1_heads.len());
            (l1_heads, fault) = (anchored.l1_heads, anchored.fault.map(Fault::from).or(fault));
        }
        let executed = execution::run(host, config, rules, range, parent, &blocks)?;
        good.truncate(executed.good);
        (code, fault) = (executed.code, executed.fault.or(fault));
    }

    let Some(last) = good.last() else { return Err(fault.unwrap_or(Fault::Extrinsics)) };
    // Without a head, the block would be yielded in the leaf that no verifier checks against L1.
    let l1_head = config.mode.l1_rules().map(|_| l1_heads.get(good.len() - 1).ok_or(Fault::Extrinsics)).transpose()?;
    let exported: Vec<_> = good.iter().filter(|_| in_segments).map(|block| block.data).collect();
    let mut offset = exports.write(host, last.header.bytes(), &exported);
    Ok(Validated {
        first: range.first,
        parent_hash,
        blocks: good.iter().map(|block| summarize(config.availability, block, &mut offset)).collect(),
        accounts: good.iter().map(|block| block.accounts).sum(),
        slots: good.iter().map(|block| block.slots).sum(),
        code,
        fault,
        l1_head: L1Head(l1_head.map(|&head| head.into())),
    })
}

fn first_tip<'a>(range: &BlockRange, parent: Option<&Header<'a>>) -> Result<Tip<'a>, Fault> {
    let named = match range.parent {
        Parent::Named { hash, .. } => Some(hash),
        Parent::Imported { .. } | Parent::Held(_) => None,
    };
    let Some(parent) = parent else {
        return Ok(Tip { number: range.first - 1, hash: named.ok_or(Fault::NoParent)?, state_root: None });
    };
    let hash = parent.hash();
    if named.is_some_and(|named| named != hash) {
        return Err(Fault::OtherParent);
    }
    Ok(Tip { number: parent.number, hash, state_root: Some(parent.state_root) })
}

fn check<'a>(config: &Config, tip: &Tip, entry: &Entry<'a>, nodes: &mut Witness) -> Result<Checked<'a>, Fault> {
    let (header, transactions) = if config.needs_bodies() {
        let block = Block::decode(entry.data).map_err(Fault::Encoding)?;
        (block.header, Some(block.transactions))
    } else {
        (Header::decode(entry.data).map_err(Fault::Encoding)?, None)
    };
    if header.bytes().len() > MAX_HEADER_LEN {
        return Err(Fault::Limit(Limit::Header));
    }
    if *header.parent_hash != tip.hash {
        return Err(Fault::ParentHash { expected: tip.hash, found: *header.parent_hash });
    }
    if header.number.checked_sub(1) != Some(tip.number) {
        return Err(Fault::Number { parent: tip.number, found: header.number });
    }
    if let Some(expected) = transactions.as_deref().map(ordered_root)
        && expected != *header.transactions_root
    {
        return Err(Fault::TransactionsRoot { expected, found: *header.transactions_root });
    }

    let mut proved = nodes.check(header.state_root, entry.claims).map_err(Fault::Claim)?;
    if !entry.parent_claims.is_empty() {
        let root = tip.state_root.ok_or(Fault::NoParent)?;
        let before = nodes.check(root, entry.parent_claims).map_err(Fault::ParentClaim)?;
        proved.accounts += before.accounts;
        proved.slots += before.slots;
    }
    Ok(Checked {
        hash: header.hash(),
        header,
        transactions: transactions.unwrap_or_default(),
        data: entry.data,
        accounts: proved.accounts,
        slots: proved.slots,
    })
}

/// What accumulate stores of a block. `offset` is where its data starts in the exported segments.
fn summarize(availability: Availability, block: &Checked, offset: &mut u32) -> BlockSummary {
    let header = || Preimage::of(block.header.bytes());
    let data = match availability {
        Availability::Blocks => Data::Block { header: header(), block: Preimage::of(block.data) },
        Availability::Headers => Data::Header(header()),
        Availability::Segments => {
            let (start, len) = (*offset, block.data.len() as u32);
            *offset += len;
            Data::Segments { offset: start, len }
        }
    };
    BlockSummary { hash: block.hash, state_root: *block.header.state_root, data }
}
