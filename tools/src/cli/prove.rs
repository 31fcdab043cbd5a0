//! `prove`.

use std::{ffi::OsString, path::PathBuf, process::ExitCode};

use alloy_primitives::{Address, B256, U256};

use super::{note, print_json, rpc::RpcArgs, target::WhichRollup};
use crate::{
    exit::{Proved, Subject, prove},
    failure::{Context, Result},
    jam::{Access, Service},
    source,
};

/// Prove an account, a slot or an OP withdrawal of a validated block, against JAM's BEEFY root
///
/// Prints one JSON object, which `verify` and the Solidity verifier check offline. The root is that of the newest
/// final JAM block. An anchored rollup's proof also names its L1 head. Exits with 2 if there is no such proof.
#[derive(Debug, clap::Args)]
#[command(
    group = clap::ArgGroup::new("subject").required(true),
    after_help = "Examples:
  jam-rollup prove blocks/ --state chain/ --account 0x4200000000000000000000000000000000000015 --slot 1 > proof.json
  jam-rollup prove http://127.0.0.1:8545 --state chain/ --withdrawal $HASH > proof.json"
)]
pub(super) struct Args {
    /// Where the trie nodes come from: files and folders, or a node's URL, or env:NAME if a variable holds that
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<OsString>,
    /// The folder in which `validate` kept its chain
    #[arg(long, value_name = "DIR")]
    state: PathBuf,
    /// The account to prove, present or absent
    #[arg(long, value_name = "ADDRESS", group = "subject")]
    account: Option<Address>,
    /// One of its slots, in hex with 0x or in decimal
    #[arg(long, value_name = "KEY", conflicts_with = "withdrawal", value_parser = slot)]
    slot: Option<U256>,
    /// The hash of an OP withdrawal to prove
    #[arg(long, value_name = "HASH", group = "subject")]
    withdrawal: Option<B256>,
    /// A yielded block [default: the newest for which the source has the proof]
    #[arg(long, value_name = "N")]
    block: Option<u64>,
    #[command(flatten)]
    which: WhichRollup,
    #[command(flatten)]
    rpc: RpcArgs,
}

/// A key of 64 digits is hex even without its prefix, as every other hash here is.
fn slot(text: &str) -> Result<U256, &'static str> {
    let (digits, radix) = match text.get(..2) {
        Some("0x" | "0X") => (&text[2..], 16),
        _ => (text, if text.len() == 64 { 16 } else { 10 }),
    };
    let key = U256::from_str_radix(digits, radix).ok().filter(|_| !digits.is_empty());
    key.ok_or("a slot is a number of at most 256 bits, in hex with 0x or in decimal")
}

pub(super) async fn run(args: Args) -> Result<ExitCode> {
    let account =
        |address: Address| Subject::Account { address: address.into(), slot: args.slot.map(|key| key.to_be_bytes()) };
    let subject = args.account.map(account).or(args.withdrawal.map(|hash| Subject::Withdrawal(hash.0)));
    let subject = subject.context("give --account or --withdrawal")?;

    let source = source::open(&args.sources, &args.rpc.options()).await?;
    source.notices().iter().for_each(note);
    let service = Service::local(Some(&args.state), Access::Read).await?;
    let of_source = match (&args.which, source.chain_id()) {
        (WhichRollup { rollup: None, chain: None }, Some(chain)) => service.rollup_of_chain(chain)?,
        _ => None,
    };
    let rollup = of_source.map_or_else(|| args.which.one(&service), Ok)?;

    let Proved { proof, newer } = prove(&service, &rollup, &*source, subject, args.block).await?;
    let verified =
        proof.verify_own().map_err(anyhow::Error::from).context("the state folder gave a proof that does not hold")?;
    note(verified.to_string().trim_end());
    if let Some(newer) = newer {
        note(format_args!("Block {newer} is newer, but the source has no such proof at it."));
    }
    print_json(&proof)
}
