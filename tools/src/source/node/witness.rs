//! A block's witness as the node makes it.

use alloy_primitives::keccak256;
use jam_rollup_eth::EMPTY_ROOT;

use super::{
    Node,
    blocks::{Fetched, state_root},
    methods::{Method, is_unsupported},
};
use crate::source::{
    Witness, blocking,
    decode::{self, Json},
    error::{ErrorKind, Result, SourceError},
};

impl Node {
    /// A witness that holds the parent's state root. `None` if the node lacks the method.
    pub(super) async fn witness(&self, method: Method, block: &Fetched) -> Result<Option<Witness>> {
        let response = self.call_optional((method.name, vec![block.name(method.by_hash)])).await;
        if is_unsupported(&response) {
            return Ok(None);
        }
        let response = response?;
        let witness = blocking(move || decode::witness(Json::from(&*response))).await;
        let witness = witness.map_err(|error| error.within(method.name))?;
        // While it syncs, reth has given witnesses of another state.
        let root = state_root(self.parent(block, &witness.headers).await?);
        let search = move || (root == EMPTY_ROOT || witness.state.iter().any(|node| keccak256(node) == root), witness);
        match blocking(search).await {
            (true, witness) => Ok(Some(witness)),
            (false, _) => {
                let cause = format!("the witness lacks the parent's state root {root}; the node may be syncing");
                Err(SourceError::new(ErrorKind::NoWitness, cause).within(method.name))
            }
        }
    }
}
