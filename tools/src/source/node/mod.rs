//! A rollup's node as a source.

use std::{ops::RangeInclusive, sync::atomic::AtomicBool};

use alloy_primitives::{Address, B256};
use async_trait::async_trait;
use jam_rollup_service::wire::BlockId;
use tokio::sync::Mutex;

use super::{
    AccountProof, BlockData, Capabilities, Head, RollupBlock, Source,
    ancestry::Ancestry,
    decode::Json,
    error::{ErrorKind, Result},
};
use crate::rpc::{Client, Endpoint, Options, RetryPolicy};

mod blocks;
use blocks::quantity;

mod capabilities;
mod claims;
mod complete;

mod confirm;
use confirm::confirm;

mod draft;

mod error;
use error::{attribute, pause_or_fail};

mod execute;
mod heads;

mod l1;
pub(super) use l1::L1Node;

mod links;
mod methods;
mod prefetch;
mod proofs;
mod rounds;
mod sibling;
mod trace;
mod witness;

#[derive(Debug)]
pub(super) struct Node {
    endpoint: Endpoint,
    client: Client,
    chain_id: u64,
    ancestry: Mutex<Ancestry>,
    /// Seconds to wait for a response.
    timeout: u32,
    retries: u16,
    unsupported: methods::Unsupported,
    state_requests: proofs::StateRequests,
    last_coverage: claims::LastCoverage,
    last_heads: heads::LastHeads,
    /// Whether the last proof of the message passer was refused for a cause that seems to last.
    refuses_message_passer: AtomicBool,
}

impl Node {
    pub(super) async fn open(endpoint: Endpoint, options: &Options) -> Result<Self> {
        let client = Client::new(endpoint.clone(), options).map_err(|error| attribute(&endpoint, error.into()))?;
        let endpoint = client.endpoint().clone();
        Ok(Self {
            chain_id: chain_id(&client).await.map_err(|error| attribute(&endpoint, error))?,
            endpoint,
            client,
            ancestry: Default::default(),
            timeout: options.timeout,
            retries: options.retries,
            unsupported: Default::default(),
            state_requests: Default::default(),
            last_coverage: Default::default(),
            last_heads: Default::default(),
            refuses_message_passer: Default::default(),
        })
    }
}

async fn chain_id(client: &Client) -> Result<u64> {
    let mut backoff = client.backoff(RetryPolicy::Brief);
    loop {
        let response = client.call(("eth_chainId", Vec::new()), RetryPolicy::Brief).await?;
        match Json::from(&*response).u64() {
            Ok(id) => return Ok(id),
            Err(error) => pause_or_fail(&mut backoff, error.within("eth_chainId")).await?,
        }
    }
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
        let read = || async { self.ancestry.lock().await.hash(head, number, |numbers| self.links(numbers)).await };
        let hash = confirm(read, |hash| !hash.as_ref().is_err_and(|error| error.kind == ErrorKind::Behind)).await;
        hash.map_err(|error| attribute(&self.endpoint, error))
    }

    async fn capabilities(&self, blocks: RangeInclusive<u64>) -> Result<Capabilities> {
        let first = 1.max(*blocks.start());
        self.find_capabilities(first).await.map_err(|error| attribute(&self.endpoint, error.at(first)))
    }

    async fn block(&self, number: u64, data: &BlockData) -> Result<RollupBlock> {
        self.block_in_rounds(number, data).await.map_err(|error| attribute(&self.endpoint, error.at(number)))
    }

    async fn bare_block(&self, number: u64, body: bool) -> Result<RollupBlock> {
        self.bare_block_in_rounds(number, body).await.map_err(|error| attribute(&self.endpoint, error.at(number)))
    }

    async fn expected_block(&self, id: BlockId, body: bool) -> Result<RollupBlock> {
        let is_other = |block: &RollupBlock| block.hash != id.hash;
        confirm(|| self.bare_block(id.number, body), |block| !block.as_ref().is_ok_and(is_other)).await
    }

    async fn hash_at(&self, number: u64) -> Result<Option<B256>> {
        let found = self.peek(quantity(number)).await.map_err(|error| attribute(&self.endpoint, error.at(number)))?;
        Ok(found.map(|(_, hash)| hash))
    }

    async fn proof(&self, number: u64, address: Address, slots: &[B256]) -> Result<Option<AccountProof>> {
        let proof = self.proof_in_rounds(number, address, slots).await;
        proof.map(Some).map_err(|error| attribute(&self.endpoint, error.at(number)))
    }
}
