//! The command line, which only parses and prints. Each command has a file with its `Args` and its `run`.

mod audit;
mod config_file;
mod conformance;
mod daemon;
mod demo;
mod flags;
mod follow;
mod inspect;
mod keys;
mod l1;
mod manage;
mod node;
mod profile;
mod prove;
mod record;
mod rpc;
mod run;
mod status;
mod target;
mod validate;
mod verify;

use std::{
    ffi::OsString,
    fmt::Display,
    io::{self, Write},
    path::PathBuf,
    process::ExitCode,
};

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use jam_std_common::hash_raw;
use serde::Serialize;

use crate::{
    failure::{ErrorKind, Failure, Result, Status},
    text::Hex,
    validate::Verdict,
};

/// Validates Ethereum optimistic rollups on JAM
#[derive(Debug, Parser)]
#[command(name = "jam-rollup", max_term_width = 120, after_help = "Start with: jam-rollup demo")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Demo(demo::Args),
    Validate(Box<validate::Args>),
    Follow(Box<follow::Args>),
    Status(status::Status),
    Block(status::BlockArgs),
    Deploy(manage::Deploy),
    Register(Box<manage::Register>),
    Fund(manage::Fund),
    Close(manage::Close),
    Node(node::Args),
    Record(record::Args),
    Inspect(inspect::Inspect),
    Encode(inspect::Encode),
    Keys(keys::Args),
    Audit(audit::Args),
    Run(Box<run::Args>),
    Conformance(conformance::Args),
    Profile(Box<profile::Args>),
    Prove(Box<prove::Args>),
    Verify(verify::Args),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  jam-rollup completions bash > ~/.local/share/bash-completion/completions/jam-rollup"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

impl Command {
    async fn run(self) -> Result<ExitCode> {
        match self {
            Self::Demo(_) => demo::run().await,
            Self::Validate(args) => validate::run(*args).await,
            Self::Follow(args) => follow::run(*args).await,
            Self::Status(args) => status::status(args).await,
            Self::Block(args) => status::block(args).await,
            Self::Deploy(args) => manage::deploy(args).await,
            Self::Register(args) => manage::register(*args).await,
            Self::Fund(args) => manage::fund(args).await,
            Self::Close(args) => manage::close(args).await,
            Self::Node(args) => node::run(args).await,
            Self::Inspect(args) => inspect::inspect(&args),
            Self::Encode(args) => inspect::encode(&args),
            Self::Record(args) => record::run(args).await,
            Self::Keys(args) => keys::run(&args),
            Self::Audit(args) => audit::run(&args),
            Self::Run(args) => run::run(*args),
            Self::Conformance(args) => conformance::run(&args),
            Self::Profile(args) => profile::run(*args).await,
            Self::Prove(args) => prove::run(*args).await,
            Self::Verify(args) => verify::run(&args),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "jam-rollup", &mut script);
                print(String::from_utf8_lossy(&script).trim_end())
            }
        }
    }
}

/// Runs the command line, whose first argument is the program's name, and gives the exit status.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> ExitCode {
    let arguments: Vec<OsString> = arguments.into_iter().map(Into::into).collect();
    let cli = match parse(&arguments) {
        Ok(cli) => cli,
        Err(error) => return usage(&error, &arguments),
    };
    let runtime = tokio::runtime::Runtime::new().map_err(Failure::from);
    let outcome = runtime.and_then(|runtime| {
        let outcome = runtime.block_on(cli.command.run());
        // Work that is still under way has been given up, and must not hold up the exit.
        runtime.shutdown_background();
        outcome
    });
    outcome.unwrap_or_else(|failure| {
        note(format_args!("error: {failure}"));
        failure.kind.status().into()
    })
}

fn parse(arguments: &[OsString]) -> Result<Cli, clap::Error> {
    let mut command = Cli::command().version(&*version().leak());
    let matches = command.try_get_matches_from_mut(arguments);
    // One flag may require another that is in the file, so the file is looked for before the flags are checked.
    let lenient = Cli::command().ignore_errors(true).try_get_matches_from(arguments).ok();
    let follow = lenient.as_ref().and_then(|matches| matches.subcommand_matches("follow"));
    let Some(path) = follow.and_then(|matches| matches.get_one::<PathBuf>("config")) else {
        return Cli::from_arg_matches(&matches?);
    };
    let invalid = |text: String| clap::Error::raw(clap::error::ErrorKind::InvalidValue, text + "\n");
    let follow = command.find_subcommand("follow").expect("it was just parsed");
    let flags = config_file::flags(path, follow).map_err(|error| invalid(format!("{error:#}")))?;
    let arguments = [&arguments[..2], &flags, &arguments[2..]].concat();
    Cli::from_arg_matches(&command.try_get_matches_from(arguments).map_err(|error| match error.use_stderr() {
        true => invalid(format!("in {} or the flags: {}", path.display(), summary(&error))),
        false => error,
    })?)
}

/// A parser's message without its prefix and its advice.
fn summary(error: &clap::Error) -> String {
    error.to_string().split("\n\n").next().unwrap_or_default().trim_start_matches("error: ").into()
}

fn version() -> String {
    format!(
        "{}\nGray Paper 0.7.2\nservice blob    {}\nauthorizer blob {}",
        env!("CARGO_PKG_VERSION"),
        Hex(hash_raw(jam_rollup_programs::SERVICE)),
        Hex(hash_raw(jam_rollup_programs::AUTHORIZER)),
    )
}

/// Prints help, the version or a usage error. `validate --json` prints its object even then.
fn usage(error: &clap::Error, arguments: &[OsString]) -> ExitCode {
    error.print().ok();
    if !error.use_stderr() {
        return ExitCode::SUCCESS;
    }
    if arguments.get(1).is_some_and(|it| it == "validate") && arguments.iter().any(|it| it == "--json") {
        print_json(&Verdict::failed(Failure::new(ErrorKind::Usage, summary(error)))).ok();
    }
    Status::Unusable.into()
}

/// Writes a line to standard output. A reader that has gone, as after `| head`, is no error.
fn print(text: impl Display) -> Result<ExitCode> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(ExitCode::SUCCESS),
    }
}

fn print_json(value: &impl Serialize) -> Result<ExitCode> {
    print(serde_json::to_string_pretty(value)?)
}

/// Writes a line to standard error, if that is still open.
fn note(text: impl Display) {
    writeln!(io::stderr(), "{text}").ok();
}
