//! A node's latest, safe and finalized blocks.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError},
};

use jam_rollup_service::wire::BlockId;

use super::{Node, confirm, error::pause_or_fail};
use crate::{
    rpc::RetryPolicy,
    source::{
        Head,
        error::{ErrorKind, Result, SourceError},
    },
};

/// The number that each tag had when it was last read.
#[derive(Debug, Default)]
pub(super) struct LastHeads(Mutex<HashMap<&'static str, u64>>);

impl LastHeads {
    fn lock(&self) -> MutexGuard<'_, HashMap<&'static str, u64>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Node {
    /// At first, and when the head seems to have moved back, this is the highest of a few reads. A response from a node
    /// that lags would otherwise choose a checkpoint, or end a run.
    pub(super) async fn head_block(&self, head: Head) -> Result<BlockId> {
        let last = self.last_heads.lock().get(head.tag()).copied();
        let mut highest = self.read_head(head).await?;
        for _ in 1..confirm::READS {
            if last.is_some_and(|last| highest.number >= last) {
                break;
            }
            tokio::time::sleep(confirm::PAUSE).await;
            highest = std::cmp::max_by_key(highest, self.read_head(head).await?, |block| block.number);
        }
        self.last_heads.lock().insert(head.tag(), highest.number);
        Ok(highest)
    }

    async fn read_head(&self, head: Head) -> Result<BlockId> {
        let mut backoff = self.client.backoff(RetryPolicy::Brief);
        loop {
            if let Some((number, hash)) = self.peek(head.tag().into()).await? {
                return Ok(BlockId { number, hash: hash.0 });
            }
            let cause = format!("the node has no {} block; name the last block, or use the latest head", head.tag());
            pause_or_fail(&mut backoff, SourceError::new(ErrorKind::Behind, cause)).await?;
        }
    }
}
