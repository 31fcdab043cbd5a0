//! What the user asks of a rollup.

use std::path::PathBuf;

use jam_rollup_l1::L1Rules;
use jam_rollup_service::{
    Hash,
    wire::{Availability, BlockId, Config, Mode},
};

use super::{AvailabilityName, Chain, ModeName};
use crate::{
    chains::blob_schedule,
    failure::{ErrorKind, Failure, Result, bail},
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
    /// A file that takes the place of the chain's built-in blob schedule.
    pub l1_blob_schedule: Option<PathBuf>,
    pub mode: Option<ModeName>,
    pub availability: Option<AvailabilityName>,
    pub window: Option<u32>,
    pub code_cache: Option<u32>,
}

impl RollupOptions {
    /// The chain that the options or the source name.
    pub(crate) fn chain(&self, of_source: Option<u64>) -> Result<Chain> {
        let mut chain = Chain::choose(self.chain.as_deref(), of_source)?;
        self.set_blob_schedule(&mut chain)?;
        Ok(chain)
    }

    pub(super) fn set_blob_schedule(&self, chain: &mut Chain) -> Result<()> {
        if let (Some(path), Ok(l1)) = (&self.l1_blob_schedule, &mut chain.l1) {
            let schedule = blob_schedule::from_file(path, l1.chain_id);
            l1.blob_schedule = schedule.map_err(|error| Failure::new(ErrorKind::Chain, format_args!("{error:#}")))?;
        }
        Ok(())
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
        let (stored, given) = (config.mode.l1_rules(), chain.l1.as_ref().ok());
        // The schedule has its own flag, which need not be repeated.
        let other_l1 = stored.is_some_and(|stored| {
            given
                .is_none_or(|given| *stored != L1Rules { blob_schedule: stored.blob_schedule.clone(), ..given.clone() })
        });
        let other_schedule =
            stored.zip(given).is_some_and(|(stored, given)| stored.blob_schedule != given.blob_schedule);
        let other_rules = other_l1 || config.mode.rules().is_some_and(|rules| chain.rules.as_ref() != Some(rules));
        let checks = [
            (chain.id != config.chain_id, "the chain", format!("chain id {}", config.chain_id)),
            (chain.from_file && other_rules, "--chain", "other rules".into()),
            (self.l1_blob_schedule.is_some() && other_schedule, "--l1-blob-schedule", "another schedule".into()),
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

    /// The mode that is asked for, or else the strongest that is possible without L1.
    pub(super) fn choose_mode(&self, chain: &Chain, source_can_execute: bool) -> Result<Mode> {
        Ok(match (self.mode, &chain.rules) {
            (Some(ModeName::Execute), Some(rules)) => Mode::Execute(rules.clone()),
            (None, Some(rules)) if source_can_execute => Mode::Execute(rules.clone()),
            (Some(ModeName::Anchored), Some(rules)) => match &chain.l1 {
                Ok(l1) => Mode::Anchored { rules: rules.clone(), l1: Box::new(l1.clone()) },
                Err(cause) => bail!(Chain, "anchored mode needs the chain's L1 rules, and in its file {cause}"),
            },
            (Some(ModeName::Execute | ModeName::Anchored), None) => {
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
