//! Makes a whole witness: executes the block natively, and asks the node for whatever that lacks.
//!
//! Traces leave out system calls, fee vaults, ancestors and the siblings that deletions need. Some nodes' witnesses
//! leave out the last two. With neither a trace nor a witness, everything is found this way.

use std::{
    collections::BTreeMap,
    mem,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use alloy_primitives::B256;
use jam_rollup_op::{MESSAGE_PASSER, Missing, Pool};

use super::{
    Node,
    confirm::confirm,
    draft::{Cursor, Draft, Execution},
    methods::{GET_CODE, GET_PROOF},
    prefetch::Prefetcher,
    proofs::{Proofs, nodes_of, one_key},
    sibling::{FoundKeys, Sibling},
};
use crate::source::{
    AccountProof, blocking,
    decode::{Header, Keys},
    error::{ErrorKind, Result, SourceError},
};

/// Most blocks can do without the message passer, so its proof is not waited for longer than this many rounds.
const MESSAGE_PASSER_RETRIES: usize = 2;
/// How far back `BLOCKHASH` sees.
const MAX_ANCESTORS: u64 = 256;
/// A good trace leaves fewer keys than this to be found. From here on, keys are predicted.
const STEPS_BEFORE_PREFETCH: usize = 16;

/// The work on one block's witness. It is kept from round to round, so that nothing is fetched twice.
#[derive(Debug, Default)]
pub(super) struct Completion {
    pub(super) draft: Draft,
    /// Proofs that the block probably needs.
    hints: Proofs,
    pool: (Pool, Cursor),
    prefetcher: (Prefetcher, Cursor),
    found_keys: FoundKeys,
    /// What the last execution lacked, and how many executions got further than the one before.
    missing: Option<Missing>,
    steps: usize,
    /// How often some of the hints arrived, but not all.
    partial_hint_fetches: usize,
    message_passer_failures: usize,
}

impl Completion {
    pub(super) fn hint(&mut self, keys: &Keys) {
        for (address, slots) in keys {
            self.hints.pending.entry(*address).or_default().extend(slots);
        }
    }

    /// A number that grows whenever the witness has become more complete.
    pub(super) fn progress(&self) -> usize {
        self.steps + self.partial_hint_fetches
    }

    async fn execute(&mut self, execution: &Arc<Execution>) -> Option<Missing> {
        let (new, mut pool) = (self.draft.since(&mut self.pool.1), mem::take(&mut self.pool.0));
        let execution = execution.clone();
        let execute = move || {
            pool.extend(new.state, new.codes, new.headers);
            (execution.missing(&pool), pool)
        };
        let missing;
        (missing, self.pool.0) = blocking(execute).await;
        if missing != self.missing {
            (self.missing, self.steps) = (missing.clone(), self.steps + 1);
        }
        missing
    }

    async fn with_prefetcher<T: Send + 'static>(
        &mut self,
        execution: &Arc<Execution>,
        work: fn(&mut Prefetcher, &Execution) -> T,
    ) -> T {
        let (new, mut prefetcher) = (self.draft.since(&mut self.prefetcher.1), mem::take(&mut self.prefetcher.0));
        let execution = execution.clone();
        let work = move || {
            prefetcher.add(new);
            (work(&mut prefetcher, &execution), prefetcher)
        };
        let value;
        (value, self.prefetcher.0) = blocking(work).await;
        value
    }
}

impl Node {
    /// Adds to the draft until the block runs to its end, or to a fault that is not a lack of data.
    pub(super) async fn complete(&self, execution: &Arc<Execution>, work: &mut Completion) -> Result<()> {
        self.fetch_hints(execution, work).await;
        let mut supplied = None;
        while let Some(missing) = work.execute(execution).await {
            if supplied.as_ref() == Some(&missing) {
                // Only the first block after a checkpoint needs it, and there the service reports its lack.
                if missing == Missing::MessagePasser {
                    return Ok(());
                }
                let cause = format!("the node does not give {}", describe(&missing));
                return Err(SourceError::new(ErrorKind::NoWitness, cause));
            }
            if let Err(error) = self.supply(&missing, execution, work).await {
                let method = if matches!(missing, Missing::Code { .. }) { GET_CODE } else { GET_PROOF };
                let is_unsupported = error.kind == ErrorKind::Refused && self.unsupported.contains(method);
                let error =
                    if is_unsupported { SourceError::new(ErrorKind::NoWitness, error.to_string()) } else { error };
                return Err(error.within(format!("the witness lacks {}", describe(&missing))));
            }
            if work.steps > STEPS_BEFORE_PREFETCH && !matches!(missing, Missing::Node { sibling: true, .. }) {
                self.prefetch(execution, work).await;
            }
            supplied = Some(missing);
        }
        Ok(())
    }

    /// A hint may be wrong, so its failure is no error. If the block does need the key, it is asked for again.
    async fn fetch_hints(&self, execution: &Execution, work: &mut Completion) {
        _ = self.prove(&execution.parent, &mut work.hints).await;
        let before = work.draft.witness.state.len();
        work.draft.add_nodes(nodes_of(work.hints.take()));
        work.partial_hint_fetches +=
            usize::from(work.draft.witness.state.len() > before && !work.hints.pending.is_empty());
    }

    async fn prefetch(&self, execution: &Arc<Execution>, work: &mut Completion) {
        let prediction = work.with_prefetcher(execution, Prefetcher::predict).await;
        let mut proofs = Proofs::partial(prediction.keys);
        _ = self.prove(&execution.parent, &mut proofs).await;
        work.draft.add_nodes(nodes_of(proofs.take()));
        let owners = work.with_prefetcher(execution, Prefetcher::new_codes).await;
        work.draft.add_codes(self.codes(&execution.parent, &owners).await.into_iter().flatten());
        if let Some(number) = prediction.ancestor {
            _ = self.supply_ancestor(number, execution, &mut work.draft).await;
        }
    }

    async fn supply(&self, missing: &Missing, execution: &Execution, work: &mut Completion) -> Result<()> {
        let Execution { parent, header, .. } = execution;
        match *missing {
            Missing::Node { address, slot, sibling: false, .. } => {
                work.draft.add_nodes(nodes_of(self.proofs(parent, one_key(address, slot)).await?));
            }
            Missing::Node { hash, address, slot, ref path, sibling: true } => {
                let sibling = Sibling { hash: hash.into(), path: path.clone(), address, slot };
                work.draft.add_nodes(self.sibling(sibling, parent, header, &mut work.found_keys).await?);
            }
            Missing::MessagePasser => match self.message_passer(parent).await {
                Ok(proofs) => work.draft.add_nodes(nodes_of(proofs)),
                Err(error) if error.is_transient() && work.message_passer_failures < MESSAGE_PASSER_RETRIES => {
                    work.message_passer_failures += 1;
                    return Err(error);
                }
                Err(_) => {}
            },
            Missing::Code { hash, address } => {
                work.draft
                    .add_codes([self.codes(parent, &BTreeMap::from([(hash.into(), address)])).await.remove(0)?]);
            }
            Missing::Ancestor { number } => self.supply_ancestor(number, execution, &mut work.draft).await?,
        }
        Ok(())
    }

    /// The message passer's proof. Only the first of a series of refusals is asked again, because op-reth by default
    /// refuses the proofs of all older blocks.
    async fn message_passer(&self, parent: &Header) -> Result<Vec<AccountProof>> {
        let is_refusal = |proofs: &Result<_>| proofs.as_ref().is_err_and(|error| !error.is_transient());
        let has_refused = self.refuses_message_passer.load(Relaxed);
        let read = || self.proofs(parent, one_key(MESSAGE_PASSER, None));
        let proofs = confirm(read, |proofs| has_refused || !is_refusal(proofs)).await;
        self.refuses_message_passer.store(is_refusal(&proofs), Relaxed);
        proofs
    }

    async fn supply_ancestor(&self, number: u64, execution: &Execution, draft: &mut Draft) -> Result<()> {
        draft.add_headers([execution.parent.clone()]);
        let (child, newest) = (draft.oldest_ancestor(&execution.parent), execution.header.number);
        // Execution names one ancestor at a time. Going twice as far back each time saves most of the runs.
        let further = number.saturating_sub(newest.saturating_sub(number));
        let further = further.max(newest.saturating_sub(MAX_ANCESTORS)).min(number);
        let headers = match self.ancestors(further, child).await {
            Ok(headers) => headers,
            Err(_) => self.ancestors(number, child).await?,
        };
        draft.add_headers(headers);
        Ok(())
    }
}

fn describe(missing: &Missing) -> String {
    match missing {
        Missing::Node { hash, address, .. } => format!("trie node {} of account {address:#x}", B256::from(*hash)),
        Missing::MessagePasser => format!("the proof of account {MESSAGE_PASSER:#x}"),
        Missing::Code { address, .. } => format!("the code of account {address:#x}"),
        Missing::Ancestor { number } => format!("the header of block {number}"),
    }
}
