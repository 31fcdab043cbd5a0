//! Why claims do not hold.

use core::fmt;

use parity_scale_codec::{Decode, Encode};

use crate::{
    AccountKey, Hash, SlotKey, Word,
    word::{Hex, Quantity},
};

/// What can be claimed of an account.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum AccountField {
    /// One if the account exists, and zero if not.
    Existence,
    Nonce,
    Balance,
    StorageRoot,
    CodeHash,
}

/// A claim that is false, or that the witness neither proves nor refutes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum ClaimFault {
    /// The state root commits to another account.
    FalseAccount { account: AccountKey, field: AccountField, claimed: Word, found: Word },
    /// The state root commits to another value.
    FalseSlot { account: AccountKey, slot: SlotKey, claimed: Word, found: Word },
    /// The path to the account or slot leads to a node that the witness lacks.
    MissingNode { account: AccountKey, slot: Option<SlotKey>, hash: Hash },
    /// The path to the account or slot leads to a malformed node.
    MalformedTrie { account: AccountKey, slot: Option<SlotKey> },
    /// The claims cannot be decoded, or are out of order.
    MalformedClaims { offset: u32 },
}

impl ClaimFault {
    /// Whether the witness refutes a claim. Any other fault gives no verdict.
    pub fn is_false(&self) -> bool {
        matches!(self, Self::FalseAccount { .. } | Self::FalseSlot { .. })
    }
}

impl fmt::Display for ClaimFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FalseAccount { account, field, claimed, found } => {
                let mut differ = |name, claimed: &dyn fmt::Display, found: &dyn fmt::Display| {
                    write!(f, "the {name} of {account} is claimed to be {claimed}, but the state root proves {found}")
                };
                match field {
                    AccountField::Nonce => differ("nonce", &Quantity(claimed), &Quantity(found)),
                    AccountField::Balance => differ("balance", &Quantity(claimed), &Quantity(found)),
                    AccountField::StorageRoot => differ("storage root", &Hex(claimed), &Hex(found)),
                    AccountField::CodeHash => differ("code hash", &Hex(claimed), &Hex(found)),
                    AccountField::Existence if *found == [0; 32] => {
                        write!(f, "{account} is claimed to exist, but the state root proves it absent")
                    }
                    AccountField::Existence => {
                        write!(f, "{account} is claimed to be absent, but the state root proves that it exists")
                    }
                }
            }
            Self::FalseSlot { account, slot, claimed, found } => {
                let (claimed, found) = (Quantity(claimed), Quantity(found));
                write!(f, "{slot} of {account} is claimed to be {claimed}, but the state root proves {found}")
            }
            Self::MissingNode { account, slot, hash } => {
                write!(f, "the proof of {} lacks the trie node {}", Subject(account, slot), Hex(hash))
            }
            Self::MalformedTrie { account, slot } => {
                write!(f, "the proof of {} leads to a malformed trie node", Subject(account, slot))
            }
            Self::MalformedClaims { offset } => write!(f, "the claims are malformed or out of order at byte {offset}"),
        }
    }
}

impl core::error::Error for ClaimFault {}

struct Subject<'a>(&'a AccountKey, &'a Option<SlotKey>);

impl fmt::Display for Subject<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self(account, Some(slot)) => write!(f, "{slot} of {account}"),
            Self(account, None) => account.fmt(f),
        }
    }
}
