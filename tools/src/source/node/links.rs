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
        let link = |json: Json<'_>| {
            if json.is_null() {
                return Err(SourceError::new(
                    ErrorKind::Behind,
                    "the node does not have it, although its head is later",
                ));
            }
            let block = json.object()?;
            Ok(Link { hash: block.field("hash", Json::fixed)?, parent: block.field("parentHash", Json::fixed)? })
        };
        numbers.zip(&responses).map(|(number, it)| link(Json::from(&**it)).map_err(|error| error.at(number))).collect()
    }
}
