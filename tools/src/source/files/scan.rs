//! The first pass over the files: what each item of each file is.

use std::{
    collections::BTreeMap,
    num::NonZero,
    sync::{Arc, Mutex},
    thread,
};

use super::{
    document::{self, Salvage},
    entry::{Entry, Position},
    input::Input,
    split::{Item, Split, split},
    store::Store,
    text::Damaged,
};
use crate::{
    source::{
        decode::Json,
        error::{Result, SourceError},
    },
    text::count,
};

/// Each reader may hold a file of the largest size.
const MAX_READERS: usize = 4;

/// What an index keeps of the items that it looks for: a rollup's, or L1's.
pub(super) trait Summarise: Sized + Send {
    /// The reason in the notice about other items.
    const OTHER_JSON: &str;
    /// The error for a named file that has only other items.
    const NOT_INPUT: &str;

    /// `None` for an item of another shape.
    fn of(item: Json<'_>) -> Result<Option<Self>>;

    /// Whether the next item of the file can share this one's entry.
    fn includes(&self, _next: &Self) -> bool {
        false
    }

    /// The reason to pass over a file, even a damaged one, whose start shows that it is meant for another index.
    fn other_file(_start: &str) -> Option<&'static str> {
        None
    }
}

pub(super) enum Finding<S> {
    Document(Entry<S>),
    Broken(Broken),
    /// Damage in a file of many items, which may hide more of them.
    Cut(Broken),
    Skipped {
        reason: String,
        name: String,
    },
}

/// An item or a file that was meant as input and cannot be read.
#[derive(Debug)]
pub(super) struct Broken {
    /// Its block is set if a header was still readable.
    pub(super) error: SourceError,
    /// A likely block number: its `number` member, or the file's whole name.
    pub(super) stated: Option<u64>,
    /// Other numbers in the file's name, largest first.
    pub(super) in_name: Vec<u64>,
}

impl Broken {
    pub(super) fn new(input: &Input, position: &Position, text: &str, mut error: SourceError) -> Self {
        let Salvage { number, stated } = document::salvage(text);
        error.block = number;
        let error = error.of(&position.name(input));
        // The name of a file of many items says nothing about one of them.
        match position.ordinal {
            Some(_) => Self { error, stated, in_name: Vec::new() },
            None => Self { error, stated: stated.or(input.name_as_number()), in_name: input.numbers_in_name() },
        }
    }
}

/// The findings, in the order of `inputs`.
pub(super) fn scan_all<S: Summarise>(inputs: Vec<Input>, store: &Store) -> impl Iterator<Item = Finding<S>> + use<S> {
    let readers = thread::available_parallelism().map_or(1, NonZero::get).min(MAX_READERS).min(inputs.len());
    let queue = Mutex::new(inputs.into_iter().enumerate());
    let findings = Mutex::new(BTreeMap::new());
    let next = || queue.lock().expect("taking an item cannot panic").next();
    thread::scope(|scope| {
        for _ in 0..readers {
            scope.spawn(|| {
                while let Some((order, input)) = next() {
                    let found = scan(input, store);
                    findings.lock().expect("inserting cannot panic").insert(order, found);
                }
            });
        }
    });
    findings.into_inner().expect("inserting cannot panic").into_values().flatten()
}

fn scan<S: Summarise>(input: Input, store: &Store) -> Vec<Finding<S>> {
    let (text, Split { items, damage }, read_error) = read(&input);
    let is_single = match &damage {
        Some((item, _)) => items.is_empty() && item.range.end == text.len(),
        None => items.len() <= 1,
    };
    let position = |index: usize, item| Position { item, ordinal: (!is_single).then_some(index + 1) };
    let locate = |position: &Position, error| Broken::new(&input, position, &text[position.item.range.clone()], error);
    let broken = |position: &Position, error| Finding::Broken(locate(position, error));
    let damage = damage.map(|(item, error)| locate(&position(items.len(), item), error));
    let damage = damage.map(if is_single { Finding::Broken } else { Finding::Cut });

    let (mut documents, mut findings, mut others) = (Vec::new(), Vec::new(), Vec::new());
    for position in items.into_iter().enumerate().map(|(index, item)| position(index, item)) {
        match S::of(Json::unchecked(&text[position.item.range.clone()])) {
            Ok(Some(summary)) => push(&mut documents, position, summary, &text),
            Ok(None) => others.push(position),
            Err(error) => findings.push(broken(&position, error)),
        }
    }

    if documents.is_empty() && findings.is_empty() {
        if let Some(reason) = S::other_file(&text).filter(|_| input.found) {
            return vec![Finding::Skipped { reason: reason.into(), name: input.name }];
        }
        return vec![match damage {
            Some(damage) if !input.found || input.is_named_like_input() || starts_like_input(&text) => damage,
            Some(_) => Finding::Skipped { reason: read_error.unwrap_or("not JSON".into()), name: input.name },
            None if input.found => Finding::Skipped { reason: S::OTHER_JSON.into(), name: input.name },
            None => broken(
                &Position { item: Item { range: 0..0, line: 1 }, ordinal: None },
                SourceError::malformed(S::NOT_INPUT),
            ),
        }];
    }
    // Among blocks, `null` is the result for a block that the node lacked.
    let (nulls, others): (Vec<_>, Vec<_>) = others.into_iter().partition(|it| &text[it.item.range.clone()] == "null");
    findings.extend(nulls.iter().map(|it| broken(it, SourceError::malformed("it is null: the node did not have it"))));
    findings.extend(damage);
    findings.extend(others.first().map(|first| {
        let more = if others.len() > 1 {
            format!(" and {}", count(others.len() as u64 - 1, "later item"))
        } else {
            String::new()
        };
        Finding::Skipped { reason: S::OTHER_JSON.into(), name: first.name(&input) + &more }
    }));
    if let [(position, _)] = &mut documents[..]
        && findings.is_empty()
    {
        position.ordinal = None;
    }
    if !documents.is_empty() {
        let is_single = documents[0].0.ordinal.is_none();
        let file = Arc::new(store.add(input, text, is_single));
        let entry = |(position, summary)| Finding::Document(Entry { file: file.clone(), position, summary });
        findings.extend(documents.into_iter().map(entry));
    }
    findings
}

/// The text and its items, and the cause if the file could not be read to its end.
fn read(input: &Input) -> (String, Split, Option<String>) {
    let Damaged { start, truncated, error } = match input.text() {
        Ok(text) => {
            let items = split(&text);
            return (text, items, None);
        }
        Err(damaged) => damaged,
    };
    let Split { mut items, damage } = if truncated { split(&start) } else { Split::default() };
    // If the cut fell between two items, the last one carries the error.
    let item = damage.map(|(item, _)| item).or_else(|| items.pop()).unwrap_or(Item { range: 0..start.len(), line: 1 });
    let cause = error.to_string();
    (start, Split { items, damage: Some((item, error)) }, Some(cause))
}

/// Adds a document, or extends the last one, so that a long list of receipts costs one entry.
fn push<S: Summarise>(documents: &mut Vec<(Position, S)>, position: Position, summary: S, text: &str) {
    if let Some((Position { item: last, .. }, last_summary)) = documents.last_mut()
        && last_summary.includes(&summary)
        && text[last.range.end..position.item.range.start].bytes().all(|it| it == b',' || it.is_ascii_whitespace())
    {
        last.range.end = position.item.range.end;
    } else {
        documents.push((position, summary));
    }
}

fn starts_like_input(text: &str) -> bool {
    text.trim_start_matches(|c: char| c == '[' || c.is_whitespace()).starts_with('{')
}
