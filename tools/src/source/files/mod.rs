//! Files as a source: indexed once, then loaded block by block.

use std::{
    ops::RangeInclusive,
    path::{Path, PathBuf},
    sync::Arc,
};

use alloy_primitives::{B256, Bytes};
use async_trait::async_trait;

use super::{
    BlockData, Capabilities, Head, RollupBlock, Source, blocking,
    decode::Json,
    error::{ErrorKind, Result, SourceError},
};

mod document;

mod entry;
use entry::Entry;

mod index;
use index::Index;

mod input;
use input::Input;

mod join;

mod l1;
pub(super) use l1::L1Files;

mod link;

mod notices;
use notices::{MAX_LISTED, Skipped};

mod scan;
mod split;

mod store;
use store::Store;

mod text;
pub(crate) use text::read_text;

#[cfg(test)]
mod tests;

#[derive(Debug)]
pub(super) struct Files {
    index: Arc<Index>,
    range: RangeInclusive<u64>,
    notices: Vec<String>,
}

impl Files {
    pub(super) fn open(paths: &[PathBuf]) -> Result<Self> {
        let mut skipped = Skipped::default();
        let inputs = input::find(paths, &mut skipped);
        Self::new(inputs, skipped, &Store::default())
    }

    pub(super) fn from_memory(files: impl IntoIterator<Item = (String, Bytes)>) -> Result<Self> {
        let inputs = files.into_iter().map(|(name, bytes)| Input::in_memory(name, bytes)).collect();
        Self::new(inputs, Skipped::default(), &Store::default())
    }

    fn new(inputs: Vec<Input>, mut skipped: Skipped, store: &Store) -> Result<Self> {
        let index = Index::build(scan::scan_all(inputs, store), &mut skipped)?;
        let mut notices = skipped.into_notices();
        let Some((first, last)) = index.span().filter(|_| !index.blocks.is_empty()) else {
            return Err(none_found("block, proofs or witness file", index.errors().next(), notices));
        };
        // A run that ends early, by request or at another fault, would never meet these.
        notices.extend(error_notices(index.errors()));
        let range = first..=last.saturating_add(index.errors_without_block().next().is_some().into());
        Ok(Self { index: Arc::new(index), range, notices })
    }

    /// The documents of each block in `blocks` that could be executed.
    fn executable(&self, blocks: &RangeInclusive<u64>) -> impl Iterator<Item = (&u64, &Vec<Entry>)> {
        // A broken file may or may not have had a witness, and block 0 is never executed.
        let wanted = |number: &u64| *number > 0 && blocks.contains(number) && !self.index.broken.contains_key(number);
        self.index.blocks.iter().filter(move |(number, _)| wanted(number))
    }
}

fn has_witness(entries: &[Entry]) -> bool {
    entries.iter().any(|entry| entry.summary.has_witness)
}

/// The error for files that hold no block: the first file's own, or else one that says what was passed over.
fn none_found(what: &str, first_error: Option<&SourceError>, notices: Vec<String>) -> SourceError {
    let causes: Vec<_> = [format!("no {what} was found")].into_iter().chain(notices).collect();
    first_error.cloned().unwrap_or_else(|| SourceError::new(ErrorKind::Usage, causes.join("; ")))
}

fn error_notices<'a>(mut errors: impl Iterator<Item = &'a SourceError>) -> Vec<String> {
    let mut notices: Vec<_> = errors.by_ref().take(MAX_LISTED).map(|error| format!("Not used: {error}")).collect();
    let more = errors.count();
    notices.extend((more > 0).then(|| format!("Not used: {more} more files or items with errors")));
    notices
}

#[async_trait]
impl Source for Files {
    fn chain_id(&self) -> Option<u64> {
        self.index.chain_id
    }

    fn is_node(&self) -> bool {
        false
    }

    fn notices(&self) -> &[String] {
        &self.notices
    }

    fn unused_input(&self, blocks: &RangeInclusive<u64>, validated: u64) -> Vec<String> {
        let mut skipped = Skipped::default();
        for (number, entries) in &self.index.blocks {
            for entry in entries {
                let has_evidence = entry.summary.has_proofs || entry.summary.has_witness;
                // The first block's parent gives its header, and in anchored mode its transactions.
                let is_context = !has_evidence && blocks.start().checked_sub(1) == Some(*number);
                if !blocks.contains(number) && !is_context {
                    skipped.add("outside the range of blocks", entry.name());
                } else if *number <= validated && has_evidence {
                    skipped.add("proofs or witnesses of blocks that the rollup already has", entry.name());
                }
            }
        }
        let mut notices = skipped.into_notices();
        let new = || self.executable(blocks).filter(|(number, _)| **number > validated);
        if new().any(|(_, entries)| has_witness(entries))
            && let Some((number, _)) = new().find(|(_, entries)| !has_witness(entries))
        {
            notices.push(format!("Block {number} has no witness, and execute mode needs one for every block."));
        }
        notices
    }

    async fn range(&self, _: Head) -> Result<RangeInclusive<u64>> {
        Ok(self.range.clone())
    }

    async fn capabilities(&self, blocks: RangeInclusive<u64>) -> Result<Capabilities> {
        let count = |has: fn(&[Entry]) -> bool| self.executable(&blocks).filter(|(_, entries)| has(entries)).count();
        let (all, witnesses) = (count(|_| true), count(has_witness));
        let proofs = count(|entries| entries.iter().any(|entry| entry.summary.has_proofs));
        // A witness that is damaged or joins no block must not lead to the weaker mode, which is permanent.
        let witness_lost =
            !self.index.unmatched_witnesses.is_empty() || witnesses > 0 && self.index.lost_input().is_some();
        let execute = all > 0 && (witnesses == all || witness_lost);
        let plural = if all == 1 { "" } else { "s" };
        let lack = if witnesses == all { "" } else { "; execution needs a witness for each" };
        let description =
            format!("The files hold {all} block{plural}, {witnesses} with a witness and {proofs} with proofs{lack}.");
        Ok(Capabilities { execute, description })
    }

    async fn block(&self, number: u64, data: &BlockData) -> Result<RollupBlock> {
        let (index, data) = (self.index.clone(), data.clone());
        blocking(move || index.load(number, &data)).await
    }

    async fn hash_at(&self, number: u64) -> Result<Option<B256>> {
        match self.index.entries(number) {
            Ok(entries) => Ok(entries[0].hash()),
            Err(error) if error.kind == ErrorKind::Gap => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// Gives `read` each item of a file of any JSON, with the same tolerance and limits as for blocks.
pub(super) fn for_each_value(path: &Path, mut read: impl FnMut(Json<'_>) -> Result<()>) -> Result<()> {
    let input = Input::named(path);
    let result = input.text().map_err(|damaged| damaged.error).and_then(|text| {
        let split::Split { items, damage } = split::split(&text);
        damage.map_or(Ok(()), |(_, error)| Err(error))?;
        items.into_iter().try_for_each(|item| read(Json::unchecked(&text[item.range])))
    });
    result.map_err(|error| error.of(&input.name))
}
