//! The flags for a rollup's node. Files need none.

use crate::rpc::Options;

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
    /// The largest response to accept, in MiB
    #[arg(long, value_name = "MIB", default_value_t = Options::default().max_response)]
    rpc_max_answer: u16,
}

impl RpcArgs {
    pub(super) fn options(&self) -> Options {
        Options {
            concurrency: self.rpc_concurrency,
            batch: self.rpc_batch,
            timeout: self.rpc_timeout,
            retries: self.rpc_retries,
            max_response: self.rpc_max_answer,
        }
    }
}
