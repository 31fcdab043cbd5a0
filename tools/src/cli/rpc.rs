//! The flags for a rollup's node. Files need none.

use std::io;

use clap::builder::{OsStringValueParser, TypedValueParser};
use tracing::Level;
use tracing_subscriber::{Layer, filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

use crate::rpc::{Header, Options};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Rollup node")]
pub(super) struct RpcArgs {
    /// Requests in flight at once
    #[arg(long, value_name = "N", default_value_t = Options::default().concurrency)]
    rpc_concurrency: u16,
    /// Calls in one batch request; lowered automatically if the node refuses that many
    #[arg(long, value_name = "N", default_value_t = Options::default().batch)]
    rpc_batch: u16,
    /// Seconds to wait for a response
    #[arg(long, value_name = "SECONDS", default_value_t = Options::default().timeout)]
    rpc_timeout: u32,
    /// Times to repeat a failed request, with pauses that double from 0.1 to 30 seconds
    #[arg(long, value_name = "N", default_value_t = Options::default().retries)]
    rpc_retries: u16,
    /// The largest response to accept, in MiB after decompression
    #[arg(long, value_name = "MIB", default_value_t = Options::default().max_response)]
    rpc_max_answer: u16,
    /// A header for the node, as 'Name: value' or 'Name: env:VAR'. May be repeated
    #[arg(long, value_name = "HEADER", value_parser = OsStringValueParser::new().map(Header::new))]
    rpc_header: Vec<Header>,
}

impl RpcArgs {
    pub(super) fn options(&self) -> Options {
        Options {
            concurrency: self.rpc_concurrency,
            batch: self.rpc_batch,
            timeout: self.rpc_timeout,
            retries: self.rpc_retries,
            max_response: self.rpc_max_answer,
            headers: self.rpc_header.clone(),
            observer: None,
        }
    }
}

/// Prints a source's warnings to standard error, for a command that keeps no log.
pub(super) fn print_source_warnings() {
    let lines = tracing_subscriber::fmt::layer().with_writer(io::stderr).log_internal_errors(false);
    let lines = lines.without_time().with_target(false).with_level(false).with_ansi(false);
    let warnings = Targets::new().with_target("jam_rollup::source", Level::WARN);
    tracing_subscriber::registry().with(lines.with_filter(warnings)).try_init().ok();
}
