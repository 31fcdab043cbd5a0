//! Recognises and decodes one JSON value of an L1 file.

use alloy_primitives::{B256, Bytes};

use crate::source::{
    decode::{self, Header, Json, Object, Receipt},
    error::{Result, SourceError},
    files::{document, entry::Entry, scan::Summarise, split::split, store},
};

/// A value of a shape that we read. Its receipts are not yet decoded.
enum Document<'a> {
    /// A header and receipts as bytes, as the `debug_getRaw` methods give them.
    Raw(Object<'a>),
    /// An `eth_getBlockByNumber` response.
    Block(Object<'a>),
    /// An `eth_getBlockReceipts` response, or one receipt. Never empty.
    Receipts(Vec<Json<'a>>),
}

impl<'a> Document<'a> {
    fn recognise(json: Json<'a>) -> Result<Option<Self>> {
        let Some((json, object)) = document::unwrap(json)? else { return Ok(None) };
        let has_any = |names: &[&str]| names.iter().any(|name| object.has(name));
        let list = ["result", "response"].iter().find_map(|name| object.get(name)?.list(Ok).ok()).unwrap_or_default();
        Ok(if has_any(&["witness", "proofs"]) || decode::starts_with_deposit(&object) {
            // A block of the rollup.
            None
        } else if document::is_block(&object) {
            Some(Self::Block(object))
        } else if object.has("header") && has_any(&["number", "hash", "transactions", "receipts"]) {
            Some(Self::Raw(object))
        } else if is_receipt(&object) {
            Some(Self::Receipts(vec![json]))
        } else if list.first().is_some_and(|first| first.object().is_ok_and(|first| is_receipt(&first))) {
            Some(Self::Receipts(list))
        } else {
            None
        })
    }
}

/// Two members are enough, so that a receipt which lacks a field is an error and not skipped.
fn is_receipt(object: &Object<'_>) -> bool {
    ["cumulativeGasUsed", "logs", "logsBloom"].iter().filter(|name| object.has(name)).count() >= 2
}

/// The block that receipts say they belong to.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub(super) enum BlockKey {
    Hash(B256),
    Number(u64),
}

/// What the index keeps of a document: the header, but nothing that grows with the block.
#[derive(Debug)]
pub(super) enum Summary {
    Block { header: Header, has_receipts: bool, chain_id: Option<u64> },
    Receipts(BlockKey),
}

impl Summarise for Summary {
    const OTHER_JSON: &str = "JSON that is not an L1 block or its receipts";
    const NOT_INPUT: &str = "the file holds no L1 block or receipts: it needs to hold an L1 node's responses to \
        `eth_getBlockByNumber` or `eth_getBlockReceipts`, or a raw `header` with its `number`, `hash` and `receipts`";

    fn of(item: Json<'_>) -> Result<Option<Self>> {
        let Some(document) = Document::recognise(item)? else { return Ok(None) };
        let (header, block) = match document {
            Document::Raw(block) => (Header::from_raw_block(&block)?, block),
            Document::Block(block) => (Header::from_l1_fields(&block)?, block),
            Document::Receipts(receipts) => return Ok(Some(Self::Receipts(block_of(&receipts[0].object()?)?))),
        };
        let chain_id = block.optional("l1ChainId", Json::u64)?;
        Ok(Some(Self::Block { header, has_receipts: block.has("receipts"), chain_id }))
    }

    fn includes(&self, next: &Self) -> bool {
        matches!((self, next), (Self::Receipts(block), Self::Receipts(next)) if block == next)
    }
}

fn block_of(receipt: &Object<'_>) -> Result<BlockKey> {
    let hash = receipt.optional("blockHash", Json::fixed)?.map(BlockKey::Hash);
    let key = hash.or(receipt.optional("blockNumber", Json::u64)?.map(BlockKey::Number));
    key.ok_or_else(|| SourceError::malformed("a receipt needs `blockHash` or `blockNumber`, to name its L1 block"))
}

/// Reads an entry's receipts from its file.
pub(super) fn load_receipts(entry: &Entry<Summary>) -> Result<Vec<Receipt>> {
    let text = entry.file.read(entry.position.item.range.clone())?;
    let items = split(&text);
    if items.damage.is_some() {
        return Err(store::changed());
    }
    let mut receipts = Vec::new();
    for item in items.items {
        match Document::recognise(Json::unchecked(&text[item.range]))?.ok_or_else(store::changed)? {
            Document::Raw(block) | Document::Block(block) => {
                receipts.extend(block.field("receipts", |list| list.list(receipt_in_either_form))?);
            }
            Document::Receipts(list) => {
                for json in list {
                    let place = receipts.len();
                    receipts
                        .push(Receipt::decode(json).map_err(|error| error.within(format_args!("receipt {place}")))?);
                }
            }
        }
    }
    Ok(receipts)
}

fn receipt_in_either_form(json: Json<'_>) -> Result<Receipt> {
    let unindexed = |encoded: Bytes| Receipt { index: None, encoded };
    if json.is_object() { Receipt::decode(json) } else { decode::raw_receipt(json).map(unindexed) }
}
