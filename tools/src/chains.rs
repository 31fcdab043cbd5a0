//! The OP Stack chains that are built in, and any other from its `rollup.json`.

use jam_rollup_op::{ChainRules, Eip1559, Fork, ForkName, Schedule, ScheduleError, UnsupportedFork};
use serde_json::{Map, Value};
use std::path::{Path, PathBuf};

use crate::input::read_text;

/// A `rollup.json` is about 2 KB.
const MAX_FILE_BYTES: u64 = 1 << 20;

/// Keys that end in `_time` and schedule no change to execution.
const NOT_EXECUTION_FORKS: [&str; 3] = ["block", "delta", "pectra_blob_schedule"];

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
    #[error("`{0}` is neither a built-in chain ({names}) nor a rollup.json file", names = names())]
    Unknown(String),
    #[error("cannot read {}: {cause}", path.display())]
    Read { path: PathBuf, cause: anyhow::Error },
    #[error("{} is not a rollup.json: {cause}", path.display())]
    Config { path: PathBuf, cause: ConfigError },
}

/// What is wrong with a `rollup.json`.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    #[error("it is larger than {MAX_FILE_BYTES} bytes")]
    TooLarge,
    #[error(transparent)]
    Json(#[from] serde_json::Error),
    #[error("`{0}` is missing")]
    Missing(&'static str),
    #[error("`{}` is not a whole number in range", .0.escape_debug())]
    Number(String),
    #[error(transparent)]
    Schedule(#[from] ScheduleError),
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

/// The chain that a user means by a built-in name, a built-in id or the path of a `rollup.json`.
pub fn resolve(text: &str) -> Result<Chain, ChainError> {
    let named = |chain: &Chain| chain.name.eq_ignore_ascii_case(text) || parse_number(text) == Some(chain.id);
    match built_in().into_iter().find(named) {
        Some(chain) => Ok(chain),
        None if Path::new(text).exists() => from_file(Path::new(text)),
        None => Err(ChainError::Unknown(text.to_owned())),
    }
}

/// Reads a `rollup.json`.
pub fn from_file(path: &Path) -> Result<Chain, ChainError> {
    let json = read_text(path, MAX_FILE_BYTES).map_err(|cause| ChainError::Read { path: path.to_owned(), cause })?;
    from_json(json.as_bytes()).map_err(|cause| ChainError::Config { path: path.to_owned(), cause })
}

/// Parses a `rollup.json` as op-node writes it, or its response to `optimism_rollupConfig`.
pub fn from_json(json: &[u8]) -> Result<Chain, ConfigError> {
    if json.len() as u64 > MAX_FILE_BYTES {
        return Err(ConfigError::TooLarge);
    }
    let file: Map<String, Value> = serde_json::from_slice(json.strip_prefix(b"\xef\xbb\xbf").unwrap_or(json))?;
    let config = file.get("result").and_then(Value::as_object).unwrap_or(&file);
    let id = required(config, "l2_chain_id")?;
    let known = by_id(id);

    // Any fork that is not ours may change execution. Base's node lists its own under `base`.
    let mut times = Vec::new();
    for key in config.keys() {
        if let Some(name) = key.strip_suffix("_time").filter(|name| !NOT_EXECUTION_FORKS.contains(name)) {
            times.extend(number::<u64>(config, key)?.map(|time| (name, time)));
        }
    }
    if let Some(base) = config.get("base").and_then(Value::as_object) {
        for name in base.keys() {
            times.extend(number::<u64>(base, name)?.map(|time| (name.as_str(), time)));
        }
    }
    let forks = Schedule::new(|fork| times.iter().find(|(name, _)| *name == fork.name()).map(|&(_, time)| time))?;
    let unsupported = times
        .iter()
        .filter(|(name, _)| Fork::SCHEDULED.iter().all(|fork| fork.name() != *name))
        .min_by_key(|&&(name, time)| (time, name))
        .map(|&(name, time)| UnsupportedFork { name: ForkName::new(name), time });

    // op-node has written `chain_op_config` only since Holocene.
    let eip1559 = match config.get("chain_op_config").and_then(Value::as_object) {
        Some(fees) => Some(eip1559(fees)?),
        None => known.as_ref().and_then(|chain| chain.rules.eip1559),
    };
    let rules = ChainRules { block_time: required(config, "block_time")?, eip1559, forks, unsupported };
    Ok(Chain { name: known.map_or_else(|| format!("chain {id}"), |chain| chain.name), id, rules })
}

fn eip1559(fees: &Map<String, Value>) -> Result<Eip1559, ConfigError> {
    let denominator = required(fees, "eip1559Denominator")?;
    Ok(Eip1559 {
        elasticity: required(fees, "eip1559Elasticity")?,
        denominator,
        denominator_canyon: number(fees, "eip1559DenominatorCanyon")?.unwrap_or(denominator),
    })
}

/// A number that must be there and cannot be zero.
fn required<T: TryFrom<u64>>(object: &Map<String, Value>, key: &'static str) -> Result<T, ConfigError> {
    let value = number::<u64>(object, key)?.ok_or(ConfigError::Missing(key))?;
    T::try_from(value).ok().filter(|_| value != 0).ok_or_else(|| ConfigError::Number(key.to_owned()))
}

fn number<T: TryFrom<u64>>(object: &Map<String, Value>, key: &str) -> Result<Option<T>, ConfigError> {
    let value = match object.get(key) {
        None | Some(Value::Null) => return Ok(None),
        Some(Value::String(text)) => parse_number(text),
        Some(other) => other.as_u64(),
    };
    value.and_then(|value| T::try_from(value).ok()).map(Some).ok_or_else(|| ConfigError::Number(key.to_owned()))
}

fn parse_number(text: &str) -> Option<u64> {
    text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| u64::from_str_radix(digits, 16)).ok()
}

fn names() -> String {
    built_in().iter().map(|chain| chain.name.as_str()).collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    fn parse(config: Value) -> Result<Chain, ConfigError> {
        from_json(config.to_string().as_bytes())
    }

    #[test]
    fn built_in_chains_match_the_registry() {
        let Some(path) = testkit::shared("rollup/data/chains.json") else { return };
        let registry: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        for chain in built_in() {
            let entry = &registry[&chain.name];
            let mut config = json!({ "l2_chain_id": entry["chainId"], "block_time": entry["blockTime"] });
            for (fork, time) in entry["forkTimes"].as_object().unwrap() {
                config[format!("{fork}_time")] = time.clone();
            }
            assert_eq!(parse(config).unwrap(), chain);
            assert_eq!(serde_json::to_value(chain.rules.eip1559).unwrap(), entry["eip1559"]);
            assert_eq!(resolve(&chain.name.to_uppercase()).unwrap(), chain);
            assert_eq!(resolve(&chain.id.to_string()).unwrap(), chain);
        }
    }

    #[test]
    fn reads_a_real_file_however_it_was_saved() {
        let Some(path) = testkit::shared("rollup/data/celo-sepolia.rollup.json") else { return };
        let chain = resolve(path.to_str().unwrap()).unwrap();
        assert_eq!((chain.id, chain.rules.block_time, chain.rules.unsupported), (11142220, 1, None));
        assert_eq!(chain.rules.eip1559, Some(Eip1559 { elasticity: 5, denominator: 400, denominator_canyon: 250 }));
        assert_eq!(chain.rules.fork_at(1773749036), Ok(Fork::Isthmus));
        assert_eq!(chain.rules.fork_at(1773749037), Ok(Fork::Jovian));

        let text = std::fs::read_to_string(path).unwrap().replace('\n', "\r\n");
        let response = format!("\u{feff}{{\"jsonrpc\":\"2.0\",\"id\":1,\"result\":{text}}}");
        assert_eq!(from_json(response.as_bytes()).unwrap(), chain);
    }

    #[test]
    fn the_first_fork_that_we_lack_is_named() {
        let mut config = json!({
            "l2_chain_id": 7, "block_time": 2, "regolith_time": 0, "delta_time": 1,
            "interop_time": null, "later_time": 90, "lagoon_time": 80,
        });
        let rules = parse(config.clone()).unwrap().rules;
        assert_eq!((rules.fork_at(79), rules.fork_at(80)), (Ok(Fork::Regolith), Err(ForkName::new("lagoon"))));
        assert_eq!(rules.eip1559, None);
        config["base"] = json!({ "azul": 70 });
        assert_eq!(parse(config).unwrap().rules.fork_at(80), Err(ForkName::new("azul")));
    }

    #[test]
    fn errors_name_the_cause() {
        for (config, cause) in [
            (json!({ "block_time": 2 }), "`l2_chain_id` is missing"),
            (json!({ "l2_chain_id": 7, "block_time": 0 }), "`block_time` is not"),
            (json!({ "l2_chain_id": 7, "block_time": 2, "regolith_time": -1 }), "`regolith_time` is not"),
            (json!({ "l2_chain_id": 7, "block_time": 2, "canyon_time": 5 }), "canyon is scheduled, but regolith"),
            (json!({ "l2_chain_id": 7, "block_time": 2, "chain_op_config": {} }), "`eip1559Denominator` is missing"),
        ] {
            let error = parse(config).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
        assert!(resolve("optimsm").unwrap_err().to_string().contains("op-mainnet, base"));
    }
}
