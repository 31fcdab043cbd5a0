//! A rollup's node as a source.

use std::ops::RangeInclusive;

use alloy_primitives::{Address, B256, keccak256};
use async_trait::async_trait;
use jam_rollup_service::wire::BlockId;
use tokio::sync::OnceCell;

use super::{
    AccountProof, BlockData, Capabilities, Head, RollupBlock, Source, Witness,
    ancestry::Ancestry,
    decode::{Header, Json, Keys},
    error::{ErrorKind, Result, SourceError},
};
use crate::rpc::{Client, Endpoint, Options, RetryPolicy};

mod blocks;
use blocks::{Fetched, quantity};

mod complete;

mod error;

mod links;

mod method;
use method::Method;

mod proofs;
mod sibling;

/// How often a block is fetched anew because the node replaced it meanwhile.
const MAX_REFETCHES: usize = 3;

#[derive(Debug)]
pub(super) struct Node {
    endpoint: Endpoint,
    client: Client,
    chain_id: u64,
    ancestry: tokio::sync::Mutex<Ancestry>,
    /// Found at the first block that is asked for.
    method: OnceCell<Method>,
    proof_limits: proofs::ProofLimits,
}

impl Node {
    pub(super) async fn open(endpoint: Endpoint, options: &Options) -> Result<Self> {
        let connect = async {
            let client = Client::new(endpoint.clone(), options)?;
            let response = client.call(("eth_chainId", Vec::new()), RetryPolicy::Brief).await?;
            Ok((client, Json::from(&*response).u64().map_err(|error| error.within("eth_chainId"))?))
        };
        let (client, chain_id) = connect.await.map_err(|error| attribute(&endpoint, error))?;
        Ok(Self {
            endpoint,
            client,
            chain_id,
            ancestry: Default::default(),
            method: OnceCell::new(),
            proof_limits: Default::default(),
        })
    }

    async fn head_block(&self, head: Head) -> Result<BlockId> {
        let unknown = || {
            let cause = format!("the node has no {} block; name the last block, or use the latest head", head.tag());
            SourceError::new(ErrorKind::Behind, cause)
        };
        let (number, hash) = self.peek(head.tag().into()).await?.ok_or_else(unknown)?;
        Ok(BlockId { number, hash: hash.0 })
    }

    async fn method_at(&self, first: u64) -> Result<Method> {
        if let Some(method) = self.method.get() {
            return Ok(*method);
        }
        let discover = async |number| self.discover(&self.fetch(number).await?).await;
        // The first block may be still to come. The head stands in for it, but settles nothing.
        let latest = self.head_block(Head::Latest).await?.number;
        if (1..first).contains(&latest)
            && let Ok(method) = discover(latest).await
        {
            return Ok(method);
        }
        let first = first.max(1);
        self.method.get_or_try_init(|| discover(first)).await.copied().map_err(|error| error.at(first))
    }

    /// Traces and witnesses are asked for by number, so they count only if the block is still there afterwards.
    async fn steady_block(&self, number: u64, data: &BlockData) -> Result<RollupBlock> {
        for _ in 0..MAX_REFETCHES {
            let fetched = self.fetch(number).await?;
            let block = self.assemble(&fetched, data).await;
            if block.as_ref().is_err_and(|error| error.kind == ErrorKind::Unavailable) {
                return block;
            }
            // A node behind a gateway may not know the block yet; that is no sign of another one.
            if self.peek(quantity(number)).await?.is_none_or(|(_, hash)| hash == fetched.header.hash) {
                return block;
            }
        }
        Err(blocks::replaced())
    }

    async fn without_evidence(&self, fetched: &Fetched, body: bool) -> Result<RollupBlock> {
        let header = &fetched.header;
        Ok(RollupBlock {
            number: header.number,
            hash: header.hash,
            header: header.rlp.clone(),
            parent_header: None,
            transactions: if body { Some(self.body(fetched).await?) } else { None },
            proofs: Vec::new(),
            witness: None,
            origin: self.endpoint.to_string(),
        })
    }

    async fn assemble(&self, fetched: &Fetched, data: &BlockData) -> Result<RollupBlock> {
        let (header, mut block) = (&fetched.header, self.without_evidence(fetched, data.body()).await?);
        let method = match header.number {
            0 => Method::Blocks,
            _ => *self.method.get_or_try_init(|| self.discover(fetched)).await?,
        };
        match (data, method) {
            (_, Method::Witness) => {
                let witness = self.witness(fetched).await?;
                let parent = self.parent(header, &witness).await?;
                block.parent_header = Some(parent.rlp.clone());
                block.witness = Some(match data {
                    BlockData::Execute(rules) => self.mend_witness(rules, &parent, &block, witness).await?,
                    BlockData::Proofs { .. } => witness,
                });
            }
            (BlockData::Execute(rules), _) if method.can_execute() => {
                let nothing = Witness::default();
                let (parent, touched) =
                    futures::try_join!(self.parent(header, &nothing), self.touched(method, fetched))?;
                block.witness = Some(self.build_witness(rules, &parent, &block, touched).await?);
                block.parent_header = Some(parent.rlp);
            }
            (BlockData::Execute(_), _) => {
                let cause = "execution needs debug_executionWitness, or the prestate tracer with eth_getProof, \
                             and the node offers neither for this block; enable its `debug` API, or use `--mode proofs`";
                return Err(SourceError::new(ErrorKind::NoWitness, cause));
            }
            (BlockData::Proofs { .. }, _) => {
                block.proofs = self.proofs(header, &self.touched(method, fetched).await?.keys).await?;
            }
        }
        Ok(block)
    }

    async fn parent(&self, child: &Header, witness: &Witness) -> Result<Header> {
        match witness.headers.iter().rfind(|rlp| keccak256(rlp) == child.parent_hash) {
            Some(rlp) => Header::from_rlp(rlp.clone()),
            None => Ok(self.ancestors(child.number - 1, child, RetryPolicy::UntilSynced).await?.remove(0)),
        }
    }
}

/// Names the node in an error, and removes any token that the node echoed.
fn attribute(endpoint: &Endpoint, error: SourceError) -> SourceError {
    error.reword(|cause| endpoint.scrub(cause)).of(&endpoint.to_string())
}

#[async_trait]
impl Source for Node {
    fn chain_id(&self) -> Option<u64> {
        Some(self.chain_id)
    }

    fn is_node(&self) -> bool {
        true
    }

    fn notices(&self) -> &[String] {
        &[]
    }

    async fn range(&self, head: Head) -> Result<RangeInclusive<u64>> {
        Ok(1..=self.head(head).await?.number)
    }

    async fn head(&self, head: Head) -> Result<BlockId> {
        self.head_block(head).await.map_err(|error| attribute(&self.endpoint, error))
    }

    async fn ancestor(&self, head: BlockId, number: u64) -> Result<B256> {
        let hash = self.ancestry.lock().await.hash(head, number, |numbers| self.links(numbers)).await;
        hash.map_err(|error| attribute(&self.endpoint, error))
    }

    async fn capabilities(&self, blocks: RangeInclusive<u64>) -> Result<Capabilities> {
        let method = self.method_at(*blocks.start()).await.map_err(|error| attribute(&self.endpoint, error))?;
        Ok(method.capabilities(&self.endpoint.to_string()))
    }

    async fn block(&self, number: u64, data: &BlockData) -> Result<RollupBlock> {
        self.steady_block(number, data).await.map_err(|error| attribute(&self.endpoint, error.at(number)))
    }

    async fn bare_block(&self, number: u64, body: bool) -> Result<RollupBlock> {
        let block = async { self.without_evidence(&self.fetch(number).await?, body).await }.await;
        block.map_err(|error| attribute(&self.endpoint, error.at(number)))
    }

    async fn hash_at(&self, number: u64) -> Result<Option<B256>> {
        let found = self.peek(quantity(number)).await.map_err(|error| attribute(&self.endpoint, error.at(number)))?;
        Ok(found.map(|(_, hash)| hash))
    }

    async fn proof(&self, number: u64, address: Address, slots: &[B256]) -> Result<Option<AccountProof>> {
        let keys = Keys::from([(address, slots.iter().copied().collect())]);
        let proofs = async { self.proofs(&self.fetch(number).await?.header, &keys).await }.await;
        let only = proofs.and_then(|mut proofs| match proofs.len() {
            1 => Ok(proofs.pop()),
            _ => Err(SourceError::malformed(format!("the node's responses about account {address:#x} disagree"))),
        });
        only.map_err(|error| attribute(&self.endpoint, error.at(number)))
    }
}
