//! `keys`.

use std::{path::PathBuf, process::ExitCode};

use serde_json::{Value, json};

use super::{note, print_json};
use crate::{
    failure::Result,
    source::{self, TouchedKeys},
};

/// List the accounts and slots that recorded traces touch
///
/// Reads responses of the prestate tracer, in either mode, of the call tracer and of trace_block. Prints an access list
/// (EIP-2930), whose entries are the arguments for eth_getProof.
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jam-rollup keys 17073191.prestate.json.gz")]
pub(super) struct Args {
    /// JSON files, gzipped or not
    #[arg(required = true, value_name = "TRACE")]
    traces: Vec<PathBuf>,
}

pub(super) fn run(args: &Args) -> Result<ExitCode> {
    let TouchedKeys { accounts, names_slots } = source::touched_keys(&args.traces)?;
    let slots: usize = accounts.iter().map(|(_, slots)| slots.len()).sum();
    let caveat = if names_slots { "" } else { " A trace of calls names accounts but no slots." };
    note(format_args!("Accounts: {}. Slots: {slots}.{caveat}", accounts.len()));
    let entries = accounts.iter().map(|(address, slots)| {
        let keys: Value = slots.iter().map(ToString::to_string).collect();
        json!({"address": format!("{address:#x}"), "storageKeys": keys})
    });
    print_json(&entries.collect::<Value>())
}
