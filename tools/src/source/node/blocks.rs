//! Headers and bodies from a node.

use alloy_primitives::{Address, B256, Bytes};
use rlp::Rlp;
use serde_json::{Value, value::RawValue};

use super::Node;
use crate::rpc::{Call, Class, RetryPolicy};
use crate::source::{
    decode::{self, Header, Json, Object},
    error::{ErrorKind, Result, SourceError},
};

/// A block, and the response that it came in.
pub(super) struct Fetched {
    pub(super) header: Header,
    pub(super) response: Box<RawValue>,
}

impl Fetched {
    pub(super) fn object(&self) -> Result<Object<'_>> {
        Json::from(&*self.response).object()
    }

    pub(super) fn beneficiary(&self) -> Result<Address> {
        Ok(self.object()?.field("miner", Json::fixed)?.into())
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

fn get_block(block: Value, full: bool) -> Call {
    ("eth_getBlockByNumber", vec![block, full.into()])
}

pub(super) fn replaced() -> SourceError {
    SourceError::new(ErrorKind::Behind, "the node's chain changed while the block was being fetched")
}

impl Node {
    /// The number and hash that the node states for a tag or a number, if it has such a block.
    pub(super) async fn peek(&self, block: Value) -> Result<Option<(u64, B256)>> {
        let response = match self.client.call(get_block(block, false), RetryPolicy::Standard).await {
            Err(failure) if failure.class == Class::Behind => return Ok(None),
            response => response?,
        };
        let json = Json::from(&*response);
        if json.is_null() {
            return Ok(None);
        }
        let block = json.object()?;
        Ok(Some((block.field("number", Json::u64)?, block.field("hash", Json::fixed)?)))
    }

    pub(super) async fn fetch(&self, number: u64) -> Result<Fetched> {
        let response = self.client.call(get_block(quantity(number), true), RetryPolicy::UntilSynced).await?;
        Ok(Fetched { header: self.header(number, &response).await?, response })
    }

    /// The headers from `first` up to the parent of `child`, oldest first.
    pub(super) async fn ancestors(&self, first: u64, child: &Header, policy: RetryPolicy) -> Result<Vec<Header>> {
        let calls: Vec<_> = (first..child.number).map(|number| get_block(quantity(number), false)).collect();
        let mut headers = Vec::new();
        for (number, response) in (first..).zip(self.client.call_all(&calls, policy).await?) {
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
                let raw = self.raw("debug_getRawHeader", number).await.and_then(|rlp| Header::from_rlp(rlp).ok());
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
        let fits = |body: &Vec<Bytes>| jam_rollup_eth::ordered_root(body) == block.header.transactions_root;
        let no_body = || SourceError::new(ErrorKind::NoBody, "the node lists only the hashes of the transactions");
        let rebuilt = decode::body(&block.object()?).and_then(|body| body.ok_or_else(no_body));
        if rebuilt.as_ref().is_ok_and(fits) {
            return rebuilt;
        }
        let raw = self.raw("debug_getRawBlock", block.header.number).await;
        raw.and_then(|rlp| raw_transactions(&rlp)).filter(fits).map_or(rebuilt, Ok)
    }

    async fn raw(&self, method: &'static str, number: u64) -> Option<Bytes> {
        let response = self.client.call((method, vec![quantity(number)]), RetryPolicy::Brief).await.ok()?;
        Json::from(&*response).bytes().ok()
    }
}

/// In a block's RLP a legacy transaction is a list, and a typed one a string.
fn raw_transactions(block: &[u8]) -> Option<Vec<Bytes>> {
    let bytes =
        |item: Rlp<'_>| Some(Bytes::copy_from_slice(if item.is_list() { item.as_raw() } else { item.data().ok()? }));
    Rlp::new(block).at(1).ok()?.iter().map(bytes).collect()
}
