//! Choosing a new rollup's mode and checkpoint. Neither can change once it is registered.

use std::ops::RangeInclusive;

use jam_rollup_crypto::keccak256;
use jam_rollup_eth::Header;
use jam_rollup_service::{
    Hash,
    wire::{BlockId, Config, Mode},
};

use super::{Chain, ModeName, RollupHandle, RollupOptions, Sender};
use crate::{
    failure::{Context, ErrorKind, Failure, Result, ensure},
    jam::Service,
    source::{BlockData, Capabilities, Head, Source},
    text::Hex,
};

/// The mode for some blocks of a source.
#[derive(Debug)]
pub(crate) struct ModeChoice {
    pub(crate) mode: Mode,
    pub(crate) capabilities: Capabilities,
    /// Why that mode, unless the user asked for it.
    pub(crate) reason: Option<&'static str>,
}

impl ModeChoice {
    /// The mode that the options ask for, or else the strongest that chain and source allow.
    pub(crate) async fn new(
        options: &RollupOptions,
        chain: &Chain,
        source: &dyn Source,
        blocks: RangeInclusive<u64>,
    ) -> Result<Self> {
        // Block 0 is never validated.
        let first = 1.max(*blocks.start());
        let capabilities = source.capabilities(first..=first.max(*blocks.end())).await?;
        let reason = match (&chain.rules, capabilities.execute) {
            (None, _) => "the chain's rules are not built in (--chain takes a rollup.json)",
            (Some(_), false) => "the source has no witnesses to execute",
            (Some(_), true) => "chain and source allow it",
        };
        let mode = options.choose_mode(chain, capabilities.execute)?;
        Ok(Self { mode, capabilities, reason: options.mode.is_none().then_some(reason) })
    }

    pub(crate) fn name(&self) -> ModeName {
        ModeName::of(&self.mode)
    }
}

impl RollupHandle {
    /// A new rollup for these blocks of a source. Its checkpoint is the parent of the first.
    pub(crate) async fn create(
        service: &Service,
        sender: &Sender,
        options: &RollupOptions,
        chain: &Chain,
        source: &dyn Source,
        blocks: RangeInclusive<u64>,
        on_mode: impl FnOnce(&ModeChoice),
    ) -> Result<Self> {
        let signer = sender.signer(service, None).await?;
        let choice = ModeChoice::new(options, chain, source, blocks.clone()).await?;
        on_mode(&choice);
        let mut config = options.configure(chain, choice.mode, &signer, BlockId { number: 0, hash: [0; 32] });
        config.checkpoint = checkpoint(source, *blocks.start(), &BlockData::for_rollup(&config)).await?;
        Ok(Self::new(service, sender, signer, config))
    }

    /// Fails unless the checkpoint leads by hash to this head of the source.
    pub(crate) async fn check_checkpoint(&self, source: &dyn Source, head: Head) -> Result<()> {
        let (BlockId { number, hash }, tag) = (self.config.checkpoint, head.tag());
        let head = source.head(head).await?;
        let cause = if head.number < number {
            format!("is past the node's {tag} head, block {}", head.number)
        } else if source.ancestor(head, number).await? != hash {
            format!("does not lead to the node's {tag} head")
        } else {
            return Ok(());
        };
        let message = format!("the checkpoint, block {number} with hash {}, {cause}", Hex(hash));
        Err(Failure::new(ErrorKind::Behind, message).at(number))
    }

    /// A new rollup that starts after the last block of another, with the same configuration unless the options differ.
    pub(crate) async fn successor(
        service: &Service,
        sender: &Sender,
        options: &RollupOptions,
        predecessor: &Hash,
    ) -> Result<Self> {
        let signer = sender.signer(service, None).await?;
        let (old, checkpoint) = successor_checkpoint(service, predecessor).await?;
        let options = options.or_those_of(&old);
        let mut chain = options.chain(Some(old.chain_id))?;
        if let Mode::Execute(rules) = old.mode {
            chain.rules.get_or_insert(rules);
        }
        let config = options.configure(&chain, options.choose_mode(&chain, false)?, &signer, checkpoint);
        Ok(Self::new(service, sender, signer, config))
    }
}

/// The parent of block `first`, or block 0 itself. Reading `data` shows early whether the source can serve the rollup.
async fn checkpoint(source: &dyn Source, first: u64, data: &BlockData) -> Result<BlockId> {
    if first == 0 {
        let missing = || Failure::new(ErrorKind::Gap, "block 0 is missing").at(0);
        return Ok(BlockId { number: 0, hash: source.hash_at(0).await?.ok_or_else(missing)?.0 });
    }
    let block = source.block(first, data).await?;
    let stated = Header::decode(&block.header).with_context(|| format!("{}: block {}", block.origin, block.number))?;
    // If the parent's header is given, that is the parent, and the service says whether the block follows it.
    let hash = block.parent_header.as_ref().map_or(*stated.parent_hash, |header| keccak256(header));
    Ok(BlockId { number: block.number - 1, hash })
}

/// A rollup's configuration, and its last block, which must be available.
pub(super) async fn successor_checkpoint(service: &Service, id: &Hash) -> Result<(Config, BlockId)> {
    let storage = service.finalized().await?;
    let (config, rollup) = (storage.config(id).await?, storage.rollup(id).await?);
    ensure!(
        rollup.available == rollup.validated.number,
        "the rollup's blocks {} to {} are validated but not available: let `follow` or `validate` finish first",
        rollup.available + 1,
        rollup.validated.number,
    );
    Ok((config, rollup.validated))
}
