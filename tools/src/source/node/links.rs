//! The hashes that link a node's blocks.

use std::{collections::BTreeMap, ops::RangeInclusive};

use serde_json::value::RawValue;

use super::{
    Node,
    blocks::{get_block, quantity},
    error::pause_or_fail,
};
use crate::{
    rpc::{Class, RetryPolicy},
    source::{
        ancestry::Link,
        decode::Json,
        error::{ErrorKind, Result, SourceError},
    },
};

impl Node {
    /// One link for each of these numbers, which are at most the head's.
    pub(super) async fn links(&self, numbers: RangeInclusive<u64>) -> Result<Vec<Link>> {
        let (mut links, mut missing) = (BTreeMap::new(), Vec::from_iter(numbers));
        // A node that lags may get some of the requests. The retries are few, since the head may really have moved back.
        let mut backoff = self.client.backoff(RetryPolicy::Brief);
        loop {
            let calls: Vec<_> = missing.iter().map(|&number| get_block(quantity(number), false)).collect();
            let responses = self.client.call_each(&calls, RetryPolicy::Standard).await;
            let mut first_error = None;
            for (&number, response) in missing.iter().zip(responses) {
                let link = match response {
                    Ok(response) => self.link(number, &response).await,
                    Err(error) if error.class == Class::Behind => Err(error.into()),
                    Err(error) => return Err(error.into()),
                };
                match link {
                    Ok(link) => _ = links.insert(number, link),
                    Err(error) => _ = first_error.get_or_insert(error.at(number)),
                }
            }
            let Some(error) = first_error else { return Ok(links.into_values().collect()) };
            missing.retain(|number| !links.contains_key(number));
            if missing.len() < calls.len() {
                backoff.reset();
            }
            pause_or_fail(&mut backoff, error).await?;
        }
    }

    async fn link(&self, number: u64, response: &RawValue) -> Result<Link> {
        if Json::from(response).is_null() {
            return Err(SourceError::new(ErrorKind::Behind, "the node does not have it, although its head is later"));
        }
        // This hashes the header, so that one damaged response cannot put a false parent into the cache.
        let header = self.header(number, response).await?;
        Ok(Link { hash: header.hash, parent: header.parent_hash })
    }
}
