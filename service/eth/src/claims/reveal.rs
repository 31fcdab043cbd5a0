//! Turns a witness into claims of every leaf that it reveals, on the host.

use alloc::{vec, vec::Vec};

use crate::{
    AccountKey, Claims, Hash, Pool, SlotKey,
    account::AccountView,
    trie::{KEY_NIBBLES, RawChild, RawNode, set_nibble, slot_digits},
    word::{Hex, widen},
};

/// Nodes that repeat under many parents can reveal more leaves than any memory holds.
const MAX_VISITS: usize = 1 << 20;

/// Why a witness gives no claims.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RevealError {
    #[error("the witness lacks the node of the state root {}", Hex(.0))]
    MissingRoot(Hash),
    #[error("the witness holds a malformed trie node")]
    Malformed,
    #[error("the witness expands to more than {MAX_VISITS} nodes")]
    TooLarge,
}

impl Claims {
    /// Claims every account and slot whose leaf `pool` links to the state root. After an error, some may be claimed.
    pub fn add_revealed(&mut self, pool: &Pool, root: &Hash) -> Result<(), RevealError> {
        if pool.node(root).is_none() && *root != crate::EMPTY_ROOT {
            return Err(RevealError::MissingRoot(*root));
        }
        let mut budget = MAX_VISITS;
        for (path, value) in leaves(pool, root, &mut budget)? {
            let (account, storage_root) = AccountView::decode(value).map_err(|_| RevealError::Malformed)?;
            let claims = self.add_account(AccountKey::Hashed(path), Some(account.with_storage(storage_root)));
            for (path, value) in leaves(pool, storage_root, &mut budget)? {
                claims.add_slot(SlotKey::Hashed(path), widen(slot_digits(value).ok_or(RevealError::Malformed)?));
            }
        }
        Ok(())
    }
}

fn leaves<'a>(pool: &'a Pool, root: &'a Hash, budget: &mut usize) -> Result<Vec<(Hash, &'a [u8])>, RevealError> {
    let mut leaves = Vec::new();
    let mut stack = vec![(RawChild::Hash(root), [0; 32], 0)];
    while let Some((child, mut key, depth)) = stack.pop() {
        let Some(node) = pool.resolve(child) else { continue };
        *budget = budget.checked_sub(1).ok_or(RevealError::TooLarge)?;
        match node {
            RawNode::Branch(children) if depth < KEY_NIBBLES => {
                for (nibble, child) in children.into_iter().enumerate() {
                    set_nibble(&mut key, depth, nibble);
                    stack.extend(child.map(|child| (child, key, depth + 1)));
                }
            }
            RawNode::Extension { path, child } if depth + path.len() < KEY_NIBBLES => {
                stack.push((child, path.spliced(&key, depth), depth + path.len()));
            }
            RawNode::Leaf { path, value } if depth + path.len() == KEY_NIBBLES => {
                leaves.push((path.spliced(&key, depth), value));
            }
            _ => return Err(RevealError::Malformed),
        }
    }
    Ok(leaves)
}
