//! `demo`: a tour on the embedded chain. Every line reports what the blob did, and a surprise is an error.

use std::{io::Read, process::ExitCode, sync::Arc};

use anyhow::{Context, Result, bail, ensure};
use host_sim::{Config, Simulator};
use jam_rollup_fixtures::{self as fixtures, File};
use jam_rollup_service::wire::{Outcome, Output, Versioned};
use jam_std_common::WorkReport;
use serde_json::Value;

use super::print;
use crate::{
    chains,
    failure::Status,
    jam::Service,
    key,
    operator::{Event, Operator, Progress, Settings},
    source::{self, Source},
    terms::{Chain, ModeName, Terms, word},
    text::{Hex, count, grouped},
    validate::{Observer, Request, Span, Verdict, validate},
};

const WINDOW: u32 = 3;

/// Take a tour, with no files and no network
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jam-rollup demo")]
pub(super) struct Args;

pub(super) async fn run() -> Result<ExitCode> {
    print("A small OP Stack chain, validated by the service's blob in PolkaVM on a simulated JAM chain.")?;
    let service = Service::embedded(Simulator::new(Config::default())?).await?;
    validate_blocks(&service).await?;
    forge_a_proof(&service).await?;
    invent_a_balance(&service).await?;
    lie_as_guarantor(&service).await?;
    print("\nNext, your own blocks: jam-rollup validate --help")
}

async fn validate_blocks(service: &Service) -> Result<()> {
    print(format_args!(
        "\n1. Ten blocks are executed, two to a package. JAM keeps a window of {WINDOW} behind the newest."
    ))?;
    let files = fixtures::WITNESSES[..10].iter().chain(&fixtures::PROOFS[..10]);
    let verdict = check(service, source_of(files)?, ModeName::Execute, &mut Narrator(None)).await?;
    expect(&verdict, Status::Valid)
}

async fn forge_a_proof(service: &Service) -> Result<()> {
    print("\n2. Block 11 comes with a forged proof: one account's balance is changed.")?;
    let mut text = String::new();
    flate2::read::GzDecoder::new(fixtures::PROOFS[10].bytes).read_to_string(&mut text)?;
    let mut proofs: Value = serde_json::from_str(&text)?;
    proofs["proofs"][0]["balance"] = "0xd3c21bcecceda1000000".into();
    let files = [named(&fixtures::WITNESSES[10]), ("forged.json".into(), proofs.to_string().into_bytes().into())];
    expect(&check(service, source::from_memory(files)?, ModeName::Execute, &mut ()).await?, Status::Invalid)?;
    print("   With its true proofs:")?;
    let files = [&fixtures::WITNESSES[10], &fixtures::PROOFS[10]];
    expect(&check(service, source_of(files)?, ModeName::Execute, &mut ()).await?, Status::Valid)
}

async fn invent_a_balance(service: &Service) -> Result<()> {
    print("\n3. The operator invents a balance in block 12, and proves it under a state root to match.")?;
    let lie = || source_of([&fixtures::LIE_WITNESS, &fixtures::LIE_PROOFS]);
    let other = Service::embedded(Simulator::new(Config::default())?).await?;
    expect(&check(&other, lie()?, ModeName::Proofs, &mut ()).await?, Status::Valid)?;
    expect(&check(service, lie()?, ModeName::Execute, &mut ()).await?, Status::Invalid)?;
    print("   Proofs show what a state root contains. Only execution shows that it is the right root.").map(drop)
}

async fn lie_as_guarantor(service: &Service) -> Result<()> {
    print("\n4. The true block 12 is sent, and its guarantors report another state root.")?;
    let node = service.jam.local().context("the demo's chain is embedded")?;
    let id = service.rollup_of_chain(fixtures::CHAIN_ID)?.context("the rollup is registered")?;
    let config = service.finalized().await?.config(&id).await?;
    let signer = service.signer(key::public_test_key(), Some(&config)).await?;
    let source = source_of([&fixtures::WITNESSES[11]])?;
    let mut operator = Operator::new(service.clone(), signer, config, source, Settings::default()).await?;
    operator.extend_to(12);
    node.with(|sim| {
        sim.set_audit_delay(2);
        sim.lie_about_next(report_another_root);
    });

    let (mut root, mut disputes) = (None, 0);
    loop {
        operator.observe().await?;
        if operator.take_events().iter().any(|event| matches!(event, Event::Resend { .. })) {
            print("   The operator, who trusts only final blocks, sends the package again.")?;
        }
        match operator.act().await? {
            Progress::Busy => {}
            Progress::Idle => break,
            Progress::Stopped(failure) => bail!(failure),
        }
        let block = node.author_block()?;
        for dispute in &block.disputes {
            disputes += 1;
            print(format_args!(
                "   Validator {} audits the report and disputes it. {} judge it false, {} are disabled, and the chain \
                 goes back {}.",
                dispute.opened_by,
                count(dispute.judges.len() as u64, "validator"),
                count(dispute.offenders.len() as u64, "guarantor"),
                count(dispute.reverted_blocks.into(), "block"),
            ))?;
        }
        let now = service.at(block.block).block(&id, 12).await?.map(|record| record.block.state_root);
        if let Some(now) = now.filter(|_| now != root) {
            print(format_args!("   Accumulated, not yet audited: block 12 with state root {}", Hex(now)))?;
        }
        root = now;
    }
    let record = service.finalized().await?.block(&id, 12).await?.context("block 12 was not validated")?;
    ensure!(disputes == 1, "the lie was not disputed");
    print(format_args!("   Audited and final: block 12 with state root {}", Hex(record.block.state_root))).map(drop)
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
    observer: &mut dyn Observer,
) -> Result<Verdict> {
    let rules = chains::from_json(fixtures::ROLLUP_JSON.as_bytes())?.rules;
    let request = Request {
        terms: Terms { mode: Some(mode), window: Some(WINDOW), ..Terms::default() },
        chain: Some(Chain { id: fixtures::CHAIN_ID, rules: Some(rules), from_file: true }),
        settings: Settings { blocks_per_package: 2, ..Settings::default() },
        ..Request::default()
    };
    Ok(validate(service, source, &request, observer).await)
}

/// Prints a verdict in a line, and fails unless it is the one that the tour is about.
fn expect(verdict: &Verdict, status: Status) -> Result<()> {
    let mode = verdict.mode.map(word).unwrap_or_default();
    match (&verdict.fault, verdict.validated) {
        (Some(fault), _) if verdict.status == Status::Invalid => {
            print(format_args!("   INVALID in {mode} mode: {fault}"))?
        }
        (Some(fault), _) => bail!(fault.clone()),
        (None, blocks) => {
            let span = blocks.map(|it| Span { first: it.first, last: it.last }).context("no block was validated")?;
            let (accounts, slots) = (count(verdict.accounts, "account"), count(verdict.slots, "slot"));
            print(format_args!("   VALID in {mode} mode: {span}, with {accounts} and {slots} proved"))?
        }
    };
    ensure!(verdict.status == status, "the service should have said {status:?}");
    Ok(())
}

/// Prints each package, and the window as it moves.
struct Narrator(Option<Span>);

impl Observer for Narrator {
    fn event(&mut self, event: &Event) {
        let line = match event {
            Event::Package(landed) => format!(
                "   validated {}: {} bundle bytes, {} refine gas",
                Span { first: landed.cost.first, last: landed.cost.last },
                grouped(landed.cost.bundle_bytes.into()),
                grouped(landed.cost.refine_gas),
            ),
            Event::Slot { rollup: Some(rollup), .. } => match Span::available(rollup) {
                Some(span) if self.0.replace(span) != Some(span) => {
                    let cells =
                        (1..=10).map(|number| if (span.first..=span.last).contains(&number) { '#' } else { '.' });
                    format!("     window [{}] {span}", cells.collect::<String>())
                }
                _ => return,
            },
            _ => return,
        };
        print(line).ok();
    }
}
