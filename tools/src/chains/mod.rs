//! The OP Stack chains that are built in, and any other from its configuration file.

mod config;
mod error;
mod settings;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

pub use error::ConfigError;
use error::MAX_FILE_BYTES;
use jam_rollup_op::{ChainRules, Eip1559, Fork, ForkName, Schedule, UnsupportedFork};
use settings::Settings;

use crate::{input::read_text, number};

/// Activation times from Regolith to Karst, from the superchain registry.
const MAINNET: [u64; 9] =
    [0, 1704992401, 1710374401, 1720627201, 1726070401, 1736445601, 1746806401, 1764691201, 1783526401];
const SEPOLIA: [u64; 9] =
    [0, 1699981200, 1708534800, 1716998400, 1723478400, 1732633200, 1744905600, 1763568001, 1781712001];
const UNICHAIN: [u64; 9] = [0, 0, 0, 0, 0, 1736445601, 1746806401, 1764691201, 1783526401];

/// An OP Stack chain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Chain {
    pub name: String,
    pub id: u64,
    pub rules: ChainRules,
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

/// Every built-in chain.
pub fn built_in() -> Vec<Chain> {
    let chain = |name: &str, id, block_time, elasticity, times: &[u64], azul: Option<u64>| Chain {
        name: name.to_owned(),
        id,
        rules: ChainRules {
            block_time,
            eip1559: Some(Eip1559 { elasticity, denominator: 50, denominator_canyon: 250 }),
            forks: Schedule::new(|fork| times.get(fork as usize - 1).copied()).expect("the times above are in order"),
            unsupported: azul.map(|time| UnsupportedFork { name: ForkName::new("azul"), time }),
        },
    };
    // Base left the common schedule after Jovian.
    let to_jovian = ..Fork::Jovian as usize;
    vec![
        chain("op-mainnet", 10, 2, 6, &MAINNET, None),
        chain("base", 8453, 2, 6, &MAINNET[to_jovian], Some(1779991200)),
        chain("unichain", 130, 1, 6, &UNICHAIN, None),
        chain("op-sepolia", 11155420, 2, 6, &SEPOLIA, None),
        chain("base-sepolia", 84532, 2, 10, &SEPOLIA[to_jovian], Some(1776708000)),
    ]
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

fn parse(text: &str, superchain: impl FnOnce() -> Result<Option<Settings>, ConfigError>) -> Result<Chain, ConfigError> {
    let file = Settings::parse(text)?;
    let settings = config::unwrap_response(&file)?;
    let id = config::chain_id(settings)?;
    let known = by_id(id);
    let rules = config::rules(settings, known.as_ref().and_then(|chain| chain.rules.eip1559), superchain)?;
    Ok(Chain { name: known.map_or_else(|| format!("chain {id}"), |chain| chain.name), id, rules })
}

fn names() -> String {
    built_in().iter().map(|chain| chain.name.as_str()).collect::<Vec<_>>().join(", ")
}
