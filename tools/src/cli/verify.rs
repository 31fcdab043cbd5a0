//! `verify`.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
};

use alloy_primitives::B256;
use serde_json::json;

use super::{note, print, print_json};
use crate::{
    exit::{Proof, Trust},
    failure::{Result, Status},
    input::read_text,
};

/// Check a proof from `prove`, offline
///
/// Trusts its flags and nothing in the file. Exits with 0 if the proof holds, and with 1 if it does not or cannot
/// be read. Look at what it proves: a true proof may be of another account or an older block than you want.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  jam-rollup verify proof.json --beefy-root $ROOT --service 127 --rollup $ID
  jam-rollup verify anchored.json --beefy-root $ROOT --service 127 --rollup $ID --l1-hash $HASH")]
pub(super) struct Args {
    /// The proof, or - for standard input
    file: PathBuf,
    /// The BEEFY root of a final JAM block, from somewhere that you trust
    #[arg(long, value_name = "HASH")]
    beefy_root: B256,
    /// The JAM service. It must have been created with a released jam-rollup blob, not upgraded to one
    #[arg(long, value_name = "N")]
    service: u32,
    /// The rollup's id
    #[arg(long, value_name = "ID")]
    rollup: B256,
    /// For an anchored rollup only: the hash that your own L1 node has at the number of the proof's L1 head
    #[arg(long, value_name = "HASH")]
    l1_hash: Option<B256>,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args) -> Result<ExitCode> {
    let refuse = |kind: &str, cause: &dyn std::fmt::Display| {
        let message = format!("{}: {cause}", args.file.display().to_string().escape_debug());
        note(format_args!("refused: {message}"));
        if args.json {
            print_json(
                &json!({ "status": Status::Invalid, "fault": { "kind": kind, "message": message }, "proved": null }),
            )?;
        }
        Ok(Status::Invalid.into())
    };
    let proof = match read(&args.file) {
        Ok(proof) => proof,
        Err(error) => return refuse("unreadable", &error),
    };
    let trust = Trust { beefy_root: args.beefy_root.0, service: args.service, rollup: args.rollup.0 };
    let verdict = match args.l1_hash {
        Some(hash) => proof.verify_anchored(&trust, hash.0),
        None => proof.verify(&trust),
    };
    match verdict {
        Ok(verified) if args.json => {
            print_json(&json!({ "status": Status::Valid, "fault": null, "proved": verified.to_json() }))
        }
        Ok(verified) => print(format_args!("The proof holds.\n{}", verified.to_string().trim_end())),
        Err(refusal) => refuse(refusal.name(), &refusal),
    }
}

fn read(path: &Path) -> anyhow::Result<Proof> {
    Ok(Proof::from_json(&read_text(path, Proof::MAX_BYTES as u64)?)?)
}
