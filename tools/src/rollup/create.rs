//! Choosing a new rollup's mode and checkpoint. Neither can change once it is registered.

use std::{ops::RangeInclusive, sync::Arc};

use jam_rollup_crypto::keccak256;
use jam_rollup_eth::Header;
use jam_rollup_service::{
    Hash,
    wire::{BlockId, Config, Mode},
};

use super::{Chain, ModeName, RollupHandle, RollupOptions, Sender, first_block};
use crate::{
    failure::{Context, Result, ensure},
    jam::Service,
    source::{
        BlockData, Capabilities, Head, RollupBlock, Source,
        l1::{L1Reader, L1Source},
    },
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
            (Some(_), false) => "the source does not have a witness for every block",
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
        config.checkpoint = match *blocks.start() {
            0 => BlockId { number: 0, hash: source.bare_block(0, false).await?.hash.0 },
            // Reading all its data shows whether the source can serve the rollup.
            first => checkpoint(&source.block(first, &BlockData::for_rollup(&config)).await?)?,
        };
        Ok(Self::new(service, sender, signer, config))
    }

    /// The rollup that [`Self::create`] gave an earlier run for this first block, in whichever mode it chose. The node
    /// may have pruned that block's state since.
    pub(crate) async fn find_by_first_block(
        service: &Service,
        sender: &Sender,
        options: &RollupOptions,
        chain: &Chain,
        source: &dyn Source,
        first: u64,
    ) -> Result<Option<Self>> {
        let signer = sender.signer(service, None).await?;
        let checkpoint = checkpoint(&source.bare_block(first, false).await?)?;
        for can_execute in [true, false] {
            let config = options.configure(chain, options.choose_mode(chain, can_execute)?, &signer, checkpoint);
            if service.finalized().await?.registered(&config.id()).await?.is_some() {
                return Ok(Some(Self::new(service, sender, signer, config)));
            }
        }
        Ok(None)
    }

    /// Registers a new rollup that starts at `from`, or else at the first file or a node's safe head. Also tells
    /// whether `from` has put its checkpoint past that head. An L1 source must have what the first block needs.
    pub(crate) async fn register_new(
        service: &Service,
        sender: &Sender,
        options: &RollupOptions,
        (source, l1): (&dyn Source, Option<Arc<dyn L1Source>>),
        from: Option<u64>,
        spare: u64,
    ) -> Result<(Self, bool)> {
        let (chain, first) = (options.chain(source.chain_id())?, first_block(source, from, Head::Safe).await?);
        let is_unsafe = source.is_node() && source.head(Head::Safe).await?.number < first.saturating_sub(1);
        let handle = Self::create(service, sender, options, &chain, source, first..=first, |_| {}).await?;
        if l1.is_some()
            && let Some(reader) = L1Reader::new(&handle.config.mode, l1, None)?
        {
            reader.check(&source.bare_block(first.max(1), true).await?).await?;
        }
        handle.register(spare, (source.is_node() && from.is_none()).then_some((source, Head::Safe))).await?;
        Ok((handle, is_unsafe))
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
        chain.rules = chain.rules.or(old.mode.rules().cloned());
        if let Some(before) = old.mode.l1_rules() {
            match &mut chain.l1 {
                // The built-in schedule is used only if it has all of the predecessor's forks.
                Ok(l1) if !l1.blob_schedule.starts_with(&before.blob_schedule) => {
                    l1.blob_schedule = before.blob_schedule.clone();
                }
                Err(_) if !chain.from_file => chain.l1 = Ok(before.clone()),
                _ => {}
            }
            options.set_blob_schedule(&mut chain)?;
        }
        let config = options.configure(&chain, options.choose_mode(&chain, false)?, &signer, checkpoint);
        Ok(Self::new(service, sender, signer, config))
    }
}

/// The parent of a rollup's first block, or block 0 itself.
fn checkpoint(block: &RollupBlock) -> Result<BlockId> {
    if block.number == 0 {
        return Ok(BlockId { number: 0, hash: block.hash.0 });
    }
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
