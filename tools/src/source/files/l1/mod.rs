//! Files as a source of L1's blocks. The headers stay in memory, and receipts are read when they are needed.

use std::{path::PathBuf, sync::Arc};

use alloy_primitives::Bytes;
use async_trait::async_trait;

use super::{Input, Skipped, Store, error_notices, input, none_found, scan};
use crate::source::{
    Head, blocking,
    error::{ErrorKind, Result, SourceError},
    l1::{L1Block, L1Source},
};

mod document;

mod index;
use index::Index;

#[derive(Debug)]
pub(in crate::source) struct L1Files {
    index: Arc<Index>,
    notices: Vec<String>,
}

impl L1Files {
    pub(in crate::source) fn open(paths: &[PathBuf]) -> Result<Self> {
        let mut skipped = Skipped::default();
        let inputs = input::find(paths, &mut skipped);
        Self::new(inputs, skipped)
    }

    pub(in crate::source) fn from_memory(files: impl IntoIterator<Item = (String, Bytes)>) -> Result<Self> {
        Self::new(files.into_iter().map(|(name, bytes)| Input::in_memory(name, bytes)).collect(), Skipped::default())
    }

    /// Whether the files have this block's header.
    pub(in crate::source) fn has(&self, block: &L1Block) -> bool {
        self.index.header(block.number).is_ok_and(|held| held.hash == block.hash)
    }

    fn new(inputs: Vec<Input>, mut skipped: Skipped) -> Result<Self> {
        // Most receipts are never read, so no text is worth keeping in memory.
        let index = Index::build(scan::scan_all(inputs, &Store::with_memory(0)), &mut skipped)?;
        let mut notices = skipped.into_notices();
        let errors: Vec<_> = index.errors().collect();
        if index.blocks.is_empty() && !index.has_damaged_block() {
            return Err(none_found("L1 block", errors.first(), notices));
        }
        notices.extend(error_notices(errors.iter()));
        Ok(Self { index: Arc::new(index), notices })
    }
}

#[async_trait]
impl L1Source for L1Files {
    fn chain_id(&self) -> Option<u64> {
        self.index.chain_id
    }

    fn is_node(&self) -> bool {
        false
    }

    fn notices(&self) -> &[String] {
        &self.notices
    }

    async fn head(&self, _: Head) -> Result<u64> {
        let last = self.index.blocks.keys().next_back().copied();
        last.ok_or_else(|| SourceError::new(ErrorKind::Gap, "no file holds an L1 block that can be read"))
    }

    async fn header(&self, number: u64) -> Result<L1Block> {
        self.index.header(number)
    }

    async fn receipts(&self, block: &L1Block) -> Result<Vec<Bytes>> {
        let (index, block) = (self.index.clone(), block.clone());
        blocking(move || index.receipts(&block)).await
    }
}
