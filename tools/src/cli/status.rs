//! `status` and `block`.

use std::{fmt, process::ExitCode};

use anyhow::{Context, Result};
use jam_rollup_eth::Block;
use jam_rollup_service::{
    Hash,
    wire::{Account, BlockId, Config, Data, Rollup, Successor},
};
use serde::Serialize;
use serde_json::json;

use super::{
    print, print_json,
    target::{Target, Which},
};
use crate::{
    jam::{Access, Service, Storage},
    terms::{AvailabilityName, ModeName, word},
    text::{Hex, grouped},
    validate::Span,
};

/// Show each rollup: its blocks, its money, and what it is waiting for
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jam-rollup status --state chain/")]
pub(super) struct Status {
    #[command(flatten)]
    which: Which,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    target: Target,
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
        rollups.push(Standing::read(service, storage, id).await?);
    }
    let (number, slot) = (service.deployment.service, storage.at.slot);
    if output.json {
        return print_json(&json!({ "service": number, "slot": slot, "rollups": rollups }));
    }
    print(format_args!("Service {number}, at final slot {slot}"))?;
    rollups.iter().try_for_each(|rollup| print(format_args!("\n{rollup}")).map(drop))?;
    Ok(ExitCode::SUCCESS)
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Standing {
    id: Hex,
    /// `pending`, `active`, `closing` or `closed`.
    state: &'static str,
    #[serde(flatten)]
    registered: Option<Registered>,
    balance: u64,
    deposits: u64,
    waiting_for: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Registered {
    chain_id: u64,
    mode: ModeName,
    availability: AvailabilityName,
    window: u32,
    operator: Hex<[u8; 20]>,
    authorizer: Hex,
    checkpoint: BlockId,
    a: u64,
    b: u64,
    v: u64,
    available: Option<Span>,
    code_cache: u32,
    code_bytes: u32,
    successor: Option<Successor>,
}

impl Standing {
    async fn read(service: &Service, storage: Storage<'_>, id: &Hash) -> Result<Self> {
        let id = Hex(*id);
        if let Some(Account::Pending { balance }) = storage.account(&id.0).await? {
            let (deposits, waiting_for) = (jam_rollup_service::storage_deposit::PENDING, "its registration".into());
            return Ok(Self { id, state: "pending", registered: None, balance, deposits, waiting_for });
        }
        let (config, rollup) = (storage.config(&id.0).await?, storage.rollup(&id.0).await?);
        let state = match rollup.closing {
            None => "active",
            Some(_) if rollup.holds_data() || rollup.free() > 0 => "closing",
            Some(_) => "closed",
        };
        Ok(Self {
            id,
            state,
            waiting_for: waiting_for(service, storage, &id.0, &rollup).await?,
            balance: rollup.balance,
            deposits: rollup.locked,
            registered: Some(Registered::new(&config, &rollup)),
        })
    }
}

impl Registered {
    fn new(config: &Config, rollup: &Rollup) -> Self {
        Self {
            chain_id: config.chain_id,
            mode: ModeName::of(&config.mode),
            availability: config.availability.into(),
            window: config.window,
            operator: Hex(config.operator),
            authorizer: Hex(config.authorizer),
            checkpoint: config.checkpoint,
            a: rollup.oldest,
            b: rollup.available,
            v: rollup.validated.number,
            available: Span::available(rollup),
            code_cache: config.code_cache,
            code_bytes: rollup.code_bytes,
            successor: rollup.closing.as_ref().and_then(|closing| closing.successor),
        }
    }
}

async fn waiting_for(service: &Service, storage: Storage<'_>, id: &Hash, rollup: &Rollup) -> Result<String> {
    let due = storage.next_deposit_due(id, rollup, service.jam.parameters.min_turnaround_period).await?;
    let next = rollup.available + 1;
    Ok(match (&rollup.closing, rollup.stall, due) {
        (_, Some(stall), _) => format!("its operator, since {stall}"),
        (Some(_), _, Some(slot)) => format!("`close` to be run again, from slot {slot}, when deposits return"),
        (Some(_), ..) if rollup.holds_data() || rollup.free() > 0 => "`close` to be run again".into(),
        (Some(_), ..) => "nothing".into(),
        _ if storage.can_advance(id, rollup).await? => format!("a package, at which block {next} becomes available"),
        _ if next <= rollup.validated.number => format!("the data of block {next}"),
        _ => format!("block {next}"),
    })
}

impl fmt::Display for Standing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Rollup {} ({})", self.id, self.state)?;
        if let Some(it) = &self.registered {
            let (mode, availability) = (word(it.mode), word(it.availability));
            writeln!(f, "  terms        chain {}, {mode} mode, {availability}, window {}", it.chain_id, it.window)?;
            writeln!(f, "  checkpoint   block {}, {}", it.checkpoint.number, Hex(it.checkpoint.hash))?;
            let none = if it.available.is_none() { " (no block is held)" } else { "" };
            writeln!(f, "  blocks       a = {}, b = {}, v = {}{none}", it.a, it.b, it.v)?;
            if it.code_cache > 0 {
                let (held, budget) = (grouped(it.code_bytes.into()), grouped(it.code_cache.into()));
                writeln!(f, "  code cache   {held} of {budget} bytes")?;
            }
            if let Some(next) = it.successor {
                writeln!(f, "  successor    {} in service {}", Hex(next.rollup), next.service)?;
            }
        }
        writeln!(f, "  balance      {}, of which deposits lock {}", grouped(self.balance), grouped(self.deposits))?;
        write!(f, "  waiting for  {}", self.waiting_for)
    }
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
    which: Which,
    #[command(flatten)]
    target: Target,
}

pub(super) async fn block(args: BlockArgs) -> Result<ExitCode> {
    let service = args.target.open(Access::Read).await?;
    let id = args.which.one(&service)?;
    let storage = service.finalized().await?;
    let span = Span::available(&storage.rollup(&id).await?).context("the rollup holds no block")?;
    let number = args.number.unwrap_or(span.last);
    let record = storage.block(&id, number).await?.filter(|_| number <= span.last);
    let record = record.with_context(|| format!("block {number} is not in the window, which has {span}"))?;
    let data = storage.data(&record).await.with_context(|| format!("block {number}"))?;
    let (header, transactions) = match record.block.data {
        Data::Header(_) => (&data[..], None),
        Data::Block { .. } | Data::Segments { .. } => {
            let block = Block::decode(&data)?;
            (block.header.bytes(), Some(block.transactions.into_iter().map(Hex).collect::<Vec<_>>()))
        }
    };
    print_json(&json!({
        "chainId": storage.config(&id).await?.chain_id,
        "number": number,
        "blockHash": Hex(record.block.hash),
        "stateRoot": Hex(record.block.state_root),
        "header": Hex(header),
        "transactions": transactions,
        "segments": record.location,
    }))
}
