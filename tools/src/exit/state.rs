//! From a state root to an account and a slot, and what those mean for an OP withdrawal.

use alloy_primitives::hex;
use jam_rollup_crypto::keccak256_parts;
use jam_rollup_eth::{AccountFields, Address, Hash, Pool, State, TrieError, Word};

use super::file::{Account, Block};
use crate::text::Hex;

/// The OP Stack's `L2ToL1MessagePasser`.
pub(super) const MESSAGE_PASSER: Address = hex!("4200000000000000000000000000000000000016");

/// What its `sentMessages` holds for a withdrawal that was made.
pub(super) const SENT: Word = hex!("0000000000000000000000000000000000000000000000000000000000000001");

/// `sentMessages` is the mapping at slot 0.
pub(super) fn withdrawal_slot(withdrawal: &Hash) -> Word {
    keccak256_parts(&[withdrawal, &[0; 32]])
}

/// Version 0 of the output root, against which the OP portal proves withdrawals.
pub(super) fn output_root(block: &Block, message_passer: &Account) -> Hash {
    keccak256_parts(&[&[0; 32], &block.state_root.0, &message_passer.storage_root.0, &block.hash.0])
}

/// What a state holds, and the nodes that show it, root first.
pub(super) struct Opening {
    pub account: Account,
    pub value: Option<Hex<Word>>,
    pub account_proof: Vec<Hex<Vec<u8>>>,
    pub storage_proof: Vec<Hex<Vec<u8>>>,
}

pub(super) fn open(pool: &Pool, root: &Hash, address: &Address, slot: Option<&Word>) -> Result<Opening, TrieError> {
    let mut state = State::over_pool(pool, root);
    let fields = state.account(address)?;
    let AccountFields { nonce, balance, code_hash } = fields.unwrap_or(AccountFields::EMPTY);
    let account = Account {
        exists: fields.is_some(),
        nonce,
        balance: Hex(balance),
        storage_root: Hex(state.storage_root(address)?),
        code_hash: Hex(code_hash),
    };
    let account_nodes = state.needed().len();
    let value = slot.map(|slot| state.slot(address, slot)).transpose()?.map(Hex);

    let mut nodes = state.needed().iter().filter_map(|hash| pool.get(hash)).map(|node| Hex(node.to_vec()));
    let account_proof = nodes.by_ref().take(account_nodes).collect();
    Ok(Opening { account, value, account_proof, storage_proof: nodes.collect() })
}
