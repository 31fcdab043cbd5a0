//! The block that the next package follows, and where refine finds its header.

use jam_rollup_crypto::keccak256;
use jam_rollup_eth::Block;
use jam_rollup_service::wire::{BlockId, Parent};
use jam_types::SegmentTreeRoot;

use super::queue::Chunk;
use crate::{
    builder::Tip,
    failure::{ErrorKind, Failure, Result},
    operator::snapshot::Snapshot,
    source::{Head, Source},
    text::Hex,
};

/// The header that a package left in JAM's segment store.
#[derive(Clone, Copy, Debug)]
pub(super) struct ExportedHeader {
    pub(super) number: u64,
    pub(super) root: SegmentTreeRoot,
}

/// The newest validated block, with its header if the chain holds that.
pub(super) async fn validated_tip(snapshot: &Snapshot<'_>) -> Result<Tip> {
    let validated = snapshot.rollup.validated;
    let header = match snapshot.block(validated.number).await? {
        Some(record) => snapshot.storage.header(&record).await.ok(),
        None => None,
    };
    Ok(Tip { number: validated.number, hash: validated.hash, header, transactions: None })
}

/// Gives a tip that lacks its header the one that came with the next block.
pub(super) fn with_header(tip: Tip, chunks: &[Chunk]) -> Tip {
    let given = chunks.iter().flatten().next().and_then(|block| block.parent_header.as_ref());
    let given = given.filter(|header| keccak256(header) == tip.hash).map(|header| header.0.clone());
    Tip { header: tip.header.or(given), ..tip }
}

/// Gives a tip the transactions that checking L1 takes: JAM's own copy, or else the source's. If files lack them,
/// refine says that they are needed.
pub(super) async fn with_transactions(tip: Tip, snapshot: &Snapshot<'_>, source: &dyn Source) -> Result<Tip> {
    let l1 = snapshot.handle.config.mode.l1_rules();
    if tip.transactions.is_some() || l1.is_none_or(|l1| l1.genesis.l2.number == tip.number) {
        return Ok(tip);
    }
    if let Some(record) = snapshot.block(tip.number).await?
        && let Ok(data) = snapshot.storage.data(&record).await
        && let Ok(block) = Block::decode(&data)
    {
        let transactions = block.transactions.iter().map(|raw| data.slice_ref(raw).into());
        return Ok(Tip { transactions: Some(transactions.collect()), ..tip });
    }
    let transactions = match source.expected_block(BlockId { number: tip.number, hash: tip.hash }, true).await {
        Ok(block) => block.transactions.filter(|_| block.hash == tip.hash),
        Err(error) if source.is_node() => return Err(error.into()),
        Err(_) => None,
    };
    Ok(Tip { transactions, ..tip })
}

/// How refine can find the newest validated header without the payload, as in the RFC, and the import that it takes.
pub(super) async fn on_chain(
    snapshot: &Snapshot<'_>,
    exported: Option<ExportedHeader>,
) -> Result<Option<(Parent, Option<SegmentTreeRoot>)>> {
    let number = snapshot.rollup.validated.number;
    let mut held = None;
    if let Some(record) = snapshot.block(number).await?
        && let Some(header) = record.block.data.preimages().next()
        && snapshot.storage.is_available(header).await?
    {
        held = Some(header.hash);
    }
    Ok(match exported {
        Some(exported) if exported.number == number => Some((Parent::Imported { held }, Some(exported.root))),
        _ => held.map(|hash| (Parent::Held(hash), None)),
    })
}

/// Why the source's blocks do not lead from the rollup's to its head.
pub(super) async fn explain_fork(source: &dyn Source, head: Head, snapshot: &Snapshot<'_>) -> Failure {
    let (validated, tag) = (snapshot.rollup.validated, head.tag());
    let hash = match async { source.ancestor(source.head(head).await?, validated.number).await }.await {
        Ok(hash) => hash,
        Err(error) => return error.into(),
    };
    if hash == validated.hash {
        let message =
            format!("the blocks that the node gave after block {} do not lead to its {tag} head", validated.number);
        return Failure::new(ErrorKind::Behind, message).at(snapshot.next_block());
    }
    let message = format!(
        "the chain has reorganised at or below block {}, which is validated: the service holds {}, and the node's \
         {tag} head leads to {hash}. A validated block is never undone. Close this rollup and register a successor on \
         the new chain, and follow a head that does not reorganise",
        validated.number,
        Hex(validated.hash),
    );
    Failure::new(ErrorKind::Reorganisation, message).at(validated.number)
}
