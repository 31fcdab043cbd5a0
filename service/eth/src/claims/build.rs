//! Gathers and encodes claims, on the host.

use alloc::{
    collections::{BTreeMap, BTreeSet},
    vec::Vec,
};

use jam_rollup_crypto::keccak256;

use super::{ABSENT, ACCOUNT, HAS_CODE, HAS_STORAGE, HASHED, HASHED_SLOT, VERSION};
use crate::{
    Account, AccountKey, Address, EMPTY_CODE_HASH, EMPTY_ROOT, Hash, SlotKey, Word,
    witness::format::{push_digits, push_number},
    word::trim,
};

/// The claims about one state. It checks none: contradictory claims are all kept, and only exact repeats are dropped.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Claims {
    /// By path, which is their order on the wire.
    accounts: BTreeMap<Hash, AccountClaims>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct AccountClaims {
    /// `None` says that the account is absent.
    values: BTreeSet<(AccountKey, Option<Account>)>,
    slots: BTreeSet<(Hash, SlotKey, Word)>,
}

impl AccountClaims {
    pub(crate) fn add_slot(&mut self, key: SlotKey, value: Word) {
        let path = match key {
            SlotKey::Slot(slot) => keccak256(&slot),
            SlotKey::Hashed(path) => path,
        };
        self.slots.insert((path, key, value));
    }
}

impl Claims {
    /// No claims.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether nothing is claimed.
    pub fn is_empty(&self) -> bool {
        self.accounts.is_empty()
    }

    /// Adds what an `eth_getProof` response says: an account, and slots with their values.
    ///
    /// Some nodes give an absent account zeros for hashes, which claims absence. Others give it the empty hashes,
    /// which holds for an absent account and for an empty one.
    pub fn add_proof(&mut self, address: Address, account: Account, slots: impl IntoIterator<Item = (Word, Word)>) {
        let or_empty = |hash, empty| if hash == [0; 32] { empty } else { hash };
        let filled = Account {
            storage_root: or_empty(account.storage_root, EMPTY_ROOT),
            code_hash: or_empty(account.code_hash, EMPTY_CODE_HASH),
            ..account
        };
        let absent = filled == Account::EMPTY && account != Account::EMPTY;
        let claims = self.add_account(AccountKey::Address(address), (!absent).then_some(account));
        slots.into_iter().for_each(|(slot, value)| claims.add_slot(SlotKey::Slot(slot), value));
    }

    pub(crate) fn add_account(&mut self, key: AccountKey, account: Option<Account>) -> &mut AccountClaims {
        let path = match key {
            AccountKey::Address(address) => keccak256(&address),
            AccountKey::Hashed(path) => path,
        };
        let claims = self.accounts.entry(path).or_default();
        claims.values.insert((key, account));
        claims
    }

    /// The bytes that [`Witness::check`](crate::Witness::check) takes. Without claims they are empty.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        out.extend((!self.is_empty()).then_some(VERSION));
        for claims in self.accounts.values() {
            // Addresses come last, so that a fault in a slot names one if it can.
            for (key, account) in claims.values.iter().rev() {
                push_account(&mut out, key, account.as_ref());
            }
            for (_, key, value) in &claims.slots {
                match key {
                    SlotKey::Slot(slot) => push_digits(&mut out, trim(slot)),
                    SlotKey::Hashed(path) => {
                        out.push(HASHED_SLOT);
                        out.extend_from_slice(path);
                    }
                }
                push_digits(&mut out, trim(value));
            }
        }
        out
    }
}

fn push_account(out: &mut Vec<u8>, key: &AccountKey, account: Option<&Account>) {
    let tag = out.len();
    match key {
        AccountKey::Address(address) => out.extend([ACCOUNT].iter().chain(address)),
        AccountKey::Hashed(path) => out.extend([ACCOUNT | HASHED].iter().chain(path)),
    }
    let Some(account) = account else {
        out[tag] |= ABSENT;
        return;
    };
    push_number(out, account.nonce);
    push_digits(out, trim(&account.balance));
    for (flag, hash, empty) in
        [(HAS_STORAGE, account.storage_root, EMPTY_ROOT), (HAS_CODE, account.code_hash, EMPTY_CODE_HASH)]
    {
        if hash != empty {
            out[tag] |= flag;
            out.extend(hash);
        }
    }
}
