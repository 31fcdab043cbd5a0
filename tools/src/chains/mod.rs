//! The OP Stack chains that are built in, and any other from its configuration file.

pub(crate) mod blob_schedule;
mod built_in;
mod config;
mod error;
mod l1;
mod settings;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

pub use built_in::built_in;
pub use error::ConfigError;
use error::MAX_FILE_BYTES;
use jam_rollup_l1::L1Rules;
use jam_rollup_op::ChainRules;
use settings::Settings;

use crate::{input::read_text, number};

/// An OP Stack chain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Chain {
    pub name: String,
    pub id: u64,
    pub rules: ChainRules,
    /// Or why its file does not give them, which matters only in the modes that need them.
    pub l1: Result<L1Rules, String>,
}

/// Why `--chain` names no chain.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ChainError {
    #[error("`{0}` is neither a built-in chain ({names}) nor a rollup.json or superchain registry file", names = names())]
    Unknown(String),
    #[error("cannot read {}: {cause}", path.display())]
    Read { path: PathBuf, cause: anyhow::Error },
    #[error("{} is not a usable rollup.json or superchain registry file: {cause}", path.display())]
    Config { path: PathBuf, cause: ConfigError },
}

/// The built-in chain with this id.
pub fn by_id(id: u64) -> Option<Chain> {
    built_in().into_iter().find(|chain| chain.id == id)
}

/// The built-in chain with this name or id.
pub(crate) fn by_name(text: &str) -> Option<Chain> {
    built_in().into_iter().find(|chain| chain.name.eq_ignore_ascii_case(text) || number::parse(text) == Ok(chain.id))
}

/// The chain that a user means by a built-in name, a built-in id or the path of a configuration.
pub fn resolve(text: &str) -> Result<Chain, ChainError> {
    match by_name(text) {
        Some(chain) => Ok(chain),
        None if Path::new(text).exists() => from_file(Path::new(text)),
        None => Err(ChainError::Unknown(text.to_owned())),
    }
}

/// Reads a `rollup.json`, or a chain's TOML file from the superchain registry.
pub fn from_file(path: &Path) -> Result<Chain, ChainError> {
    let text = read_text(path, MAX_FILE_BYTES).map_err(|cause| ChainError::Read { path: path.to_owned(), cause })?;
    let superchain = || {
        let path = path.with_file_name("superchain.toml");
        let read = || anyhow::Ok(Settings::parse(&read_text(&path, MAX_FILE_BYTES)?)?);
        path.exists().then(read).transpose().map_err(|error| ConfigError::Superchain(error.to_string()))
    };
    parse(&text, superchain).map_err(|cause| ChainError::Config { path: path.to_owned(), cause })
}

/// Parses a `rollup.json` as op-node or kona writes it, or their response to `optimism_rollupConfig`.
pub fn from_json(json: &[u8]) -> Result<Chain, ConfigError> {
    if json.len() as u64 > MAX_FILE_BYTES {
        return Err(ConfigError::TooLarge);
    }
    parse(&String::from_utf8_lossy(json), || Ok(None))
}

fn parse(text: &str, superchain: impl Fn() -> Result<Option<Settings>, ConfigError>) -> Result<Chain, ConfigError> {
    let file = Settings::parse(text)?;
    let settings = config::unwrap_response(&file)?;
    let id = config::chain_id(settings)?;
    let known = by_id(id);
    let rules = config::rules(settings, known.as_ref().and_then(|chain| chain.rules.eip1559), &superchain)?;
    let l1_chain_id = || match superchain()?.as_ref().and_then(|superchain| superchain.table(&["l1"])) {
        Some(l1) => l1.number("chain_id"),
        None => Ok(known.as_ref().and_then(|chain| Some(chain.l1.as_ref().ok()?.chain_id))),
    };
    let l1 = l1::rules(settings, &rules, l1_chain_id).map_err(|error| error.to_string());
    Ok(Chain { name: known.map_or_else(|| format!("chain {id}"), |chain| chain.name), id, rules, l1 })
}

fn names() -> String {
    built_in().iter().map(|chain| chain.name.as_str()).collect::<Vec<_>>().join(", ")
}
