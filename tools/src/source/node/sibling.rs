//! Obtains the trie node that a deletion needs and no proof of a touched key holds.
//!
//! When a deletion leaves a branch with one child, that child takes the branch's place, and how depends on its kind.

use std::{
    collections::HashMap,
    num::NonZero,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread,
};

use alloy_primitives::{Address, B256, Bytes, keccak256};
use rlp::{Rlp, RlpStream};

use super::{
    Node,
    proofs::{nodes_of, one_key},
};
use crate::rpc::RetryPolicy;
use crate::source::{
    blocking,
    decode::{Header, Json, Keys},
    error::{ErrorKind, Result, SourceError},
};

/// A search takes 16 hashes to the power of the depth, on average: 268 million at this one.
const DEEPEST_SEARCH: usize = 7;

/// A node that is known by its hash and place alone.
pub(super) struct Sibling {
    pub(super) hash: B256,
    /// Nibbles from the root of its trie.
    pub(super) path: Vec<u8>,
    /// The deleted account, or the account whose `slot` was deleted.
    pub(super) address: Address,
    pub(super) slot: Option<B256>,
}

/// The keys that searches have found, by the sibling's hash. A later round then does not search again.
pub(super) type FoundKeys = HashMap<B256, Keys>;

impl Node {
    /// Nodes among which the sibling should be. Whatever is tried, it is recognised only by its hash.
    pub(super) async fn sibling(
        &self,
        sibling: Sibling,
        parent: &Header,
        block: &Header,
        found: &mut FoundKeys,
    ) -> Result<Vec<Bytes>> {
        let Sibling { hash, path, address, slot } = sibling;
        let is_it = |node: &Bytes| keccak256(node) == hash;

        // A leaf or an extension shows in the deleted key's proof after the block, with a longer path.
        let after = self.proofs(block, one_key(address, slot)).await.unwrap_or_default();
        if let Some(node) = nodes_of(after).flat_map(|node| shortened(&node)).find(is_it) {
            return Ok(vec![node]);
        }
        // A branch does not. Geth has it by hash, if it stores state that way.
        let stored = self.client.call(("debug_dbGet", vec![hash.to_string().into()]), RetryPolicy::Once).await;
        if let Some(node) = stored.ok().and_then(|response| Json::from(&*response).bytes().ok()).filter(is_it) {
            return Ok(vec![node]);
        }
        // Else it is in the proof of any key, present or not, whose hash starts with its path.
        if path.len() > DEEPEST_SEARCH {
            let cause = format!(
                "a deletion in account {address:#x} needs trie node {hash}, which lies too deep to be found through \
                 eth_getProof; use a node that offers debug_executionWitness"
            );
            return Err(SourceError::new(ErrorKind::NoWitness, cause));
        }
        let keys = match (found.get(&hash), slot) {
            (Some(keys), _) => keys.clone(),
            (None, Some(_)) => one_key(address, Some(search::<32>(path).await.into())),
            (None, None) => one_key(search::<20>(path).await.into(), None),
        };
        found.insert(hash, keys.clone());
        Ok(nodes_of(self.proofs(parent, keys).await?).collect())
    }
}

/// A leaf or extension as it would be at each greater depth.
fn shortened(node: &[u8]) -> Vec<Bytes> {
    let node = Rlp::new(node);
    let (Ok(2), Ok(packed), Ok(content)) = (node.item_count(), node.val_at::<Vec<u8>>(0), node.at(1)) else {
        return Vec::new();
    };
    // The first nibble has the leaf flag, and says whether the length is odd. If not, a nibble of padding follows.
    let nibbles: Vec<u8> = packed.iter().take(33).flat_map(|byte| [byte >> 4, byte & 15]).collect();
    let Some(&flags) = nibbles.first() else { return Vec::new() };
    let path = &nibbles[2 - usize::from(flags & 1)..];
    let with_path = |path: &[u8]| {
        let (odd, pairs) = path.split_at(path.len() % 2);
        let first = (flags & 2) << 4 | odd.first().map_or(0, |nibble| 0x10 | nibble);
        let packed: Vec<u8> = [first].into_iter().chain(pairs.chunks(2).map(|pair| pair[0] << 4 | pair[1])).collect();
        let mut stream = RlpStream::new_list(2);
        stream.append(&packed).append_raw(content.as_raw(), 1);
        Bytes::from(stream.out().freeze())
    };
    (0..=path.len()).map(|skipped| with_path(&path[skipped..])).collect()
}

/// Ends a search when nobody waits for it any more.
struct StopOnDrop(Arc<AtomicBool>);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// A key whose hash starts with `path`, found on all cores.
async fn search<const N: usize>(path: Vec<u8>) -> [u8; N] {
    let stop = Arc::new(AtomicBool::new(false));
    let _guard = StopOnDrop(stop.clone());
    blocking(move || {
        let found = OnceLock::new();
        let threads = thread::available_parallelism().map_or(1, NonZero::get);
        let scan = |first: u64| {
            let mut key = [0; N];
            for counter in (first..).step_by(threads).take_while(|_| !stop.load(Relaxed)) {
                key[N - 8..].copy_from_slice(&counter.to_be_bytes());
                let hash = keccak256(key).0;
                if path.iter().enumerate().all(|(at, &nibble)| hash[at / 2] >> (4 - at % 2 * 4) & 15 == nibble) {
                    found.get_or_init(|| key);
                    stop.store(true, Relaxed);
                }
            }
        };
        thread::scope(|scope| (0..threads as u64).for_each(|first| _ = scope.spawn(move || scan(first))));
        found.into_inner().unwrap_or([0; N])
    })
    .await
}

#[cfg(test)]
mod tests {
    use alloy_primitives::bytes;

    use super::*;

    #[test]
    fn shortens_a_leaf_nibble_by_nibble() {
        let expected = [bytes!("c4823abc07"), bytes!("c48220bc07"), bytes!("c23c07"), bytes!("c22007")];
        assert_eq!(shortened(&expected[0]), expected);
        assert_eq!(shortened(&bytes!("c4820012c0"))[1], bytes!("c212c0"));
        assert!(shortened(&bytes!("c28007")).is_empty() && shortened(&[0x80]).is_empty());
    }

    #[tokio::test]
    async fn finds_a_key_under_a_path() {
        assert!(keccak256(search::<20>(vec![10, 0, 7]).await).to_string().starts_with("0xa07"));
    }
}
