//! Chooses a rollup's chain, from `--chain` and the source.

use jam_rollup_l1::L1Rules;
use jam_rollup_op::ChainRules;

use crate::{
    chains,
    failure::{ErrorKind, Failure, Result, bail},
    number,
};

/// Chains that have a name, and no rules here: they are for `proofs` mode.
const OTHER_CHAINS: [(&str, u64); 5] = [
    ("arbitrum-one", 42161),
    ("arbitrum-nova", 42170),
    ("arbitrum-sepolia", 421614),
    ("ethereum", 1),
    ("ethereum-sepolia", 11155111),
];

/// A chain, with its rules if they are known.
#[derive(Clone, Debug)]
pub struct Chain {
    pub id: u64,
    pub rules: Option<ChainRules>,
    /// Or why they are not known.
    pub l1: Result<L1Rules, String>,
    /// Whether the user gave the rules. Built-in ones may gain forks from release to release.
    pub from_file: bool,
}

impl Chain {
    /// The chain that `--chain` or the source names. If both do, they must agree.
    pub(crate) fn choose(flag: Option<&str>, of_source: Option<u64>) -> Result<Self> {
        match (flag.map(Self::parse).transpose()?, of_source) {
            (Some(chain), Some(id)) if chain.id != id => {
                bail!(Chain, "the source is of chain {id}, but --chain names chain {}", chain.id)
            }
            (Some(chain), _) => Ok(chain),
            (None, Some(id)) => Ok(Self::by_id(id)),
            (None, None) => bail!(Chain, "the source does not name its chain: give its id with --chain"),
        }
    }

    /// Reads a name, a chain id, or the path of a chain's configuration.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let number = number::parse(text).ok();
        let named = OTHER_CHAINS.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|&(_, id)| id);
        if let Some(id) = number.or(named) {
            return Ok(Self::by_id(id));
        }
        let chain = chains::resolve(text).map_err(|error| Failure::new(ErrorKind::Chain, error))?;
        Ok(Self::new(chain, chains::by_name(text).is_none()))
    }

    pub(crate) fn new(chain: chains::Chain, from_file: bool) -> Self {
        Self { id: chain.id, rules: Some(chain.rules), l1: chain.l1, from_file }
    }

    fn by_id(id: u64) -> Self {
        let unknown = Self { id, rules: None, l1: Err("they are not built in".into()), from_file: false };
        chains::by_id(id).map_or(unknown, |chain| Self::new(chain, false))
    }
}
