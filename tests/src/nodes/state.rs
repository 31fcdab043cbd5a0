//! Serves proofs from a set of trie nodes, which may hold only part of a state.

use std::collections::HashMap;

use alloy_primitives::{Address, B256, Bytes, KECCAK256_EMPTY, U256, keccak256};
use rlp::Rlp;
use serde_json::{Value, json};

#[derive(Clone, Debug, Default)]
pub(super) struct State {
    /// Trie nodes and code, by hash.
    preimages: HashMap<B256, Bytes>,
}

impl State {
    pub(super) fn extend(&mut self, items: impl IntoIterator<Item = Bytes>) {
        self.preimages.extend(items.into_iter().map(|item| (keccak256(&item), item)));
    }

    pub(super) fn get(&self, hash: &B256) -> Option<&Bytes> {
        self.preimages.get(hash)
    }

    /// Nonce, balance, storage root and code hash.
    fn account(&self, root: B256, address: Address) -> (Vec<String>, [U256; 4]) {
        let (proof, leaf) = self.walk(root, keccak256(address));
        let field = |leaf: &[u8], index| U256::from_be_slice(Rlp::new(leaf).at(index).unwrap().data().unwrap());
        (proof, leaf.map_or([U256::ZERO; 4], |leaf| [0, 1, 2, 3].map(|index| field(&leaf, index))))
    }

    pub(super) fn code(&self, root: B256, address: Address) -> Option<Bytes> {
        let hash = B256::from(self.account(root, address).1[3]);
        if hash.is_zero() || hash == KECCAK256_EMPTY { Some(Bytes::new()) } else { self.get(&hash).cloned() }
    }

    /// An `eth_getProof` response in geth's form. A proof ends early where the nodes do.
    pub(super) fn proof(&self, root: B256, address: Address, slots: &[B256]) -> Value {
        let (proof, [nonce, balance, storage, code]) = self.account(root, address);
        let slots = slots.iter().map(|slot| {
            let (proof, leaf) = self.walk(storage.into(), keccak256(slot));
            let value = leaf.map_or(U256::ZERO, |leaf| U256::from_be_slice(Rlp::new(&leaf).data().unwrap()));
            json!({"key": slot.to_string(), "value": format!("{value:#x}"), "proof": proof})
        });
        json!({
            "address": format!("{address:#x}"),
            "accountProof": proof,
            "balance": format!("{balance:#x}"),
            "codeHash": B256::from(code).to_string(),
            "nonce": format!("{nonce:#x}"),
            "storageHash": B256::from(storage).to_string(),
            "storageProof": slots.collect::<Value>(),
        })
    }

    /// The nodes on the way to `key`, and its value.
    fn walk(&self, root: B256, key: B256) -> (Vec<String>, Option<Vec<u8>>) {
        let key = nibbles(&key[..]);
        let (mut proof, mut rest) = (Vec::new(), &key[..]);
        let mut reference = Rlp::new(&[]);
        let mut hash = Some(root);
        loop {
            let node = match hash {
                Some(hash) => {
                    let Some(node) = self.get(&hash) else { return (proof, None) };
                    proof.push(node.to_string());
                    Rlp::new(node)
                }
                None => reference,
            };
            reference = match node.item_count() {
                Ok(17) => node.at(rest.split_off_first().copied().unwrap().into()).unwrap(),
                Ok(2) => {
                    let path = nibbles(node.at(0).unwrap().data().unwrap());
                    let Some(after) = rest.strip_prefix(&path[2 - usize::from(path[0] & 1)..]) else {
                        return (proof, None);
                    };
                    if path[0] & 2 != 0 {
                        return (proof, Some(node.val_at(1).unwrap()));
                    }
                    rest = after;
                    node.at(1).unwrap()
                }
                _ => return (proof, None),
            };
            hash = reference.data().ok().and_then(|bytes| B256::try_from(bytes).ok());
        }
    }
}

fn nibbles(bytes: &[u8]) -> Vec<u8> {
    bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]).collect()
}
