//! What `proofs` mode says of a state: accounts and slots, with their values. `docs/witness.md` describes the bytes.

mod build;
pub use build::Claims;

mod check;
pub use check::Counts;

mod fault;
pub use fault::{AccountField, ClaimFault};

mod reveal;
pub use reveal::RevealError;

const VERSION: u8 = 1;

/// The tag of an account's claim, with the flags below.
const ACCOUNT: u8 = 0x80;
const HASHED: u8 = 1;
const ABSENT: u8 = 2;
const HAS_STORAGE: u8 = 4;
const HAS_CODE: u8 = 8;

/// The tag of a slot's claim whose key is a path. A lower tag is the number of digits in its key.
const HASHED_SLOT: u8 = 33;
