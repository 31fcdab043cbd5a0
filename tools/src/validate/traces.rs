//! Writing the run's JAM chain as a trace, for other JAM nodes to import.

use host_sim::TraceFolder;
use jam_types::Slot;

use crate::{
    failure::{Context, Result},
    rollup::RollupHandle,
};

/// A payment to the embedded chain is not a block, so none can follow the genesis. This covers the deposits of a
/// petabyte, and every trace file holds the whole state.
const FUNDS: u64 = 1_000_000_000_000_000;

/// The block that starts a new epoch. Registration takes two blocks, so this one accumulates the first package with
/// rollup blocks, and even the shortest run has an epoch change.
const FIRST_EPOCH_CHANGE: Slot = 4;

/// Authorizes and funds a rollup that is not yet registered, and makes that state the genesis. Gives its slot.
pub(super) async fn start(handle: &RollupHandle, folder: &TraceFolder) -> Result<Slot> {
    let node = handle.service.jam.local().context("--traces needs the embedded chain")?;
    handle.authorize().await?;
    handle.service.fund(&handle.id(), FUNDS, None).await?;
    node.with(|sim| {
        let (slot, epoch) = (sim.best_block().slot, sim.parameters().epoch_period);
        let genesis = (slot + 1 + FIRST_EPOCH_CHANGE).next_multiple_of(epoch) - FIRST_EPOCH_CHANGE;
        sim.skip_slots(genesis - slot)?;
        sim.start_traces(folder.clone())?;
        Ok(genesis)
    })
}
