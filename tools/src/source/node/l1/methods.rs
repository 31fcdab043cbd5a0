//! The methods that give an L1 block's header and receipts.

use alloy_primitives::{B256, Bytes};
use serde_json::{Value, value::RawValue};

use super::L1Node;
use crate::{
    rpc::{Response, RetryPolicy},
    source::{
        decode::{Header, Json, Receipt, check_receipts, raw_receipt},
        error::{ErrorKind, Result, SourceError},
        l1::L1Block,
        node::blocks::{get_block, quantity},
    },
};

const RAW_HEADER: &str = "debug_getRawHeader";
const BLOCK: &str = "eth_getBlockByNumber";
const RAW_RECEIPTS: &str = "debug_getRawReceipts";
const BLOCK_RECEIPTS: &str = "eth_getBlockReceipts";
const ONE_RECEIPT: &str = "eth_getTransactionReceipt";

#[derive(Clone, Copy)]
pub(super) enum HeaderMethod {
    Raw,
    Fields,
}

impl HeaderMethod {
    /// Best first, each with the name under which a refusal is remembered. Raw bytes need no knowledge of L1's forks.
    pub(super) const ALL: &[(Self, &str)] = &[(Self::Raw, RAW_HEADER), (Self::Fields, BLOCK)];
}

#[derive(Clone, Copy)]
pub(super) enum ReceiptsMethod {
    Raw,
    ByHash,
    /// Some gateways take no hash.
    ByNumber,
    EachTransaction,
}

impl ReceiptsMethod {
    /// As for [`HeaderMethod::ALL`].
    pub(super) const ALL: &[(Self, &str)] = &[
        (Self::Raw, RAW_RECEIPTS),
        (Self::ByHash, BLOCK_RECEIPTS),
        (Self::ByNumber, "eth_getBlockReceipts by number"),
        (Self::EachTransaction, ONE_RECEIPT),
    ];
}

impl L1Node {
    pub(super) async fn read_header(&self, method: HeaderMethod, number: u64) -> Result<Header> {
        let header = match method {
            HeaderMethod::Raw => self.ask(RAW_HEADER, vec![quantity(number)], Header::decode).await?,
            HeaderMethod::Fields => self.ask_block(number, |block| Header::from_l1_fields(&block.object()?)).await?,
        };
        if header.number != number {
            return Err(SourceError::malformed(format!("the node sent L1 block {} in its place", header.number)));
        }
        Ok(header)
    }

    /// The receipts, if they give the header's root.
    pub(super) async fn read_receipts(&self, method: ReceiptsMethod, block: &L1Block) -> Result<Vec<Bytes>> {
        // A block without transactions needs no request.
        if let Ok(none) = check_receipts(&block.header, Vec::new()) {
            return Ok(none);
        }
        let hash = vec![block.hash.to_string().into()];
        let rebuild = |list: Json<'_>| list.list(Receipt::decode).map(Receipt::in_order);
        let receipts = match method {
            ReceiptsMethod::Raw => self.ask(RAW_RECEIPTS, hash, |list| list.list(raw_receipt)).await?,
            ReceiptsMethod::ByHash => self.ask(BLOCK_RECEIPTS, hash, rebuild).await?,
            ReceiptsMethod::ByNumber => self.ask(BLOCK_RECEIPTS, vec![quantity(block.number)], rebuild).await?,
            ReceiptsMethod::EachTransaction => self.each_receipt(block).await?,
        };
        check_receipts(&block.header, receipts)
    }

    async fn each_receipt(&self, block: &L1Block) -> Result<Vec<Bytes>> {
        let transaction_hashes = |json: Json<'_>| -> Result<Vec<B256>> {
            let fields = json.object()?;
            if fields.field("hash", Json::fixed)? != block.hash {
                return Err(SourceError::new(ErrorKind::Behind, "the node has just replaced it"));
            }
            fields.field("transactions", |list| list.list(Json::fixed))
        };
        let hashes = self.ask_block(block.number, transaction_hashes).await?;
        let calls: Vec<_> = hashes.iter().map(|hash| (ONE_RECEIPT, vec![hash.to_string().into()])).collect();
        let mut responses = self.client.call_each(&calls, RetryPolicy::Once).await;
        // The next round would start over, so once the method is seen to work, the calls that failed are retried here.
        if responses.iter().any(Response::is_ok) {
            let failed = calls.iter().zip(&responses).filter(|(_, response)| response.is_err());
            let failed: Vec<_> = failed.map(|(call, _)| call.clone()).collect();
            let retried = self.client.call_each(&failed, RetryPolicy::Brief).await;
            responses.iter_mut().filter(|response| response.is_err()).zip(retried).for_each(|(old, new)| *old = new);
        }
        let decode = |response: &RawValue| Receipt::decode(response.into()).map_err(|error| error.within(ONE_RECEIPT));
        responses.into_iter().map(|response| Ok(decode(&response?)?.encoded)).collect()
    }

    async fn ask_block<T>(&self, number: u64, decode: impl FnOnce(Json<'_>) -> Result<T>) -> Result<T> {
        let (method, parameters) = get_block(quantity(number), false);
        self.ask(method, parameters, decode).await
    }

    async fn ask<T>(
        &self,
        method: &'static str,
        parameters: Vec<Value>,
        decode: impl FnOnce(Json<'_>) -> Result<T>,
    ) -> Result<T> {
        let response = self.client.call((method, parameters), RetryPolicy::Once).await?;
        decode(Json::from(&*response)).map_err(|error| error.within(method))
    }
}
