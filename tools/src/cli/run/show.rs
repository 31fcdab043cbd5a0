//! What `run` prints.

use std::{collections::BTreeMap, fmt::Write, process::ExitCode};

use host_sim::{BlockSummary, Exit, Refined, Run, View};
use jam_types::{ServiceId, WorkError};
use serde::Serialize;

use crate::{
    cli::{print, print_json},
    failure::Result,
    text::{Hex, count, grouped},
};

/// Longer values are cut, except in JSON.
const SHOWN_BYTES: usize = 128;
const LEVELS: [&str; 5] = ["error", "warn", "info", "debug", "trace"];
/// From 2^64 - 1 downward.
const RESULTS: [&str; 9] = ["NONE", "WHAT", "OOB", "WHO", "FULL", "CORE", "CASH", "LOW", "HUH"];

type HexBytes = Hex<Vec<u8>>;

#[derive(Default, Serialize)]
pub(super) struct Outcome {
    stages: Vec<Stage>,
    exports: Vec<HexBytes>,
    yields: Vec<(ServiceId, Hex)>,
    storage: Vec<(ServiceId, HexBytes, HexBytes)>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Stage {
    entry: &'static str,
    service: Option<ServiceId>,
    result: &'static str,
    output: Option<HexBytes>,
    gas: u64,
    logs: Vec<Line>,
    host_calls: Vec<Call>,
}

#[derive(Serialize)]
struct Line {
    level: u64,
    target: String,
    message: String,
}

/// Registers are strings, since JSON's numbers lose 64-bit values.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Call {
    name: &'static str,
    arguments: [String; 6],
    result: Option<String>,
    gas_left: u64,
}

fn register(value: u64) -> String {
    let named = usize::try_from(u64::MAX - value).ok().and_then(|index| RESULTS.get(index));
    named.map_or_else(|| format!("{value:#x}"), |name| (*name).into())
}

fn brief(Hex(bytes): &HexBytes) -> String {
    match bytes.get(..SHOWN_BYTES).filter(|_| bytes.len() > SHOWN_BYTES) {
        Some(start) => format!("{}... ({})", Hex(start), count(bytes.len() as u64, "byte")),
        None => Hex(bytes).to_string(),
    }
}

impl Stage {
    fn new(entry: &'static str, service: Option<ServiceId>, run: &Run, reported: Option<&WorkError>) -> Self {
        let result = match (reported, &run.exit) {
            (Some(WorkError::BadCode | WorkError::CodeOversize), _) => "code too large",
            (_, Exit::Panic) => "panic",
            (_, Exit::OutOfGas) => "out of gas",
            (Some(WorkError::OutputOversize), _) => "output too large",
            (Some(_), _) => "wrong export count",
            (None, _) => "ok",
        };
        let calls = run.host_calls.iter().map(|call| Call {
            name: call.name(),
            arguments: call.arguments.map(|value| format!("{value:#x}")),
            result: call.result.map(register),
            gas_left: call.gas_left,
        });
        let logs =
            run.logs.iter().cloned().map(|log| Line { level: log.level, target: log.target, message: log.message });
        let output = if let Exit::Halt(output) = &run.exit { Some(Hex(output.clone())) } else { None };
        Self { entry, service, result, output, gas: run.gas_used, logs: logs.collect(), host_calls: calls.collect() }
    }

    fn write(&self, text: &mut String, every_call: bool) -> std::fmt::Result {
        let service = self.service.map(|id| format!(" of service {id}")).unwrap_or_default();
        writeln!(text, "{}{service}: {}, {} gas", self.entry, self.result, grouped(self.gas))?;
        if let Some(output) = self.output.as_ref().filter(|output| !output.0.is_empty()) {
            writeln!(text, "  output  {}", brief(output))?;
        }
        for Line { level, target, message } in &self.logs {
            let level = usize::try_from(*level).ok().and_then(|level| LEVELS.get(level)).unwrap_or(&"log");
            let line = if target.is_empty() { message.clone() } else { format!("{target}: {message}") };
            // The program's text must not drive the terminal.
            let line: String =
                line.chars().map(|c| if c.is_control() { c.escape_debug().to_string() } else { c.into() }).collect();
            writeln!(text, "  {level:<7} {line}")?;
        }
        if every_call {
            for Call { name, arguments, result, .. } in &self.host_calls {
                writeln!(
                    text,
                    "  call    {name}({}) = {}",
                    arguments.join(", "),
                    result.as_deref().unwrap_or("stopped")
                )?;
            }
        } else if !self.host_calls.is_empty() {
            let mut counts = BTreeMap::new();
            self.host_calls.iter().for_each(|call| *counts.entry(call.name).or_insert(0u64) += 1);
            let counts: Vec<_> = counts.iter().map(|(name, count)| format!("{name} {}", grouped(*count))).collect();
            writeln!(text, "  calls   {}", counts.join(", "))?;
        }
        Ok(())
    }
}

impl Outcome {
    pub(super) fn unauthorized(run: &Run) -> Self {
        Self { stages: vec![Stage::new("is-authorized", None, run, None)], ..Self::default() }
    }

    pub(super) fn new(refined: &Refined, block: &BlockSummary, state: View<'_>) -> Result<Self> {
        let mut stages = vec![Stage::new("is-authorized", None, &refined.authorization, None)];
        for (run, digest) in refined.items.iter().zip(&refined.report.results) {
            stages.push(Stage::new("refine", Some(digest.service), run, digest.result.as_ref().err()));
        }
        stages.extend(block.runs.iter().map(|ran| Stage::new("accumulate", Some(ran.service), &ran.run, None)));
        let mut storage = Vec::new();
        for id in state.services()? {
            storage.extend(state.storage(id)?.into_iter().map(|(key, value)| (id, Hex(key.into()), Hex(value.into()))));
        }
        Ok(Self {
            stages,
            exports: refined.exports.iter().map(|segment| Hex(segment.to_vec())).collect(),
            yields: block.yields.iter().map(|&(service, hash)| (service, Hex(hash))).collect(),
            storage,
        })
    }

    pub(super) fn print(&self, json: bool, every_call: bool) -> Result<ExitCode> {
        if json {
            print_json(self)?;
        } else {
            let mut text = String::new();
            self.stages.iter().try_for_each(|stage| stage.write(&mut text, every_call))?;
            if !self.exports.is_empty() {
                writeln!(text, "exported {}", count(self.exports.len() as u64, "segment"))?;
            }
            self.yields.iter().try_for_each(|(service, hash)| writeln!(text, "service {service} yielded {hash}"))?;
            for (service, key, value) in &self.storage {
                writeln!(text, "service {service} stores {} = {}", brief(key), brief(value))?;
            }
            print(text.trim_end())?;
        }
        Ok(u8::from(self.stages.iter().any(|stage| stage.result != "ok")).into())
    }
}
