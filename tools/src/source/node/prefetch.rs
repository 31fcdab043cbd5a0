//! Predicts the keys that a block will read, so that their proofs can be fetched many at a time.
//!
//! Execution stops at the first key that it lacks, so without a trace a busy block would be executed once for each of
//! its thousands of keys. Here it runs on a made-up state instead, which holds the values known so far and reads as
//! empty everywhere else. Every transaction then gets as far as its known values lead it, and names its next keys.
//! A wrong prediction costs a request, and never changes a result.

use std::collections::{BTreeMap, BTreeSet};

use alloy_primitives::{Address, B256, KECCAK256_EMPTY, keccak256};
use jam_rollup_eth::{AccountFields, EMPTY_ROOT, Hash, Header, State};
use jam_rollup_op::{Fault, Invalid, L2Block, Missing, Pool};

use super::{blocks::state_root, draft::Execution};
use crate::source::{Witness, decode::Keys};

/// An account, or one of its slots.
type Key = (Address, Option<B256>);

/// What is worth fetching next. Nothing is predicted twice.
#[derive(Debug, Default)]
pub(super) struct Prediction {
    pub(super) keys: Keys,
    /// The number of a header that `BLOCKHASH` needs.
    pub(super) ancestor: Option<u64>,
}

#[derive(Debug)]
pub(super) struct Prefetcher {
    /// Trie nodes of the parent's true state.
    nodes: jam_rollup_eth::Pool,
    /// The hashes of the code that is known or was asked for, and whether it has arrived.
    codes: BTreeMap<B256, bool>,
    seen: BTreeSet<Key>,
    /// Keys that were read, and whose true values are not yet in the made-up state.
    unknown: BTreeSet<Key>,
    /// The made-up state: its root, its nodes, and those again with the code and headers.
    root: Hash,
    made_up: jam_rollup_eth::Pool,
    pool: Pool,
}

impl Default for Prefetcher {
    fn default() -> Self {
        Self {
            nodes: Default::default(),
            codes: BTreeMap::from([(KECCAK256_EMPTY, true)]),
            seen: BTreeSet::new(),
            unknown: BTreeSet::new(),
            root: EMPTY_ROOT,
            made_up: Default::default(),
            pool: Pool::default(),
        }
    }
}

impl Prefetcher {
    pub(super) fn add(&mut self, Witness { state, codes, headers }: Witness) {
        self.nodes.extend(state);
        self.codes.extend(codes.iter().map(|code| (keccak256(code), true)));
        self.pool.extend([], codes, headers);
    }

    /// The code that newly proved accounts have, each with one such account.
    pub(super) fn new_codes(&mut self, execution: &Execution) -> BTreeMap<B256, Address> {
        let root = state_root(&execution.parent).0;
        let mut state = State::over_pool(&self.nodes, &root);
        let accounts = self.unknown.iter().filter(|(_, slot)| slot.is_none());
        let owners =
            accounts.filter_map(|&(address, _)| Some((state.account(&address.0).ok()??.code_hash.into(), address)));
        let new: BTreeMap<B256, _> = owners.filter(|(hash, _)| !self.codes.contains_key(hash)).collect();
        self.codes.extend(new.keys().map(|hash| (*hash, false)));
        new
    }

    pub(super) fn predict(&mut self, execution: &Execution) -> Prediction {
        let mut prediction = Prediction::default();
        self.copy_known_values(execution);
        let mut new = Vec::new();
        // A key may be in the nodes of another's proof. Its value then leads further without a request.
        loop {
            let (read, ancestor) = self.run(execution).unwrap_or_default();
            prediction.ancestor = ancestor;
            let unseen: Vec<_> = read.into_iter().filter(|key| self.seen.insert(*key)).collect();
            self.unknown.extend(&unseen);
            new.extend(unseen);
            if !self.copy_known_values(execution) || new.iter().any(|key| self.unknown.contains(key)) {
                break;
            }
        }
        for (address, slot) in new.into_iter().filter(|key| self.unknown.contains(key)) {
            prediction.keys.entry(address).or_default().extend(slot);
        }
        prediction
    }

    /// Copies into the made-up state the values that are now proved, and says whether that changed it.
    fn copy_known_values(&mut self, execution: &Execution) -> bool {
        let (true_root, old_root) = (state_root(&execution.parent).0, self.root);
        let mut source = State::over_pool(&self.nodes, &true_root);
        let mut target = State::over_pool(&self.made_up, &old_root);
        let codes = &self.codes;
        self.unknown.retain(|(address, slot)| {
            let copied = match slot {
                Some(slot) => {
                    source.slot(&address.0, &slot.0).and_then(|value| target.set_slot(&address.0, &slot.0, &value))
                }
                None => match source.account(&address.0) {
                    Ok(Some(account)) => match codes.get(&B256::from(account.code_hash)) {
                        Some(true) => target.set_account(&address.0, &account),
                        // Code that did not arrive would stop every run.
                        Some(false) => {
                            target.set_account(&address.0, &AccountFields { code_hash: KECCAK256_EMPTY.0, ..account })
                        }
                        None => return true,
                    },
                    absent => absent.map(drop),
                },
            };
            copied.is_err()
        });
        let (Ok(root), Ok(nodes)) = (target.root(), target.written_nodes()) else { return false };
        drop(target);
        self.made_up.extend(&nodes);
        self.pool.extend(nodes.into_iter().map(Into::into), [], []);
        self.root = root;
        root != old_root
    }

    /// The keys that the block reads in the made-up state, and an ancestor that it lacks.
    fn run(&self, execution: &Execution) -> Option<(Vec<Key>, Option<u64>)> {
        let (header, mut parent) =
            (Header::decode(&execution.header.rlp).ok()?, Header::decode(&execution.parent.rlp).ok()?);
        parent.state_root = &self.root;
        let mut transactions: Vec<_> = execution.transactions.iter().map(|raw| &raw[..]).collect();
        let mut keys = Vec::new();
        loop {
            let block = L2Block { header: &header, hash: execution.header.hash.0, transactions: &transactions };
            let (chain_id, rules) = (execution.chain_id, &execution.rules);
            let run = jam_rollup_op::accessed_keys(chain_id, rules, &parent, &block, &self.pool);
            for (address, slots) in run.keys {
                keys.extend([None].into_iter().chain(slots.into_iter().map(Some)).map(|slot| (address, slot)));
            }
            match (run.fault, run.missing) {
                // Its sender's funds may be unknown yet. The later transactions run without it, after the L1 deposit.
                (Some(Fault::Invalid(Invalid::Transaction { index: index @ 1.., .. })), _) => {
                    transactions.drain(1..=index as usize);
                }
                (_, Some(Missing::Ancestor { number })) => return Some((keys, Some(number))),
                _ => return Some((keys, None)),
            }
        }
    }
}
