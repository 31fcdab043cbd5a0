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
use document::{Document, Part};

mod index;
use index::{Entry, Index};

mod input;
use input::Input;

mod join;
mod text;
pub(crate) use text::read_text;

#[cfg(test)]
mod tests;

/// How many files a notice names.
const NAMED_IN_NOTICE: usize = 5;

#[derive(Debug)]
pub(super) struct Files {
    index: Arc<Index>,
    range: RangeInclusive<u64>,
    notices: Vec<String>,
}

impl Files {
    pub(super) fn open(paths: &[PathBuf]) -> Result<Self> {
        let mut passed_over = Vec::new();
        let inputs = input::find(paths, &mut passed_over);
        Self::new(inputs, passed_over)
    }

    pub(super) fn from_memory(files: impl IntoIterator<Item = (String, Bytes)>) -> Result<Self> {
        Self::new(files.into_iter().map(|(name, bytes)| Input::in_memory(name, bytes)).collect(), Vec::new())
    }

    fn new(inputs: Vec<Input>, mut passed_over: Vec<String>) -> Result<Self> {
        let index = Index::build(inputs, &mut passed_over)?;
        let mut notices = Vec::new();
        if !passed_over.is_empty() {
            notices.push(format!("passed over, as neither blocks, proofs nor witnesses: {}", listed(&passed_over)));
        }
        let Some((first, last)) = index.span().filter(|_| !index.blocks.is_empty()) else {
            let cause = ["no block, proofs or witness file was found".to_owned()].into_iter().chain(notices);
            let nothing = SourceError::new(ErrorKind::Usage, cause.collect::<Vec<_>>().join("; "));
            return Err(index.broken.into_values().chain(index.unplaced).next().unwrap_or(nothing));
        };
        // A run that ends early, by request or at another fault, would never meet these.
        let unplaced = index.unplaced.iter().take(NAMED_IN_NOTICE);
        notices.extend(unplaced.map(|error| format!("{error} (its block is not known)")));
        let range = first..=last.saturating_add((!index.unplaced.is_empty()).into());
        Ok(Self { index: Arc::new(index), range, notices })
    }
}

fn listed(names: &[String]) -> String {
    let (named, others) = names.split_at(names.len().min(NAMED_IN_NOTICE));
    match others.len() {
        0 => named.join(", "),
        more => format!("{} and {more} more", named.join(", ")),
    }
}

impl Index {
    /// The files of a block, if all are readable and about the same block.
    fn entries(&self, number: u64) -> Result<&[Entry]> {
        if let Some(error) = self.broken.get(&number) {
            return Err(error.clone());
        }
        let entries = self.blocks.get(&number).ok_or_else(|| self.gap(number))?;
        let first = &entries[0];
        if let Some(other) = entries.iter().find(|entry| entry.hash != first.hash) {
            let cause = format!("it has hash {} here, but {} in {}", other.hash, first.hash, first.input.name);
            return Err(SourceError::new(ErrorKind::Conflict, cause).of(&other.input.name).at(number));
        }
        Ok(entries)
    }

    fn gap(&self, number: u64) -> SourceError {
        let (before, after) = (self.blocks.range(..number).next_back(), self.blocks.range(number..).next());
        if let Some(error) = self.unplaced.first() {
            return if after.is_some() { error.clone().at(number) } else { error.clone() };
        }
        let name = |(number, entries): (&u64, &Vec<Entry>)| format!("block {number} ({})", entries[0].input.name);
        let cause = match (before.map(name), after.map(name)) {
            (Some(before), Some(after)) => format!("there is a gap between {before} and {after}"),
            (Some(last), None) => format!("the last is {last}"),
            (None, first) => format!("the first is {}", first.unwrap_or_default()),
        };
        SourceError::new(ErrorKind::Gap, format!("no file holds it: {cause}")).at(number)
    }

    fn load(&self, number: u64, data: &BlockData) -> Result<RollupBlock> {
        let parts = self.entries(number)?.iter().map(|entry| {
            let name = entry.input.name.as_str();
            Ok((name, entry.load(data.body()).map_err(|error| error.of(name).at(number))?))
        });
        let parts = parts.collect::<Result<Vec<_>>>()?;
        join::join(parts[0].1.header.clone(), parts, data).map_err(|error| error.at(number))
    }
}

impl Entry {
    fn load(&self, with_body: bool) -> Result<Part> {
        let kept = self.kept.lock().expect("taking the text cannot panic").take();
        let text = kept.map_or_else(|| self.input.text(), Ok).map_err(|damaged| damaged.error)?;
        let part = Document::recognise(document::parse(&text)?)?.map(|document| document.decode(with_body));
        let part = part.transpose()?.filter(|part| part.header.hash == self.hash);
        part.ok_or_else(|| SourceError::new(ErrorKind::Unreadable, "the file changed while it was being read"))
    }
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

    async fn range(&self, _: Head) -> Result<RangeInclusive<u64>> {
        Ok(self.range.clone())
    }

    async fn capabilities(&self, blocks: RangeInclusive<u64>) -> Result<Capabilities> {
        // A broken file says nothing either way, and block 0 is never executed.
        let wanted = |number: &u64| *number > 0 && blocks.contains(number) && !self.index.broken.contains_key(number);
        let blocks = || self.index.blocks.iter().filter(|(number, _)| wanted(number)).map(|(_, entries)| entries);
        let count = |has: fn(&Entry) -> bool| blocks().filter(|entries| entries.iter().any(has)).count();
        let (all, witnesses, proofs) = (blocks().count(), count(|e| e.has_witness), count(|e| e.has_proofs));
        let execute = all > 0 && witnesses == all;
        let plural = if all == 1 { "" } else { "s" };
        let lack = if execute { "" } else { "; execution needs a witness for each" };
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
            Ok(entries) => Ok(Some(entries[0].hash)),
            Err(error) if error.kind == ErrorKind::Gap => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// Reads one file of JSON of any shape, with the same tolerance and limits as a block's.
pub(super) fn with_json<T>(path: &Path, read: impl FnOnce(Json<'_>) -> Result<T>) -> Result<T> {
    let input = Input::named(path);
    let text = input.text().map_err(|damaged| damaged.error);
    text.and_then(|text| read(document::parse(&text)?)).map_err(|error| error.of(&input.name))
}
