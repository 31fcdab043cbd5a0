//! Splits a file's text into its items: the values of JSON Lines, of concatenated JSON and of arrays.

use std::ops::Range;

use serde_json::{Deserializer, value::RawValue};

use crate::{
    json_scan::{self, MAX_DEPTH, ShapeError},
    source::error::{ErrorKind, SourceError},
};

/// More than a file of the largest size has room for, if they are blocks.
const MAX_ITEMS: usize = 250_000;

/// A part of a file's text.
#[derive(Clone, Debug)]
pub(super) struct Item {
    pub(super) range: Range<usize>,
    /// Where it starts, counted from 1.
    pub(super) line: usize,
}

#[derive(Debug, Default)]
pub(super) struct Split {
    /// Each is one JSON value within the limits, and not an array.
    pub(super) items: Vec<Item>,
    /// The first item that cannot be read. Nothing after it is read either.
    pub(super) damage: Option<(Item, SourceError)>,
}

pub(super) fn split(text: &str) -> Split {
    let mut cursor = Cursor { text, at: 0, line: 1, depth: 0 };
    let mut split = Split::default();
    let error = loop {
        match cursor.next_length() {
            Ok(Some(_)) if split.items.len() == MAX_ITEMS => {
                break SourceError::new(
                    ErrorKind::Limit,
                    format!("the file has more than the limit of {MAX_ITEMS} items"),
                );
            }
            Ok(Some(length)) => {
                split.items.push(Item { range: cursor.at..cursor.at + length, line: cursor.line });
                cursor.advance(length);
            }
            Ok(None) if text.trim().is_empty() => break unreadable("the file is empty"),
            Ok(None) => return split,
            Err(error) => break error,
        }
    };
    // In JSON Lines and concatenated JSON, only an item starts a line with a brace.
    let (end, error) = match text[cursor.at..].find("\n{") {
        Some(length) => (cursor.at + length, error.reword(|cause| format!("{cause}; the rest of it was not read"))),
        None => (text.len(), error),
    };
    split.damage = Some((Item { range: cursor.at..end, line: cursor.line }, error));
    split
}

fn unreadable(cause: impl Into<String>) -> SourceError {
    SourceError::new(ErrorKind::Unreadable, cause)
}

struct Cursor<'a> {
    text: &'a str,
    at: usize,
    line: usize,
    /// How many arrays are open.
    depth: usize,
}

impl Cursor<'_> {
    fn advance(&mut self, length: usize) {
        self.line += self.text[self.at..self.at + length].matches('\n').count();
        self.at += length;
    }

    /// Moves to the start of the next item, and gives its length.
    fn next_length(&mut self) -> Result<Option<usize>, SourceError> {
        loop {
            let rest = &self.text[self.at..];
            // `cat` leaves each file's byte-order mark, `jq --seq` writes U+001E, and `copy` on Windows adds U+001A.
            let next = rest.trim_start_matches([' ', '\t', '\r', '\n', ',', '\u{feff}', '\u{1e}', '\u{1a}']);
            self.advance(rest.len() - next.len());
            match next.as_bytes().first() {
                None if self.depth > 0 => return Err(unreadable("the file is truncated: its array is not closed")),
                None => return Ok(None),
                Some(b'[') if self.depth == MAX_DEPTH => return Err(ShapeError::Depth.into()),
                Some(b'[') => self.depth += 1,
                Some(b']') if self.depth > 0 => self.depth -= 1,
                Some(_) => return self.value_length(next),
            }
            self.at += 1;
        }
    }

    fn value_length(&self, rest: &str) -> Result<Option<usize>, SourceError> {
        match Deserializer::from_str(rest).into_iter::<&RawValue>().next().transpose() {
            Ok(value) => {
                value.map(|value| Ok(json_scan::check_shape(value.get()).map(|()| value.get().len())?)).transpose()
            }
            Err(_) if json_scan::check_shape(rest) == Err(ShapeError::Depth) => Err(ShapeError::Depth.into()),
            Err(error) => Err(self.syntax_error(&error)),
        }
    }

    /// The parser counts lines and columns from the item's start, and the user from the file's.
    fn syntax_error(&self, error: &serde_json::Error) -> SourceError {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        let cause = json_scan::other_format(&self.text[self.at..]).unwrap_or(cause);
        let indent = self.text[..self.at].rsplit('\n').next().map_or(0, str::len);
        let column = error.column() + if error.line() == 1 { indent } else { 0 };
        let line = self.line + error.line().saturating_sub(1);
        let fault = if error.is_eof() { "truncated" } else { "not JSON" };
        unreadable(format!("the file is {fault}: {cause} at line {line} column {column}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_each_value_and_its_line() {
        let text = "{\"a\":\n[1]}{}\r\n\u{feff}[[null], \"]\",\n7]\n";
        let Split { items, damage } = split(text);
        let found: Vec<_> = items.into_iter().map(|item| (&text[item.range], item.line)).collect();
        assert_eq!(found, [("{\"a\":\n[1]}", 1), ("{}", 2), ("null", 3), ("\"]\"", 3), ("7", 4)]);
        assert!(damage.is_none());
    }

    #[test]
    fn damage_is_located_in_the_file() {
        for (text, cause) in [
            (
                "{}\n {\"a\" 1}\n{}",
                "the file is not JSON: expected `:` at line 2 column 7; the rest of it was not read",
            ),
            ("{}\n{\n\"a", "the file is truncated: EOF while parsing a string at line 3 column 2"),
            ("[{},", "the file is truncated: its array is not closed"),
            ("{}\n<html>", "the file is not JSON: found HTML or XML at line 2 column 1"),
            ("{}]", "the file is not JSON: expected value at line 1 column 3"),
        ] {
            let Split { items, damage } = split(text);
            assert_eq!((items.len(), damage.unwrap().1.to_string()), (1, cause.to_owned()));
        }
        assert_eq!(split(&"0\n".repeat(MAX_ITEMS + 1)).damage.unwrap().1.kind, ErrorKind::Limit);
    }
}
