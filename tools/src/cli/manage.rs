//! `deploy`, `register`, `fund` and `close`.

use std::{ffi::OsString, process::ExitCode};

use alloy_primitives::{B256, Bytes};
use anyhow::{Context, Result, bail, ensure};
use jam_rollup_service::{
    MIN_MEMO_GAS,
    jam::Memo,
    wire::{Action, BlockId, Closing, Config, Mode, Refund, Stall, Successor, funding_memo},
};
use jam_std_common::NodeExt;
use jam_types::ServiceId;
use serde_json::json;

use super::{
    note, print_json,
    status::{Output, print_status},
    target::{Sender, Target, Which},
};
use crate::{
    jam::{Access, Jam, Service},
    source,
    terms::{ModeName, Terms},
};

/// Create the service, and a host for its authorizer, on a JAM node
///
/// Prints the two ids. Other commands take the service's as --service, and find the authorizer by themselves.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jam-rollup deploy --jam ws://127.0.0.1:19800")]
pub(super) struct Deploy {
    #[command(flatten)]
    target: Target,
}

pub(super) async fn deploy(args: Deploy) -> Result<ExitCode> {
    let remote = args.target.remote().context("name a node with --jam: an embedded chain has the service already")?;
    let jam = Jam::connect(&remote).await?;
    let host = jam.create_service(jam_rollup_programs::AUTHORIZER.into()).await?;
    let service = jam.create_service(jam_rollup_programs::SERVICE.into()).await?;
    print_json(&json!({ "service": service, "authorizerHost": host }))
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
    /// Start after this rollup's newest available block, with its terms unless flags give others
    #[arg(long, value_name = "ID")]
    successor_of: Option<B256>,
    #[command(flatten)]
    terms: Terms,
    /// The balance to start with, beyond the deposit of the registration
    #[arg(long, value_name = "N", default_value_t = 0)]
    amount: u64,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    sender: Sender,
    #[command(flatten)]
    rpc: source::Options,
}

pub(super) async fn register(args: Register) -> Result<ExitCode> {
    let service = args.target.open(Access::Create).await?;
    let signer = service.signer(args.sender.key(&service.jam)?, None).await?;
    let config = match args.successor_of {
        Some(id) => {
            let (old, checkpoint) = last_block(&service, &id.0).await?;
            let terms = args.terms.or_those_of(&old);
            let mut chain = terms.chain(Some(old.chain_id))?;
            if let Mode::Execute(rules) = old.mode {
                chain.rules.get_or_insert(rules);
            }
            terms.configure(&chain, terms.choose_mode(&chain, false)?, &signer, checkpoint)
        }
        None => {
            let source = source::open(&args.sources, &args.rpc).await?;
            let chain = args.terms.chain(source.chain_id())?;
            let offered = source.range(source::Head::Safe).await?;
            let first = args.from.unwrap_or(*if source.is_node() { offered.end() } else { offered.start() });
            let mode = args.terms.choose_mode(&chain, source.offer(first.max(1)..=first.max(1)).await?.execute)?;
            args.terms.configure_for(&chain, mode, &signer, &*source, &(first..=first)).await?
        }
    };
    let cores = args.sender.cores(&service.jam, 1)?;
    if args.sender.assigns(&service.jam) {
        service.jam.authorize(config.authorizer, &cores).await?;
    }
    service.register(&signer, &config, cores[0], args.amount).await?;
    service.set_rollup_of_chain(config.chain_id, &config.id());
    service.jam.commit()?;
    note(format_args!("A verdict in this mode does not establish {}.", ModeName::of(&config.mode).leaves_open()));
    print_status(&service, &[config.id()], &args.output).await
}

/// A rollup's configuration and its block `b`.
async fn last_block(service: &Service, id: &[u8; 32]) -> Result<(Config, BlockId)> {
    let storage = service.finalized().await?;
    let (config, rollup) = (storage.config(id).await?, storage.rollup(id).await?);
    ensure!(
        rollup.available == rollup.validated.number,
        "the rollup's blocks {} to {} are validated but not available: let `follow` or `validate` finish first",
        rollup.available + 1,
        rollup.validated.number,
    );
    Ok((config, rollup.validated))
}

/// Pay into a rollup's balance, and print its status
///
/// A node's bootstrap service pays. Any other service can do the same, with a transfer whose memo starts with the
/// rollup's id.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jam-rollup fund 1000000000 --rollup 0x1f... --jam ws://127.0.0.1:19800")]
pub(super) struct Fund {
    /// How much. A deposit is about one unit a byte
    amount: u64,
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
}

pub(super) async fn fund(args: Fund) -> Result<ExitCode> {
    let service = args.target.open(Access::Continue).await?;
    let id = args.which.one(&service)?;
    // Money for a mistyped id could never be had back.
    service.finalized().await?.rollup(&id).await?;
    service.fund(&id, args.amount).await?;
    service.jam.commit()?;
    print_status(&service, &[id], &args.output).await
}

/// Close a rollup for good, and print its status
///
/// Its data is forgotten at once, and the deposits return 32 hours later. Run the command again then, to have the
/// balance sent. Running it again can also name another receiver, if a refund failed.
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
    /// Move the embedded chain's clock on until the deposits have returned
    #[arg(long, conflicts_with = "jam")]
    skip_ahead: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    sender: Sender,
}

pub(super) async fn close(args: Close) -> Result<ExitCode> {
    let service = args.target.open(Access::Continue).await?;
    let (id, jam) = (args.rollup.0, &service.jam);
    let config = service.finalized().await?.config(&id).await?;
    let signer = service.signer(args.sender.key(jam)?, Some(&config)).await?;
    let closing = args.closing(&service).await?;
    let cores = args.sender.cores(jam, 1)?;
    if args.sender.assigns(jam) {
        jam.authorize(config.authorizer, &cores).await?;
    }

    // One package's gas forgets only so much.
    let mut rollup = service.act(&signer, &config, cores[0], Action::Close(closing)).await?;
    while rollup.holds_data() {
        let storage = service.finalized().await?;
        let due = storage.next_deposit_due(&id, &rollup, jam.parameters.min_turnaround_period).await?;
        let forgotten = rollup.oldest > rollup.validated.number && rollup.code.is_empty();
        if let Some(slots) = due.filter(|_| forgotten).and_then(|due| due.checked_sub(storage.at.slot + 1)) {
            let Some(node) = jam.local().filter(|_| args.skip_ahead) else { break };
            node.with(|sim| sim.skip_slots(slots + 1))?;
        }
        rollup = service.act(&signer, &config, cores[0], Action::Maintain).await?;
    }
    jam.commit()?;
    print_status(&service, &[id], &args.output).await?;
    if let Some(stall @ Stall::Refund(_)) = rollup.stall {
        bail!("{stall}: close the rollup again, with another receiver or more gas");
    }
    Ok(ExitCode::SUCCESS)
}

impl Close {
    async fn closing(&self, service: &Service) -> Result<Closing> {
        let (own, storage) = (service.deployment.service, service.finalized().await?);
        let successor =
            self.successor.map(|id| Successor { service: self.successor_service.unwrap_or(own), rollup: id.0 });
        // The successor is named once and for all, so check what can be checked.
        if let Some(next) = successor.filter(|next| next.service == own) {
            let (_, last) = last_block(service, &self.rollup.0).await?;
            let checkpoint = storage.config(&next.rollup).await.context("register the successor first")?.checkpoint;
            ensure!(
                checkpoint == last && next.rollup != self.rollup.0,
                "the successor's checkpoint is not this rollup's last block, {}",
                last.number
            );
        }

        let mut memo: Memo = [0; _];
        let receiver = match (self.refund_service, successor) {
            (Some(receiver), _) => {
                let given = self.refund_memo.as_deref().map_or(&[][..], |memo| memo);
                memo.get_mut(..given.len()).context("a memo has at most 128 bytes")?.copy_from_slice(given);
                receiver
            }
            (None, Some(next)) => {
                memo = funding_memo(&next.rollup);
                next.service
            }
            (None, None) => bail!("name who gets the balance, with --successor or --refund-service"),
        };
        let least = service.jam.node.service_data(storage.at.header_hash, receiver).await?.map(|it| it.min_memo_gas);
        let gas = self.refund_gas.or(least).unwrap_or(MIN_MEMO_GAS);
        Ok(Closing { successor, refund: Refund { service: receiver, memo, gas } })
    }
}
