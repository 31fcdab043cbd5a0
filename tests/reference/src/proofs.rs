//! Checks `eth_getProof` responses the ordinary way. To be a fair baseline, it too hashes each distinct node once.

use alloc::{collections::BTreeSet, vec::Vec};

use rlp::{Rlp, RlpStream};

use crate::{Database, Hash, keccak};

/// What an `eth_getProof` response claims. Integers are big-endian.
#[derive(Clone, Debug)]
pub struct Proof {
    pub address: [u8; 20],
    pub nonce: u64,
    pub balance: [u8; 32],
    pub storage_root: Hash,
    pub code_hash: Hash,
    pub slots: Vec<([u8; 32], [u8; 32])>,
}

fn digits(word: &[u8; 32]) -> &[u8] {
    &word[word.iter().take_while(|&&byte| byte == 0).count()..]
}

/// The input of [`check_proofs`]: the root, the distinct nodes, and the leaf that each key should lead to.
pub fn encode_proofs<'a>(root: &Hash, nodes: impl IntoIterator<Item = &'a [u8]>, proofs: &[Proof]) -> Vec<u8> {
    let nodes: BTreeSet<_> = nodes.into_iter().collect();
    let mut input = RlpStream::new_list(3);
    input.append(&&root[..]).begin_list(nodes.len());
    for node in nodes {
        input.append(&node);
    }
    input.begin_list(proofs.len());
    for proof in proofs {
        let mut leaf = RlpStream::new_list(4);
        leaf.append(&proof.nonce).append(&digits(&proof.balance));
        leaf.append(&&proof.storage_root[..]).append(&&proof.code_hash[..]);
        let has_code = ![[0; 32], keccak(&[])].contains(&proof.code_hash);
        let has_storage = ![[0; 32], Database::empty_root()].contains(&proof.storage_root);
        let exists = proof.nonce > 0 || proof.balance != [0; 32] || has_code || has_storage;

        input.begin_list(3).append(&&proof.address[..]).append(&if exists { leaf.as_raw() } else { &[] });
        input.begin_list(proof.slots.len());
        for (slot, value) in &proof.slots {
            let leaf = if *value == [0; 32] { Vec::new() } else { rlp::encode(&digits(value)).into() };
            input.begin_list(2).append(&&slot[..]).append(&leaf);
        }
    }
    input.out().into()
}

/// How many accounts and slots were proved, if all were.
pub fn check_proofs(input: &[u8]) -> Option<(u32, u32)> {
    fn string<'a>(list: &Rlp<'a>, index: usize) -> Option<&'a [u8]> {
        list.at(index).ok()?.data().ok()
    }
    let input = Rlp::new(input);
    let database = Database::new(input.at(1).ok()?.iter().filter_map(|node| node.data().ok()));
    let holds = |root: &[u8], claim: &Rlp<'_>| {
        let found = database.read(root.try_into().ok()?, &keccak(string(claim, 0)?)).ok()?;
        (found.unwrap_or_default() == string(claim, 1)?).then_some(())
    };

    let (mut accounts, mut slots) = (0, 0);
    for account in &input.at(2).ok()? {
        holds(string(&input, 0)?, &account)?;
        accounts += 1;
        let empty_root = Database::empty_root();
        let storage_root = string(&Rlp::new(string(&account, 1)?), 2).unwrap_or(&empty_root);
        for slot in &account.at(2).ok()? {
            holds(storage_root, &slot)?;
            slots += 1;
        }
    }
    Some((accounts, slots))
}
