//! What the user asks of a rollup.

use jam_rollup_service::{
    Hash,
    wire::{Availability, BlockId, Config, Mode},
};

use super::{AvailabilityName, Chain, ModeName};
use crate::{
    failure::{Result, bail},
    jam::Signer,
    text::Hex,
};

const DEFAULT_WINDOW: u32 = 256;

/// The configuration of a new rollup, as far as the user gives it. For a rollup that exists, it may only be repeated.
#[derive(Clone, Debug, Default)]
pub struct RollupOptions {
    /// The rollup to continue, in place of the state folder's own for the chain.
    pub rollup: Option<Hash>,
    /// A name, a chain id, or the path of the chain's configuration.
    pub chain: Option<String>,
    pub mode: Option<ModeName>,
    pub availability: Option<AvailabilityName>,
    pub window: Option<u32>,
    pub code_cache: Option<u32>,
}

impl RollupOptions {
    /// The chain that the options or the source name.
    pub(crate) fn chain(&self, of_source: Option<u64>) -> Result<Chain> {
        Chain::choose(self.chain.as_deref(), of_source)
    }

    pub(crate) fn availability(&self) -> Availability {
        self.availability.map(Into::into).unwrap_or_default()
    }

    /// These options, and for those left out what another rollup has.
    pub(super) fn or_those_of(&self, config: &Config) -> Self {
        Self {
            mode: self.mode.or(Some(ModeName::of(&config.mode))),
            availability: self.availability.or(Some(config.availability.into())),
            window: self.window.or(Some(config.window)),
            code_cache: self.code_cache.or(Some(config.code_cache)),
            ..self.clone()
        }
    }

    /// Fails if an option differs from an existing rollup's configuration.
    pub(super) fn check_against(&self, chain: &Chain, config: &Config) -> Result<()> {
        let (mode, availability) = (ModeName::of(&config.mode), AvailabilityName::from(config.availability));
        let other_rules = matches!(&config.mode, Mode::Execute(rules) if chain.rules.as_ref() != Some(rules));
        let checks = [
            (chain.id != config.chain_id, "the chain", format!("chain id {}", config.chain_id)),
            (chain.from_file && other_rules, "--chain", "other rules".into()),
            (self.mode.is_some_and(|it| it != mode), "--mode", format!("mode {mode}")),
            (
                self.availability.is_some_and(|it| it != availability),
                "--availability",
                format!("availability {availability}"),
            ),
            (self.window.is_some_and(|it| it != config.window), "--window", format!("window {}", config.window)),
            (
                self.code_cache.is_some_and(|it| it != config.code_cache),
                "--code-cache",
                format!("a code cache of {} bytes", config.code_cache),
            ),
        ];
        let Some((_, flag, stored)) = checks.into_iter().find(|(differs, ..)| *differs) else { return Ok(()) };
        bail!(
            Configuration,
            "{flag} contradicts rollup {}, which has {stored}. A configuration never changes: leave the flag out, or \
             start another rollup",
            Hex(config.id()),
        )
    }

    /// The mode that is asked for, or else the strongest that is possible.
    pub(super) fn choose_mode(&self, chain: &Chain, source_can_execute: bool) -> Result<Mode> {
        Ok(match (self.mode, &chain.rules) {
            (Some(ModeName::Execute), Some(rules)) => Mode::Execute(rules.clone()),
            (None, Some(rules)) if source_can_execute => Mode::Execute(rules.clone()),
            (Some(ModeName::Execute), None) => {
                bail!(Chain, "the rules of chain {} are not built in: give its rollup.json with --chain", chain.id)
            }
            (Some(ModeName::Proofs) | None, _) => Mode::Proofs,
        })
    }

    /// A new rollup's configuration.
    pub(super) fn configure(&self, chain: &Chain, mode: Mode, signer: &Signer, checkpoint: BlockId) -> Config {
        Config {
            chain_id: chain.id,
            code_cache: self.code_cache.unwrap_or(0),
            mode,
            availability: self.availability(),
            window: self.window.unwrap_or(DEFAULT_WINDOW),
            operator: signer.address(),
            authorizer: signer.authorizer_hash(),
            checkpoint,
        }
    }
}
