//! One round of the ways to get a block's witness in `execute` mode.

use std::sync::Arc;

use alloy_primitives::Bytes;
use jam_rollup_op::ChainRules;

use super::{
    Node,
    blocks::Fetched,
    complete::Completion,
    draft::Execution,
    error::Errors,
    methods::{GET_PROOF, Kind},
    proofs::{nodes_of, one_key},
    trace::Trace,
};
use crate::source::{
    Witness,
    error::{ErrorKind, Result, SourceError},
};

pub(super) const NO_METHODS: &str = "execution needs debug_executionWitness, or eth_getProof with eth_getCode, and \
    the node offers neither for this block; enable them, or use `--mode proofs`";

/// What earlier rounds have gathered.
#[derive(Debug, Default)]
pub(super) struct WitnessSearch {
    trace: Trace,
    completion: Completion,
    has_hinted_accounts: bool,
}

impl WitnessSearch {
    pub(super) fn progress(&self) -> usize {
        self.trace.progress() + self.completion.progress()
    }

    fn use_trace(&mut self) {
        self.completion.hint(&std::mem::take(&mut self.trace.touched.keys));
        self.completion.draft.add_codes(std::mem::take(&mut self.trace.touched.codes));
    }
}

/// A block that is to be executed.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub(super) block: &'a Fetched,
    pub(super) transactions: &'a [Bytes],
    pub(super) rules: &'a Arc<ChainRules>,
}

impl Node {
    /// Tries the node's witness, its tracers, and then proofs and code alone. The result lacks nothing.
    pub(super) async fn witness_round(
        &self,
        target: Target<'_>,
        search: &mut WitnessSearch,
        round: u32,
    ) -> Result<Witness> {
        let (mut errors, mut has_executed) = (Errors::default(), false);
        for method in self.unsupported.order(round == 0) {
            if method.kind == Kind::Witness {
                let Some(Some(witness)) = errors.keep(self.witness(method, target.block).await) else { continue };
                search.completion.draft.add(witness);
            } else if !search.trace.is_complete
                && errors.keep(self.trace(method, target.block, &mut search.trace).await) == Some(true)
            {
                search.use_trace();
            } else {
                continue;
            }
            has_executed = true;
            if let Some(witness) = errors.keep(self.finish_witness(target, &mut search.completion).await) {
                return Ok(witness);
            }
        }
        if !has_executed {
            // The transactions that could be traced, and the accounts that the block names, are a start.
            search.use_trace();
            if !std::mem::replace(&mut search.has_hinted_accounts, true) {
                search.completion.hint(&target.block.named_accounts()?);
            }
            match self.finish_witness(target, &mut search.completion).await {
                Ok(witness) => return Ok(witness),
                Err(_) if self.unsupported.contains(GET_PROOF) => {}
                failed => _ = errors.keep(failed),
            }
        }
        Err(errors.into_error().unwrap_or_else(|| SourceError::new(ErrorKind::NoWitness, NO_METHODS)))
    }

    async fn finish_witness(&self, target: Target<'_>, completion: &mut Completion) -> Result<Witness> {
        let parent = self.parent(target.block, &[]).await?;
        let execution = Arc::new(Execution {
            chain_id: self.chain_id,
            rules: target.rules.clone(),
            parent: parent.clone(),
            header: target.block.header.clone(),
            transactions: target.transactions.into(),
        });
        self.complete(&execution, completion).await?;
        // A block may fail before it reads anything, and the service must still be able to open the parent's state.
        if completion.draft.witness.state.is_empty() {
            let proofs = self.proofs(parent, one_key(target.block.beneficiary()?, None)).await?;
            completion.draft.add_nodes(nodes_of(proofs));
        }
        Ok(completion.draft.finish(parent))
    }
}
