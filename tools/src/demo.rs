//! `demo`: a tour on the embedded chain. Every line reports what the service did, and any other result is an error.

use std::{fmt::Display, io::Read, sync::Arc};

use async_trait::async_trait;
use host_sim::{Config, Simulator};
use jam_rollup_fixtures::{self as fixtures, File};
use jam_rollup_service::{
    Hash,
    wire::{Outcome, Output, Versioned},
};
use jam_std_common::WorkReport;
use serde_json::Value;

use crate::{
    chains,
    failure::{Context, Result, Status, ensure},
    jam::{Jam, Service},
    operator::{Event, Observer, Operator, Settings},
    rollup::{Chain, ModeName, RollupHandle, RollupOptions, Sender, Span},
    source::{self, Source},
    text::{Hex, count, grouped},
    validate::{Reporter, Request, Verdict, validate},
};

/// Shows a line to the user.
pub(crate) type Say<'a> = &'a dyn Fn(&dyn Display) -> Result<()>;

const WINDOW: u32 = 3;

pub(crate) async fn run(say: Say<'_>) -> Result<()> {
    say(&"A small OP Stack chain, validated by the service's program in PolkaVM on a simulated JAM chain.")?;
    let service = Service::embedded(Simulator::new(Config::default())?).await?;
    validate_blocks(&service, say).await?;
    forge_a_proof(&service, say).await?;
    invent_a_balance(&service, say).await?;
    lie_as_guarantor(&service, say).await?;
    invent_a_deposit(say).await?;
    say(&"\nNext, your own blocks: jam-rollup validate --help")
}

async fn validate_blocks(service: &Service, say: Say<'_>) -> Result<()> {
    say(&format_args!(
        "\n1. Ten blocks are executed, two to a package. JAM keeps a window of {WINDOW} behind the newest."
    ))?;
    let files = fixtures::WITNESSES[..10].iter().chain(&fixtures::PROOFS[..10]);
    let verdict =
        check(service, source_of(files)?, ModeName::Execute, &mut WindowNarrator { say, shown: None }).await?;
    expect(&verdict, Status::Valid, say)
}

async fn forge_a_proof(service: &Service, say: Say<'_>) -> Result<()> {
    say(&"\n2. Block 11 comes with a forged proof: one account's balance is changed.")?;
    let mut text = String::new();
    flate2::read::GzDecoder::new(fixtures::PROOFS[10].bytes).read_to_string(&mut text)?;
    let mut proofs: Value = serde_json::from_str(&text)?;
    proofs["proofs"][0]["balance"] = "0xd3c21bcecceda1000000".into();
    let files = [named(&fixtures::WITNESSES[10]), ("forged.json".into(), proofs.to_string().into_bytes().into())];
    expect(&check(service, source::from_memory(files)?, ModeName::Execute, &mut ()).await?, Status::Invalid, say)?;
    say(&"   With its true proofs:")?;
    let files = [&fixtures::WITNESSES[10], &fixtures::PROOFS[10]];
    expect(&check(service, source_of(files)?, ModeName::Execute, &mut ()).await?, Status::Valid, say)
}

async fn invent_a_balance(service: &Service, say: Say<'_>) -> Result<()> {
    say(&"\n3. The operator invents a balance in block 12, and proves it under a state root to match.")?;
    let lie = || source_of([&fixtures::LIE_WITNESS, &fixtures::LIE_PROOFS]);
    let other = Service::embedded(Simulator::new(Config::default())?).await?;
    expect(&check(&other, lie()?, ModeName::Proofs, &mut ()).await?, Status::Valid, say)?;
    expect(&check(service, lie()?, ModeName::Execute, &mut ()).await?, Status::Invalid, say)?;
    say(&"   Proofs show what a state root contains. Only execution shows that it is the right root.")
}

async fn lie_as_guarantor(service: &Service, say: Say<'_>) -> Result<()> {
    say(&"\n4. The true block 12 is sent, and its guarantors report another state root.")?;
    let node = service.jam.local().context("the demo's chain is embedded")?;
    let id = service.rollup_of_chain(fixtures::CHAIN_ID)?.context("the rollup is registered")?;
    let handle = RollupHandle::open(service, &Sender::default(), &id).await?;
    let mut operator = Operator::new(handle, source_of([&fixtures::WITNESSES[11]])?, Settings::default()).await?;
    operator.extend_to(12);
    node.with(|sim| {
        sim.set_audit_delay(2);
        sim.lie_about_next(report_another_root);
    });

    let mut narrator = DisputeNarrator { service, id, say, root: None, disputes: 0 };
    operator.run(&mut narrator).await?;
    let record = service.finalized().await?.block(&id, 12).await?.context("block 12 was not validated")?;
    ensure!(narrator.disputes == 1, "the lie was not disputed");
    say(&format_args!("   Audited and final: block 12 with state root {}", Hex(record.block.state_root)))
}

/// Tells of disputes, and of block 12 while it is not yet final.
struct DisputeNarrator<'a> {
    service: &'a Service,
    id: Hash,
    say: Say<'a>,
    root: Option<Hash>,
    disputes: usize,
}

#[async_trait(?Send)]
impl Observer for DisputeNarrator<'_> {
    fn event(&mut self, event: &Event) -> Result<()> {
        match event {
            Event::Resend { .. } => {
                (self.say)(&"   The operator, who trusts only final blocks, sends the package again.")
            }
            _ => Ok(()),
        }
    }

    async fn next_block(&mut self, jam: &Jam) -> Result<()> {
        let say = self.say;
        let block = jam.local().context("the demo's chain is embedded")?.author_block()?;
        for dispute in &block.disputes {
            self.disputes += 1;
            say(&format_args!(
                "   Validator {} audits the report and disputes it. {} judge it false, {} are disabled, and the chain \
                 goes back {}.",
                dispute.opened_by,
                count(dispute.judges.len() as u64, "validator"),
                count(dispute.offenders.len() as u64, "guarantor"),
                count(dispute.reverted_blocks.into(), "block"),
            ))?;
        }
        let now = self.service.at(block.block).block(&self.id, 12).await?.map(|record| record.block.state_root);
        if let Some(now) = now.filter(|_| now != self.root) {
            say(&format_args!("   Accumulated, not yet audited: block 12 with state root {}", Hex(now)))?;
        }
        self.root = now;
        Ok(())
    }
}

fn report_another_root(report: &mut WorkReport) {
    for bytes in report.results.iter_mut().filter_map(|digest| digest.result.as_mut().ok()) {
        if let Ok(mut output) = Output::from_bytes(bytes)
            && let Outcome::Validated(validated) = &mut output.outcome
        {
            validated.blocks.iter_mut().for_each(|block| block.state_root = [0xba; 32]);
            *bytes = output.to_bytes().into();
        }
    }
}

async fn invent_a_deposit(say: Say<'_>) -> Result<()> {
    use fixtures::anchored::{L1_BLOCKS, LIE_WITNESS, ROLLUP_JSON, WITNESSES};
    say(&"\n5. On a chain with an L1, the operator invents a deposit of a million ether in block 3.")?;
    let l1 = source::l1::from_memory(L1_BLOCKS.iter().map(named))?;
    let check = async |last: &File, mode, status| {
        let service = Service::embedded(Simulator::new(Config::default())?).await?;
        let request = Request { l1: (mode == ModeName::Anchored).then(|| l1.clone()), ..request(ROLLUP_JSON, mode)? };
        let source = source_of(WITNESSES[..2].iter().chain([last]))?;
        expect(&validate(&service, source, &request, &mut ()).await, status, say)
    };
    check(&LIE_WITNESS, ModeName::Execute, Status::Valid).await?;
    check(&LIE_WITNESS, ModeName::Anchored, Status::Invalid).await?;
    say(&"   With the true block 3, after a true deposit in block 2:")?;
    check(&WITNESSES[2], ModeName::Anchored, Status::Valid).await?;
    say(&"   A deposit has no signature. Only L1's receipts show that somebody paid for it.")
}

fn named(file: &File) -> (String, alloy_primitives::Bytes) {
    (file.name.into(), alloy_primitives::Bytes::from_static(file.bytes))
}

fn source_of<'a>(files: impl IntoIterator<Item = &'a File>) -> Result<Arc<dyn Source>> {
    Ok(source::from_memory(files.into_iter().map(named))?)
}

async fn check(
    service: &Service,
    source: Arc<dyn Source>,
    mode: ModeName,
    reporter: &mut dyn Reporter,
) -> Result<Verdict> {
    Ok(validate(service, source, &request(fixtures::ROLLUP_JSON, mode)?, reporter).await)
}

fn request(rollup_json: &str, mode: ModeName) -> Result<Request> {
    let chain = chains::from_json(rollup_json.as_bytes()).map_err(anyhow::Error::from)?;
    Ok(Request {
        options: RollupOptions { mode: Some(mode), window: Some(WINDOW), ..RollupOptions::default() },
        chain: Some(Chain::new(chain, true)),
        settings: Settings { blocks_per_package: Some(2), ..Settings::default() },
        ..Request::default()
    })
}

/// Prints a verdict in a line, and fails unless it is the one that the tour is about.
fn expect(verdict: &Verdict, status: Status, say: Say<'_>) -> Result<()> {
    let mode = verdict.mode.map(ModeName::as_str).unwrap_or_default();
    match (&verdict.fault, verdict.validated) {
        (Some(fault), _) if verdict.status == Status::Invalid => {
            say(&format_args!("   INVALID in {mode} mode: {fault}"))?
        }
        (Some(fault), _) => return Err(fault.clone()),
        (None, blocks) => {
            let span = blocks.map(|it| Span { first: it.first, last: it.last }).context("no block was validated")?;
            let (accounts, slots) = (count(verdict.accounts, "account"), count(verdict.slots, "slot"));
            let detail = match verdict.l1_head {
                Some(head) => format!(", relying on L1 block {}", head.number),
                None if verdict.accounts > 0 => format!(", with {accounts} and {slots} proved"),
                None => String::new(),
            };
            say(&format_args!("   VALID in {mode} mode: {span}{detail}"))?
        }
    };
    ensure!(verdict.status == status, "the service should have said {status:?}");
    Ok(())
}

/// Prints each package, and the window as it moves.
struct WindowNarrator<'a> {
    say: Say<'a>,
    shown: Option<Span>,
}

impl Reporter for WindowNarrator<'_> {
    fn event(&mut self, event: &Event) {
        let line = match event {
            Event::Package(package) => format!(
                "   validated {}: {} bundle bytes, {} refine gas",
                Span { first: package.cost.first, last: package.cost.last },
                grouped(package.cost.bundle_bytes.into()),
                grouped(package.cost.refine_gas),
            ),
            Event::Slot { rollup: Some(rollup), .. } => match Span::available(rollup) {
                Some(span) if self.shown.replace(span) != Some(span) => {
                    let cells =
                        (1..=10).map(|number| if (span.first..=span.last).contains(&number) { '#' } else { '.' });
                    format!("     window [{}] {span}", cells.collect::<String>())
                }
                _ => return,
            },
            _ => return,
        };
        (self.say)(&line).ok();
    }
}
