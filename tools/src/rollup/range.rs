//! Ranges of blocks, and where a command's range starts and ends by default.

use std::fmt;

use jam_rollup_service::wire::Rollup;
use serde::Serialize;

use crate::{
    failure::Result,
    source::{Head, Source},
};

/// `from`, or else the first file, or a node's head.
pub(crate) async fn first_block(source: &dyn Source, from: Option<u64>, head: Head) -> Result<u64> {
    let Some(first) = from else {
        let blocks = source.range(head).await?;
        return Ok(*if source.is_node() { blocks.end() } else { blocks.start() });
    };
    Ok(first)
}

/// `to`, or else the last file, or a node's safe head.
pub(crate) async fn last_block(source: &dyn Source, to: Option<u64>) -> Result<u64> {
    match to {
        Some(last) => Ok(last),
        None => Ok(*source.range(Head::Safe).await?.end()),
    }
}

/// A range of blocks.
#[derive(Clone, Copy, Debug, Eq, PartialEq, Serialize)]
pub struct Span {
    pub first: u64,
    pub last: u64,
}

impl Span {
    /// From the oldest block held to the newest available one, unless no block is held.
    pub fn available(rollup: &Rollup) -> Option<Self> {
        (rollup.oldest <= rollup.available).then_some(Self { first: rollup.oldest, last: rollup.available })
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self { first, last } if first == last => write!(f, "block {first}"),
            Self { first, last } => write!(f, "blocks {first} to {last}"),
        }
    }
}
