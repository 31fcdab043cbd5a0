//! Any number of tries over one store of nodes.

use alloc::{collections::BTreeMap, vec::Vec};

use hash_db::{AsHashDB, HashDB, HashDBRef, Prefix};
use trie_db::{NodeCodec, Trie, TrieDBBuilder, TrieDBMutBuilder, TrieMut};

use crate::{Hash, codec::Ethereum, keccak};

/// Nodes by hash. None is ever removed, so every earlier root stays readable.
#[derive(Clone, Debug)]
pub struct Database {
    pub nodes: BTreeMap<Hash, Vec<u8>>,
}

/// The path to a key leads to a node that is missing or malformed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unproved;

impl Database {
    /// A store of these nodes, and of the empty trie.
    pub fn new<'a>(nodes: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let nodes = nodes.into_iter().chain([Ethereum::empty_node()]);
        Self { nodes: nodes.map(|node| (keccak(node), node.to_vec())).collect() }
    }

    /// The root of the empty trie.
    pub fn empty_root() -> Hash {
        Ethereum::hashed_null_node()
    }

    /// The value at `key`.
    pub fn read(&self, root: &Hash, key: &[u8]) -> Result<Option<Vec<u8>>, Unproved> {
        TrieDBBuilder::<Ethereum>::new(self, root).build().get(key).map_err(|_| Unproved)
    }

    /// The root after these writes. An empty value deletes its key.
    pub fn write(&mut self, mut root: Hash, writes: impl IntoIterator<Item = (impl AsRef<[u8]>, Vec<u8>)>) -> Hash {
        let mut trie = TrieDBMutBuilder::<Ethereum>::from_existing(self, &mut root).build();
        for (key, value) in writes {
            trie.insert(key.as_ref(), &value).expect("the trie is whole");
        }
        *trie.root()
    }
}

impl HashDB<Ethereum, Vec<u8>> for Database {
    fn get(&self, hash: &Hash, _: Prefix<'_>) -> Option<Vec<u8>> {
        self.nodes.get(hash).cloned()
    }

    fn contains(&self, hash: &Hash, _: Prefix<'_>) -> bool {
        self.nodes.contains_key(hash)
    }

    fn insert(&mut self, prefix: Prefix<'_>, node: &[u8]) -> Hash {
        let hash = keccak(node);
        self.emplace(hash, prefix, node.to_vec());
        hash
    }

    fn emplace(&mut self, hash: Hash, _: Prefix<'_>, node: Vec<u8>) {
        self.nodes.insert(hash, node);
    }

    fn remove(&mut self, _: &Hash, _: Prefix<'_>) {}
}

impl HashDBRef<Ethereum, Vec<u8>> for Database {
    fn get(&self, hash: &Hash, prefix: Prefix<'_>) -> Option<Vec<u8>> {
        HashDB::get(self, hash, prefix)
    }

    fn contains(&self, hash: &Hash, prefix: Prefix<'_>) -> bool {
        HashDB::contains(self, hash, prefix)
    }
}

impl AsHashDB<Ethereum, Vec<u8>> for Database {
    fn as_hash_db(&self) -> &dyn HashDB<Ethereum, Vec<u8>> {
        self
    }

    fn as_hash_db_mut<'a>(&'a mut self) -> &'a mut (dyn HashDB<Ethereum, Vec<u8>> + 'a) {
        self
    }
}
