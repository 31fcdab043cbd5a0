//! The methods that tell what a block reads, and which methods the node has said that it lacks.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use super::Node;
use crate::rpc::{Call, Class, Response, RetryPolicy};

/// For this long after a refusal, the other methods are tried first. Then an upgraded node gets its chance.
const DEMOTION: Duration = Duration::from_secs(10);

pub(super) const GET_PROOF: &str = "eth_getProof";
pub(super) const GET_CODE: &str = "eth_getCode";
pub(super) const TRACE_CALLS: &str = "trace_block";

/// A way to learn every account and slot that a block reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Method {
    pub(super) name: &'static str,
    pub(super) kind: Kind,
    pub(super) by_hash: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Witness,
    BlockTrace,
    TransactionTraces,
}

/// Best first. By hash comes before by number, because a reorganisation cannot change what a hash names.
const METHODS: [Method; 6] = [
    // The first name is reth's, and the second is that of geth and Nitro.
    Method { name: "debug_executionWitnessByBlockHash", kind: Kind::Witness, by_hash: true },
    Method { name: "debug_executionWitnessByHash", kind: Kind::Witness, by_hash: true },
    Method { name: "debug_executionWitness", kind: Kind::Witness, by_hash: false },
    Method { name: "debug_traceBlockByHash", kind: Kind::BlockTrace, by_hash: true },
    Method { name: "debug_traceBlockByNumber", kind: Kind::BlockTrace, by_hash: false },
    Method { name: "debug_traceTransaction", kind: Kind::TransactionTraces, by_hash: false },
];

/// The methods whose latest response said that the node lacks them, and when.
#[derive(Debug, Default)]
pub(super) struct Unsupported(Mutex<HashMap<&'static str, Instant>>);

impl Unsupported {
    pub(super) fn contains(&self, method: &str) -> bool {
        self.lock().contains_key(method)
    }

    pub(super) fn contains_all(&self, kind: Kind) -> bool {
        METHODS.iter().filter(|method| method.kind == kind).all(|method| self.contains(method.name))
    }

    pub(super) fn set(&self, method: &'static str, is_unsupported: bool) {
        if is_unsupported {
            self.lock().insert(method, Instant::now());
        } else {
            self.lock().remove(method);
        }
    }

    /// Whether the node has just refused it.
    pub(super) fn is_demoted(&self, method: &str) -> bool {
        self.lock().get(method).is_some_and(|when| when.elapsed() < DEMOTION)
    }

    /// The methods to try in a round, with those that were just refused last.
    pub(super) fn order(&self, is_first_round: bool) -> Vec<Method> {
        let (last, first): (Vec<_>, Vec<_>) = METHODS.into_iter().partition(|method| self.is_demoted(method.name));
        // A node that gains a method by hash gains it by number too.
        first.into_iter().chain(last.into_iter().filter(|method| !(is_first_round && method.by_hash))).collect()
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<&'static str, Instant>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) fn is_unsupported(response: &Response) -> bool {
    response.as_ref().is_err_and(|error| error.class == Class::Unsupported)
}

impl Node {
    /// Calls a method that the node may lack. Its refusal counts only the second time, since one may be a stray.
    pub(super) async fn call_optional(&self, call: Call) -> Response {
        let method = call.0;
        let mut response = self.client.call(call.clone(), RetryPolicy::Once).await;
        if is_unsupported(&response) && !self.unsupported.contains(method) {
            response = self.client.call(call, RetryPolicy::Once).await;
        }
        self.unsupported.set(method, is_unsupported(&response));
        response
    }
}
