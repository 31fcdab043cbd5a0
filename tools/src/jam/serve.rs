//! Serving a simulated chain as a JAM node.

use std::{net::SocketAddr, path::Path, time::Duration};

use host_sim::{Config, LocalNode, ServeOptions, Simulator};
use tracing::info;

use super::{SERVICE, admin, local::install};
use crate::failure::Result;

/// The chain in a state folder, or else a new one in memory. A new chain starts from `genesis` if that is given.
pub(crate) fn open_chain(folder: Option<&Path>, genesis: Option<&[u8]>, config: Config) -> Result<Simulator> {
    Ok(match (folder, genesis) {
        (Some(folder), genesis) => Simulator::open_with_genesis(folder, genesis, config)?,
        (None, Some(genesis)) => Simulator::from_genesis(genesis, config)?,
        (None, None) => Simulator::new(config)?,
    })
}

/// Serves JIP-2, and authors a block in each slot, until `stop` ends.
pub(crate) async fn serve(
    mut sim: Simulator,
    address: SocketAddr,
    slot_duration: Duration,
    stop: impl Future<Output = ()>,
) -> Result<()> {
    // A chain from a genesis has a bootstrap service, which does what admin calls do on ours.
    let ours = sim.best().service(0)?.is_none();
    if ours {
        install(&mut sim)?;
    }
    sim.commit()?;

    let node = LocalNode::new(sim);
    let methods = if ours { admin::methods(node.clone())? } else { Default::default() };
    let server = host_sim::serve(node, ServeOptions { address, slot_duration, methods }).await?;
    info!(address = %server.address(), service = ours.then_some(SERVICE), "serving JIP-2");
    server.run_until(stop).await?;
    info!("stopped");
    Ok(())
}
