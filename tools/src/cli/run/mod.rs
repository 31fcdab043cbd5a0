//! `run`.

mod show;

use std::{path::PathBuf, process::ExitCode};

use jam_types::ServiceId;

use self::show::Outcome;
use crate::{
    failure::Result,
    runner::{self, Request, RunResult},
};

/// Run your own JAM service on a fresh local chain
///
/// Installs the program as a service, sends it one work package, and prints the output, gas and logs of is-authorized,
/// refine and accumulate, then the service's storage. Exits 0 if every stage succeeded, 1 if one did not, and 2 if
/// nothing could be run.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:\n  jam-rollup run my-service.jam --payload 0x0102 --host-calls\n  \
                        jam-rollup run my-service.jam --package package.json --extrinsic data.bin")]
pub(super) struct Args {
    /// The service's code, as a .jam blob
    blob: PathBuf,
    /// The payload of the one work item: hex, or @FILE [default: empty]
    #[arg(long, value_name = "HEX|@FILE")]
    payload: Option<String>,
    /// A whole work package instead, as bytes, hex or JSON. Its context and code hashes become those of this chain
    #[arg(long, value_name = "FILE", conflicts_with_all = ["payload", "service", "refine_gas", "accumulate_gas"])]
    package: Option<PathBuf>,
    /// An extrinsic; repeat it for more, in the package's order
    #[arg(long, value_name = "FILE")]
    extrinsic: Vec<PathBuf>,
    /// An imported segment, which is padded with zeros; repeat it for more
    #[arg(long, value_name = "FILE")]
    import: Vec<PathBuf>,
    /// A preimage that the service holds; repeat it for more
    #[arg(long, value_name = "FILE")]
    preimage: Vec<PathBuf>,
    /// The authorizer's code [default: one that accepts everything]
    #[arg(long, value_name = "BLOB")]
    authorizer: Option<PathBuf>,
    /// The service's id. Service 0 holds all privileges
    #[arg(long, value_name = "ID", default_value_t = 1)]
    service: ServiceId,
    /// What the service has beyond its deposit
    #[arg(long, value_name = "N", default_value_t = 1_000_000_000)]
    balance: u64,
    /// The item's refine gas [default: the most that JAM allows]
    #[arg(long, value_name = "N")]
    refine_gas: Option<u64>,
    /// The item's accumulate gas [default: the most that JAM allows]
    #[arg(long, value_name = "N")]
    accumulate_gas: Option<u64>,
    /// Use the constants of the public test vectors, not the full-size ones
    #[arg(long)]
    tiny: bool,
    /// List every host call with its registers, and do not only count them
    #[arg(long)]
    host_calls: bool,
    /// Print one JSON object, with every host call and export
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let request = Request {
        program: args.blob,
        payload: args.payload,
        package: args.package,
        extrinsic: args.extrinsic,
        import: args.import,
        preimage: args.preimage,
        authorizer: args.authorizer,
        service: args.service,
        balance: args.balance,
        refine_gas: args.refine_gas,
        accumulate_gas: args.accumulate_gas,
        tiny: args.tiny,
    };
    let outcome = match runner::run(&request)? {
        RunResult::Unauthorized(run) => Outcome::unauthorized(&run),
        RunResult::Accumulated { refined, block, chain } => Outcome::new(&refined, &block, chain.best())?,
    };
    outcome.print(args.json, args.host_calls)
}
