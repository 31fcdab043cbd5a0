//! Headers and bodies from a node.

use alloy_primitives::{Address, B256, Bytes, keccak256};
use rlp::Rlp;
use serde_json::{Value, value::RawValue};
use tokio::sync::OnceCell;

use super::{Node, error::pause_or_fail, methods::is_unsupported};
use crate::rpc::{Call, Class, RetryPolicy};
use crate::source::{
    decode::{self, Header, Json, Keys, Object, Touched},
    error::{ErrorKind, Result, SourceError},
};

/// A block, and the response that it came in.
pub(super) struct Fetched {
    pub(super) header: Header,
    response: Box<RawValue>,
    parent: OnceCell<Header>,
}

impl Fetched {
    /// The block as a method's parameter.
    pub(super) fn name(&self, by_hash: bool) -> Value {
        if by_hash { self.header.hash.to_string().into() } else { quantity(self.header.number) }
    }

    pub(super) fn has_body(&self, transactions: &[Bytes]) -> bool {
        jam_rollup_eth::ordered_root(transactions) == self.header.transactions_root
    }

    fn object(&self) -> Result<Object<'_>> {
        Json::from(&*self.response).object()
    }

    pub(super) fn beneficiary(&self) -> Result<Address> {
        Ok(self.object()?.field("miner", Json::fixed)?.into())
    }

    /// The senders and recipients of its transactions, and its beneficiary.
    pub(super) fn named_accounts(&self) -> Result<Keys> {
        let mut touched = Touched::default();
        touched.add_calls(self.object()?.field("transactions", Ok)?);
        touched.keys.entry(self.beneficiary()?).or_default();
        Ok(touched.keys)
    }

    pub(super) fn transaction_hashes(&self) -> Result<Vec<B256>> {
        let hash =
            |item: Json<'_>| if item.is_string() { item.fixed() } else { item.object()?.field("hash", Json::fixed) };
        self.object()?.field("transactions", |list| list.list(hash))
    }
}

pub(super) fn quantity(number: u64) -> Value {
    format!("{number:#x}").into()
}

/// Zero, which no trie node hashes to, if the header has no such field.
pub(super) fn state_root(header: &Header) -> B256 {
    let field = Rlp::new(&header.rlp).at(3).and_then(|field| field.data());
    field.ok().and_then(|bytes| B256::try_from(bytes).ok()).unwrap_or_default()
}

pub(super) fn get_block(block: Value, full: bool) -> Call {
    ("eth_getBlockByNumber", vec![block, full.into()])
}

pub(super) fn replaced() -> SourceError {
    SourceError::new(ErrorKind::Behind, "the node's chain changed while the block was being fetched")
}

impl Node {
    /// The number and hash that the node states for a tag or a number, if it has such a block.
    pub(super) async fn peek(&self, block: Value) -> Result<Option<(u64, B256)>> {
        let mut backoff = self.client.backoff(RetryPolicy::Brief);
        loop {
            let response = match self.client.call(get_block(block.clone(), false), RetryPolicy::Standard).await {
                Err(error) if error.class == Class::Behind => return Ok(None),
                response => response?,
            };
            match number_and_hash(Json::from(&*response)) {
                Ok(found) => return Ok(found),
                Err(error) => pause_or_fail(&mut backoff, error.within("eth_getBlockByNumber")).await?,
            }
        }
    }

    /// Asks once.
    pub(super) async fn fetch(&self, number: u64) -> Result<Fetched> {
        let response = self.client.call(get_block(quantity(number), true), RetryPolicy::Once).await?;
        let block = Fetched { header: self.header(number, &response).await?, response, parent: OnceCell::new() };
        block.transaction_hashes()?;
        Ok(block)
    }

    /// The header of a block's parent: from an earlier call, from among `candidates`, or else from the node.
    pub(super) async fn parent<'a>(&self, block: &'a Fetched, candidates: &[Bytes]) -> Result<&'a Header> {
        let child = &block.header;
        let find = || async {
            match candidates.iter().rfind(|rlp| keccak256(rlp) == child.parent_hash) {
                Some(rlp) => Header::from_rlp(rlp.clone()),
                None => self.ancestors(child.number.saturating_sub(1), child).await?.pop().ok_or_else(replaced),
            }
        };
        block.parent.get_or_try_init(find).await
    }

    /// The headers from `first` up to the parent of `child`, oldest first.
    pub(super) async fn ancestors(&self, first: u64, child: &Header) -> Result<Vec<Header>> {
        let calls: Vec<_> = (first..child.number).map(|number| get_block(quantity(number), false)).collect();
        let mut headers = Vec::new();
        for (number, response) in (first..).zip(self.client.call_all(&calls, RetryPolicy::Once).await?) {
            headers.push(self.header(number, &response).await?);
        }
        let children = headers.iter().skip(1).chain([child]);
        let linked = headers.iter().zip(children).all(|(parent, child)| parent.hash == child.parent_hash);
        if linked { Ok(headers) } else { Err(replaced()) }
    }

    pub(super) async fn header(&self, number: u64, response: &RawValue) -> Result<Header> {
        let block = Json::from(response).object()?;
        let header = match Header::from_fields(&block) {
            Ok(header) => header,
            // The chain's header may have fields that only the node can encode.
            Err(error) => {
                let stated = block.field("hash", Json::fixed)?;
                let raw = self.raw("debug_getRawHeader", number).await.ok().flatten();
                let raw = raw.and_then(|rlp| Header::from_rlp(rlp).ok());
                raw.filter(|header| header.hash == stated).ok_or(error)?
            }
        };
        if header.number != number {
            return Err(SourceError::malformed(format!("asked for block {number}, the node sent {}", header.number)));
        }
        Ok(header)
    }

    /// Rebuilt from JSON, which every node gives. The raw block is asked for only if that fails.
    pub(super) async fn body(&self, block: &Fetched) -> Result<Vec<Bytes>> {
        let fits = |body: &Vec<Bytes>| block.has_body(body);
        let no_body = || SourceError::new(ErrorKind::NoBody, "the node lists only the hashes of the transactions");
        let rebuilt = decode::body(&block.object()?).and_then(|body| body.ok_or_else(no_body));
        if rebuilt.as_ref().is_ok_and(fits) {
            return rebuilt;
        }
        let raw = match self.raw("debug_getRawBlock", block.header.number).await {
            Ok(raw) => raw,
            // A body that does not fit would make the block invalid, which an error must not decide.
            Err(error) => return rebuilt.and(Err(error)),
        };
        raw.and_then(|rlp| raw_transactions(&rlp)).filter(fits).map_or(rebuilt, Ok)
    }

    /// `None` if the node lacks the method.
    async fn raw(&self, method: &'static str, number: u64) -> Result<Option<Bytes>> {
        let response = self.call_optional((method, vec![quantity(number)])).await;
        if is_unsupported(&response) { Ok(None) } else { Json::from(&*response?).bytes().map(Some) }
    }
}

fn number_and_hash(json: Json<'_>) -> Result<Option<(u64, B256)>> {
    if json.is_null() {
        return Ok(None);
    }
    let block = json.object()?;
    Ok(Some((block.field("number", Json::u64)?, block.field("hash", Json::fixed)?)))
}

/// In a block's RLP a legacy transaction is a list, and a typed one a string.
fn raw_transactions(block: &[u8]) -> Option<Vec<Bytes>> {
    let bytes =
        |item: Rlp<'_>| Some(Bytes::copy_from_slice(if item.is_list() { item.as_raw() } else { item.data().ok()? }));
    Rlp::new(block).at(1).ok()?.iter().map(bytes).collect()
}
