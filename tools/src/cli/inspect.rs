//! `inspect` and `encode`: between bytes and readable JSON.

use std::{
    fs,
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, Result};
use clap::ValueEnum;
use host_sim::Encoding;
use jam_rollup_service::wire::{
    Account, BlockRecord, Config, Holders, Output, Payload, PendingRemoval, Preimage, Versioned,
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use super::{print, print_json};
use crate::{
    input::{read_bytes, read_text},
    source,
    terms::word,
    text::Hex,
};

/// An exported refine run, which has a whole bundle and both blobs in hex.
const MAX_BYTES: u64 = 64 << 20;

/// Print a package, a report, or one of the service's formats as JSON
///
/// Our payloads in a package, and our outputs in a report, are spelt out too. `encode` reads the result back.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  jam-rollup inspect package export/109279675.refine.json
  jam-rollup inspect withdrawal 0x01...")]
pub(super) struct Inspect {
    kind: Kind,
    /// Hex that starts with 0x; a file of hex or of raw bytes; an exported refine run; or - for standard input
    #[arg(value_name = "HEX|FILE")]
    input: PathBuf,
}

/// Turn the JSON that `inspect` prints back into bytes
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jam-rollup inspect payload 0x01... | jam-rollup encode payload -")]
pub(super) struct Encode {
    kind: Kind,
    /// The JSON file, or - for standard input
    #[arg(value_name = "FILE")]
    input: PathBuf,
    /// Write raw bytes to this file, rather than hex to standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Kind {
    /// A JAM work package
    Package,
    /// A JAM work report
    Report,
    /// A work item's payload
    Payload,
    /// Refine's output
    Output,
    /// Stored: a rollup's configuration
    Config,
    /// Stored: a rollup's blocks and money, or a pending balance
    Account,
    /// Stored: a block's record
    Block,
    /// Stored: an entry of a code cache
    Code,
    /// Stored: how many rollups hold a preimage
    Holders,
    /// Stored: a preimage whose deposit has yet to return
    #[value(name = "withdrawal")]
    PendingRemoval,
}

/// The two directions of one format.
struct Codec {
    to_json: fn(&[u8]) -> Result<Value>,
    to_bytes: fn(Value) -> Result<Vec<u8>>,
}

impl Codec {
    fn of<T: Versioned + Serialize + DeserializeOwned>() -> Self {
        Self {
            to_json: |bytes| Ok(serde_json::to_value(T::from_bytes(bytes)?)?),
            to_bytes: |json| Ok(serde_json::from_value::<T>(json)?.to_bytes()),
        }
    }
}

impl Kind {
    fn codec(self) -> Codec {
        match self {
            Self::Package => Codec {
                to_json: |bytes| Ok(PAYLOADS.spell_out(Encoding::Package.to_json(bytes)?)),
                to_bytes: |json| Ok(Encoding::Package.to_bytes(&PAYLOADS.fold_up(json)?)?),
            },
            Self::Report => Codec {
                to_json: |bytes| Ok(OUTPUTS.spell_out(Encoding::Report.to_json(bytes)?)),
                to_bytes: |json| Ok(Encoding::Report.to_bytes(&OUTPUTS.fold_up(json)?)?),
            },
            Self::Payload => Codec::of::<Payload>(),
            Self::Output => Codec::of::<Output>(),
            Self::Config => Codec::of::<Config>(),
            Self::Account => Codec::of::<Account>(),
            Self::Block => Codec::of::<BlockRecord>(),
            Self::Code => Codec::of::<Preimage>(),
            Self::Holders => Codec::of::<Holders>(),
            Self::PendingRemoval => Codec::of::<PendingRemoval>(),
        }
    }
}

/// Where one of our formats sits in one of JAM's. That of another service stays hex.
struct Nested {
    list: &'static str,
    pointer: &'static str,
    kind: Kind,
}

const PAYLOADS: Nested = Nested { list: "items", pointer: "/payload", kind: Kind::Payload };
const OUTPUTS: Nested = Nested { list: "results", pointer: "/result/ok", kind: Kind::Output };

impl Nested {
    fn places<'a>(&self, json: &'a mut Value) -> impl Iterator<Item = &'a mut Value> {
        let list = json.get_mut(self.list).and_then(Value::as_array_mut);
        list.into_iter().flatten().filter_map(|item| item.pointer_mut(self.pointer))
    }

    fn spell_out(&self, mut json: Value) -> Value {
        for place in self.places(&mut json) {
            let bytes = place.as_str().and_then(|text| hex::decode(text).ok());
            if let Some(decoded) = bytes.and_then(|bytes| (self.kind.codec().to_json)(&bytes).ok()) {
                *place = decoded;
            }
        }
        json
    }

    fn fold_up(&self, mut json: Value) -> Result<Value> {
        for (index, place) in self.places(&mut json).enumerate().filter(|(_, place)| place.is_object()) {
            let bytes = (self.kind.codec().to_bytes)(place.take());
            *place = Hex(bytes.with_context(|| format!("/{}/{index}{}", self.list, self.pointer))?).to_string().into();
        }
        Ok(json)
    }
}

pub(super) fn inspect(args: &Inspect) -> Result<ExitCode> {
    let literal = args.input.to_str().filter(|text| text.starts_with("0x") && !args.input.exists());
    let name = literal.map_or(args.input.display().to_string(), |_| "the hex".into());
    let bytes = match literal {
        Some(text) => hex::decode(text).map_err(Into::into),
        None => bytes_in(&args.input, args.kind),
    };
    let json = (args.kind.codec().to_json)(&bytes.with_context(|| name.clone())?);
    print_json(&json.with_context(|| format!("{name} is no {}", word(args.kind)))?)
}

/// The bytes that a file holds, spells in hex, or has under the kind's name as an exported run does.
fn bytes_in(path: &Path, kind: Kind) -> Result<Vec<u8>> {
    let raw = read_bytes(path, MAX_BYTES)?;
    let Ok(text) = source::read_text(&raw) else { return Ok(raw) };
    if let Ok(json @ Value::Object(_)) = serde_json::from_str(&text) {
        let field =
            json[word(kind)].as_str().with_context(|| format!("it is JSON, with no `{}` in hex", word(kind)))?;
        return Ok(hex::decode(field)?);
    }
    let digits = text.split_whitespace().collect::<String>().to_ascii_lowercase();
    match hex::decode(&digits) {
        Err(error) if digits.starts_with("0x") => Err(error.into()),
        decoded => Ok(decoded.unwrap_or(raw)),
    }
}

pub(super) fn encode(args: &Encode) -> Result<ExitCode> {
    let read = || (args.kind.codec().to_bytes)(serde_json::from_str(&read_text(&args.input, MAX_BYTES)?)?);
    let bytes = read().with_context(|| format!("{} as a {}", args.input.display(), word(args.kind)))?;
    let Some(path) = &args.out else { return print(Hex(bytes)) };
    fs::write(path, bytes).with_context(|| format!("writing {}", path.display()))?;
    Ok(ExitCode::SUCCESS)
}
