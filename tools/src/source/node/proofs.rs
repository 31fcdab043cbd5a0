//! The state after a block, by `eth_getProof` and `eth_getCode`.

use std::{
    collections::BTreeMap,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
};

use alloy_primitives::{Address, B256, Bytes, keccak256};
use jam_rollup_eth::{EMPTY_ROOT, Pool, State, TrieError};
use serde_json::{Value, json};

use super::{
    Node,
    blocks::{quantity, state_root},
    methods::{GET_CODE, GET_PROOF, is_unsupported},
};
use crate::rpc::{Call, Class, Response, RetryPolicy};
use crate::source::{
    AccountProof, blocking,
    decode::{self, Header, Json, Keys},
    error::{ErrorKind, Result, SourceError},
};

/// What has been learnt of the requests that the node accepts.
#[derive(Debug)]
pub(super) struct StateRequests {
    slots_per_call: AtomicUsize,
    /// Blocks are named by hash (EIP-1898) first, unless that last failed where their number worked.
    number_first: AtomicBool,
}

impl Default for StateRequests {
    fn default() -> Self {
        // Geth takes 1,024, but this many already make a response of 2 MB.
        Self { slots_per_call: AtomicUsize::new(256), number_first: AtomicBool::new(false) }
    }
}

/// Proofs that are being fetched. What has arrived is kept when a request fails.
#[derive(Debug, Default)]
pub(super) struct Proofs {
    pub(super) pending: Keys,
    /// Whether a proof must reach its keys. Execution can use one that ends early, and finds out what else it needs.
    must_be_whole: bool,
    done: Vec<AccountProof>,
    /// How often fetching has failed. Each time halves the slots of a call, in case their number is the cause.
    failures: u32,
}

impl Proofs {
    pub(super) fn whole(keys: Keys) -> Self {
        Self { pending: keys, must_be_whole: true, ..Self::default() }
    }

    pub(super) fn partial(keys: Keys) -> Self {
        Self { pending: keys, ..Self::default() }
    }

    /// A number that grows with each response that is kept.
    pub(super) fn progress(&self) -> usize {
        self.done.len()
    }

    /// Takes the proofs in order of address, with those that say the same of one account joined.
    pub(super) fn take(&mut self) -> Vec<AccountProof> {
        let mut proofs = std::mem::take(&mut self.done);
        proofs.sort_by_key(|proof| proof.address);
        let claims =
            |proof: &AccountProof| (proof.address, proof.nonce, proof.balance, proof.storage_hash, proof.code_hash);
        proofs.dedup_by(|next, proof| {
            let is_same = claims(next) == claims(proof) && next.nodes == proof.nodes;
            if is_same {
                proof.slots.append(&mut next.slots);
            }
            is_same
        });
        proofs.iter_mut().for_each(|proof| proof.slots.sort_by_key(|slot| slot.key));
        proofs
    }

    fn add(&mut self, proof: AccountProof) {
        if let Some(slots) = self.pending.get_mut(&proof.address) {
            proof.slots.iter().for_each(|slot| _ = slots.remove(&slot.key));
            if slots.is_empty() {
                self.pending.remove(&proof.address);
            }
        }
        self.done.push(proof);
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
    /// Fetches the pending proofs, at the state after `block`.
    pub(super) async fn prove(&self, block: &Header, proofs: &mut Proofs) -> Result<()> {
        let mut limit = self.state_requests.slots_per_call.load(Relaxed);
        while let Some(most) = proofs.pending.values().map(|slots| slots.len()).max() {
            let size = (limit >> proofs.failures.min(8)).max(1);
            let requests = split(&proofs.pending, size);
            let parameters = |(address, slots): &(Address, Vec<B256>)| {
                vec![format!("{address:#x}").into(), slots.iter().map(B256::to_string).collect()]
            };
            let responses = self.read_state(GET_PROOF, requests.iter().map(parameters).collect(), block).await;
            let is_too_large = responses.iter().any(|it| it.as_ref().is_err_and(|e| e.class == Class::TooLarge));
            let (root, must_be_whole) = (state_root(block), proofs.must_be_whole);
            let read = move || -> Vec<_> {
                let read = |(request, response): (_, Response)| {
                    checked_proof(Json::from(&*response?), request, root, must_be_whole)
                        .map_err(|e| e.within(GET_PROOF))
                };
                requests.into_iter().zip(responses).map(read).collect()
            };
            let mut outcome = Ok(());
            for proof in blocking(read).await {
                outcome = outcome.and(proof.map(|proof| proofs.add(proof)));
            }
            if is_too_large && size.min(most) > 1 {
                limit = size.min(most) / 2;
            } else if outcome.is_err() {
                proofs.failures += 1;
                return outcome;
            }
        }
        self.state_requests.slots_per_call.fetch_min(limit, Relaxed);
        Ok(())
    }

    /// The proofs of a few keys, which need not outlast a failure.
    pub(super) async fn proofs(&self, block: &Header, keys: Keys) -> Result<Vec<AccountProof>> {
        let mut proofs = Proofs::partial(keys);
        self.prove(block, &mut proofs).await?;
        Ok(proofs.take())
    }

    /// The code that has each hash, given an account that has it after `block`.
    pub(super) async fn codes(&self, block: &Header, owners: &BTreeMap<B256, Address>) -> Vec<Result<Bytes>> {
        let parameters = owners.values().map(|address| vec![format!("{address:#x}").into()]).collect();
        let read = |(hash, response): (&B256, Response)| {
            let code = Json::from(&*response?).bytes().map_err(|error| error.within(GET_CODE))?;
            let wrong =
                || SourceError::new(ErrorKind::NoWitness, format!("{GET_CODE}: the code is not that of {hash}"));
            Some(code).filter(|code| keccak256(code) == *hash).ok_or_else(wrong)
        };
        owners.keys().zip(self.read_state(GET_CODE, parameters, block).await).map(read).collect()
    }

    /// Calls a method whose last parameter is a block. What fails by the block's hash is asked again by its number.
    pub(super) async fn read_state(
        &self,
        method: &'static str,
        parameters: Vec<Vec<Value>>,
        block: &Header,
    ) -> Vec<Response> {
        let call = |parameters: &Vec<Value>, by_number: bool| -> Call {
            let block = if by_number { quantity(block.number) } else { json!({"blockHash": block.hash.to_string()}) };
            (method, parameters.iter().cloned().chain([block]).collect())
        };
        let by_number = self.state_requests.number_first.load(Relaxed);
        let calls: Vec<_> = parameters.iter().map(|parameters| call(parameters, by_number)).collect();
        let mut responses = self.client.call_each(&calls, RetryPolicy::Once).await;

        let failed: Vec<_> = (0..responses.len()).filter(|&index| responses[index].is_err()).collect();
        let calls: Vec<_> = failed.iter().map(|&index| call(&parameters[index], !by_number)).collect();
        let second = self.client.call_each(&calls, RetryPolicy::Once).await;
        if failed.len() == responses.len() && second.iter().any(Response::is_ok) {
            self.state_requests.number_first.store(!by_number, Relaxed);
        }
        if !responses.is_empty() {
            self.unsupported.set(method, responses.iter().chain(&second).all(is_unsupported));
        }
        for (index, response) in failed.into_iter().zip(second) {
            // A node that cannot name a block in one of the ways has nothing to say about its state.
            let is_vague = |error: &crate::rpc::Error| matches!(error.class, Class::Other | Class::Unsupported);
            if !response.as_ref().is_err_and(is_vague) {
                responses[index] = response;
            }
        }
        responses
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

/// Checks that a proof is for the keys and the state that were asked. Its values are the service's to judge.
fn checked_proof(
    json: Json<'_>,
    (address, slots): (Address, Vec<B256>),
    root: B256,
    must_be_whole: bool,
) -> Result<AccountProof> {
    let mut proof = decode::account_proof(json)?;
    proof.slots.sort_by_key(|slot| slot.key);
    if proof.address != address || !proof.slots.iter().map(|slot| &slot.key).eq(&slots) {
        return Err(SourceError::malformed(format!("the response is not for the keys asked of account {address:#x}")));
    }
    if root != EMPTY_ROOT && !proof.nodes.iter().any(|node| keccak256(node) == root) {
        let cause = format!("the proof of account {address:#x} lacks the state root {root}; the node may be syncing");
        return Err(SourceError::malformed(cause));
    }
    if must_be_whole && !is_whole(&proof, root) {
        return Err(SourceError::malformed(format!("the proof of account {address:#x} lacks a trie node")));
    }
    Ok(proof)
}

fn is_whole(proof: &AccountProof, root: B256) -> bool {
    let pool: Pool = proof.nodes.iter().chain(proof.slots.iter().flat_map(|slot| &slot.nodes)).collect();
    let mut state = State::over_pool(&pool, &root.0);
    let account = state.account(&proof.address.0).err();
    let slots = proof.slots.iter().filter_map(|slot| state.slot(&proof.address.0, &slot.key.0).err());
    !account.into_iter().chain(slots).any(|error| matches!(error, TrieError::MissingNode { .. }))
}
