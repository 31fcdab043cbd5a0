//! What a source delivers. All of it is claimed, none of it checked: the service judges.

use alloy_primitives::{Address, B256, Bytes, U256};

use super::l1::L1Data;

/// One block of a rollup, with the evidence that came with it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RollupBlock {
    /// The number in `header`.
    pub number: u64,
    /// The Keccak hash of `header`.
    pub hash: B256,
    /// The header, as RLP.
    pub header: Bytes,
    /// The parent's header, as RLP. A witness always comes with it.
    pub parent_header: Option<Bytes>,
    /// The body, as EIP-2718 transactions. `None` if it was not asked for.
    pub transactions: Option<Vec<Bytes>>,
    /// Claims about the state after this block.
    pub proofs: Vec<AccountProof>,
    /// The part of the parent's state that this block reads.
    pub witness: Option<Witness>,
    /// What it needs of L1. An [`L1Reader`](super::l1::L1Reader) fills this in.
    pub l1: L1Data,
    /// The files or the node that it came from, for messages. Never holds a URL's token.
    pub origin: String,
}

/// An `eth_getProof` response, as given: an absent account may have zero hashes or the empty ones.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AccountProof {
    pub address: Address,
    pub nonce: u64,
    pub balance: U256,
    pub storage_hash: B256,
    pub code_hash: B256,
    /// State trie nodes, root first.
    pub nodes: Vec<Bytes>,
    pub slots: Vec<SlotProof>,
}

/// One entry of a response's `storageProof`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SlotProof {
    /// Padded to 32 bytes, and not hashed.
    pub key: B256,
    pub value: U256,
    /// Storage trie nodes, root first.
    pub nodes: Vec<Bytes>,
}

/// A `debug_executionWitness` response, whichever shape it had.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Witness {
    /// Nodes of the state trie and the storage tries, in any order.
    pub state: Vec<Bytes>,
    pub codes: Vec<Bytes>,
    /// Ancestors' headers as RLP, oldest first.
    pub headers: Vec<Bytes>,
}
