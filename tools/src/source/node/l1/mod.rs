//! An L1 node as a source. Nothing is cached, since L1 may reorganise between two reads.

use alloy_primitives::Bytes;
use async_trait::async_trait;

use super::{
    blocks::get_block,
    chain_id,
    error::{Errors, pause_or_fail},
    methods::Unsupported,
};
use crate::{
    rpc::{Client, Endpoint, Options, RetryPolicy},
    source::{
        Head,
        decode::Json,
        error::{ErrorKind, Result, SourceError},
        l1::{L1Block, L1Source},
    },
};

mod methods;
use methods::{HeaderMethod, ReceiptsMethod};

/// After this many rounds with data that contradicts a hash, the node is not asked again.
const MAX_WRONG_ROUNDS: usize = 3;

#[derive(Debug)]
pub(in crate::source) struct L1Node {
    endpoint: Endpoint,
    client: Client,
    chain_id: u64,
    unsupported: Unsupported,
}

impl L1Node {
    pub(in crate::source) async fn open(endpoint: Endpoint, options: &Options) -> Result<Self> {
        let client = Client::new(endpoint.clone(), options).map_err(|error| attribute(&endpoint, error.into()))?;
        let endpoint = client.endpoint().clone();
        let chain_id = chain_id(&client).await.map_err(|error| attribute(&endpoint, error))?;
        Ok(Self { endpoint, client, chain_id, unsupported: Unsupported::default() })
    }

    /// The result of the first method that works. A round tries each method once, and the pauses between rounds grow.
    async fn in_rounds<M: Copy, T, F>(&self, methods: &[(M, &'static str)], ask: impl Fn(M) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let mut backoff = self.client.backoff(RetryPolicy::Standard);
        let (mut is_short_round, mut wrong_rounds) = (true, 0);
        loop {
            let mut order = methods.to_vec();
            order.sort_by_key(|(_, name)| self.unsupported.is_demoted(name));
            let (mut errors, mut was_wrong) = (Errors::default(), false);
            for (method, name) in order {
                let result = ask(method).await;
                let kind = result.as_ref().err().map(|error| error.kind);
                if matches!(kind, None | Some(ErrorKind::Refused)) {
                    self.unsupported.set(name, kind.is_some());
                }
                was_wrong |= kind == Some(ErrorKind::HashMismatch);
                if let Some(value) = errors.keep(result) {
                    return Ok(value);
                }
                // The later methods cost an overloaded node more, so only every second round goes on to them.
                if is_short_round && kind == Some(ErrorKind::Unavailable) {
                    break;
                }
            }
            let error = errors.into_error().expect("a method was tried");
            wrong_rounds += usize::from(was_wrong);
            if wrong_rounds == MAX_WRONG_ROUNDS {
                return Err(error.reword(|cause| format!("{cause}{}", backoff.summary())));
            }
            pause_or_fail(&mut backoff, error).await?;
            is_short_round = !is_short_round;
        }
    }

    async fn read_head(&self, head: Head) -> Result<u64> {
        let response = self.client.call(get_block(head.tag().into(), false), RetryPolicy::Once).await?;
        Json::from(&*response).object()?.field("number", Json::u64)
    }
}

/// Names the node in an error, and removes any token that it echoed.
fn attribute(endpoint: &Endpoint, error: SourceError) -> SourceError {
    let advice =
        if error.kind == ErrorKind::Pruned { ". Use an L1 node that keeps older blocks and receipts" } else { "" };
    // The client's advice names the flag for the rollup's node.
    let reword = |cause: &str| endpoint.scrub(cause).replace("`--rpc-header`", "`--l1-header`") + advice;
    error.reword(reword).of(&endpoint.to_string())
}

#[async_trait]
impl L1Source for L1Node {
    fn chain_id(&self) -> Option<u64> {
        Some(self.chain_id)
    }

    fn is_node(&self) -> bool {
        true
    }

    fn notices(&self) -> &[String] {
        &[]
    }

    async fn head(&self, head: Head) -> Result<u64> {
        let number = self.in_rounds(&[(head, "eth_getBlockByNumber")], |head| self.read_head(head)).await;
        number.map_err(|error| attribute(&self.endpoint, error.within(format_args!("the {} L1 block", head.tag()))))
    }

    async fn header(&self, number: u64) -> Result<L1Block> {
        let header = self.in_rounds(HeaderMethod::ALL, |method| self.read_header(method, number)).await;
        let header = header.map_err(|error| attribute(&self.endpoint, error.at_l1(number)))?;
        Ok(L1Block { number, hash: header.hash, header: header.rlp, receipts: None, origin: self.endpoint.to_string() })
    }

    async fn receipts(&self, block: &L1Block) -> Result<Vec<Bytes>> {
        let receipts = self.in_rounds(ReceiptsMethod::ALL, |method| self.read_receipts(method, block)).await;
        receipts.map_err(|mut error| {
            // A node that reorganises or is still indexing gives wrong receipts for a while.
            if error.kind == ErrorKind::HashMismatch {
                error.kind = ErrorKind::Unavailable;
            }
            attribute(&self.endpoint, error.at_l1(block.number))
        })
    }
}
