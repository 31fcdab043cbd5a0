//! Tells a source what to ask its node for.

use super::recorder::Record;
use crate::{Hash, store::Gap};
use alloc::vec::Vec;
use alloy_primitives::{Address, B256};
use jam_rollup_crypto::keccak256;
use jam_rollup_eth::{AccountKey, TrieError};

/// The first thing that execution needed and the pool lacks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Missing {
    /// A node of the state trie or, with `slot`, of the storage of `address`.
    Node {
        hash: Hash,
        address: Address,
        slot: Option<B256>,
        /// The nibbles from the trie's root to the node.
        path: Vec<u8>,
        /// Whether the node is the last sibling of the key, which is gone, rather than on the way to it.
        sibling: bool,
    },
    /// The code of `address`.
    Code { hash: Hash, address: Address },
    /// A header that `BLOCKHASH` needs.
    Ancestor { number: u64 },
    /// The account [`MESSAGE_PASSER`](crate::MESSAGE_PASSER). It is reported last, and is needed only if the block's
    /// parent is a rollup's checkpoint, so a source that cannot get it should pass the witness on without it.
    MessagePasser,
}

impl Missing {
    pub(super) fn new(gap: Gap, record: &Record) -> Option<Self> {
        match gap {
            Gap::Code(hash) => Some(Self::Code { hash: hash.0, address: *record.owners.get(&hash)? }),
            Gap::Ancestor(number) => Some(Self::Ancestor { number }),
            Gap::MessagePasser => Some(Self::MessagePasser),
            Gap::Trie(TrieError::MissingNode { hash, storage_of, path, depth }) => {
                let path: Vec<_> = nibbles(&path).take(depth.into()).collect();
                // The key that needed the node is the one that comes nearest to it.
                let shared = |key: &[u8]| nibbles(&keccak256(key)).zip(&path).take_while(|(a, b)| a == *b).count();
                let (address, slot) = match storage_of {
                    None => (*record.touched.keys().max_by_key(|address| shared(&address[..]))?, None),
                    Some(AccountKey::Address(address)) => {
                        let slots = record.touched.get(&Address::from(address))?;
                        (address.into(), Some(*slots.iter().max_by_key(|slot| shared(&slot[..]))?))
                    }
                    Some(AccountKey::Hashed(_)) => return None,
                };
                let sibling = shared(slot.as_ref().map_or(&address[..], |slot| &slot[..])) < path.len();
                Some(Self::Node { hash, address, slot, path, sibling })
            }
            Gap::Trie(_) | Gap::Fuel => None,
        }
    }
}

fn nibbles(hash: &Hash) -> impl Iterator<Item = u8> + use<> {
    (*hash).into_iter().flat_map(|byte| [byte >> 4, byte & 15])
}
