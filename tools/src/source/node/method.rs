//! Finds the best way that a node offers to learn what a block touches.

use alloy_primitives::B256;
use serde_json::{Value, json};

use super::{
    Node,
    blocks::{Fetched, quantity},
};
use crate::rpc::{Call, Class, RetryPolicy};
use crate::source::{
    Capabilities, Witness,
    decode::{self, Json, Touched},
    error::{ErrorKind, Result, SourceError},
};

/// Best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Method {
    Witness,
    BlockPrestate,
    TransactionPrestate,
    CallTrace,
    /// The accounts that the block itself names.
    Transactions,
    /// The node gives neither witnesses nor proofs.
    Blocks,
}

impl Method {
    pub(super) fn can_execute(self) -> bool {
        self <= Self::TransactionPrestate
    }

    pub(super) fn capabilities(self, node: &str) -> Capabilities {
        let how = match self {
            Self::Witness => "debug_executionWitness, which gives every account and slot that a block reads",
            Self::BlockPrestate => {
                "debug_traceBlockByNumber (prestateTracer) with eth_getProof, which gives the accounts and slots \
                 that transactions touch"
            }
            Self::TransactionPrestate => {
                "debug_traceTransaction (prestateTracer) with eth_getProof, which gives the accounts and slots \
                 that transactions touch"
            }
            Self::CallTrace => {
                "trace_block with eth_getProof, which gives accounts but no slots, and no witness for execution"
            }
            Self::Transactions => {
                "eth_getProof alone, since it offers no traces: that gives the accounts that transactions name, \
                 but no slots, and no witness for execution"
            }
            Self::Blocks => {
                "eth_getBlockByNumber alone, since it offers neither witnesses nor eth_getProof: that gives headers \
                 and bodies, but no accounts, no slots and no witness for execution"
            }
        };
        Capabilities { execute: self.can_execute(), description: format!("Reading {node} by {how}.") }
    }
}

fn prestate(method: &'static str, subject: Value) -> Call {
    (method, vec![subject, json!({"tracer": "prestateTracer", "tracerConfig": {}})])
}

impl Node {
    /// Tries each method on a real block.
    pub(super) async fn discover(&self, block: &Fetched) -> Result<Method> {
        // A method that the node has, but that fails for now or for this block, is no reason to prove less.
        let mut setback = None;
        let mut works = |outcome: Result<()>| match outcome {
            Ok(()) => true,
            Err(error) => {
                tracing::debug!(%error, "the node does not offer a method");
                if !matches!(error.kind, ErrorKind::Refused | ErrorKind::Malformed) {
                    setback.get_or_insert(error);
                }
                false
            }
        };
        if works(self.witness(block).await.map(drop)) {
            return Ok(Method::Witness);
        }
        let proof = self.try_proof(&block.header, block.beneficiary()?, None).await;
        if proof.is_err_and(|failure| failure.class == Class::Unsupported) {
            return setback.map_or(Ok(Method::Blocks), Err);
        }
        if works(self.touched(Method::BlockPrestate, block).await.map(drop)) {
            return Ok(Method::BlockPrestate);
        }
        if works(self.probe_transaction_prestate(block).await) {
            return Ok(Method::TransactionPrestate);
        }
        if let Some(error) = setback {
            return Err(error);
        }
        match self.touched(Method::CallTrace, block).await {
            Ok(_) => Ok(Method::CallTrace),
            Err(error) if matches!(error.kind, ErrorKind::Refused | ErrorKind::Malformed) => Ok(Method::Transactions),
            Err(error) => Err(error),
        }
    }

    async fn probe_transaction_prestate(&self, block: &Fetched) -> Result<()> {
        let first = block.transaction_hashes()?.first().copied();
        let call = prestate("debug_traceTransaction", first.unwrap_or(B256::ZERO).to_string().into());
        match self.client.call(call, if first.is_some() { RetryPolicy::UntilSynced } else { RetryPolicy::Brief }).await
        {
            Ok(response) if first.is_some() => Touched::default().add(Json::from(&*response)),
            // With no transaction to trace, any complaint but about the method shows that it is there.
            Err(failure) if first.is_some() || !matches!(failure.class, Class::Behind | Class::Other) => {
                Err(failure.into())
            }
            _ => Ok(()),
        }
    }

    pub(super) async fn witness(&self, block: &Fetched) -> Result<Witness> {
        let call = ("debug_executionWitness", vec![quantity(block.header.number)]);
        let response = self.client.call(call, RetryPolicy::UntilSynced).await?;
        let witness = crate::source::blocking(move || decode::witness(Json::from(&*response))).await;
        witness.map_err(|error| error.within("debug_executionWitness"))
    }

    pub(super) async fn touched(&self, method: Method, block: &Fetched) -> Result<Touched> {
        let number = || quantity(block.header.number);
        let by_transaction = || -> Result<Vec<Call>> {
            let call = |hash: B256| prestate("debug_traceTransaction", hash.to_string().into());
            Ok(block.transaction_hashes()?.into_iter().map(call).collect())
        };
        let mut touched = match method {
            Method::BlockPrestate => match self.trace(&[prestate("debug_traceBlockByNumber", number())]).await {
                // One busy block may be too much for one response.
                Err(error) if error.kind == ErrorKind::Limit => self.trace(&by_transaction()?).await.or(Err(error))?,
                traced => traced?,
            },
            Method::TransactionPrestate => self.trace(&by_transaction()?).await?,
            Method::CallTrace => self.trace(&[("trace_block", vec![number()])]).await?,
            Method::Transactions => {
                let mut touched = Touched::default();
                touched.add_calls(block.object()?.field("transactions", Ok)?);
                touched
            }
            Method::Witness | Method::Blocks => return Ok(Touched::default()),
        };
        // Calls leave out who gets the fees, and an empty block should still open its state root.
        if touched.calls_only || touched.keys.is_empty() {
            touched.keys.entry(block.beneficiary()?).or_default();
        }
        Ok(touched)
    }

    async fn trace(&self, calls: &[Call]) -> Result<Touched> {
        let responses = self.client.call_all(calls, RetryPolicy::UntilSynced).await?;
        let read = move || {
            let mut touched = Touched::default();
            responses.iter().try_for_each(|response| touched.add(Json::from(&**response))).map(|()| touched)
        };
        crate::source::blocking(read).await.map_err(|error: SourceError| error.within(calls[0].0))
    }
}
