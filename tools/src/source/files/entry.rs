//! A document that was indexed, and can be loaded again.

use std::sync::Arc;

use alloy_primitives::B256;

use super::{
    document::{self, Document, Part},
    input::Input,
    scan::Summarise,
    split::Item,
    store::{self, StoredFile},
};
use crate::source::{
    decode::{Header, Json},
    error::Result,
};

/// What the index keeps of a header.
#[derive(Clone, Copy, Debug)]
pub(super) struct Identity {
    pub(super) number: u64,
    pub(super) hash: B256,
    pub(super) parent_hash: B256,
    pub(super) state_root: B256,
}

impl From<&Header> for Identity {
    fn from(&Header { number, hash, parent_hash, state_root, .. }: &Header) -> Self {
        Self { number, hash, parent_hash, state_root }
    }
}

/// What indexing learns of a document.
#[derive(Clone, Copy, Debug)]
pub(super) struct Summary {
    /// `None` for a bare witness or proof.
    pub(super) block: Option<Identity>,
    pub(super) chain_id: Option<u64>,
    pub(super) has_witness: bool,
    pub(super) has_proofs: bool,
}

impl Summarise for Summary {
    const OTHER_JSON: &str = "JSON that is not a block, a proof or a witness";
    const NOT_INPUT: &str = "the file is not a block, proofs or witness file: it needs to hold responses to \
        `eth_getBlockByNumber`, `eth_getProof` or `debug_executionWitness`, or a `header` with `proofs` or `witness`";

    fn of(item: Json<'_>) -> Result<Option<Self>> {
        let Some(document) = Document::recognise(item)? else { return Ok(None) };
        Ok(Some(Self {
            block: document.header()?.as_ref().map(Identity::from),
            chain_id: document.chain_id()?,
            has_witness: document.has_witness(),
            has_proofs: document.has_proofs(),
        }))
    }

    fn other_file(start: &str) -> Option<&'static str> {
        document::names_l1_chain(start).then_some("L1's blocks, which only --l1 reads")
    }
}

/// An item's place in its file.
#[derive(Clone, Debug)]
pub(super) struct Position {
    pub(super) item: Item,
    /// Counted from 1. `None` for the only item of a file.
    pub(super) ordinal: Option<usize>,
}

impl Position {
    /// How messages refer to the item.
    pub(super) fn name(&self, input: &Input) -> String {
        match self.ordinal {
            Some(ordinal) => format!("{} (item {ordinal}, line {})", input.name, self.item.line),
            None => input.name.clone(),
        }
    }
}

#[derive(Debug)]
pub(super) struct Entry<S = Summary> {
    pub(super) file: Arc<StoredFile>,
    pub(super) position: Position,
    pub(super) summary: S,
}

impl<S> Entry<S> {
    pub(super) fn name(&self) -> String {
        self.position.name(&self.file.input)
    }
}

impl Entry {
    pub(super) fn hash(&self) -> Option<B256> {
        self.summary.block.map(|block| block.hash)
    }

    pub(super) fn load(&self, with_body: bool) -> Result<Part> {
        let text = self.file.read(self.position.item.range.clone())?;
        let document = Document::recognise(Json::parse(&text).map_err(|_| store::changed())?)?;
        let part = document.map(|document| document.decode(with_body)).transpose()?;
        part.filter(|part| part.header.as_ref().map(|header| header.hash) == self.hash()).ok_or_else(store::changed)
    }
}
