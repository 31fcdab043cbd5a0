//! `record`: saves a node's blocks as files.

use std::{fs, path::Path, sync::Arc};

use futures::{StreamExt, stream};
use jam_rollup_eth::Header;

use crate::{
    failure::{Context, ErrorKind, Failure, Result, ensure},
    rollup::{ModeChoice, RollupOptions, Span, last_block},
    source::{BlockData, Source},
};

/// Blocks that are being fetched at once. The node's load is bounded by `--rpc-concurrency`, not by this.
const CONCURRENT_BLOCKS: usize = 4;

/// Blocks of a node, and what is to be saved of them.
#[derive(Debug)]
pub(crate) struct Recording {
    pub(crate) chain_id: u64,
    pub(crate) blocks: Span,
    pub(crate) mode: ModeChoice,
    data: BlockData,
    source: Arc<dyn Source>,
}

impl Recording {
    /// Plans the files that a rollup with these options needs.
    pub(crate) async fn plan(
        source: Arc<dyn Source>,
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
        Ok(Self { chain_id: chain.id, blocks: Span { first, last }, mode, data, source })
    }

    /// Writes the files in order, and calls `on_block` after each.
    pub(crate) async fn save(&self, folder: &Path, mut on_block: impl FnMut()) -> Result<()> {
        fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {}", folder.display()))?;
        // Each fetch is a task of its own, so that it goes on while a file is written.
        let fetch = |number| {
            let (source, data) = (self.source.clone(), self.data.clone());
            tokio::spawn(async move { source.block(number, &data).await })
        };
        let mut blocks = stream::iter(self.blocks.first..=self.blocks.last).map(fetch).buffered(CONCURRENT_BLOCKS);
        let mut previous = None;
        while let Some(block) = blocks.next().await {
            let block = block??;
            let number = block.number;
            let parent = Header::decode(&block.header).ok().map(|header| *header.parent_hash);
            if previous.replace(block.hash.0).zip(parent).is_some_and(|(previous, parent)| previous != parent) {
                let cause = "it does not follow the one recorded before it: the node's chain changed, so record again";
                return Err(Failure::of_block(ErrorKind::Conflict, &block.origin, number, cause));
            }
            let (chain_id, out) = (self.chain_id, folder.to_owned());
            let saved = tokio::task::spawn_blocking(move || block.save(chain_id, &out)).await?;
            saved.with_context(|| format!("cannot write block {number} to {}", folder.display()))?;
            on_block();
        }
        Ok(())
    }
}
