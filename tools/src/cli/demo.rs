//! `demo`.

use std::process::ExitCode;

use super::print;
use crate::{demo, failure::Result};

/// Take a tour, with no files and no network
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jam-rollup demo")]
pub(super) struct Args;

pub(super) async fn run() -> Result<ExitCode> {
    demo::run(&|line| print(line).map(drop)).await?;
    Ok(ExitCode::SUCCESS)
}
