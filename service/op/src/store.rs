//! The EVM's database: the state trie, code and block hashes, as far as the witness reveals them.

use crate::{Digest, Fault, Hash, Incomplete, Unsupported, code, memo::Memo, transaction::Signed};
use alloc::{vec, vec::Vec};
use alloy_primitives::{Address, B256, Bytes, KECCAK256_EMPTY, U256, address, map::B256Map};
use jam_rollup_crypto::bn254::Pairings;
use jam_rollup_eth::{AccountFields, EMPTY_ROOT, Header, State, TrieError};
use revm::{
    Database,
    database_interface::DBErrorMarker,
    state::{Account, AccountInfo, Bytecode, EvmState},
};

/// The `L2ToL1MessagePasser`, whose storage root is a header's `withdrawalsRoot` from Isthmus.
pub const MESSAGE_PASSER: Address = address!("4200000000000000000000000000000000000016");

/// The gas that a block may really spend, which is five times what Base's blocks may.
pub(crate) const FUEL: u64 = 1 << 31;

/// All that execution needs beside trie nodes. Refine reads it from a witness; the builder finds and records it.
pub(crate) trait Provider {
    /// The code that has this hash.
    fn code(&mut self, hash: &B256) -> Option<Bytes>;

    /// The parent hash in the header that has this hash. Ancestors are asked for once each, newest first.
    fn parent_of(&mut self, hash: &Hash) -> Option<Hash>;

    /// The signer, if the signature is valid. The result may rest on a hint that is checked later.
    fn signer(&mut self, signed: &Signed) -> Option<Address>;

    /// Notes that an account is about to be read, or one of its slots.
    fn reading(&mut self, _address: Address, _slot: Option<U256>) {}

    /// Notes that an account was found to have code.
    fn found_code(&mut self, _address: Address, _hash: &Hash) {}
}

/// What execution needed and did not get.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Gap {
    Trie(TrieError),
    Code(B256),
    Ancestor(u64),
    /// The message passer's account, which the block itself does not read.
    MessagePasser,
    /// The block spends more gas than [`FUEL`].
    Fuel,
}

/// A read failed. The store keeps the cause, so that the EVM cannot lose it.
#[derive(Debug, thiserror::Error)]
#[error("the witness is incomplete")]
pub(crate) struct ReadFailed;

impl DBErrorMarker for ReadFailed {}

/// [`Store::explain`] replaces this by the cause.
impl From<ReadFailed> for Fault {
    fn from(_: ReadFailed) -> Self {
        Incomplete::Malformed.into()
    }
}

/// The state that a package's blocks share.
pub(crate) struct Store<'w> {
    pub(crate) trie: State<'w>,
    pub(crate) memo: Memo,
    /// The first read that failed.
    pub(crate) gap: Option<Gap>,
    /// An account that this transaction has made warm, and that the witness lacks.
    pub(crate) unread: Option<Address>,
    /// Whether execution has checked the header of the block's parent. A checkpoint's is only trusted.
    pub(crate) is_parent_validated: bool,
    /// Whether EIP-7702 is active. Before that, a delegation is ordinary code whose first instruction is invalid.
    pub(crate) has_delegations: bool,
    /// The gas that the block may still spend, and whether the transaction's gas limit is above that.
    pub(crate) fuel: u64,
    pub(crate) is_guarded: bool,
    pub(crate) pairings: Pairings,
    provider: &'w mut dyn Provider,
    codes: B256Map<Bytecode>,
    /// The number of the package's parent.
    origin: u64,
    /// The hashes of the blocks from `origin` upwards.
    newer: Vec<Hash>,
    /// The hashes of the blocks from `origin - 1` downwards.
    older: Vec<Hash>,
}

impl<'w> Store<'w> {
    pub(crate) fn new(trie: State<'w>, provider: &'w mut dyn Provider, parent: &Header<'_>, hash: &Hash) -> Self {
        Self {
            trie,
            memo: Memo::new(),
            gap: None,
            unread: None,
            is_parent_validated: false,
            has_delegations: false,
            fuel: FUEL,
            is_guarded: false,
            pairings: Pairings::default(),
            provider,
            codes: B256Map::default(),
            origin: parent.number,
            newer: vec![*hash],
            older: vec![*parent.parent_hash],
        }
    }

    /// Whatever went wrong after a read failed, the failed read is the cause.
    pub(crate) fn explain(&self, result: Result<(), Fault>) -> Result<(), Fault> {
        Err(Fault::Incomplete(match self.gap {
            None => return result,
            Some(Gap::Fuel) => return Err(Unsupported::Gas { limit: FUEL }.into()),
            Some(Gap::Trie(TrieError::MissingNode { hash, .. })) => Incomplete::Node { hash: Digest(hash) },
            Some(Gap::Trie(_)) => Incomplete::Malformed,
            Some(Gap::Code(hash)) => Incomplete::Code { hash: Digest(hash.0) },
            Some(Gap::Ancestor(number)) => Incomplete::Ancestor { number },
            Some(Gap::MessagePasser) => Incomplete::MessagePasser,
        }))
    }

    /// Runs a read that execution can do without, so its failure leaves no gap.
    pub(crate) fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T, ReadFailed>) -> Option<T> {
        let gap = self.gap;
        read(self).inspect_err(|_| self.gap = gap).ok()
    }

    /// Takes gas from the fuel. If there is too little, the block gets no verdict.
    pub(crate) fn burn(&mut self, gas: u64) -> bool {
        if gas > self.fuel {
            self.fail(Gap::Fuel);
        }
        self.fuel = self.fuel.saturating_sub(gas);
        self.gap.is_none()
    }

    pub(crate) fn signer(&mut self, signed: &Signed) -> Option<Address> {
        self.provider.signer(signed)
    }

    /// Credits a deposit's sender, which persists even if the deposit fails. Gives the sender's nonce.
    pub(crate) fn mint(&mut self, address: Address, amount: U256) -> Result<u64, ReadFailed> {
        let mut fields = self.account(address)?.unwrap_or(AccountFields::EMPTY);
        if !amount.is_zero() {
            fields.balance = U256::from_be_bytes(fields.balance).wrapping_add(amount).to_be_bytes();
            self.with_trie(|trie| trie.set_account(&address.0, &fields))?;
        }
        Ok(fields.nonce)
    }

    /// Gives an account other code. The code itself is needed only if it is run.
    pub(crate) fn set_code_hash(&mut self, address: Address, hash: B256) -> Result<(), ReadFailed> {
        let fields = AccountFields { code_hash: hash.0, ..self.account(address)?.unwrap_or(AccountFields::EMPTY) };
        self.with_trie(|trie| trie.set_account(&address.0, &fields))
    }

    /// Writes what a transaction changed.
    pub(crate) fn commit(&mut self, changes: EvmState) -> Result<(), ReadFailed> {
        if self.gap.is_some() {
            return Err(ReadFailed);
        }
        let mut touched = changes.iter().filter(|(_, account)| account.is_touched());
        touched.try_for_each(|(address, account)| self.write(address, account).map_err(|e| self.fail(Gap::Trie(e))))
    }

    fn write(&mut self, address: &Address, account: &Account) -> Result<(), TrieError> {
        let (info, original) = (&account.info, &*account.original_info);
        if account.is_selfdestructed() || account.is_empty() {
            return self.trie.delete_account(&address.0);
        }
        if info != original {
            let (nonce, balance, code_hash) = (info.nonce, info.balance.to_be_bytes(), info.code_hash.0);
            self.trie.set_account(&address.0, &AccountFields { nonce, balance, code_hash })?;
            if let Some(code) = info.code.as_ref().filter(|_| info.code_hash != original.code_hash) {
                self.codes.entry(info.code_hash).or_insert_with(|| code::prepare(code.original_byte_slice()));
            }
        }
        account.changed_storage_slots().try_for_each(|(slot, value)| {
            self.trie.set_slot(&address.0, &slot.to_be_bytes(), &value.present_value.to_be_bytes())
        })
    }

    /// Gives the state root of the block with this hash.
    pub(crate) fn finish_block(&mut self, hash: Hash) -> Result<Hash, ReadFailed> {
        self.newer.push(hash);
        self.fuel = FUEL;
        self.with_trie(State::root)
    }

    /// The message passer's storage root. `inherited` is the parent's `withdrawalsRoot`, if that has the same meaning.
    ///
    /// op-reth's witness omits the account unless the block reads it. A block cannot have changed an account that
    /// its witness omits, so the parent's root still holds, provided that it was itself checked.
    pub(crate) fn withdrawals_root(&mut self, inherited: Option<&Hash>) -> Result<Hash, ReadFailed> {
        let Some(inherited) = inherited else { return self.storage_root(MESSAGE_PASSER) };
        let read = self.attempt(|store| store.storage_root(MESSAGE_PASSER));
        read.or(self.is_parent_validated.then_some(*inherited)).ok_or_else(|| self.fail(Gap::MessagePasser))
    }

    pub(crate) fn has_storage(&mut self, address: Address) -> Result<bool, ReadFailed> {
        Ok(self.storage_root(address)? != EMPTY_ROOT)
    }

    fn storage_root(&mut self, address: Address) -> Result<Hash, ReadFailed> {
        self.provider.reading(address, None);
        self.with_trie(|trie| trie.storage_root(&address.0))
    }

    fn account(&mut self, address: Address) -> Result<Option<AccountFields>, ReadFailed> {
        self.provider.reading(address, None);
        self.with_trie(|trie| trie.account(&address.0))
    }

    #[inline(always)]
    fn with_trie<T>(&mut self, action: impl FnOnce(&mut State<'w>) -> Result<T, TrieError>) -> Result<T, ReadFailed> {
        action(&mut self.trie).map_err(|error| self.fail(Gap::Trie(error)))
    }

    #[cold]
    fn fail(&mut self, gap: Gap) -> ReadFailed {
        self.gap.get_or_insert(gap);
        ReadFailed
    }
}

impl Database for Store<'_> {
    type Error = ReadFailed;

    fn basic(&mut self, address: Address) -> Result<Option<AccountInfo>, ReadFailed> {
        let Some(AccountFields { nonce, balance, code_hash }) = self.account(address)? else { return Ok(None) };
        if code_hash != KECCAK256_EMPTY {
            self.provider.found_code(address, &code_hash);
        }
        let balance = U256::from_be_bytes(balance);
        Ok(Some(AccountInfo { balance, nonce, code_hash: code_hash.into(), account_id: None, code: None }))
    }

    fn code_by_hash(&mut self, hash: B256) -> Result<Bytecode, ReadFailed> {
        let code = match self.codes.get(&hash) {
            Some(code) => code.clone(),
            None => {
                let code = code::prepare(&self.provider.code(&hash).ok_or_else(|| self.fail(Gap::Code(hash)))?);
                self.codes.insert(hash, code.clone());
                code
            }
        };
        // The cache outlives a block, so it holds delegations as such whatever the fork.
        Ok(if code.is_eip7702() && !self.has_delegations { code::analyze(code.original_byte_slice()) } else { code })
    }

    fn storage(&mut self, address: Address, slot: U256) -> Result<U256, ReadFailed> {
        self.provider.reading(address, Some(slot));
        self.with_trie(|trie| trie.slot(&address.0, &slot.to_be_bytes())).map(U256::from_be_bytes)
    }

    /// The EVM asks only for the 256 blocks before the current one.
    fn block_hash(&mut self, number: u64) -> Result<B256, ReadFailed> {
        if let Some(above) = number.checked_sub(self.origin) {
            let hash = usize::try_from(above).ok().and_then(|above| self.newer.get(above));
            return hash.map(B256::from).ok_or_else(|| self.fail(Gap::Ancestor(number)));
        }
        while (self.older.len() as u64) < self.origin - number {
            let (oldest, hash) = (self.origin - self.older.len() as u64, self.older[self.older.len() - 1]);
            let parent = self.provider.parent_of(&hash).ok_or_else(|| self.fail(Gap::Ancestor(oldest)))?;
            self.older.push(parent);
        }
        Ok(self.older[(self.origin - number - 1) as usize].into())
    }
}
