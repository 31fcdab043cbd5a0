//! Fetching a block in rounds. Each round tries every method once, and the pauses between rounds grow.

use alloy_primitives::{Address, B256, Bytes};

use super::{
    Node,
    blocks::{Fetched, quantity, replaced},
    claims::{ClaimSearch, Claims},
    error::pause_or_fail,
    execute::{NO_METHODS, Target, WitnessSearch},
    proofs::Proofs,
};
use crate::rpc::{Backoff, RetryPolicy};
use crate::source::{
    AccountProof, BlockData, RollupBlock,
    decode::Keys,
    error::{ErrorKind, Result, SourceError},
};

/// How often a block is fetched anew without a pause because the node replaced it meanwhile.
const MAX_REFETCHES: usize = 3;
/// A body that does not match its header is asked for this many more times. Then it goes to the service, as a claim.
const BODY_RETRIES: u16 = 2;

/// A block, and what earlier rounds have gathered for it.
struct Job {
    block: Fetched,
    transactions: Option<Vec<Bytes>>,
    witness: WitnessSearch,
    claims: ClaimSearch,
    round: u32,
}

impl Job {
    fn progress(&self) -> usize {
        self.witness.progress() + self.claims.progress()
    }
}

impl Node {
    pub(super) async fn block_in_rounds(&self, number: u64, data: &BlockData) -> Result<RollupBlock> {
        let mut backoff = self.client.backoff(RetryPolicy::Standard);
        for _ in 0..MAX_REFETCHES {
            let block = self.fetch_in_rounds(number, &mut backoff).await?;
            let (witness, claims) = Default::default();
            let mut job = Job { block, transactions: None, witness, claims, round: 0 };
            loop {
                let progress = job.progress();
                let outcome = self.round(&mut job, data).await;
                // What was asked for by number counts only if the block is still there afterwards.
                // A node behind a gateway may not know the block yet; that is no sign of another one.
                if self.peek(quantity(number)).await?.is_some_and(|(_, hash)| hash != job.block.header.hash) {
                    break;
                }
                let Err(error) = outcome else { return outcome };
                if job.progress() > progress {
                    backoff.reset();
                }
                pause_or_fail(&mut backoff, error).await?;
                job.round += 1;
            }
        }
        Err(replaced())
    }

    pub(super) async fn bare_block_in_rounds(&self, number: u64, body: bool) -> Result<RollupBlock> {
        let mut backoff = self.client.backoff(RetryPolicy::Standard);
        loop {
            let attempt = async {
                let block = self.fetch(number).await?;
                let transactions = if body { Some(self.body(&block).await?) } else { None };
                // No service judges this body, so a wrong one would go unnoticed.
                if transactions.as_ref().is_some_and(|body| !block.has_body(body)) {
                    return Err(wrong_body());
                }
                Ok(self.without_evidence(&block, transactions))
            };
            match attempt.await {
                Ok(block) => return Ok(block),
                Err(error) => pause_or_fail(&mut backoff, error).await?,
            }
        }
    }

    pub(super) async fn proof_in_rounds(&self, number: u64, address: Address, slots: &[B256]) -> Result<AccountProof> {
        let mut backoff = self.client.backoff(RetryPolicy::Standard);
        let header = self.fetch_in_rounds(number, &mut backoff).await?.header;
        let mut proofs = Proofs::whole(Keys::from([(address, slots.iter().copied().collect())]));
        while let Err(error) = self.prove(&header, &mut proofs).await {
            pause_or_fail(&mut backoff, error).await?;
        }
        let disagree = |_| SourceError::malformed(format!("the node's responses about account {address:#x} disagree"));
        <[_; 1]>::try_from(proofs.take()).map(|[proof]| proof).map_err(disagree)
    }

    async fn fetch_in_rounds(&self, number: u64, backoff: &mut Backoff<'_>) -> Result<Fetched> {
        loop {
            match self.fetch(number).await {
                Ok(block) => {
                    backoff.reset();
                    return Ok(block);
                }
                Err(error) => pause_or_fail(backoff, error).await?,
            }
        }
    }

    async fn round(&self, job: &mut Job, data: &BlockData) -> Result<RollupBlock> {
        let Job { block, transactions, round, .. } = job;
        if data.body() && transactions.is_none() {
            // The last response may have been the cause of a failure, and the next may be better.
            if *round > 0 {
                *block = Some(self.fetch(block.header.number).await?)
                    .filter(|again| again.header.hash == block.header.hash)
                    .ok_or_else(replaced)?;
            }
            let body = self.body(block).await?;
            if *round < self.retries.min(BODY_RETRIES).into() && !block.has_body(&body) {
                return Err(wrong_body());
            }
            *transactions = Some(body);
        }
        let claims = match (data, block.header.number) {
            (BlockData::Proofs { .. }, 0) => Claims::Proofs(Vec::new()),
            (BlockData::Execute(_), 0) => return Err(SourceError::new(ErrorKind::NoWitness, NO_METHODS)),
            (BlockData::Proofs { .. }, _) => self.claims_round(block, &mut job.claims, *round).await?,
            (BlockData::Execute(rules), _) => {
                let target = Target { block, transactions: transactions.as_deref().unwrap_or_default(), rules };
                Claims::Witness(self.witness_round(target, &mut job.witness, *round).await?)
            }
        };
        let (proofs, witness, parent_header) = match claims {
            Claims::Proofs(proofs) => (proofs, None, None),
            Claims::Witness(witness) => (Vec::new(), Some(witness), Some(self.parent(block, &[]).await?.rlp.clone())),
        };
        Ok(RollupBlock { proofs, witness, parent_header, ..self.without_evidence(block, transactions.take()) })
    }

    fn without_evidence(&self, block: &Fetched, transactions: Option<Vec<Bytes>>) -> RollupBlock {
        RollupBlock {
            l1: Default::default(),
            number: block.header.number,
            hash: block.header.hash,
            header: block.header.rlp.clone(),
            parent_header: None,
            transactions,
            proofs: Vec::new(),
            witness: None,
            origin: self.endpoint.to_string(),
        }
    }
}

fn wrong_body() -> SourceError {
    SourceError::malformed("the transactions do not match the header")
}
