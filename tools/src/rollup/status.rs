//! Reading a rollup's state and its blocks back, for users.

use std::fmt;

use jam_rollup_eth::Block;
use jam_rollup_service::{
    Hash, storage_deposit,
    wire::{Account, BlockId, Config, Data, Rollup, Successor},
};
use serde::Serialize;
use serde_json::{Value, json};

use super::{AvailabilityName, ModeName, Span};
use crate::{
    failure::{Context, Result},
    jam::{Service, Storage},
    text::{Hex, grouped},
};

/// Shown with every operator. A configuration holds only the authorizer's hash, which an address is not enough to check.
pub(crate) const OPERATOR_NOTE: &str =
    "the operator is only the registrant's claim, unless the authorizer is jam-rollup's with that operator's key";

/// A rollup as `status` shows it.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct RollupStatus {
    id: Hex,
    /// `pending`, `active`, `closing` or `closed`.
    state: &'static str,
    #[serde(flatten)]
    registered: Option<Registered>,
    balance: u64,
    deposits: u64,
    waiting_for: String,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
struct Registered {
    chain_id: u64,
    mode: ModeName,
    availability: AvailabilityName,
    window: u32,
    operator: Hex<[u8; 20]>,
    operator_note: &'static str,
    authorizer: Hex,
    checkpoint: BlockId,
    // The JSON has the RFC's letters.
    #[serde(rename = "a")]
    oldest: u64,
    #[serde(rename = "b")]
    newest_available: u64,
    #[serde(rename = "v")]
    validated: u64,
    available: Option<Span>,
    l1_head: Option<BlockId>,
    code_cache: u32,
    code_bytes: u32,
    successor: Option<Successor>,
}

impl RollupStatus {
    pub(crate) async fn read(service: &Service, storage: Storage<'_>, id: &Hash) -> Result<Self> {
        let id = Hex(*id);
        if let Some(Account::Pending { balance }) = storage.account(&id.0).await? {
            let (deposits, waiting_for) = (storage_deposit::PENDING, "its registration".into());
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
            operator_note: OPERATOR_NOTE,
            authorizer: Hex(config.authorizer),
            checkpoint: config.checkpoint,
            oldest: rollup.oldest,
            newest_available: rollup.available,
            validated: rollup.validated.number,
            available: Span::available(rollup),
            l1_head: rollup.l1_head.0,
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
        (Some(_), _, Some(slot)) => format!("`close` to be run again, from slot {slot}, when storage deposits return"),
        (Some(_), ..) if rollup.holds_data() || rollup.free() > 0 => "`close` to be run again".into(),
        (Some(_), ..) => "nothing".into(),
        _ if storage.can_advance(id, rollup).await? => format!("a package, at which block {next} becomes available"),
        _ if next <= rollup.validated.number => format!("the data of block {next}"),
        _ => format!("block {next}"),
    })
}

impl fmt::Display for RollupStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Rollup {} ({})", self.id, self.state)?;
        if let Some(it) = &self.registered {
            let (mode, availability) = (it.mode, it.availability);
            writeln!(f, "  config       chain {}, {mode} mode, {availability}, window {}", it.chain_id, it.window)?;
            writeln!(f, "  checkpoint   block {}, {}", it.checkpoint.number, Hex(it.checkpoint.hash))?;
            let none = if it.available.is_none() { " (no block is held)" } else { "" };
            writeln!(
                f,
                "  blocks       oldest {}, available {}, validated {}{none}",
                it.oldest, it.newest_available, it.validated
            )?;
            if let Some(head) = it.l1_head {
                writeln!(f, "  L1 head      block {}, {}", head.number, Hex(head.hash))?;
            }
            if it.code_cache > 0 {
                let (held, budget) = (grouped(it.code_bytes.into()), grouped(it.code_cache.into()));
                writeln!(f, "  code cache   {held} of {budget} bytes")?;
            }
            if let Some(next) = it.successor {
                writeln!(f, "  successor    {} in service {}", Hex(next.rollup), next.service)?;
            }
        }
        writeln!(
            f,
            "  balance      {}, of which storage deposits lock {}",
            grouped(self.balance),
            grouped(self.deposits)
        )?;
        write!(f, "  waiting for  {}", self.waiting_for)
    }
}

/// JAM's own copy of a block in the window, or of the newest available one.
pub(crate) async fn available_block(service: &Service, id: &Hash, number: Option<u64>) -> Result<Value> {
    let storage = service.finalized().await?;
    let span = Span::available(&storage.rollup(id).await?).context("the rollup holds no block")?;
    let number = number.unwrap_or(span.last);
    let record = storage.block(id, number).await?.filter(|_| number <= span.last);
    let record = record.with_context(|| format!("block {number} is not in the window, which has {span}"))?;
    let data = storage.data(&record).await.with_context(|| format!("block {number}"))?;
    let (header, transactions) = match record.block.data {
        Data::Header(_) => (&data[..], None),
        Data::Block { .. } | Data::Segments { .. } => {
            let block = Block::decode(&data)?;
            (block.header.bytes(), Some(block.transactions.into_iter().map(Hex).collect::<Vec<_>>()))
        }
    };
    Ok(json!({
        "chainId": storage.config(id).await?.chain_id,
        "number": number,
        "blockHash": Hex(record.block.hash),
        "stateRoot": Hex(record.block.state_root),
        "header": Hex(header),
        "transactions": transactions,
        "segments": record.location,
    }))
}
