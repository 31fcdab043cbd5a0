//! What a node can give. This chooses a new rollup's mode for ever, so an error is never taken for a "no".

use super::{
    Node,
    blocks::Fetched,
    confirm,
    error::{Errors, pause_or_fail},
    methods::{GET_CODE, GET_PROOF, Kind, Method},
    proofs::one_key,
    trace::Trace,
};
use crate::rpc::RetryPolicy;
use crate::source::{
    Capabilities, Head,
    decode::Json,
    error::{ErrorKind, Result, SourceError},
};

const WITNESS: &str = "debug_executionWitness, which gives every account and slot that a block reads";
const BLOCK_TRACE: &str = "debug_traceBlockByHash or debug_traceBlockByNumber (prestateTracer) with eth_getProof, \
    which gives the accounts and slots that transactions touch";
const TRANSACTION_TRACES: &str = "debug_traceTransaction (prestateTracer) with eth_getProof, which gives the \
    accounts and slots that transactions touch";
const CALLS: &str = "trace_block with eth_getProof, which gives accounts but no slots";
const PROOFS: &str = "eth_getProof alone, since it gave no trace: that gives the accounts that transactions name, \
    but no slots";
const BLOCKS: &str = "eth_getBlockByNumber alone, since it offers neither witnesses nor eth_getProof: that gives \
    headers and bodies, but no accounts, no slots";

impl Node {
    /// Tries the methods on block `first`, in rounds.
    pub(super) async fn find_capabilities(&self, first: u64) -> Result<Capabilities> {
        let mut backoff = self.client.backoff(RetryPolicy::Standard);
        let mut has_denied = false;
        loop {
            let error = match self.capabilities_round(first).await {
                // A gateway may have sent one round to a node with fewer methods, so a "no" must come twice in a row.
                Ok(found) if found.execute || has_denied => return Ok(found),
                Ok(_) => {
                    tokio::time::sleep(confirm::PAUSE).await;
                    has_denied = true;
                    continue;
                }
                Err(error) => error,
            };
            has_denied = false;
            pause_or_fail(&mut backoff, error).await?;
        }
    }

    async fn capabilities_round(&self, first: u64) -> Result<Capabilities> {
        let error = match self.fetch(first).await {
            Ok(block) => return self.probe(&block).await,
            Err(error) => error,
        };
        // The block may be still to come. The head can show that the node executes, but not that it cannot.
        if error.kind == ErrorKind::Behind
            && let Ok(latest) = self.head_block(Head::Latest).await.map(|head| head.number)
            && (1..first).contains(&latest)
            && let Ok(head) = self.fetch(latest).await
            && let Ok(found @ Capabilities { execute: true, .. }) = self.probe(&head).await
        {
            return Ok(found);
        }
        Err(error)
    }

    async fn probe(&self, block: &Fetched) -> Result<Capabilities> {
        let (mut errors, methods) = (Errors::default(), self.unsupported.order(false));
        for &method in methods.iter().filter(|method| method.kind == Kind::Witness) {
            if let Some(Some(_)) = errors.keep(self.witness(method, block).await) {
                return Ok(self.describe(WITNESS, true, ""));
            }
        }
        let unknown = || SourceError::new(ErrorKind::Unavailable, "the node's methods changed while they were tried");
        let lacks = |kind| self.unsupported.contains_all(kind);
        let beneficiary = block.beneficiary()?;
        let proof = self.proofs(&block.header, one_key(beneficiary, None)).await;
        if proof.is_err() {
            if !self.unsupported.contains(GET_PROOF) {
                errors.keep(proof);
            } else if lacks(Kind::Witness) {
                return Ok(self.describe(BLOCKS, false, " and no witness for execution"));
            }
            return Err(errors.into_error().unwrap_or_else(unknown));
        }
        for &method in methods.iter().filter(|method| method.kind != Kind::Witness) {
            if errors.keep(self.has_tracer(method, block).await) == Some(true) {
                let how = if method.kind == Kind::BlockTrace { BLOCK_TRACE } else { TRANSACTION_TRACES };
                return Ok(self.describe(how, true, ""));
            }
        }
        let how = if matches!(self.called_accounts(block).await, Ok(Some(_))) { CALLS } else { PROOFS };
        let address = vec![format!("{beneficiary:#x}").into()];
        let code = self.read_state(GET_CODE, vec![address], &block.header).await.remove(0);
        if !self.unsupported.contains(GET_CODE) {
            if errors.keep(code.map_err(SourceError::from).and_then(|code| Json::from(&*code).bytes())).is_some() {
                return Ok(self.describe(
                    how,
                    true,
                    ". For execution, witnesses are built from eth_getProof and eth_getCode",
                ));
            }
        } else if [Kind::Witness, Kind::BlockTrace, Kind::TransactionTraces].into_iter().all(lacks) {
            return Ok(self.describe(how, false, ", and without eth_getCode no witness for execution"));
        }
        Err(errors.into_error().unwrap_or_else(unknown))
    }

    async fn has_tracer(&self, method: Method, block: &Fetched) -> Result<bool> {
        if method.kind == Kind::TransactionTraces {
            let first = block.transaction_hashes()?.first().copied();
            return self.can_trace_transaction(method, first).await;
        }
        self.trace(method, block, &mut Trace::default()).await
    }

    fn describe(&self, how: &str, execute: bool, execution: &str) -> Capabilities {
        Capabilities { execute, description: format!("Reading {} by {how}{execution}.", self.endpoint) }
    }
}
