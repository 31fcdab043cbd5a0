//! What the sources gave, by hash.

use alloy_primitives::{Bytes, map::B256Map};
use jam_rollup_crypto::keccak256;
use jam_rollup_eth::Header;

/// Trie nodes, code and ancestor headers from any number of blocks. Unrelated items are accepted and unused.
#[derive(Clone, Debug, Default)]
pub struct Pool {
    pub(super) nodes: jam_rollup_eth::Pool,
    pub(super) codes: B256Map<Bytes>,
    pub(super) headers: B256Map<Bytes>,
}

impl Pool {
    /// A pool of these RLP nodes, codes and RLP headers.
    pub fn new(
        nodes: impl IntoIterator<Item = Bytes>,
        codes: impl IntoIterator<Item = Bytes>,
        headers: impl IntoIterator<Item = Bytes>,
    ) -> Self {
        let mut pool = Self::default();
        pool.extend(nodes, codes, headers);
        pool
    }

    /// Adds RLP nodes, codes and RLP headers.
    pub fn extend(
        &mut self,
        nodes: impl IntoIterator<Item = Bytes>,
        codes: impl IntoIterator<Item = Bytes>,
        headers: impl IntoIterator<Item = Bytes>,
    ) {
        let by_hash = |bytes: Bytes| (keccak256(&bytes).into(), bytes);
        self.nodes.extend(nodes);
        self.codes.extend(codes.into_iter().map(by_hash));
        self.headers.extend(headers.into_iter().filter(|header| Header::decode(header).is_ok()).map(by_hash));
    }

    /// Adds all of `other`, without hashing or copying it.
    pub fn merge(&mut self, other: &Self) {
        self.nodes.merge(&other.nodes);
        self.codes.extend(other.codes.clone());
        self.headers.extend(other.headers.clone());
    }
}
