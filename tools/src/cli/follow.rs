//! `follow`.

use std::{ffi::OsString, net::SocketAddr, path::PathBuf, process::ExitCode, sync::Once, time::Duration};

use alloy_primitives::B256;
use tokio::sync::OnceCell;
use tracing::{error, info, warn};

use super::{
    daemon,
    flags::RollupArgs,
    l1::L1Args,
    rpc::RpcArgs,
    target::{JamArgs, SenderArgs},
};
use crate::{
    failure::{Context, Failure, Result, ensure},
    follow::{Request, follow},
    jam::Access,
    source::Head,
};

/// Follow a rollup's node, and keep validating its blocks
///
/// Cuts packages by size and by delay, supplies preimages, and sends again what was lost. It may be killed at any
/// moment, and goes on where the chain is. Any error of a node is retried. It stops only at a block that the service
/// finds false (exit 1), or at a reorganisation of validated blocks or a configuration that cannot work (exit 2).
#[derive(Debug, clap::Args)]
#[command(
    args_override_self = true,
    after_help = "Examples:
  jam-rollup follow http://127.0.0.1:8545 --state chain/
  jam-rollup follow --config follow.toml"
)]
pub(super) struct Args {
    /// The rollup's node: its URL, or env:NAME if a variable holds that
    // A list, because the parser would print a second URL whole, as an unexpected argument.
    #[arg(value_name = "URL")]
    url: Vec<OsString>,
    /// The URL as the configuration gives it.
    #[arg(long, hide = true)]
    source: Option<OsString>,
    /// A TOML file whose keys are these flags, and `source` for the URL. Flags take precedence
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Which of the node's heads to follow
    #[arg(long, value_enum, default_value_t)]
    head: Head,
    #[command(flatten)]
    rollup_config: RollupArgs,
    /// The rollup to continue [default: the state folder's rollup for this chain, or a new one]
    #[arg(long, value_name = "ID")]
    rollup: Option<B256>,
    /// The first block of a new rollup [default: the head]
    #[arg(long, value_name = "N")]
    from: Option<u64>,
    /// Stop once this block is available
    #[arg(long, value_name = "N")]
    to: Option<u64>,
    /// How many cores to use when behind
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=32))]
    cores: u16,
    /// The most blocks in a package [default: as many as fit]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    blocks_per_package: Option<u64>,
    /// How long a block may wait for its package to fill
    #[arg(long, value_name = "MS", default_value_t = 6000)]
    max_delay_ms: u64,
    /// How often to ask the node for its head when there is nothing to do
    #[arg(long, value_name = "MS", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..))]
    poll_ms: u64,
    /// On a node, pay for storage deposits as they fall due, as `fund` does. The embedded chain always does
    #[arg(long)]
    top_up: bool,
    /// Where to serve /health and /metrics
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:9127")]
    listen: SocketAddr,
    #[command(flatten)]
    target: JamArgs,
    #[command(flatten)]
    sender: SenderArgs,
    #[command(flatten)]
    rpc: RpcArgs,
    #[command(flatten)]
    l1: L1Args,
    /// Which of the L1 node's heads a block's origin must have reached. With any but finalized, a reorganisation of L1
    /// can leave validated blocks that nobody can prove
    #[arg(long, value_enum, default_value_t = Head::Finalized, requires = "l1", hide_possible_values = true, value_name = "finalized|safe|latest")]
    l1_head: Head,
}

pub(super) async fn run(args: Args) -> Result<ExitCode> {
    ensure!(args.url.len() <= 1, "follow takes one node");
    let request = Request {
        source: args.url.first().or(args.source.as_ref()).cloned().context("name the rollup's node, by its URL")?,
        rpc: args.rpc.options(),
        head: args.head,
        l1: args.l1.l1.clone(),
        l1_rpc: args.l1.options(&args.rpc),
        l1_head: args.l1_head,
        options: args.rollup_config.options(args.rollup),
        from: args.from,
        to: args.to,
        blocks_per_package: args.blocks_per_package,
        max_delay: Duration::from_millis(args.max_delay_ms),
        top_up: args.top_up,
        poll: Duration::from_millis(args.poll_ms),
        listen: args.listen,
    };
    daemon::start_logs();
    let stop = daemon::stop_signal()?;
    // The folder is opened once, which also keeps other processes out. A node gets a new connection each time.
    let (embedded, warned) = (OnceCell::new(), Once::new());
    let connect = async || {
        let open = || args.target.open_silently(Access::Create);
        let service =
            if args.target.state.is_some() { embedded.get_or_try_init(open).await?.clone() } else { open().await? };
        warned.call_once(|| service.warnings.iter().for_each(|reason| warn!(reason, "service may be unsafe")));
        let sender = args.sender.sender(&service.jam, args.cores)?;
        Ok((service, sender))
    };
    let outcome = tokio::select! {
        outcome = follow(&request, connect) => outcome,
        () = stop => {
            info!("stopping");
            Ok(())
        }
    };
    Ok(outcome.map_or_else(
        |Failure { block, kind, message }| {
            error!(block, kind = kind.name(), error = message, "stopped");
            kind.status().into()
        },
        |()| ExitCode::SUCCESS,
    ))
}
