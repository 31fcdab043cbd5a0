//! The hashes that link a node's blocks.

use std::ops::RangeInclusive;

use super::{Node, blocks::quantity};
use crate::{
    rpc::RetryPolicy,
    source::{
        ancestry::Link,
        decode::Json,
        error::{ErrorKind, Result, SourceError},
    },
};

impl Node {
    /// One link for each of these numbers.
    pub(super) async fn links(&self, numbers: RangeInclusive<u64>) -> Result<Vec<Link>> {
        let call = |number| ("eth_getBlockByNumber", vec![quantity(number), false.into()]);
        let calls: Vec<_> = numbers.clone().map(call).collect();
        let responses = self.client.call_all(&calls, RetryPolicy::Standard).await?;
        let mut links = Vec::new();
        for (number, response) in numbers.zip(&responses) {
            if Json::from(&**response).is_null() {
                let cause = "the node does not have it, although its head is later";
                return Err(SourceError::new(ErrorKind::Behind, cause).at(number));
            }
            // This hashes the header, so that one damaged response cannot put a false parent into the cache.
            let header = self.header(number, response).await.map_err(|error| error.at(number))?;
            links.push(Link { hash: header.hash, parent: header.parent_hash });
        }
        Ok(links)
    }
}
