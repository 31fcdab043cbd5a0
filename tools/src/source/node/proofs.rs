//! Proofs of given keys, by `eth_getProof`.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use alloy_primitives::{Address, B256, Bytes};
use serde_json::{Value, json};

use super::{Node, blocks::quantity};
use crate::rpc::{Call, Class, Response, RetryPolicy};
use crate::source::{
    AccountProof, blocking,
    decode::{self, Header, Json, Keys},
    error::{Result, SourceError},
};

/// What has been learnt of the requests that the node accepts.
#[derive(Debug)]
pub(super) struct ProofLimits {
    slots_per_call: AtomicUsize,
    /// Blocks are named by hash (EIP-1898), so that a reorganisation cannot mix two states, unless that is refused.
    by_number: AtomicBool,
}

impl Default for ProofLimits {
    fn default() -> Self {
        // Geth takes 1,024, but this many already make a response of 2 MB.
        Self { slots_per_call: AtomicUsize::new(256), by_number: AtomicBool::new(false) }
    }
}

pub(super) fn one_key(address: Address, slot: Option<B256>) -> Keys {
    Keys::from([(address, slot.into_iter().collect())])
}

pub(super) fn nodes_of(proofs: impl IntoIterator<Item = AccountProof>) -> impl Iterator<Item = Bytes> {
    proofs
        .into_iter()
        .flat_map(|proof| proof.nodes.into_iter().chain(proof.slots.into_iter().flat_map(|slot| slot.nodes)))
}

impl Node {
    /// One response that the caller can do without, so a block that the node lacks is not waited for.
    pub(super) async fn try_proof(&self, block: &Header, address: Address, slot: Option<B256>) -> Response {
        self.client.call(call(&address, slot.as_slice(), &quantity(block.number)), RetryPolicy::Standard).await
    }

    /// One proof for each account of `keys`, at the state after `block`.
    pub(super) async fn proofs(&self, block: &Header, keys: &Keys) -> Result<Vec<AccountProof>> {
        let limits = &self.proof_limits;
        let (mut size, mut by_number) = (limits.slots_per_call.load(Relaxed), limits.by_number.load(Relaxed));
        loop {
            let requests = split(keys, size);
            let at = if by_number { quantity(block.number) } else { json!({"blockHash": block.hash.to_string()}) };
            let calls: Vec<_> = requests.iter().map(|(address, slots)| call(address, slots, &at)).collect();
            let largest = requests.iter().map(|(_, slots)| slots.len()).max().unwrap_or_default();
            match self.client.call_all(&calls, RetryPolicy::UntilSynced).await {
                Ok(responses) => {
                    limits.slots_per_call.fetch_min(size, Relaxed);
                    limits.by_number.fetch_or(by_number, Relaxed);
                    let read = move || {
                        let proofs = responses.iter().map(|response| decode::account_proof(Json::from(&**response)));
                        gather(requests, proofs)
                    };
                    return blocking(read).await.map_err(|error| error.within("eth_getProof"));
                }
                Err(failure) if failure.class == Class::TooLarge && largest > 1 => size = largest / 2,
                Err(failure) if matches!(failure.class, Class::Other | Class::Unsupported) && !by_number => {
                    by_number = true
                }
                Err(failure) => return Err(failure.into()),
            }
        }
    }
}

fn split(keys: &Keys, size: usize) -> Vec<(Address, Vec<B256>)> {
    let mut requests = Vec::new();
    for (&address, slots) in keys {
        let slots: Vec<_> = slots.iter().copied().collect();
        requests.extend(slots.chunks(size).map(|slots| (address, slots.to_vec())));
        requests.extend(slots.is_empty().then_some((address, slots)));
    }
    requests
}

fn call(address: &Address, slots: &[B256], at: &Value) -> Call {
    ("eth_getProof", vec![format!("{address:#x}").into(), slots.iter().map(B256::to_string).collect(), at.clone()])
}

/// Checks that each response is to its question, and joins those that say the same of one account.
fn gather(
    requests: Vec<(Address, Vec<B256>)>,
    responses: impl Iterator<Item = Result<AccountProof>>,
) -> Result<Vec<AccountProof>> {
    let mut proofs: Vec<AccountProof> = Vec::new();
    for ((address, slots), proof) in requests.into_iter().zip(responses) {
        let mut proof = proof?;
        proof.slots.sort_by_key(|slot| slot.key);
        if proof.address != address || !proof.slots.iter().map(|slot| slot.key).eq(slots) {
            return Err(SourceError::malformed(format!(
                "the response is not for the keys asked of account {address:#x}"
            )));
        }
        let claims =
            |proof: &AccountProof| (proof.address, proof.nonce, proof.balance, proof.storage_hash, proof.code_hash);
        match proofs.last_mut() {
            Some(last) if claims(last) == claims(&proof) && last.nodes == proof.nodes => last.slots.extend(proof.slots),
            _ => proofs.push(proof),
        }
    }
    Ok(proofs)
}
