//! The accounts and slots that a block touches, from the node's tracers.

use std::collections::BTreeSet;

use alloy_primitives::B256;
use serde_json::{Value, json, value::RawValue};

use super::{
    Node,
    blocks::Fetched,
    methods::{Kind, Method, TRACE_CALLS, is_unsupported},
};
use crate::rpc::{Call, RetryPolicy};
use crate::source::{
    blocking,
    decode::{Json, Keys, Touched},
    error::{Result, SourceError},
};

/// What the prestate tracer has told of a block so far.
#[derive(Debug, Default)]
pub(super) struct Trace {
    pub(super) touched: Touched,
    pub(super) is_complete: bool,
    /// The transactions that were traced one by one.
    traced: BTreeSet<B256>,
}

impl Trace {
    /// A number that grows whenever more of the block is traced.
    pub(super) fn progress(&self) -> usize {
        self.traced.len() + usize::from(self.is_complete)
    }

    /// Adds a response. Of one that fails halfway, the part before stays.
    async fn add(&mut self, response: Box<RawValue>) -> Result<()> {
        let mut touched = std::mem::take(&mut self.touched);
        let result;
        (result, self.touched) = blocking(move || (touched.add(Json::from(&*response)), touched)).await;
        result
    }
}

impl Node {
    /// Adds to `trace` what a tracer gives, and says whether that completes it. `false` if the node lacks the method.
    pub(super) async fn trace(&self, method: Method, block: &Fetched, trace: &mut Trace) -> Result<bool> {
        trace.is_complete = match method.kind {
            Kind::TransactionTraces => self.trace_transactions(method, block, trace).await?,
            _ => self.trace_block(method, block, trace).await?,
        };
        Ok(trace.is_complete)
    }

    async fn trace_block(&self, method: Method, block: &Fetched, trace: &mut Trace) -> Result<bool> {
        let response = self.call_optional(self.prestate(method, block.name(method.by_hash))).await;
        if is_unsupported(&response) {
            return Ok(false);
        }
        let response = response?;
        let found = Json::from(&*response).list(|_| Ok(())).map_err(|error| error.within(method.name))?.len();
        trace.add(response).await.map_err(|error| error.within(method.name))?;
        let expected = block.transaction_hashes()?.len();
        if found < expected {
            return Err(SourceError::malformed(format!("{}: {found} traces for {expected} transactions", method.name)));
        }
        Ok(true)
    }

    async fn trace_transactions(&self, method: Method, block: &Fetched, trace: &mut Trace) -> Result<bool> {
        let mut hashes = block.transaction_hashes()?;
        hashes.retain(|hash| !trace.traced.contains(hash));
        let calls: Vec<_> = hashes.iter().map(|hash| self.prestate(method, hash.to_string().into())).collect();
        let Some((first, rest)) = calls.split_first() else { return Ok(true) };
        // One call shows whether the method is there, before hundreds are sent.
        let first = self.call_optional(first.clone()).await;
        if is_unsupported(&first) {
            return Ok(false);
        }
        let responses = [first].into_iter().chain(self.client.call_each(rest, RetryPolicy::Once).await);
        let mut outcome = Ok(true);
        for (hash, response) in hashes.into_iter().zip(responses) {
            let added = match response {
                Ok(response) => trace.add(response).await.map_err(|error| error.within(method.name)),
                Err(error) => Err(error.into()),
            };
            match added {
                Ok(()) => _ = trace.traced.insert(hash),
                Err(error) => outcome = outcome.and(Err(error)),
            }
        }
        outcome
    }

    /// Whether the node can trace a transaction. With none to try, any response but a refusal shows that it can.
    pub(super) async fn can_trace_transaction(&self, method: Method, hash: Option<B256>) -> Result<bool> {
        let response = self.call_optional(self.prestate(method, hash.unwrap_or_default().to_string().into())).await;
        if is_unsupported(&response) || hash.is_none() {
            return Ok(!is_unsupported(&response));
        }
        Trace::default().add(response?).await.map(|()| true).map_err(|error| error.within(method.name))
    }

    /// The accounts in the block's calls. `None` if the node lacks the method.
    pub(super) async fn called_accounts(&self, block: &Fetched) -> Result<Option<Keys>> {
        let response = self.call_optional((TRACE_CALLS, vec![block.name(false)])).await;
        if is_unsupported(&response) {
            return Ok(None);
        }
        let (response, mut calls) = (response?, Trace::default());
        let is_empty = Json::from(&*response).list(|_| Ok(())).is_ok_and(|calls| calls.is_empty());
        if is_empty && !block.transaction_hashes()?.is_empty() {
            return Err(SourceError::malformed(format!("{TRACE_CALLS}: no calls, in a block with transactions")));
        }
        calls.add(response).await.map_err(|error| error.within(TRACE_CALLS))?;
        Ok(Some(calls.touched.keys))
    }

    fn prestate(&self, method: Method, subject: Value) -> Call {
        // Without a timeout, geth stops the trace of each transaction after 5 seconds.
        let timeout = format!("{}s", self.timeout.max(1));
        (method.name, vec![subject, json!({"tracer": "prestateTracer", "tracerConfig": {}, "timeout": timeout})])
    }
}
