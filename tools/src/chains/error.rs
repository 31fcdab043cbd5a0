//! What can be wrong with a chain's configuration file.

use jam_rollup_op::{Fork, ScheduleError};

use crate::{number::NumberError, text::excerpt};

/// A configuration is about 2 KB.
pub(super) const MAX_FILE_BYTES: u64 = 1 << 20;

/// A later time, past the year 5000, is in milliseconds.
pub(super) const MAX_SECONDS: u64 = 100_000_000_000;

/// Why a text is not a chain's configuration.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    #[error("it is larger than {MAX_FILE_BYTES} bytes")]
    TooLarge,
    #[error("it is empty")]
    Empty,
    #[error(transparent)]
    Json(#[from] serde_json::Error),
    #[error("it is neither a JSON object nor TOML: line {line}: {cause}")]
    Syntax { line: usize, cause: String },
    #[error("it is the node's error response: {0}")]
    ErrorResponse(String),
    #[error("`{0}` is missing")]
    Missing(&'static str),
    #[error("`{key}` {cause}")]
    Number { key: String, cause: String },
    #[error("`{key}` is not 0x and {len} bytes in hex")]
    Hex { key: &'static str, len: usize },
    #[error("the genesis block's `l2_time` is not in seconds")]
    GenesisTime,
    #[error("the genesis block `{0}` cannot be read: {1}")]
    GenesisBlock(&'static str, Box<Self>),
    #[error("`{0}` is neither true nor false")]
    Flag(&'static str),
    #[error("`upgrade_transactions` for {0} is not a JSON list of transaction hashes")]
    UpgradeTransactions(Fork),
    #[error("`upgrade_transactions` has the key `{0}`, which is not the name of a fork")]
    UpgradeFork(String),
    #[error("`l2_chain_id` is the name `{0}`, which this release does not know: write the chain's id in its place")]
    UnknownName(String),
    #[error("it gives two different times for {0}")]
    TwoTimes(String),
    #[error("it inherits fork times through `superchain_time`: put the registry's superchain.toml in the same folder")]
    NoSuperchain,
    #[error("the superchain.toml beside it cannot be used: {0}")]
    Superchain(String),
    #[error(transparent)]
    Schedule(#[from] ScheduleError),
}

impl ConfigError {
    pub(super) fn number(key: &str, cause: NumberError) -> Self {
        Self::Number { key: excerpt(key, 80), cause: cause.to_string() }
    }
}
