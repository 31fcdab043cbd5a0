//! From flags and a source to a rollup's configuration, and holding flags against a stored one.

use std::{ops::RangeInclusive, path::Path};

use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use jam_rollup_crypto::keccak256;
use jam_rollup_eth::Header;
use jam_rollup_op::ChainRules;
use jam_rollup_service::{
    Hash,
    wire::{Availability, BlockId, Config, Mode},
};
use serde::Serialize;

use crate::{
    chains,
    failure::Failure,
    jam::{Service, Signer},
    operator::need,
    source::Source,
    text::Hex,
};

const DEFAULT_WINDOW: u32 = 256;

/// Chains that have a name, and no rules here: they are for `proofs` mode.
const OTHER_CHAINS: [(&str, u64); 5] = [
    ("arbitrum-one", 42161),
    ("arbitrum-nova", 42170),
    ("arbitrum-sepolia", 421614),
    ("ethereum", 1),
    ("ethereum-sepolia", 11155111),
];

/// What the service checks.
#[derive(Clone, Copy, Debug, Eq, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "camelCase")]
pub enum ModeName {
    /// Headers chain, bodies match, and the given accounts and slots open against their state roots
    Proofs,
    /// All that, and each block follows from its parent by execution (OP Stack)
    Execute,
}

impl ModeName {
    pub fn of(mode: &Mode) -> Self {
        match mode {
            Mode::Proofs => Self::Proofs,
            Mode::Execute(_) => Self::Execute,
        }
    }

    /// What a valid verdict in this mode means.
    pub fn establishes(self) -> &'static str {
        match self {
            Self::Proofs => {
                "the headers chain from the checkpoint, and every account and slot that was submitted opens \
                against its header's state root"
            }
            Self::Execute => {
                "each block follows from its parent under the chain's rules: state root, receipts, gas \
                and header fields"
            }
        }
    }

    /// What it does not mean.
    pub fn leaves_open(self) -> &'static str {
        match self {
            Self::Proofs => {
                "that those state roots are the right ones. No block was executed, and an operator can \
                prove an invented state"
            }
            Self::Execute => {
                "what comes from L1: deposits, the order of transactions, the gas limit, mixHash, the \
                beacon root and the fee parameters. An invented deposit can mint, so a bridge must not pay on this alone"
            }
        }
    }
}

/// Where a validated block's data lives.
#[derive(Clone, Copy, Debug, Eq, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "camelCase")]
pub enum AvailabilityName {
    /// Header and block in JAM's state, for a deposit on every byte
    Blocks,
    /// Blocks in JAM's erasure-coded store, for 28 days
    Segments,
    /// Headers in JAM's state. In proofs mode, bodies are not checked
    Headers,
}

impl From<AvailabilityName> for Availability {
    fn from(name: AvailabilityName) -> Self {
        match name {
            AvailabilityName::Blocks => Self::Blocks,
            AvailabilityName::Segments => Self::Segments,
            AvailabilityName::Headers => Self::Headers,
        }
    }
}

impl From<Availability> for AvailabilityName {
    fn from(availability: Availability) -> Self {
        match availability {
            Availability::Blocks => Self::Blocks,
            Availability::Segments => Self::Segments,
            Availability::Headers => Self::Headers,
        }
    }
}

/// The word by which a flag takes this value.
pub(crate) fn word(value: impl ValueEnum) -> String {
    value.to_possible_value().map(|it| it.get_name().to_owned()).unwrap_or_default()
}

/// The flags that make up a rollup's configuration. For a rollup that exists, they may only repeat it.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct Terms {
    /// A built-in chain, a chain id, or the chain's rollup.json [default: the source's chain]
    #[arg(long, value_name = "NAME|ID|FILE")]
    pub chain: Option<String>,
    /// What the service checks [default: execute, where chain and source allow it]
    #[arg(long)]
    pub mode: Option<ModeName>,
    /// Where validated blocks are kept [default: blocks]
    #[arg(long)]
    pub availability: Option<AvailabilityName>,
    /// How many blocks before the newest available one are kept [default: 256]
    #[arg(long, value_name = "N")]
    pub window: Option<u32>,
    /// How much contract code the service holds, so that later packages need not carry it [default: 0]
    #[arg(long, value_name = "BYTES")]
    pub code_cache: Option<u32>,
}

/// A chain, with its rules if they are known.
#[derive(Clone, Debug)]
pub struct Chain {
    pub id: u64,
    pub rules: Option<ChainRules>,
    /// Whether the user gave the rules. Built-in ones may gain forks from release to release.
    pub from_file: bool,
}

impl Chain {
    fn by_id(id: u64) -> Self {
        Self { id, rules: chains::by_id(id).map(|chain| chain.rules), from_file: false }
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        let hex = text.strip_prefix("0x").or(text.strip_prefix("0X"));
        let number = hex.map_or_else(|| text.parse(), |digits| u64::from_str_radix(digits, 16)).ok();
        let named = OTHER_CHAINS.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|&(_, id)| id);
        if let Some(id) = number.or(named) {
            return Ok(Self::by_id(id));
        }
        let chain = chains::resolve(text).map_err(|error| Failure::unusable("chain", None, error))?;
        Ok(Self { id: chain.id, rules: Some(chain.rules), from_file: Path::new(text).exists() })
    }
}

impl Terms {
    /// The chain that the flag or the source names.
    pub fn chain(&self, of_source: Option<u64>) -> Result<Chain> {
        let unusable = |message: String| Failure::unusable("chain", None, message).into();
        match (self.chain.as_deref().map(Chain::parse).transpose()?, of_source) {
            (Some(chain), Some(id)) if chain.id != id => {
                Err(unusable(format!("the source is of chain {id}, but --chain names chain {}", chain.id)))
            }
            (Some(chain), _) => Ok(chain),
            (None, Some(id)) => Ok(Chain::by_id(id)),
            (None, None) => Err(unusable("the source does not name its chain: give its id with --chain".into())),
        }
    }

    /// These flags, and for those left out what another rollup has.
    pub(crate) fn or_those_of(&self, config: &Config) -> Self {
        Self {
            chain: self.chain.clone(),
            mode: self.mode.or(Some(ModeName::of(&config.mode))),
            availability: self.availability.or(Some(config.availability.into())),
            window: self.window.or(Some(config.window)),
            code_cache: self.code_cache.or(Some(config.code_cache)),
        }
    }

    /// The rollup that `id` names, or else the one that the state folder has for this chain.
    pub(crate) async fn existing(&self, service: &Service, chain: &Chain, id: Option<Hash>) -> Result<Option<Config>> {
        let Some(id) = id.or(service.rollup_of_chain(chain.id)?) else { return Ok(None) };
        let config = service.finalized().await?.config(&id).await?;
        if let Some((flag, stored)) = self.contradiction(chain, &config) {
            let message = format!(
                "{flag} contradicts rollup {}, which has {stored}. A configuration never changes: leave the flag out, \
                 or start another rollup",
                Hex(id),
            );
            bail!(Failure::unusable("configuration", None, message));
        }
        Ok(Some(config))
    }

    fn contradiction(&self, chain: &Chain, config: &Config) -> Option<(&'static str, String)> {
        let (mode, availability) = (ModeName::of(&config.mode), AvailabilityName::from(config.availability));
        let other_rules = matches!(&config.mode, Mode::Execute(rules) if chain.rules.as_ref() != Some(rules));
        [
            (chain.id != config.chain_id, "the chain", format!("chain id {}", config.chain_id)),
            (chain.from_file && other_rules, "--chain", "other rules".into()),
            (self.mode.is_some_and(|it| it != mode), "--mode", format!("mode {}", word(mode))),
            (
                self.availability.is_some_and(|it| it != availability),
                "--availability",
                format!("availability {}", word(availability)),
            ),
            (self.window.is_some_and(|it| it != config.window), "--window", format!("window {}", config.window)),
            (
                self.code_cache.is_some_and(|it| it != config.code_cache),
                "--code-cache",
                format!("a code cache of {} bytes", config.code_cache),
            ),
        ]
        .into_iter()
        .find_map(|(differs, flag, stored)| differs.then_some((flag, stored)))
    }

    /// The mode that is asked for, or else the strongest that is possible.
    pub(crate) fn choose_mode(&self, chain: &Chain, source_can_execute: bool) -> Result<Mode> {
        Ok(match (self.mode, &chain.rules) {
            (Some(ModeName::Execute), Some(rules)) => Mode::Execute(rules.clone()),
            (None, Some(rules)) if source_can_execute => Mode::Execute(rules.clone()),
            (Some(ModeName::Execute), None) => {
                let message =
                    format!("the rules of chain {} are not built in: give its rollup.json with --chain", chain.id);
                bail!(Failure::unusable("chain", None, message))
            }
            (Some(ModeName::Proofs) | None, _) => Mode::Proofs,
        })
    }

    /// A new rollup's configuration.
    pub fn configure(&self, chain: &Chain, mode: Mode, signer: &Signer, checkpoint: BlockId) -> Config {
        Config {
            chain_id: chain.id,
            code_cache: self.code_cache.unwrap_or(0),
            mode,
            availability: self.availability.map(Into::into).unwrap_or_default(),
            window: self.window.unwrap_or(DEFAULT_WINDOW),
            operator: signer.address(),
            authorizer: signer.authorizer_hash(),
            checkpoint,
        }
    }

    /// A new rollup for these blocks of a source. Its checkpoint is the parent of the first.
    pub(crate) async fn configure_for(
        &self,
        chain: &Chain,
        mode: Mode,
        signer: &Signer,
        source: &dyn Source,
        blocks: &RangeInclusive<u64>,
    ) -> Result<Config> {
        let mut config = self.configure(chain, mode, signer, BlockId { number: 0, hash: [0; 32] });
        if *blocks.start() == 0 {
            let genesis =
                source.hash_at(0).await?.with_context(|| Failure::unusable("gap", Some(0), "block 0 is missing"))?;
            config.checkpoint.hash = genesis.0;
            return Ok(config);
        }
        let block = source.block(*blocks.start(), &need(&config)).await?;
        let stated =
            Header::decode(&block.header).with_context(|| format!("{}: block {}", block.origin, block.number))?;
        // If the parent's header is given, that is the parent, and the service says whether the block follows it.
        let hash = block.parent_header.as_ref().map_or(*stated.parent_hash, |header| keccak256(header));
        config.checkpoint = BlockId { number: block.number - 1, hash };
        Ok(config)
    }
}
