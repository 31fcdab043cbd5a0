//! `status` and `block`.

use std::process::ExitCode;

use jam_rollup_service::Hash;
use serde_json::json;

use super::{
    print, print_json,
    target::{JamArgs, WhichRollup},
};
use crate::{
    failure::Result,
    jam::{Access, Service},
    rollup::{RollupStatus, available_block},
};

/// Show each rollup: its blocks, its money, and what it is waiting for
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jam-rollup status --state chain/")]
pub(super) struct Status {
    #[command(flatten)]
    which: WhichRollup,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: JamArgs,
}

#[derive(Debug, clap::Args)]
pub(super) struct Output {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) async fn status(args: Status) -> Result<ExitCode> {
    let service = args.target.open(Access::Read).await?;
    print_status(&service, &args.which.all(&service)?, &args.output).await
}

pub(super) async fn print_status(service: &Service, ids: &[Hash], output: &Output) -> Result<ExitCode> {
    let storage = service.finalized().await?;
    let mut rollups = Vec::new();
    for id in ids {
        rollups.push(RollupStatus::read(service, storage, id).await?);
    }
    let (number, slot) = (service.deployment.service, storage.at.slot);
    if output.json {
        return print_json(&json!({ "service": number, "slot": slot, "rollups": rollups }));
    }
    print(format_args!("Service {number}, at final slot {slot}"))?;
    rollups.iter().try_for_each(|rollup| print(format_args!("\n{rollup}")).map(drop))?;
    Ok(ExitCode::SUCCESS)
}

/// Print a block of the window as JSON, from JAM's own copy
///
/// The header is RLP and the transactions are raw, both in hex. With availability `headers`, there are no
/// transactions.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jam-rollup block 109279680 --state chain/")]
pub(super) struct BlockArgs {
    /// The block's number [default: the newest available one]
    number: Option<u64>,
    #[command(flatten)]
    which: WhichRollup,
    #[command(flatten)]
    target: JamArgs,
}

pub(super) async fn block(args: BlockArgs) -> Result<ExitCode> {
    let service = args.target.open(Access::Read).await?;
    let id = args.which.one(&service)?;
    print_json(&available_block(&service, &id, args.number).await?)
}
