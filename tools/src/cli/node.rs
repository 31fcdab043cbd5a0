//! `node`.

use std::{net::SocketAddr, path::PathBuf, process::ExitCode, time::Duration};

use anyhow::{Context, Result};
use host_sim::{Config, LocalNode, ServeOptions, Simulator};
use tracing::info;

use super::daemon;
use crate::{
    input::read_bytes,
    jam::{SERVICE, admin_methods, install},
};

const MAX_GENESIS_BYTES: u64 = 256 << 20;

/// Serve a simulated JAM chain over the standard node interface (JIP-2)
///
/// Without --genesis the chain has our service, as number 127. Any client may then move
/// money, assign cores and create services, so serve it only to clients that you trust.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  jam-rollup node --state chain/
  jam-rollup node --genesis genesis.bin --tiny --slot-ms 500")]
pub(super) struct Args {
    /// The folder that keeps the chain [default: it lasts for this run]
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Start from the genesis of a JAM trace, with its services. `deploy` adds ours
    #[arg(long, value_name = "FILE")]
    genesis: Option<PathBuf>,
    /// Start with the tiny constants of JAM's test vectors: two cores, and deposits that return after 32 slots
    #[arg(long)]
    tiny: bool,
    /// Where to serve WebSocket and HTTP
    #[arg(long, value_name = "ADDRESS", default_value_t = ServeOptions::default().address)]
    listen: SocketAddr,
    /// The time from one block to the next
    #[arg(long, value_name = "MS", default_value_t = 6000, value_parser = clap::value_parser!(u64).range(1..))]
    slot_ms: u64,
    /// How many blocks an audit takes, and so how far finality trails
    #[arg(long, value_name = "N", default_value_t = 0)]
    audit_delay: u32,
}

pub(super) async fn run(args: Args) -> Result<ExitCode> {
    daemon::start_logs();
    let stop = daemon::stop_signal()?;
    let size = if args.tiny { Config::tiny() } else { Config::default() };
    let config = Config { audit_delay: args.audit_delay, ..size };
    let genesis = args
        .genesis
        .as_deref()
        .map(|path| read_bytes(path, MAX_GENESIS_BYTES).with_context(|| path.display().to_string()));
    let mut sim = match (&args.state, genesis.transpose()?) {
        (Some(folder), genesis) => Simulator::open_with_genesis(folder, genesis.as_deref(), config)?,
        (None, Some(genesis)) => Simulator::from_genesis(&genesis, config)?,
        (None, None) => Simulator::new(config)?,
    };
    // A chain from a genesis has a bootstrap service, which does what decrees do on ours.
    let ours = sim.best().service(0)?.is_none();
    if ours {
        install(&mut sim)?;
    }
    sim.commit()?;

    let node = LocalNode::new(sim);
    let methods = if ours { admin_methods(node.clone())? } else { Default::default() };
    let options = ServeOptions { address: args.listen, slot_duration: Duration::from_millis(args.slot_ms), methods };
    let server = host_sim::serve(node, options).await?;
    info!(address = %server.address(), service = ours.then_some(SERVICE), "serving JIP-2");
    server.run_until(stop).await?;
    info!("stopped");
    Ok(ExitCode::SUCCESS)
}
