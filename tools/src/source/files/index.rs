//! The first pass over the files: which block each is about.

use std::{
    collections::BTreeMap,
    num::NonZero,
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering},
    },
    thread,
};

use alloy_primitives::B256;

use super::{
    document::{self, Document, Salvage},
    input::Input,
    text::Damaged,
};
use crate::source::error::{ErrorKind, Result, SourceError};

/// How much unpacked text the first pass keeps, to spare short runs a second unpacking.
const KEPT_BYTES: usize = 64 << 20;
/// Each reader may hold a file of the largest size.
const MAX_READERS: usize = 4;

/// A file that is about a known block.
#[derive(Debug)]
pub(super) struct Entry {
    pub(super) input: Input,
    pub(super) hash: B256,
    pub(super) has_witness: bool,
    pub(super) has_proofs: bool,
    /// Given up when the block is first loaded.
    pub(super) kept: Mutex<Option<String>>,
}

#[derive(Debug, Default)]
pub(super) struct Index {
    pub(super) chain_id: Option<u64>,
    pub(super) blocks: BTreeMap<u64, Vec<Entry>>,
    /// The first error at each number.
    pub(super) broken: BTreeMap<u64, SourceError>,
    /// Errors of files that could be about any block.
    pub(super) unplaced: Vec<SourceError>,
}

enum Finding {
    Block { number: u64, chain_id: Option<u64>, entry: Entry },
    Broken { error: SourceError, hints: Hints },
    NoInput(String),
}

impl Index {
    pub(super) fn build(inputs: Vec<Input>, passed_over: &mut Vec<String>) -> Result<Self> {
        let mut index = Self::default();
        let mut chain: Option<(u64, String)> = None;
        let mut uncertain = Vec::new();
        for finding in examine_all(inputs) {
            match finding {
                Finding::Block { number, chain_id, entry } => {
                    if let Some(id) = chain_id {
                        let (first, name) = chain.get_or_insert_with(|| (id, entry.input.name.clone()));
                        if id != *first {
                            let cause = format!("it is of chain {id}, but {name} is of chain {first}");
                            return Err(SourceError::new(ErrorKind::Conflict, cause).of(&entry.input.name));
                        }
                    }
                    index.blocks.entry(number).or_default().push(entry);
                }
                Finding::Broken { error, hints } => match error.block {
                    Some(number) => _ = index.broken.entry(number).or_insert(error),
                    None => uncertain.push((hints, error)),
                },
                Finding::NoInput(name) => passed_over.push(name),
            }
        }
        index.chain_id = chain.map(|(id, _)| id);
        index.place_by_hints(uncertain);
        Ok(index)
    }

    /// The lowest and highest number that a file is about.
    pub(super) fn span(&self) -> Option<(u64, u64)> {
        let ends = || {
            let (blocks, broken) = (self.blocks.keys(), self.broken.keys());
            [blocks.clone().next(), blocks.clone().next_back(), broken.clone().next(), broken.clone().next_back()]
        };
        ends().into_iter().flatten().min().copied().zip(ends().into_iter().flatten().max().copied())
    }

    fn place_by_hints(&mut self, mut files: Vec<(Hints, SourceError)>) {
        files.sort_by_key(|(hints, _)| hints.plain.or(hints.in_name.first().copied()));
        // Up and then down, so that a run of broken files is placed at either end.
        for _ in 0..2 {
            files.retain(|(hints, error)| {
                let Some(number) = hints.believable(self.span()) else { return true };
                self.broken.entry(number).or_insert_with(|| error.clone().at(number));
                false
            });
            files.reverse();
        }
        self.unplaced = files.into_iter().map(|(_, error)| error).collect();
    }
}

/// Numbers that may be the block of a file whose header is lost.
struct Hints {
    /// Its `number` member, or its whole name.
    plain: Option<u64>,
    in_name: Vec<u64>,
}

impl Hints {
    /// Only a number among or beside the other blocks: `copy 2.json` is not block 2.
    fn believable(&self, others: Option<(u64, u64)>) -> Option<u64> {
        let Some((first, last)) = others else { return self.plain };
        let near = first.saturating_sub(1)..=last.saturating_add(1);
        self.plain.iter().chain(&self.in_name).copied().find(|number| near.contains(number))
    }
}

/// The findings, in the order of `inputs`.
fn examine_all(inputs: Vec<Input>) -> Vec<Finding> {
    let readers = thread::available_parallelism().map_or(1, NonZero::get).min(MAX_READERS).min(inputs.len());
    let queue = Mutex::new(inputs.into_iter().enumerate());
    let room = AtomicUsize::new(KEPT_BYTES);
    let findings = Mutex::new(BTreeMap::new());
    let next = || queue.lock().expect("taking an item cannot panic").next();
    thread::scope(|scope| {
        for _ in 0..readers {
            scope.spawn(|| {
                while let Some((position, input)) = next() {
                    let finding = examine(input, &room);
                    findings.lock().expect("inserting cannot panic").insert(position, finding);
                }
            });
        }
    });
    findings.into_inner().expect("inserting cannot panic").into_values().collect()
}

fn examine(input: Input, room: &AtomicUsize) -> Finding {
    let mut text = match input.text() {
        Ok(text) => text,
        Err(Damaged { start, error }) => return damaged(input, &start, error),
    };
    let document = match document::parse(&text).map(Document::recognise) {
        Ok(Ok(Some(document))) => document,
        Ok(Ok(None)) if input.found => return Finding::NoInput(input.name),
        Ok(Ok(None)) => {
            let cause = "the file is not a block, proofs or witness file: it needs to be an `eth_getBlockByNumber` \
                         response, or to have `chainId` and `header` with `proofs` or `witness`";
            return broken(&input, "", SourceError::malformed(cause));
        }
        Ok(Err(error)) => return broken(&input, "", error),
        Err(error) => return damaged(input, &text, error),
    };
    let (header, chain_id) = match document.header().and_then(|header| Ok((header, document.chain_id()?))) {
        Ok(identity) => identity,
        Err(error) => return broken(&input, &text, error),
    };
    let (has_witness, has_proofs) = (document.has_witness(), document.has_proofs());
    let fits = room.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |room| room.checked_sub(text.len())).is_ok();
    let kept = Mutex::new(fits.then(|| {
        text.shrink_to_fit();
        text
    }));
    Finding::Block {
        number: header.number,
        chain_id,
        entry: Entry { input, hash: header.hash, has_witness, has_proofs, kept },
    }
}

/// What is not JSON counts as input if it was named, or if it starts or is named like input.
fn damaged(input: Input, start: &str, error: SourceError) -> Finding {
    if !input.found || start.trim_start().starts_with('{') || input.is_named_like_input() {
        broken(&input, start, error)
    } else {
        Finding::NoInput(input.name)
    }
}

fn broken(input: &Input, text: &str, mut error: SourceError) -> Finding {
    let Salvage { number, stated } = document::salvage(text);
    error.block = number;
    let hints = Hints { plain: stated.or(input.name_as_number()), in_name: input.numbers_in_name() };
    Finding::Broken { error: error.of(&input.name), hints }
}
