//! `inspect` and `encode`: between bytes and readable JSON.

use std::{
    fs,
    path::{Path, PathBuf},
    process::ExitCode,
};

use clap::{ValueEnum, builder::PossibleValue};
use serde_json::Value;

use super::{note, print, print_json};
use crate::{
    failure::{Context, Result},
    input::{read_bytes, read_text},
    inspect::Format,
    rollup::OPERATOR_NOTE,
    source,
    text::Hex,
};

/// An exported refine run, which has a whole bundle and both programs in hex.
const MAX_BYTES: u64 = 64 << 20;

/// Print a package, a report, or one of the service's formats as JSON
///
/// Our payloads in a package, and our outputs in a report, are decoded too. `encode` reads the result back.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  jam-rollup inspect package export/109279675.refine.json
  jam-rollup inspect withdrawal 0x01...")]
pub(super) struct Inspect {
    kind: Format,
    /// Hex that starts with 0x; a file of hex or of raw bytes; an exported refine run; or - for standard input
    #[arg(value_name = "HEX|FILE")]
    input: PathBuf,
}

/// Turn the JSON that `inspect` prints back into bytes
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jam-rollup inspect payload 0x01... | jam-rollup encode payload -")]
pub(super) struct Encode {
    kind: Format,
    /// The JSON file, or - for standard input
    #[arg(value_name = "FILE")]
    input: PathBuf,
    /// Write raw bytes to this file, rather than hex to standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl ValueEnum for Format {
    fn value_variants<'a>() -> &'a [Self] {
        &[
            Self::Package,
            Self::Report,
            Self::Payload,
            Self::Output,
            Self::Config,
            Self::Account,
            Self::Block,
            Self::Code,
            Self::Holders,
            Self::PendingRemoval,
        ]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let (name, help) = describe(*self);
        Some(PossibleValue::new(name).help(help))
    }
}

/// A format's name on the command line, and its help.
fn describe(format: Format) -> (&'static str, &'static str) {
    match format {
        Format::Package => ("package", "A JAM work package"),
        Format::Report => ("report", "A JAM work report"),
        Format::Payload => ("payload", "A work item's payload"),
        Format::Output => ("output", "Refine's output"),
        Format::Config => ("config", "Stored: a rollup's configuration"),
        Format::Account => ("account", "Stored: a rollup's blocks and money, or a pending balance"),
        Format::Block => ("block", "Stored: a block's record"),
        Format::Code => ("code", "Stored: an entry of a code cache"),
        Format::Holders => ("holders", "Stored: how many rollups hold a preimage"),
        Format::PendingRemoval => ("withdrawal", "Stored: a preimage whose storage deposit has yet to return"),
    }
}

pub(super) fn inspect(args: &Inspect) -> Result<ExitCode> {
    let literal = args.input.to_str().filter(|text| text.starts_with("0x") && !args.input.exists());
    let name = literal.map_or(args.input.display().to_string(), |_| "the hex".into());
    let bytes = match literal {
        Some(text) => hex::decode(text).map_err(Into::into),
        None => bytes_in(&args.input, args.kind),
    };
    let json = args.kind.to_json(&bytes.with_context(|| name.clone())?);
    let json = json.with_context(|| format!("{name} is no {}", describe(args.kind).0))?;
    if names_operator(&json) {
        note(format_args!("Note: {OPERATOR_NOTE}."));
    }
    print_json(&json)
}

fn names_operator(json: &Value) -> bool {
    match json {
        Value::Object(fields) => fields.contains_key("operator") || fields.values().any(names_operator),
        Value::Array(items) => items.iter().any(names_operator),
        _ => false,
    }
}

/// The bytes that a file holds as they are, in hex, or under the kind's name as an exported run does.
fn bytes_in(path: &Path, kind: Format) -> Result<Vec<u8>> {
    let raw = read_bytes(path, MAX_BYTES)?;
    let Ok(text) = source::read_text(&raw) else { return Ok(raw) };
    if let Ok(json @ Value::Object(_)) = serde_json::from_str(&text) {
        let field = json[describe(kind).0]
            .as_str()
            .with_context(|| format!("it is JSON, with no `{}` in hex", describe(kind).0))?;
        return Ok(hex::decode(field)?);
    }
    let digits = text.split_whitespace().collect::<String>().to_ascii_lowercase();
    match hex::decode(&digits) {
        Err(error) if digits.starts_with("0x") => Err(error.into()),
        decoded => Ok(decoded.unwrap_or(raw)),
    }
}

pub(super) fn encode(args: &Encode) -> Result<ExitCode> {
    let read = || args.kind.to_bytes(serde_json::from_str(&read_text(&args.input, MAX_BYTES)?)?);
    let bytes = read().with_context(|| format!("{} as a {}", args.input.display(), describe(args.kind).0))?;
    let Some(path) = &args.out else { return print(Hex(bytes)) };
    fs::write(path, bytes).with_context(|| format!("writing {}", path.display()))?;
    Ok(ExitCode::SUCCESS)
}
