//! Checks claims against a witness.

use core::cmp::Ordering;

use super::{ABSENT, ACCOUNT, AccountField, ClaimFault, HAS_CODE, HAS_STORAGE, HASHED, HASHED_SLOT, VERSION};
use crate::{
    Account, AccountKey, EMPTY_CODE_HASH, EMPTY_ROOT, Hash, SlotKey, Witness, Word,
    trie::{KEY_NIBBLES, nibble, shared_nibbles, slot_digits},
    witness::{Child, Leaf, Stop, format::Reader},
    word::{same, widen},
};

/// How many distinct accounts and slots were proved, present or absent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub accounts: u32,
    pub slots: u32,
}

impl Witness<'_> {
    /// Checks every one of `claims`, as [`Claims::encode`](crate::Claims::encode) gives them, against a state root.
    ///
    /// A false claim is reported before one that the witness cannot decide, whatever their order.
    #[allow(clippy::result_large_err, reason = "it is called once a block")]
    pub fn check(&mut self, state_root: &Hash, claims: &[u8]) -> Result<Counts, ClaimFault> {
        let mut reader = Reader(claims);
        if reader.byte().is_some_and(|version| version != VERSION) {
            return Err(ClaimFault::MalformedClaims { offset: 0 });
        }
        let root = self.root(state_root);
        let mut checker =
            Checker { witness: self, root, account: None, last_slot: None, counts: Counts::default(), open: None };
        while let [tag, ..] = *reader.0 {
            let offset = (claims.len() - reader.0.len()) as u32;
            let verdict = if tag >= ACCOUNT { checker.account(&mut reader) } else { checker.slot(&mut reader) };
            verdict.ok_or(ClaimFault::MalformedClaims { offset })??;
        }
        checker.open.map_or(Ok(checker.counts), Err)
    }
}

/// `None` if the claim is malformed, and an error if it is false.
type Verdict = Option<Result<(), ClaimFault>>;

struct Checker<'w, 'a> {
    witness: &'w mut Witness<'a>,
    root: Child<'w>,
    /// The account that slots now belong to.
    account: Option<Current<'a>>,
    /// Paths ascend, so a repeat follows what it repeats.
    last_slot: Option<Hash>,
    counts: Counts,
    /// The first claim that was neither proved nor refuted.
    open: Option<ClaimFault>,
}

struct Current<'a> {
    key: AccountKey,
    path: Hash,
    /// `None` if the account was not reached.
    storage: Option<Child<'a>>,
}

impl Checker<'_, '_> {
    fn account(&mut self, reader: &mut Reader<'_>) -> Verdict {
        let (key, claimed) = read_account(reader)?;
        let path = match &key {
            AccountKey::Address(address) => self.witness.paths.addresses.path(address),
            AccountKey::Hashed(path) => *path,
        };
        if advances(self.account.as_ref().map(|last| &last.path), &path)? {
            self.counts.accounts += 1;
            self.last_slot = None;
        }

        let current = self.account.insert(Current { key, path, storage: None });
        let (found, storage) = match self.witness.find(self.root, &path) {
            Ok(None) => (None, Child::Empty),
            Ok(Some(Leaf::Account { account, storage })) => {
                (Some(account.with_storage(&self.witness.root_of(*storage))), *storage)
            }
            other => {
                self.open.get_or_insert(open_fault(other.err(), key, None));
                return Some(Ok(()));
            }
        };
        current.storage = Some(storage);
        Some(match difference(claimed, found) {
            None => Ok(()),
            Some((field, claimed, found)) => Err(ClaimFault::FalseAccount { account: key, field, claimed, found }),
        })
    }

    fn slot(&mut self, reader: &mut Reader<'_>) -> Verdict {
        let account = self.account.as_ref()?;
        let (slot, path) = if reader.0.first() == Some(&HASHED_SLOT) {
            reader.byte()?;
            let path = *reader.array()?;
            (SlotKey::Hashed(path), path)
        } else {
            let slot = widen(reader.digits()?);
            (SlotKey::Slot(slot), self.witness.paths.slots.path(&slot))
        };
        let claimed = reader.digits()?;
        self.counts.slots += u32::from(advances(self.last_slot.as_ref(), &path)?);
        self.last_slot = Some(path);

        let Some(storage) = account.storage else { return Some(Ok(())) };
        let found = match self.witness.find(storage, &path) {
            Ok(None) => &[],
            Ok(Some(Leaf::Bytes(value))) if let Some(digits) = slot_digits(value) => digits,
            other => {
                self.open.get_or_insert(open_fault(other.err(), account.key, Some(slot)));
                return Some(Ok(()));
            }
        };
        if claimed == found {
            return Some(Ok(()));
        }
        Some(Err(ClaimFault::FalseSlot { account: account.key, slot, claimed: widen(claimed), found: widen(found) }))
    }
}

fn read_account(reader: &mut Reader<'_>) -> Option<(AccountKey, Option<Account>)> {
    let flags = reader.byte()? - ACCOUNT;
    let key = match flags & HASHED {
        0 => AccountKey::Address(*reader.array()?),
        _ => AccountKey::Hashed(*reader.array()?),
    };
    if flags & !HASHED == ABSENT {
        return Some((key, None));
    }
    if flags & !(HASHED | HAS_STORAGE | HAS_CODE) != 0 {
        return None;
    }
    let account = Account {
        nonce: reader.number()?,
        balance: widen(reader.digits()?),
        storage_root: if flags & HAS_STORAGE != 0 { *reader.array()? } else { EMPTY_ROOT },
        code_hash: if flags & HAS_CODE != 0 { *reader.array()? } else { EMPTY_CODE_HASH },
    };
    Some((key, Some(account)))
}

/// Whether `path` is new rather than a repeat. `None` if it is out of order.
fn advances(last: Option<&Hash>, path: &Hash) -> Option<bool> {
    let order = last.map_or(Ordering::Greater, |last| match shared_nibbles(last, path) {
        KEY_NIBBLES => Ordering::Equal,
        at => nibble(path, at).cmp(&nibble(last, at)),
    });
    order.is_ge().then_some(order.is_gt())
}

/// The first field in which a claim is false, as claimed and as found.
fn difference(claimed: Option<Account>, found: Option<Account>) -> Option<(AccountField, Word, Word)> {
    let (claimed, found) = match (claimed, found) {
        (Some(claimed), Some(found)) => (claimed, found),
        (None | Some(Account::EMPTY), None) => return None,
        (None, Some(_)) => return Some((AccountField::Existence, [0; 32], widen(&[1]))),
        (Some(_), None) => return Some((AccountField::Existence, widen(&[1]), [0; 32])),
    };
    let differ = |field, claimed: &Word, found: &Word| (!same(claimed, found)).then_some((field, *claimed, *found));
    differ(AccountField::Nonce, &widen(&claimed.nonce.to_be_bytes()), &widen(&found.nonce.to_be_bytes()))
        .or_else(|| differ(AccountField::Balance, &claimed.balance, &found.balance))
        .or_else(|| differ(AccountField::StorageRoot, &claimed.storage_root, &found.storage_root))
        .or_else(|| differ(AccountField::CodeHash, &claimed.code_hash, &found.code_hash))
}

/// The fault of a lookup that stopped, or that reached a leaf of the wrong kind.
#[cold]
fn open_fault(stop: Option<Stop<'_>>, account: AccountKey, slot: Option<SlotKey>) -> ClaimFault {
    match stop {
        Some(Stop::Missing { hash, .. }) => ClaimFault::MissingNode { account, slot, hash: *hash },
        Some(Stop::Malformed { .. }) | None => ClaimFault::MalformedTrie { account, slot },
    }
}
