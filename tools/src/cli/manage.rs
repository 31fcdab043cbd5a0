//! `deploy`, `register`, `fund` and `close`.

use std::{ffi::OsString, process::ExitCode};

use alloy_primitives::{B256, Bytes};
use jam_rollup_service::wire::Stall;
use jam_types::ServiceId;

use super::{
    flags::RollupArgs,
    l1::L1Args,
    note, print_json,
    rpc::RpcArgs,
    status::{Output, print_status},
    target::{JamArgs, SenderArgs, WhichRollup},
};
use crate::{
    failure::{Context, Result, bail},
    jam::{Access, Jam},
    rollup::{CloseRequest, ModeName, RollupHandle},
    source::{self, l1::L1Reader},
};

/// Create the service, and a host for its authorizer, on a JAM node
///
/// Prints the two ids, which other commands take as --service and --authorizer-host. It also prints the code hash and
/// the JAM block that created the service. Publish those: with --creation-block, users can check that no other code has
/// ever run in it. Each run creates new services.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jam-rollup deploy --jam ws://127.0.0.1:19800")]
pub(super) struct Deploy {
    #[command(flatten)]
    target: JamArgs,
}

pub(super) async fn deploy(args: Deploy) -> Result<ExitCode> {
    let remote = args.target.remote().context("name a node with --jam: an embedded chain has the service already")?;
    print_json(&Jam::connect(&remote).await?.deploy().await?)
}

/// Register a rollup, and print its status
///
/// Its checkpoint is the parent of a source's block, or the last block of a rollup that it succeeds.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  jam-rollup register http://127.0.0.1:8545 --from 100 --amount 1000000000 --jam ws://127.0.0.1:19800 --assign
  jam-rollup register --successor-of 0x1f... --chain rollup.json --state chain/")]
pub(super) struct Register {
    /// Files, folders or a node's URL, as for `validate`
    #[arg(value_name = "SOURCE", required_unless_present = "successor_of", conflicts_with = "successor_of")]
    sources: Vec<OsString>,
    /// The first block to validate [default: the first file, or the node's safe head]
    #[arg(long, value_name = "N", conflicts_with = "successor_of")]
    from: Option<u64>,
    /// Start after this rollup's newest available block, with its configuration unless flags change it
    #[arg(long, value_name = "ID")]
    successor_of: Option<B256>,
    #[command(flatten)]
    config: RollupArgs,
    /// The balance to start with, beyond the storage deposit of the registration
    #[arg(long, value_name = "N", default_value_t = 0)]
    amount: u64,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: JamArgs,
    #[command(flatten)]
    sender: SenderArgs,
    #[command(flatten)]
    rpc: RpcArgs,
    #[command(flatten)]
    l1: L1Args,
}

pub(super) async fn register(args: Register) -> Result<ExitCode> {
    let service = args.target.open(Access::Create).await?;
    let (sender, options) = (args.sender.sender(&service.jam, 1)?, args.config.options(None));
    let l1 = args.l1.open(&args.rpc).await?;
    let handle = match args.successor_of {
        Some(id) => {
            let handle = RollupHandle::successor(&service, &sender, &options, &id.0).await?;
            if l1.is_some() {
                L1Reader::new(&handle.config.mode, l1, None)?;
            }
            handle.register(args.amount, None).await?;
            handle
        }
        None => {
            let source = source::open(&args.sources, &args.rpc.options()).await?;
            source.notices().iter().for_each(note);
            let (handle, is_unsafe) =
                RollupHandle::register_new(&service, &sender, &options, (&*source, l1), args.from, args.amount).await?;
            if is_unsafe {
                note("Warning: the checkpoint is past the node's safe head, and may yet be reorganised.");
            }
            handle
        }
    };
    service.jam.commit()?;
    note(format_args!(
        "A verdict in this mode does not establish {}.",
        ModeName::of(&handle.config.mode).leaves_open()
    ));
    print_status(&service, &[handle.id()], &args.output).await
}

/// Pay into a rollup's balance, and print its status
///
/// A node's bootstrap service pays. Any other service can do the same, with a transfer whose memo starts with the
/// rollup's id. If a run is interrupted, repeat it on the same machine: it pays only if the first payment did not arrive.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jam-rollup fund 1000000000 --rollup 0x1f... --jam ws://127.0.0.1:19800")]
pub(super) struct Fund {
    /// How much. A storage deposit is about one unit a byte
    amount: u64,
    #[command(flatten)]
    which: WhichRollup,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: JamArgs,
}

pub(super) async fn fund(args: Fund) -> Result<ExitCode> {
    let service = args.target.open(Access::Continue).await?;
    let id = args.which.one(&service)?;
    // Money for a mistyped id could never be had back.
    service.finalized().await?.rollup(&id).await?;
    let mut journal = service.journal(&id).await.unwrap_or_else(|failure| {
        note(format_args!(
            "Warning: {failure}. If this run fails, see with `status` whether it paid before you repeat it."
        ));
        None
    });
    if !service.fund(&id, args.amount, journal.as_mut()).await? {
        note("An interrupted run had paid this amount already, so nothing was paid now. To pay more, run this again.");
    }
    service.jam.commit()?;
    let code = print_status(&service, &[id], &args.output).await?;
    // Whoever sees this run fail will repeat it, so the payment is forgotten last.
    journal.map_or(Ok(()), |mut journal| journal.clear())?;
    Ok(code)
}

/// Close a rollup for good, and print its status
///
/// Its data is forgotten and its free balance is refunded at once. The storage deposits return 32 hours later, or a few of
/// them after twice that. Run the command again then, to have them sent. Running it again can also name another receiver.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  jam-rollup close --rollup 0x1f... --successor 0x7c... --jam ws://127.0.0.1:19800
  jam-rollup close --rollup 0x1f... --refund-service 0 --state chain/ --skip-ahead")]
pub(super) struct Close {
    /// The rollup to close
    #[arg(long, value_name = "ID")]
    rollup: B256,
    /// The rollup that carries on, which is yielded. It gets the balance, unless --refund-service is given
    #[arg(long, value_name = "ID", required_unless_present = "refund_service")]
    successor: Option<B256>,
    /// The successor's service [default: this one]
    #[arg(long, value_name = "N", requires = "successor")]
    successor_service: Option<ServiceId>,
    /// The service that gets the balance
    #[arg(long, value_name = "N")]
    refund_service: Option<ServiceId>,
    /// The memo of that transfer, in hex, up to 128 bytes
    #[arg(long, value_name = "HEX", requires = "refund_service")]
    refund_memo: Option<Bytes>,
    /// Its gas [default: the least that the receiver takes]
    #[arg(long, value_name = "N")]
    refund_gas: Option<u64>,
    /// Move the embedded chain's clock on until the storage deposits have returned
    #[arg(long, conflicts_with = "jam")]
    skip_ahead: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: JamArgs,
    #[command(flatten)]
    sender: SenderArgs,
}

pub(super) async fn close(args: Close) -> Result<ExitCode> {
    let service = args.target.open(Access::Continue).await?;
    let handle = RollupHandle::open(&service, &args.sender.sender(&service.jam, 1)?, &args.rollup.0).await?;
    let request = CloseRequest {
        successor: args.successor.map(Into::into),
        successor_service: args.successor_service,
        refund_service: args.refund_service,
        refund_memo: args.refund_memo.unwrap_or_default().into(),
        refund_gas: args.refund_gas,
        skip_ahead: args.skip_ahead,
    };
    let rollup = handle.close(&request).await?;
    print_status(&service, &[handle.id()], &args.output).await?;
    if let Some(stall @ Stall::Refund(_)) = rollup.stall {
        bail!("{stall}: close the rollup again, with another receiver or more gas");
    }
    Ok(ExitCode::SUCCESS)
}
