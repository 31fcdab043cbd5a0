//! Driving one rollup: sending its blocks, supplying preimages, nudging `b`, and sending again what was lost.
//!
//! The operator keeps nothing that the chain and the source cannot tell it again, so it may be killed at any time.
//! It trusts only final JAM blocks.

mod event;
mod feed;
mod landing;
mod sending;
mod supply;

use std::{collections::VecDeque, sync::Arc, time::Duration};

use anyhow::Result;
pub use event::{Event, Landed, PackageCost};
use feed::Feed;
use jam_rollup_service::{
    Hash, MAX_BLOCKS_PER_ITEM,
    wire::{Action, Config, Mode, Rollup},
};
use jam_std_common::BlockDesc;
use jam_types::{CoreIndex, SegmentTreeRoot};
use landing::Flight;
use supply::Supply;

use crate::{
    builder::{self, Admission, Builder},
    failure::Failure,
    jam::{Fate, Sent, Service, Signer, Storage, Work},
    source::{Need, Source},
    text::Hex,
};

/// How the operator uses JAM.
#[derive(Clone, Debug)]
pub struct Settings {
    /// Cores that have the rollup's authorizer in their pools. At least one.
    pub cores: Vec<CoreIndex>,
    /// Whether to send a package before the one that it follows has landed.
    pub pipelined: bool,
    pub blocks_per_package: usize,
    /// How long blocks may wait for a package to fill.
    pub max_delay: Duration,
    /// Whether to pay for deposits as they fall due.
    pub top_up: bool,
    /// Whether a block that does not follow the one before means that the source has reorganised. Otherwise it
    /// goes to the service, which refuses it.
    pub reorganisations: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            cores: vec![0],
            pipelined: false,
            blocks_per_package: MAX_BLOCKS_PER_ITEM,
            max_delay: Duration::ZERO,
            top_up: true,
            reorganisations: false,
        }
    }
}

/// What a step leaves to do.
#[derive(Clone, Debug)]
pub enum Progress {
    /// Something is on its way: step again after the next JAM block.
    Busy,
    /// Nothing can be done until the source has more, time passes or money arrives.
    Idle,
    /// All that could be validated is, and the next block never will be from this source.
    Stopped(Failure),
}

/// Drives one rollup.
#[derive(Debug)]
pub struct Operator {
    service: Service,
    builder: Arc<Builder>,
    id: Hash,
    settings: Settings,
    feed: Feed,
    /// Packages on their way, in order.
    flights: VecDeque<Flight>,
    look: Option<Sent>,
    supply: Supply,
    admission: Admission,
    /// The source's bytes that are thought to fill a package.
    capacity: Option<usize>,
    /// The newest header in the segment store, by its number.
    exported: Option<(u64, SegmentTreeRoot)>,
    /// The last final block that was reported.
    seen: BlockDesc,
    failure: Option<Failure>,
    events: Vec<Event>,
}

/// What a rollup with this configuration needs from its source.
pub fn need(config: &Config) -> Need {
    match &config.mode {
        Mode::Proofs => Need::Proofs { body: config.needs_bodies() },
        Mode::Execute(rules) => Need::Execute(Arc::new(rules.clone())),
    }
}

impl Operator {
    /// Takes up a registered rollup where the chain has it.
    pub async fn new(
        service: Service,
        signer: Signer,
        config: Config,
        source: Arc<dyn Source>,
        settings: Settings,
    ) -> Result<Self> {
        let id = config.id();
        let storage = service.finalized().await?;
        let rollup = storage.rollup(&id).await?;
        anyhow::ensure!(rollup.closing.is_none(), "rollup {} is closed", Hex(id));
        Ok(Self {
            id,
            settings,
            feed: Feed::new(source, need(&config), rollup.validated.number + 1),
            flights: VecDeque::new(),
            look: None,
            supply: Supply::default(),
            admission: Admission::new(&config, service.jam.parameters.min_turnaround_period),
            capacity: None,
            exported: None,
            seen: storage.at,
            failure: None,
            events: Vec::new(),
            builder: Arc::new(Builder { config, deployment: service.deployment.clone(), signer }),
            service,
        })
    }

    /// Also reports the JAM blocks since this earlier one, such as those of the registration.
    pub fn report_since(&mut self, block: BlockDesc) {
        self.seen = block;
    }

    /// Lets the operator go on up to this block.
    pub fn extend_to(&mut self, last: u64) {
        self.feed.end = last;
    }

    /// Sends blocks from now on without waiting for their package to fill.
    pub fn stop_waiting(&mut self) {
        self.settings.max_delay = Duration::ZERO;
    }

    /// What has happened since the last call.
    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    /// Whether all that was sent is final and supplied, so that another source could take over.
    pub fn is_at_rest(&self) -> bool {
        self.flights.is_empty() && self.supply.is_done()
    }

    /// Takes in what the final blocks have brought. Then the operator may be [at rest](Self::is_at_rest).
    pub async fn observe(&mut self) -> Result<()> {
        let service = self.service.clone();
        let storage = service.finalized().await?;
        let rollup = storage.rollup(&self.id).await?;
        self.report_slots(storage.at).await?;
        self.land(storage, &rollup).await?;
        if let Some(look) = &self.look
            && !matches!(service.jam.fate(look, storage.at).await?, Fate::Pending)
        {
            self.look = None;
        }
        self.recover_preimages(storage, &rollup).await?;
        self.supply.run(&service, rollup.available).await
    }

    /// Sends what is due, after [`Self::observe`].
    pub async fn act(&mut self) -> Result<Progress> {
        let service = self.service.clone();
        let storage = service.at(self.seen);
        let rollup = storage.rollup(&self.id).await?;
        anyhow::ensure!(rollup.closing.is_none(), "the rollup has been closed");
        if self.failure.is_none() && (self.settings.pipelined || self.is_at_rest() && self.look.is_none()) {
            self.send(storage, &rollup).await?;
        }
        // A package with blocks looks too.
        if self.is_at_rest() && self.look.is_none() && self.is_worth_a_look(storage, &rollup).await? {
            let item = Work::bare(&self.builder.config, Action::Maintain).item(&service.deployment)?;
            let (context, anchor) = service.jam.context(storage.at).await?;
            let package = self.builder.signer.package(context, vec![item])?;
            self.look = Some(service.jam.submit(self.settings.cores[0], &package, &[], anchor).await?);
        }
        Ok(match &self.failure {
            _ if !self.is_at_rest() || self.look.is_some() => Progress::Busy,
            Some(failure) => Progress::Stopped(failure.clone()),
            None => Progress::Idle,
        })
    }

    async fn is_worth_a_look(&self, storage: Storage<'_>, rollup: &Rollup) -> Result<bool> {
        let turnaround = self.service.jam.parameters.min_turnaround_period;
        let due = storage.next_deposit_due(&self.id, rollup, turnaround).await?;
        Ok(rollup.available.saturating_sub(rollup.oldest) > rollup.window.into()
            || due.is_some_and(|slot| slot <= storage.at.slot)
            || storage.can_advance(&self.id, rollup).await?)
    }

    /// Reads again the blocks that an earlier run validated and did not supply.
    async fn recover_preimages(&mut self, storage: Storage<'_>, rollup: &Rollup) -> Result<()> {
        // The blocks of packages in flight arrive with those.
        let last = self.flights.front().map_or(rollup.validated.number, |flight| flight.cost.first - 1);
        for number in rollup.available + 1..=last.min(rollup.validated.number) {
            if self.supply.has_block(number) {
                continue;
            }
            let Some(record) = storage.block(&self.id, number).await? else { continue };
            let mut preimages = Vec::new();
            if !storage.has_data(&record).await? {
                let need = Need::Proofs { body: self.builder.config.needs_bodies() };
                match self.feed.source.block(number, &need).await {
                    Ok(block) => preimages = builder::preimages(&self.builder.config, &block)?,
                    Err(error) if error.is_transient() => return Err(error.into()),
                    // Another source may have it. Until then `b` waits, and the status says for what.
                    Err(_) => {}
                }
            }
            self.supply.add_block(number, preimages);
        }
        Ok(())
    }
}
