//! Drives one rollup: sends its blocks, supplies their preimages, and has the service make them available.
//!
//! Each kind of package has a lane, and all lanes send through one [`Tracker`]. The operator trusts only final JAM
//! blocks, and can read all that it needs again from the chain and the source, so it may be killed at any time.

mod blocks;
mod event;
mod maintenance;
mod observer;
mod preimages;
mod settings;
mod slots;
mod snapshot;

use std::{ops::ControlFlow, sync::Arc};

use blocks::BlockLane;
pub use event::{AccumulatedPackage, Event, PackageCost};
use jam_std_common::BlockDesc;
use maintenance::MaintenanceLane;
pub use observer::{Observer, Target};
use preimages::PreimageSupplier;
pub use settings::Settings;
use slots::SlotReporter;
use snapshot::Snapshot;

use crate::{
    failure::{Failure, Result},
    jam::tracker::Tracker,
    rollup::RollupHandle,
    source::Source,
};

/// What a step leaves to do.
enum Progress {
    /// A package or a preimage is in flight.
    Busy,
    /// Nothing can be done until the source has more, time passes or money arrives.
    Idle,
    /// Nothing is in flight, and the next block cannot be validated.
    Stopped(Failure),
}

/// Drives one rollup.
#[derive(Debug)]
pub struct Operator {
    handle: Arc<RollupHandle>,
    settings: Settings,
    tracker: Tracker,
    blocks: BlockLane,
    maintenance: MaintenanceLane,
    preimages: PreimageSupplier,
    slots: SlotReporter,
}

impl Operator {
    /// Takes up a registered rollup where the chain has it.
    pub async fn new(handle: RollupHandle, source: Arc<dyn Source>, settings: Settings) -> Result<Self> {
        let snapshot = Snapshot::read(&handle).await?;
        snapshot.ensure_open()?;
        Ok(Self {
            tracker: Tracker::new(handle.service.jam.clone()),
            blocks: BlockLane::new(&snapshot, source.clone(), &settings),
            maintenance: MaintenanceLane::default(),
            preimages: PreimageSupplier::new(source),
            slots: SlotReporter::after(snapshot.storage.at),
            settings,
            handle: Arc::new(handle),
        })
    }

    /// Takes over from an operator of the same rollup that failed. It keeps what the chain does not record: the code
    /// cache's rate limit, and the preimages that are yet to be supplied.
    pub fn take_over_from(&mut self, earlier: Self) {
        self.blocks.take_over_from(earlier.blocks);
        self.preimages.take_over_from(earlier.preimages);
    }

    /// Also reports the JAM blocks since this earlier one, such as those of the registration.
    pub fn report_since(&mut self, block: BlockDesc) {
        self.slots = SlotReporter::after(block);
    }

    /// Lets the operator send blocks up to this one, for an observer that gives no target.
    pub fn extend_to(&mut self, last: u64) {
        self.blocks.set_target(Target { last, is_final: true });
    }

    /// Works until there is nothing to do and the observer ends the run, or until a failure. When the source fails,
    /// all that is in flight is finished first.
    pub async fn run(&mut self, observer: &mut impl Observer) -> Result<()> {
        let handle = self.handle.clone();
        let jam = &handle.service.jam;
        let mut committed = None;
        loop {
            if self.blocks.failure().is_none() {
                match observer.target().await {
                    Ok(target) => target.into_iter().for_each(|target| self.blocks.set_target(target)),
                    Err(failure) => self.blocks.stop(failure),
                }
            }
            let snapshot = Snapshot::read(&handle).await?;
            for event in self.observe(&snapshot).await? {
                observer.event(&event)?;
            }
            let unrecovered = self.preimages.recover(&snapshot, self.blocks.first_in_flight()).await?;
            for event in unrecovered.into_iter().chain(self.preimages.supply(&snapshot).await?) {
                observer.event(&event)?;
            }
            // A later run may have other files, so blocks are saved only once their data is on chain. A pipelined run
            // may never get there, and its node can serve the data again.
            if committed != Some(snapshot.storage.at) && (self.settings.pipelined || self.is_settled()) {
                jam.commit()?;
                committed = Some(snapshot.storage.at);
            }
            observer.observed(&snapshot.rollup);
            match self.act(&snapshot).await? {
                Progress::Busy => observer.next_block(jam).await?,
                Progress::Stopped(failure) => return Err(failure),
                Progress::Idle => {
                    if let ControlFlow::Break(()) = observer.idle(&snapshot.rollup).await? {
                        return Ok(());
                    }
                }
            }
        }
    }

    /// Whether all blocks that were sent are final, and so are their preimages.
    fn is_settled(&self) -> bool {
        self.blocks.is_idle() && self.preimages.is_idle()
    }

    fn is_idle(&self) -> bool {
        self.is_settled() && self.maintenance.is_idle()
    }

    /// Takes in what the final blocks have brought.
    async fn observe(&mut self, snapshot: &Snapshot<'_>) -> Result<Vec<Event>> {
        let mut events = self.slots.report(snapshot).await;
        events.extend(self.blocks.poll(snapshot, &mut self.tracker, &mut self.preimages).await?);
        events.extend(self.maintenance.poll(snapshot, &mut self.tracker).await?);
        Ok(events)
    }

    /// Sends the packages that are due.
    async fn act(&mut self, snapshot: &Snapshot<'_>) -> Result<Progress> {
        snapshot.ensure_open()?;
        if self.settings.pipelined || self.is_idle() {
            self.blocks.send(snapshot, &mut self.tracker, &mut self.preimages).await?;
        }
        // Any package with blocks also does maintenance, so a separate one is needed only when none is in flight.
        if self.is_idle() {
            self.maintenance.send(snapshot, &mut self.tracker).await?;
        }
        Ok(match self.blocks.failure() {
            _ if !self.is_idle() => Progress::Busy,
            Some(failure) => Progress::Stopped(failure.clone()),
            None => Progress::Idle,
        })
    }
}
