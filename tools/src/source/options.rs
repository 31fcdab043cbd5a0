//! How a node is asked.

use serde::Deserialize;

/// Which of a node's heads ends the blocks on offer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Head {
    /// Derived from data on L1.
    #[default]
    Safe,
    /// Derived from final data on L1.
    Finalized,
    /// The sequencer's newest block.
    Latest,
}

impl Head {
    pub(super) fn tag(self) -> &'static str {
        match self {
            Self::Safe => "safe",
            Self::Finalized => "finalized",
            Self::Latest => "latest",
        }
    }
}

/// Settings for a rollup's node. Files need none.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, clap::Args)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(about = None, long_about = None, next_help_heading = "Rollup node")]
#[group(id = "rollup-node")]
pub struct Options {
    /// Requests in flight at once
    #[arg(long = "rpc-concurrency", value_name = "N", default_value_t = Self::default().concurrency)]
    pub concurrency: u16,
    /// Calls in one batch; lowered by itself if the node refuses that many
    #[arg(long = "rpc-batch", value_name = "N", default_value_t = Self::default().batch)]
    pub batch: u16,
    /// Seconds to wait for an answer
    #[arg(long = "rpc-timeout", value_name = "SECONDS", default_value_t = Self::default().timeout)]
    pub timeout: u32,
    /// Times to repeat a failed request, with pauses that double from 0.1 to 30 seconds
    #[arg(long = "rpc-retries", value_name = "N", default_value_t = Self::default().retries)]
    pub retries: u16,
    /// The largest answer to accept, in MiB
    #[arg(long = "rpc-max-answer", value_name = "MIB", default_value_t = Self::default().max_answer)]
    pub max_answer: u16,
}

impl Default for Options {
    fn default() -> Self {
        Self { concurrency: 8, batch: 20, timeout: 30, retries: 8, max_answer: 160 }
    }
}
