//! `record`: saves a node's blocks as files.

use std::{fs, io, path::Path, sync::Arc};

use futures::{StreamExt, stream};
use jam_rollup_eth::Header;

use crate::{
    failure::{Context, ErrorKind, Failure, Result, ensure},
    rollup::{ModeChoice, RollupOptions, Span, last_block},
    source::{
        BlockData, RollupBlock, Source, SourceError,
        l1::{L1Reader, L1Source},
    },
};

/// Blocks that are being fetched at once. The node's load is bounded by `--rpc-concurrency`, not by this.
const CONCURRENT_BLOCKS: usize = 4;

/// The folder for L1's blocks, within a recording.
pub(crate) const L1_FOLDER: &str = "l1";

/// Blocks of a node, and what is to be saved of them.
#[derive(Debug)]
pub(crate) struct Recording {
    pub(crate) chain_id: u64,
    pub(crate) blocks: Span,
    pub(crate) mode: ModeChoice,
    data: BlockData,
    source: Arc<dyn Source>,
    l1: Option<Arc<L1Reader>>,
}

impl Recording {
    /// Plans the files that a rollup with these options needs.
    pub(crate) async fn plan(
        source: Arc<dyn Source>,
        l1: Option<Arc<dyn L1Source>>,
        options: &RollupOptions,
        first: u64,
        to: Option<u64>,
    ) -> Result<Self> {
        ensure!(source.is_node(), Usage, "record reads from a node: give its URL");
        let last = last_block(&*source, to).await?;
        ensure!(first <= last, Usage, "there is no block from {first} to {last}");
        let chain = options.chain(source.chain_id())?;
        let mode = ModeChoice::new(options, &chain, &*source, first..=last).await?;
        let data = BlockData::new(&mode.mode, options.availability());
        let l1 = L1Reader::new(&mode.mode, l1, None)?.map(Arc::new);
        Ok(Self { chain_id: chain.id, blocks: Span { first, last }, mode, data, source, l1 })
    }

    /// Writes the files in order, and calls `on_block` after each.
    pub(crate) async fn save(&self, folder: &Path, mut on_block: impl FnMut()) -> Result<()> {
        fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {}", folder.display()))?;
        // Each fetch is a task of its own, so that it goes on while a file is written.
        let fetch = |number| {
            let (source, data, l1) = (self.source.clone(), self.data.clone(), self.l1.clone());
            tokio::spawn(async move {
                let mut block = source.block(number, &data).await?;
                if let Some(reader) = l1 {
                    block.l1 = reader.check(&block).await?;
                }
                Ok::<_, SourceError>(block)
            })
        };
        let mut previous = self.save_parent(folder).await?;
        let mut blocks = stream::iter(self.blocks.first..=self.blocks.last).map(fetch).buffered(CONCURRENT_BLOCKS);
        while let Some(block) = blocks.next().await {
            let block = block??;
            let number = block.number;
            let parent = Header::decode(&block.header).ok().map(|header| *header.parent_hash);
            if previous.replace(block.hash.0).zip(parent).is_some_and(|(previous, parent)| previous != parent) {
                let cause = "it does not follow the one recorded before it: the node's chain changed, so record again";
                return Err(Failure::of_block(ErrorKind::Conflict, &block.origin, number, cause));
            }
            let (chain_id, out) = (self.chain_id, folder.to_owned());
            let l1_chain_id = self.mode.mode.l1_rules().map(|l1| l1.chain_id);
            let saved = tokio::task::spawn_blocking(move || write(&block, chain_id, l1_chain_id, &out)).await?;
            saved.with_context(|| format!("cannot write block {number} to {}", folder.display()))?;
            on_block();
        }
        Ok(())
    }

    /// Anchored mode reads the checkpoint's L1 info from its transactions. Returns the hash of the block, if it is saved.
    async fn save_parent(&self, folder: &Path) -> Result<Option<[u8; 32]>> {
        let number = self.blocks.first.saturating_sub(1);
        if self.mode.mode.l1_rules().is_none_or(|l1| l1.genesis.l2.number == number) {
            return Ok(None);
        }
        let (parent, out) = (self.source.bare_block(number, true).await?, folder.to_owned());
        let hash = parent.hash.0;
        let saved = tokio::task::spawn_blocking(move || parent.save_as_context(&out)).await?;
        saved.with_context(|| format!("cannot write block {number} to {}", folder.display()))?;
        Ok(Some(hash))
    }
}

/// L1's blocks come first, so that a recording that stops has all that its blocks need.
fn write(block: &RollupBlock, chain_id: u64, l1_chain_id: Option<u64>, folder: &Path) -> io::Result<()> {
    if let Some(id) = l1_chain_id {
        block.l1.blocks.iter().try_for_each(|l1| l1.save(id, &folder.join(L1_FOLDER)))?;
    }
    block.save(chain_id, folder).map(drop)
}
