//! `node`.

use std::{net::SocketAddr, path::PathBuf, process::ExitCode, time::Duration};

use host_sim::{Config, ServeOptions};

use super::daemon;
use crate::{
    failure::{Context, Result},
    input::read_bytes,
    jam::{open_chain, serve},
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
    /// Start with the tiny constants of JAM's test vectors: two cores, and storage deposits that return after 32 slots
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
    let sim = open_chain(args.state.as_deref(), genesis.transpose()?.as_deref(), config)?;
    serve(sim, args.listen, Duration::from_millis(args.slot_ms), stop).await?;
    Ok(ExitCode::SUCCESS)
}
