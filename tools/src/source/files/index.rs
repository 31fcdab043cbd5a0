//! The documents of each block, and the errors of those that cannot be used.

use std::collections::BTreeMap;

use alloy_primitives::Bytes;

use super::{
    entry::{Entry, Summary},
    join::join,
    link::Links,
    notices::Skipped,
    scan::{Broken, Finding},
};
use crate::source::{
    BlockData, RollupBlock,
    error::{ErrorKind, Result, SourceError},
};

#[derive(Debug, Default)]
pub(super) struct Index {
    pub(super) chain_id: Option<u64>,
    /// The first entry of each block has its header.
    pub(super) blocks: BTreeMap<u64, Vec<Entry>>,
    /// Errors of documents whose block is known.
    pub(super) broken: BTreeMap<u64, Vec<SourceError>>,
    /// Errors of documents that could belong to any block.
    pub(super) unplaced: Vec<SourceError>,
    /// The first error after which the items of a file were lost.
    cut: Option<SourceError>,
    /// Errors of bare witnesses that belong to none of the blocks.
    pub(super) unmatched_witnesses: Vec<SourceError>,
    /// The same for bare proofs.
    unmatched_proofs: Vec<SourceError>,
}

impl Index {
    pub(super) fn build(findings: impl Iterator<Item = Finding<Summary>>, skipped: &mut Skipped) -> Result<Self> {
        let mut index = Self::default();
        let mut chain: Option<(u64, String)> = None;
        let (mut bare, mut broken) = (Vec::new(), Vec::new());
        for finding in findings {
            match finding {
                Finding::Document(entry) => {
                    if let Some(id) = entry.summary.chain_id {
                        let (first, name) = chain.get_or_insert_with(|| (id, entry.name()));
                        if id != *first {
                            let cause = format!("it is of chain {id}, but {name} is of chain {first}");
                            return Err(SourceError::new(ErrorKind::Conflict, cause).of(&entry.name()));
                        }
                    }
                    match entry.summary.block {
                        Some(block) => index.blocks.entry(block.number).or_default().push(entry),
                        None => bare.push(entry),
                    }
                }
                Finding::Broken(document) => broken.push(document),
                Finding::Cut(document) => {
                    index.cut.get_or_insert_with(|| document.error.clone());
                    broken.push(document);
                }
                Finding::Skipped { reason, name } => skipped.add(reason, name),
            }
        }
        index.chain_id = chain.map(|(id, _)| id);
        if !bare.is_empty() {
            broken.extend(index.link(bare));
        }
        index.place(broken);
        Ok(index)
    }

    /// Adds bare witnesses and proofs to their blocks, and returns those that cannot be decoded.
    fn link(&mut self, bare: Vec<Entry>) -> Vec<Broken> {
        let links = Links::new(self.blocks.values().flatten().filter_map(|entry| entry.summary.block));
        let mut broken = Vec::new();
        for entry in bare {
            let (number, unmatched) = match entry.load(false).map(|mut part| (part.witness, part.proofs.pop())) {
                Ok((Some(witness), _)) => (links.block_of_witness(&witness), &mut self.unmatched_witnesses),
                Ok((None, Some(proof))) => (links.block_of_proof(&proof), &mut self.unmatched_proofs),
                Ok((None, None)) => unreachable!("a document without a header is a witness or a proof"),
                Err(error) => {
                    broken.push(Broken::new(&entry.file.input, &entry.position, "", error));
                    continue;
                }
            };
            match number {
                Ok(number) => self.blocks.entry(number).or_default().push(entry),
                Err(error) => unmatched.push(error.of(&entry.name())),
            }
        }
        broken
    }

    /// Assigns each error to its block, where that is known or likely.
    fn place(&mut self, broken: Vec<Broken>) {
        let mut uncertain = Vec::new();
        for document in broken {
            match document.error.block {
                Some(number) => self.broken.entry(number).or_default().push(document.error),
                None => uncertain.push(document),
            }
        }
        uncertain.sort_by_key(|it| it.stated.or(it.in_name.first().copied()));
        // Up and then down, so that a run of broken files is placed at either end.
        for _ in 0..2 {
            uncertain.retain(|document| {
                let Some(number) = self.likely_block(document) else { return true };
                self.broken.entry(number).or_default().push(document.error.clone().at(number));
                false
            });
            uncertain.reverse();
        }
        self.unplaced = uncertain.into_iter().map(|document| document.error).collect();
    }

    /// Accepts only a number among or beside the other blocks: `copy 2.json` is not block 2.
    fn likely_block(&self, Broken { stated, in_name, .. }: &Broken) -> Option<u64> {
        let Some((first, last)) = self.span() else { return *stated };
        let near = first.saturating_sub(1)..=last.saturating_add(1);
        stated.iter().chain(in_name).copied().find(|number| near.contains(number))
    }

    /// The lowest and highest block number of any document.
    pub(super) fn span(&self) -> Option<(u64, u64)> {
        let (blocks, broken) = (self.blocks.keys(), self.broken.keys());
        let ends =
            [blocks.clone().next(), blocks.clone().next_back(), broken.clone().next(), broken.clone().next_back()];
        ends.iter().flatten().min().zip(ends.iter().flatten().max()).map(|(first, last)| (**first, **last))
    }

    /// The errors that no block has. A run meets the first of them after its last block.
    pub(super) fn errors_without_block(&self) -> impl Iterator<Item = &SourceError> {
        self.unplaced.iter().chain(&self.unmatched_witnesses).chain(&self.unmatched_proofs)
    }

    pub(super) fn errors(&self) -> impl Iterator<Item = &SourceError> {
        self.broken.values().flatten().chain(self.errors_without_block())
    }

    /// An error that may be why a block or a witness is missing.
    pub(super) fn lost_input(&self) -> Option<&SourceError> {
        self.unplaced.first().or(self.cut.as_ref())
    }

    /// The documents of a block, if all are readable and have the same header.
    pub(super) fn entries(&self, number: u64) -> Result<&[Entry]> {
        if let Some(errors) = self.broken.get(&number) {
            return Err(errors[0].clone());
        }
        let entries = self.blocks.get(&number).ok_or_else(|| self.gap(number))?;
        let mut hashes = entries.iter().filter_map(|entry| Some((entry.hash()?, entry)));
        if let Some((hash, first)) = hashes.next()
            && let Some((other_hash, other)) = hashes.find(|(other, _)| *other != hash)
        {
            let cause = format!("it has hash {other_hash} here, but {hash} in {}", first.name());
            return Err(SourceError::new(ErrorKind::Conflict, cause).of(&other.name()).at(number));
        }
        Ok(entries)
    }

    fn gap(&self, number: u64) -> SourceError {
        let (before, after) = (self.blocks.range(..number).next_back(), self.blocks.range(number..).next());
        match (after, self.lost_input(), self.errors_without_block().next()) {
            (Some(_), Some(error), _) => return error.clone().at(number),
            (None, _, Some(error)) => return error.clone(),
            _ => {}
        }
        let name = |(number, entries): (&u64, &Vec<Entry>)| format!("block {number} ({})", entries[0].name());
        let cause = match (before.map(name), after.map(name)) {
            (Some(before), Some(after)) => format!("there is a gap between {before} and {after}"),
            (Some(last), None) => format!("the last is {last}"),
            (None, first) => format!("the first is {}", first.unwrap_or_default()),
        };
        SourceError::new(ErrorKind::Gap, format!("no file holds it: {cause}")).at(number)
    }

    pub(super) fn load(&self, number: u64, data: &BlockData) -> Result<RollupBlock> {
        let parts = self.entries(number)?.iter().map(|entry| {
            let name = entry.name();
            let part = entry.load(data.body()).map_err(|error| error.of(&name).at(number))?;
            Ok((name, part))
        });
        let parts = parts.collect::<Result<Vec<_>>>()?;
        let header = parts[0].1.header.clone().expect("the first entry has the header");
        let parent_hash = header.parent_hash;
        let find_parent = || -> Option<Bytes> {
            let parent = self.blocks.get(&number.checked_sub(1)?)?.iter().find(|it| it.hash() == Some(parent_hash))?;
            Some(parent.load(false).ok()?.header?.rlp)
        };
        join(header, parts, data, find_parent).map_err(|error| {
            let suspect = self.lost_input().or(self.unmatched_witnesses.first());
            match suspect.filter(|_| error.kind == ErrorKind::NoWitness) {
                Some(suspect) => error.reword(|cause| format!("{cause}; not used: {suspect}")).at(number),
                None => error.at(number),
            }
        })
    }
}
