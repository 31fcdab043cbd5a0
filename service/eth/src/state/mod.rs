//! The state that blocks execute on.

use alloc::{boxed::Box, vec::Vec};

use crate::{
    AccountFields, AccountKey, Address, EMPTY_ROOT, Hash, Pool, Witness, WitnessError, Word,
    trie::{NodeEncoder, slot_digits},
    witness::Leaf,
    word::{same, trim, widen},
};

mod commit;

mod error;
pub use error::TrieError;

mod node;
use node::{Link, SlotRlp, Value};

mod source;
use source::{Recorder, Source};

mod walk;
use walk::Found;

/// Accounts and their storage, read from a witness and written in memory. One state serves a run of blocks.
///
/// Writes may come in any order, and one that changes nothing is free. Nothing is hashed until a root is asked for.
/// An error leaves every value as it was.
#[derive(Clone, Debug)]
pub struct State<'a> {
    source: Source<'a>,
    accounts: Link<'a>,
    /// Whether a leaf was deleted since the last state root.
    deleted: bool,
    encoder: Box<NodeEncoder>,
}

impl<'a> State<'a> {
    /// The state with this root, as far as a flat witness reveals it.
    pub fn new(witness: &'a [u8], root: &'a Hash) -> Result<Self, WitnessError> {
        let witness = Witness::decode_with(witness, true)?;
        Ok(Self::from_parts(witness.root(root).into(), Source { witness, pool: None }))
    }

    /// The state with this root, as far as a pool reveals it. It records the nodes that it [needs](Self::needed).
    pub fn over_pool(pool: &'a Pool, root: &'a Hash) -> Self {
        let source = Source { witness: Witness::empty(pool.len()), pool: Some(Recorder::new(pool)) };
        Self::from_parts(Link::from_root(root), source)
    }

    fn from_parts(accounts: Link<'a>, source: Source<'a>) -> Self {
        Self { source, accounts, deleted: false, encoder: Box::new(NodeEncoder::new()) }
    }

    /// The nodes taken from the pool, in order of first use. The same calls succeed over a witness of just these.
    pub fn needed(&self) -> &[Hash] {
        self.source.pool.as_ref().map_or(&[], |recorder| &recorder.needed)
    }

    /// The account at `address`, if there is one.
    pub fn account(&mut self, address: &Address) -> Result<Option<AccountFields>, TrieError> {
        self.with_account(address, Self::read_account)
    }

    /// The value of a slot, which is zero if it or its account is absent.
    pub fn slot(&mut self, address: &Address, slot: &Word) -> Result<Word, TrieError> {
        let slot = self.source.witness.paths.slots.path(slot);
        self.with_account(address, |state, account| state.read_slot(account, &slot))
    }

    /// Creates or updates an account. Its storage stays.
    pub fn set_account(&mut self, address: &Address, fields: &AccountFields) -> Result<(), TrieError> {
        self.with_account(address, |state, account| {
            let unchanged = state.read_account(account)?.is_some_and(|old| {
                old.nonce == fields.nonce
                    && same(&old.balance, &fields.balance)
                    && same(&old.code_hash, &fields.code_hash)
            });
            if !unchanged {
                *write_account(&mut state.source, &mut state.accounts, account)?.0 = *fields;
            }
            Ok(())
        })
    }

    /// Deletes an account, if there is one, with its storage.
    pub fn delete_account(&mut self, address: &Address) -> Result<(), TrieError> {
        self.with_account(address, |state, account| {
            if state.read_account(account)?.is_some() {
                *state.source.write(&mut state.accounts, account)? = Value::Deleted;
                state.deleted = true;
            }
            Ok(())
        })
    }

    /// Writes a slot; zero deletes it. A value for an absent account creates that, empty.
    pub fn set_slot(&mut self, address: &Address, slot: &Word, value: &Word) -> Result<(), TrieError> {
        let slot = self.source.witness.paths.slots.path(slot);
        self.with_account(address, |state, account| {
            if same(&state.read_slot(account, &slot)?, value) {
                return Ok(());
            }
            let (_, storage) = write_account(&mut state.source, &mut state.accounts, account)?;
            let leaf = state.source.write(storage, &slot).map_err(|error| error.in_storage(account))?;
            *leaf = match trim(value) {
                [] => {
                    state.deleted = true;
                    Value::Deleted
                }
                digits => Value::Slot(SlotRlp::new(value, digits)),
            };
            Ok(())
        })
    }

    /// The state root. A deletion that leaves a branch with one child needs that child here.
    pub fn root(&mut self) -> Result<Hash, TrieError> {
        if self.deleted {
            self.source.prune(&mut self.accounts, 0).map_err(|error| self.name_account(*error))?;
            self.deleted = false;
        }
        Ok(self.source.root(&mut self.accounts, &mut self.encoder))
    }

    /// The RLP of every node that was written. With the nodes that were read, they prove the state as it is now.
    pub fn written_nodes(&mut self) -> Result<Vec<Vec<u8>>, TrieError> {
        self.root()?;
        let mut nodes = Vec::new();
        self.source.encode_open(&mut self.accounts, 0, &mut self.encoder, &mut nodes);
        Ok(nodes)
    }

    /// The root of an account's storage, which is the empty root if the account is absent.
    pub fn storage_root(&mut self, address: &Address) -> Result<Hash, TrieError> {
        self.with_account(address, |state, account| match state.source.read(&mut state.accounts, account)? {
            Found::Absent => Ok(EMPTY_ROOT),
            Found::Witness(&Leaf::Account { storage, .. }) => Ok(state.source.witness.root_of(storage)),
            Found::Open(Value::Account { storage, .. }) => {
                state.source.prune(storage, 0).map_err(|error| error.in_storage(account))?;
                Ok(state.source.root(storage, &mut state.encoder))
            }
            _ => Err(TrieError::bad_leaf(account)),
        })
    }

    #[inline(always)]
    fn with_account<T>(
        &mut self,
        address: &Address,
        action: impl FnOnce(&mut Self, &Hash) -> error::Result<T>,
    ) -> Result<T, TrieError> {
        let path = self.source.witness.paths.addresses.path(address);
        action(self, &path).map_err(|error| self.name_account(*error))
    }

    #[cold]
    fn name_account(&self, mut error: TrieError) -> TrieError {
        if let Some(AccountKey::Hashed(path)) = error.storage_of()
            && let Some(address) = self.source.witness.paths.addresses.key(path)
        {
            *error.storage_of() = Some(AccountKey::Address(address));
        }
        error
    }

    fn read_account(&mut self, account: &Hash) -> error::Result<Option<AccountFields>> {
        match self.source.read(&mut self.accounts, account)? {
            Found::Absent => Ok(None),
            Found::Witness(Leaf::Account { account, .. }) => Ok(Some(account.fields())),
            Found::Open(Value::Account { fields, .. }) => Ok(Some(*fields)),
            _ => Err(TrieError::bad_leaf(account)),
        }
    }

    /// Lets `action` read an account's storage.
    #[inline(always)]
    fn with_storage<T>(
        &mut self,
        account: &Hash,
        action: impl FnOnce(&mut Source<'a>, &mut Link<'a>) -> error::Result<T>,
    ) -> error::Result<T> {
        let mut unopened = Link::Empty;
        let storage = match self.source.read(&mut self.accounts, account)? {
            Found::Absent => &mut unopened,
            Found::Witness(&Leaf::Account { storage, .. }) => {
                unopened = storage.into();
                &mut unopened
            }
            Found::Open(Value::Account { storage, .. }) => storage,
            _ => return Err(TrieError::bad_leaf(account)),
        };
        action(&mut self.source, storage).map_err(|error| error.in_storage(account))
    }

    fn read_slot(&mut self, account: &Hash, slot: &Hash) -> error::Result<Word> {
        self.with_storage(account, |source, storage| {
            let rlp = match source.read(storage, slot)? {
                Found::Absent => return Ok([0; 32]),
                Found::Witness(Leaf::Bytes(rlp)) => rlp,
                Found::Open(Value::Bytes(rlp)) => *rlp,
                Found::Open(Value::Slot(rlp)) => rlp.bytes(),
                _ => &[],
            };
            slot_digits(rlp).map(widen).ok_or_else(|| TrieError::bad_leaf(slot))
        })
    }
}

/// An account to write to, which is created if it is absent.
fn write_account<'l, 'a>(
    source: &mut Source<'a>,
    accounts: &'l mut Link<'a>,
    account: &Hash,
) -> error::Result<(&'l mut AccountFields, &'l mut Link<'a>)> {
    let value = source.write(accounts, account)?;
    if let Value::Deleted = value {
        *value = Value::Account { fields: AccountFields::EMPTY, storage: Link::Empty };
    }
    match value {
        Value::Account { fields, storage } => Ok((fields, storage)),
        _ => Err(TrieError::bad_leaf(account)),
    }
}

#[cfg(test)]
impl<'a> State<'a> {
    pub(crate) fn paths(&mut self) -> &mut crate::key::Paths {
        &mut self.source.witness.paths
    }

    /// Writes any bytes to the state trie. No bytes delete the leaf.
    pub(crate) fn set_leaf(&mut self, path: &Hash, value: &'a [u8]) {
        self.deleted = true;
        let leaf = self.source.write(&mut self.accounts, path).expect("the trie is whole");
        *leaf = if value.is_empty() { Value::Deleted } else { Value::Bytes(value) };
    }
}
