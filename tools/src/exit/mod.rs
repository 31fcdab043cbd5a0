//! Exit proofs: from JAM's BEEFY root to an account, a slot or a withdrawal of a rollup.
//!
//! `docs/exit-proofs.md` in the repository describes the file and why it is sound.

mod file;
pub use file::{FileError, Proof};

mod nodes;

mod prove;
pub(crate) use prove::{Proved, Subject, prove};

mod state;

mod trees;

mod verify;
pub use verify::{Refusal, Trust, Verified};
