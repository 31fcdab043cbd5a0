//! What a chain's configuration means: a `rollup.json` of op-node or kona, or a superchain registry TOML file.

use std::collections::BTreeMap;

use alloy_chains::NamedChain;
use jam_rollup_op::{ChainRules, Eip1559, Fork, ForkName, Schedule, UnsupportedFork};

use super::{
    error::ConfigError,
    settings::{Settings, same_key},
};
use crate::text::excerpt;

/// Keys that end in `_time` and schedule no change to execution.
const NOT_EXECUTION_FORKS: [&str; 4] = ["block", "delta", "pectra_blob_schedule", "superchain"];

/// The table of fork times in the registry's files, present and past, and in kona's JSON form of them.
const FORK_TABLES: [&str; 3] = ["hardforks", "hardfork_defaults", "hardfork_configuration"];

/// Activation times by fork name.
type Times = BTreeMap<String, u64>;

/// The configuration inside a JSON-RPC response, or else the file itself.
pub(super) fn unwrap_response(file: &Settings) -> Result<&Settings, ConfigError> {
    match (file.table(&["result"]), file.table(&["error"])) {
        (None, Some(error)) => Err(ConfigError::ErrorResponse(excerpt(error.text("message").unwrap_or(""), 200))),
        (result, _) => Ok(result.unwrap_or(file)),
    }
}

pub(super) fn chain_id(config: &Settings) -> Result<u64, ConfigError> {
    match config.text("l2_chain_id") {
        // kona writes a well-known chain as its name.
        Some(name) if name.starts_with(char::is_alphabetic) => {
            let chain = name.trim().to_lowercase().replace('_', "-").parse::<NamedChain>();
            chain.map(u64::from).map_err(|_| ConfigError::UnknownName(excerpt(name, 80)))
        }
        None if config.text("chain_id").is_some() => config.required("chain_id"),
        _ => config.required("l2_chain_id"),
    }
}

/// `superchain` reads the registry's `superchain.toml`, if there is one. `known_fees` are those of the built-in chain.
pub(super) fn rules(
    config: &Settings,
    known_fees: Option<Eip1559>,
    superchain: impl FnOnce() -> Result<Option<Settings>, ConfigError>,
) -> Result<ChainRules, ConfigError> {
    let genesis = config.table(&["genesis"]).map_or(Ok(None), |genesis| genesis.number("l2_time"))?.unwrap_or(0);
    let mut times = fork_times(config)?;
    if let Some(since) = config.number("superchain_time")? {
        match superchain()? {
            Some(superchain) => inherit(&mut times, fork_times(&superchain)?, since, genesis),
            // The registry writes inherited times into each chain's table. Before it had that table, it did not.
            None if config.table(&FORK_TABLES).is_some() && !times.is_empty() => {}
            None => return Err(ConfigError::NoSuperchain),
        }
    }
    // The registry has no key for Regolith, with which all its chains start, and kona's files are made from it.
    // op-node refuses a file that has later forks without Regolith, so only its Bedrock chains lack all of them.
    let is_from_registry = config.text("l2_chain_id").is_none();
    if is_from_registry || Fork::SCHEDULED.iter().any(|fork| times.contains_key(fork.name())) {
        times.entry(Fork::Regolith.name().to_owned()).or_insert(0);
    }
    imply_earlier_forks(&mut times, genesis);

    let forks = Schedule::new(|fork| times.get(fork.name()).copied())?;
    let unsupported = times
        .iter()
        .filter(|(name, _)| Fork::SCHEDULED.iter().all(|fork| fork.name() != *name))
        .min_by_key(|&(name, time)| (time, name))
        .map(|(name, &time)| UnsupportedFork { name: ForkName::new(name), time });
    let eip1559 = eip1559(config, &times)?.or(known_fees);
    Ok(ChainRules { block_time: config.required("block_time")?, eip1559, forks, unsupported })
}

/// Every fork that may change execution, which includes any that we do not know.
fn fork_times(config: &Settings) -> Result<Times, ConfigError> {
    let mut times = Times::new();
    let mut add = |name: &str, time: Option<u64>| match time {
        Some(time) if *times.entry(name.to_owned()).or_insert(time) != time => {
            Err(ConfigError::TwoTimes(excerpt(name, 80)))
        }
        _ => Ok(()),
    };
    for table in [config].into_iter().chain(config.table(&FORK_TABLES)) {
        for key in table.keys() {
            if let Some(name) = fork_name(key) {
                add(name, table.number(key)?)?;
            }
        }
    }
    // Base's node lists its own forks apart.
    if let Some(base) = config.table(&["base"]) {
        for name in base.keys() {
            add(name, base.number(name)?)?;
        }
    }
    Ok(times)
}

fn fork_name(key: &str) -> Option<&str> {
    let is_key_of = |name: &&str| same_key(key, &format!("{name}_time"));
    let known = Fork::SCHEDULED.iter().map(|fork| fork.name()).find(is_key_of);
    known.or(key.strip_suffix("_time")).filter(|_| !NOT_EXECUTION_FORKS.iter().any(is_key_of))
}

/// The registry's rule: a chain takes each superchain fork from `since` on, unless it has its own time for it.
fn inherit(times: &mut Times, superchain: Times, since: u64, genesis: u64) {
    for (name, time) in superchain.into_iter().filter(|&(_, time)| time >= since) {
        times.entry(name).or_insert(if time > genesis { time } else { 0 });
    }
}

/// A fork that is active at genesis implies those before it. Any other gap in the schedule is left to be refused,
/// since a guessed time could make a true block invalid.
fn imply_earlier_forks(times: &mut Times, genesis: u64) {
    for pair in Fork::SCHEDULED.windows(2).rev() {
        if let Some(&later) = times.get(pair[1].name()).filter(|&&time| time <= genesis) {
            let earlier = times.entry(pair[0].name().to_owned()).or_insert(later);
            if *earlier <= genesis {
                *earlier = later.min(*earlier);
            }
        }
    }
}

/// `None` unless the file gives every constant that its schedule uses.
fn eip1559(config: &Settings, times: &Times) -> Result<Option<Eip1559>, ConfigError> {
    let Some(fees) = config.table(&["chain_op_config", "optimism"]) else { return Ok(None) };
    let (denominator, elasticity) = (fees.required("eip1559Denominator")?, fees.required("eip1559Elasticity")?);
    // From Holocene on, headers hold the constants.
    let canyon_is_unused = times.get(Fork::Canyon.name()) == times.get(Fork::Holocene.name());
    let denominator_canyon = fees.number("eip1559DenominatorCanyon")?.or(canyon_is_unused.then_some(denominator));
    Ok(denominator_canyon.map(|denominator_canyon| Eip1559 { elasticity, denominator, denominator_canyon }))
}
