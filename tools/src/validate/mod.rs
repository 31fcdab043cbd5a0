//! `validate`: from a source to a verdict.

mod export;
mod verdict;

use std::{ops::RangeInclusive, path::PathBuf, sync::Arc};

use anyhow::{Result, bail};
use export::Export;
use jam_rollup_authorizer::SigningKey;
use jam_rollup_service::{Hash, wire::Config};
pub use verdict::{Moment, Span, Validated, Verdict};

use crate::{
    failure::{Failure, Status},
    jam::{Service, Signer},
    key,
    operator::{Event, Operator, Progress, Settings, need},
    source::{Head, Source},
    terms::{Chain, ModeName, Terms, word},
    text::Hex,
};

/// How often in a row the same blocks are sent before giving up.
const MAX_RESENDS: usize = 5;

/// What to validate, and how.
#[derive(Clone, Debug)]
pub struct Request {
    pub terms: Terms,
    /// In place of the chain that the terms and the source name.
    pub chain: Option<Chain>,
    /// The rollup to continue, in place of the state folder's own for the chain.
    pub rollup: Option<Hash>,
    pub from: Option<u64>,
    pub to: Option<u64>,
    pub settings: Settings,
    pub key: SigningKey,
    /// Whether to put the authorizer into the cores' queues.
    pub assign: bool,
    pub export: Option<PathBuf>,
}

impl Default for Request {
    fn default() -> Self {
        Self {
            terms: Terms::default(),
            chain: None,
            rollup: None,
            from: None,
            to: None,
            settings: Settings::default(),
            key: key::public_test_key(),
            assign: true,
            export: None,
        }
    }
}

/// Watches a run.
pub trait Observer {
    /// Something that the user should know.
    fn notice(&mut self, _text: &str) {}
    /// These blocks are about to be sent.
    fn start(&mut self, _blocks: RangeInclusive<u64>) {}
    fn event(&mut self, _event: &Event) {}
}

impl Observer for () {}

/// Validates a source's blocks on a chain. Whatever goes wrong is in the verdict.
pub async fn validate(
    service: &Service,
    source: Arc<dyn Source>,
    request: &Request,
    observer: &mut dyn Observer,
) -> Verdict {
    let mut run = Run { service, source, request, observer, verdict: Verdict::default(), new_blocks: None };
    let outcome = run.run().await;
    let read_back = run.read_back().await;
    if let Err(error) = outcome.and(read_back) {
        run.verdict.fail(error.into());
    }
    run.verdict
}

struct Run<'a> {
    service: &'a Service,
    source: Arc<dyn Source>,
    request: &'a Request,
    observer: &'a mut dyn Observer,
    verdict: Verdict,
    /// The rollup, once it is registered, and the first block that it lacked.
    new_blocks: Option<(Hash, u64)>,
}

impl Run<'_> {
    async fn run(&mut self) -> Result<()> {
        let Request { terms, key, .. } = self.request;
        self.source.notices().iter().for_each(|notice| self.observer.notice(notice));
        self.verdict.mode = terms.mode;
        self.verdict.chain_id = self.source.chain_id();
        let chain = match &self.request.chain {
            Some(chain) => chain.clone(),
            None => self.or_first_error(terms.chain(self.source.chain_id())).await?,
        };
        self.verdict.chain_id = Some(chain.id);

        let existing = terms.existing(self.service, &chain, self.request.rollup).await?;
        let signer = self.service.signer(key.clone(), existing.as_ref()).await?;
        let validated = match &existing {
            Some(config) => Some(self.resume(config).await?),
            None => None,
        };
        let blocks = self.range(validated).await?;
        let config = match existing {
            Some(config) => config,
            None => self.configure(&chain, &signer, &blocks).await?,
        };
        // The id of a new configuration may be registered all the same, as when a run is repeated on a remote node.
        let validated = match self.service.finalized().await?.config(&config.id()).await {
            Ok(_) => Some(self.resume(&config).await?),
            Err(_) => None,
        };
        self.describe(&config);
        if let Some(validated) = validated {
            self.skip(&config, &blocks, validated).await?;
            let rollup = self.service.finalized().await?.rollup(&config.id()).await?;
            if *blocks.end() <= validated && rollup.available == validated {
                return Ok(());
            }
        }
        self.drive(signer, config, *blocks.end()).await
    }

    /// A source with no readable file names no chain, and then the file is what the user must hear of.
    async fn or_first_error<T>(&self, result: Result<T>) -> Result<T> {
        if result.is_err() && self.source.chain_id().is_none() && !self.source.is_node() {
            self.source.hash_at(*self.source.range(Head::Latest).await?.start()).await?;
        }
        result
    }

    /// Takes up a registered rollup, and gives its `v`.
    async fn resume(&mut self, config: &Config) -> Result<u64> {
        let id = config.id();
        let rollup = self.service.finalized().await?.rollup(&id).await?;
        self.describe(config);
        self.new_blocks = Some((id, rollup.validated.number + 1));
        if rollup.closing.is_some() {
            let message = format!("rollup {} is closed: register a successor", Hex(id));
            bail!(Failure::unusable("closed", None, message));
        }
        Ok(rollup.validated.number)
    }

    fn describe(&mut self, config: &Config) {
        self.verdict.mode = Some(ModeName::of(&config.mode));
        self.verdict.availability = Some(config.availability.into());
        self.verdict.service = Some(self.service.deployment.service);
        self.verdict.rollup = Some(Hex(config.id()));
        self.verdict.checkpoint = Some(config.checkpoint);
        self.verdict.config = Some(config.clone());
    }

    async fn range(&self, validated: Option<u64>) -> Result<RangeInclusive<u64>> {
        let usage = |message: &str| Failure::unusable("usage", None, message);
        let Request { from, to, .. } = *self.request;
        let (first, last) = if self.source.is_node() {
            let first = from.or(validated.map(|v| v + 1)).ok_or(usage("say with --from at which block to start"))?;
            match to {
                Some(last) => (first, last),
                None => (first, *self.source.range(Head::Safe).await?.end()),
            }
        } else {
            let offered = self.source.range(Head::Latest).await?;
            (from.unwrap_or(*offered.start()), to.unwrap_or(*offered.end()))
        };
        // A node may simply have nothing new.
        if first > last && (from.is_some() || !self.source.is_node()) {
            bail!(usage(&format!("there is no block from {first} to {last}")));
        }
        if last == 0 && validated.is_none() {
            bail!(Failure::unusable("genesis", Some(0), "block 0 can only be a checkpoint: add the blocks after it"));
        }
        Ok(first..=last)
    }

    async fn configure(&mut self, chain: &Chain, signer: &Signer, blocks: &RangeInclusive<u64>) -> Result<Config> {
        let terms = &self.request.terms;
        let offer = self.source.offer(*blocks.start().max(&1)..=*blocks.end()).await?;
        if self.source.is_node() {
            self.observer.notice(&offer.description);
        }
        let mode = terms.choose_mode(chain, offer.execute)?;
        self.verdict.mode = Some(ModeName::of(&mode));
        if terms.mode.is_none() {
            let reason = match (&chain.rules, offer.execute) {
                (None, _) => "the chain's rules are not built in (--chain takes a rollup.json)",
                (Some(_), false) => "the source has no witnesses to execute",
                (Some(_), true) => "chain and source allow it",
            };
            self.observer.notice(&format!("Using {} mode, since {reason}.", word(ModeName::of(&mode))));
        }
        terms.configure_for(chain, mode, signer, &*self.source, blocks).await
    }

    /// Checks that the blocks up to `v` are the rollup's own, and that none is missing after it.
    async fn skip(&mut self, config: &Config, blocks: &RangeInclusive<u64>, validated: u64) -> Result<()> {
        let (id, first) = (config.id(), *blocks.start());
        if first > validated + 1 {
            let next = validated + 1;
            let message =
                format!("there is a gap: the rollup goes on with block {next}, and the source starts at {first}");
            bail!(Failure::unusable("gap", Some(next), message));
        }
        let storage = self.service.finalized().await?;
        for number in first..=validated.min(*blocks.end()) {
            let held = match storage.block(&id, number).await? {
                Some(record) => Some(record.block.hash),
                None if number == config.checkpoint.number => Some(config.checkpoint.hash),
                None => self.service.remembered_hash(&id, number)?,
            };
            let Some(held) = held else {
                let reason = if number < config.checkpoint.number { "checkpoint" } else { "window" };
                let message = format!("block {number} is before the rollup's {reason}: start later, with --from");
                bail!(Failure::unusable("too-old", Some(number), message));
            };
            if self.source.hash_at(number).await?.is_none_or(|hash| hash != held) {
                let block = self.source.block(number, &need(config)).await?;
                let message = format!(
                    "{}: block {number}: its hash is {}, but the rollup has {} at that number",
                    block.origin,
                    block.hash,
                    Hex(held),
                );
                bail!(Failure { status: Status::Invalid, block: Some(number), kind: "other-block", message });
            }
            self.verdict.skipped += 1;
        }
        Ok(())
    }

    /// Registers the rollup if need be, and runs the chain until all has settled.
    async fn drive(&mut self, signer: Signer, config: Config, last: u64) -> Result<()> {
        let (service, jam, settings) = (self.service, &self.service.jam, &self.request.settings);
        let (id, start) = (config.id(), jam.node.finalized_block().await?);
        if self.request.assign {
            jam.authorize(config.authorizer, &settings.cores).await?;
        }
        let first = service.register(&signer, &config, settings.cores[0], 0).await?.validated.number + 1;
        service.set_rollup_of_chain(config.chain_id, &id);
        self.new_blocks = Some((id, first));
        let export = self.request.export.as_deref().map(|folder| Export::new(folder, jam)).transpose()?;
        self.observer.start(first..=last);

        let mut operator =
            Operator::new(service.clone(), signer, config, self.source.clone(), settings.clone()).await?;
        operator.report_since(start);
        operator.extend_to(last);
        let mut resends = 0;
        loop {
            operator.observe().await?;
            for event in operator.take_events() {
                self.verdict.record(&event);
                self.observer.event(&event);
                match &event {
                    Event::Package(landed) => {
                        resends = 0;
                        export.as_ref().map_or(Ok(()), |export| export.write(landed))?;
                    }
                    Event::Resend { from, reason } if resends == MAX_RESENDS => {
                        let message = format!("block {from} was sent {} times in vain: {reason}", resends + 1);
                        bail!(Failure::unusable("not-accumulated", Some(*from), message));
                    }
                    Event::Resend { .. } => resends += 1,
                    Event::Slot { .. } => {}
                }
            }
            // A later run may have other files, so the folder never holds a block whose data is still to come.
            if operator.is_at_rest() {
                jam.commit()?;
            }
            match operator.act().await? {
                Progress::Busy => jam.next_block().await?,
                Progress::Stopped(failure) => bail!(failure),
                Progress::Idle => break,
            }
        }
        let rollup = service.finalized().await?.rollup(&id).await?;
        if rollup.validated.number < last {
            let next = rollup.validated.number + 1;
            let message = format!("block {next} cannot be sent: the data of block {} is missing", rollup.available + 1);
            bail!(Failure::unusable("backlog", Some(next), message));
        }
        Ok(())
    }

    /// Takes the result from the service's storage, not from what was sent.
    async fn read_back(&mut self) -> Result<()> {
        let Some((id, first)) = self.new_blocks else { return Ok(()) };
        let storage = self.service.finalized().await?;
        let rollup = storage.rollup(&id).await?;
        let last = rollup.validated.number;
        self.verdict.available = Span::available(&rollup);
        self.verdict.validated = storage.block(&id, last).await?.filter(|_| first <= last).map(|record| Validated {
            first,
            last,
            block_hash: Hex(record.block.hash),
            state_root: Hex(record.block.state_root),
        });
        Ok(())
    }
}
