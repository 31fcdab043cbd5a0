//! Builds the guests and links them into JAM programs. `cargo blobs` is its command line; see `docs/programs.md`.

mod guest;
pub use guest::Guest;

mod link;
pub use link::{Linked, link};

mod polkatool;
pub use polkatool::Polkatool;

mod probe;
pub use probe::{Measured, Probe};

mod sources;
pub use sources::metadata;

mod symbols;
pub use symbols::symbol_file;

mod toolchain;
pub use toolchain::{Toolchain, target_dir};
