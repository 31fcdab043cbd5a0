//! How a caller watches and steers the operator's loop.

use std::ops::ControlFlow;

use async_trait::async_trait;
use jam_rollup_service::wire::Rollup;

use super::Event;
use crate::{failure::Result, jam::Jam};

/// How far the operator may go.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    /// The last block to send.
    pub last: u64,
    /// Whether no later block will come, so that there is no point in waiting for a package to fill.
    pub is_final: bool,
}

/// The hooks of one step, in the order in which they are called. An error from any of them ends the run.
#[async_trait(?Send)]
pub trait Observer {
    /// The new target, if it moves. After an error, what is in flight is still finished.
    async fn target(&mut self) -> Result<Option<Target>> {
        Ok(None)
    }

    fn event(&mut self, _event: &Event) -> Result<()> {
        Ok(())
    }

    /// The rollup at the newest final JAM block.
    fn observed(&mut self, _rollup: &Rollup) {}

    /// Called while something is in flight. Returns once JAM has a new block.
    async fn next_block(&mut self, jam: &Jam) -> Result<()> {
        jam.next_block().await
    }

    /// Called instead when there is nothing to do. To go on, wait for a while and return `Continue`.
    async fn idle(&mut self, _rollup: &Rollup) -> Result<ControlFlow<()>> {
        Ok(ControlFlow::Break(()))
    }
}
