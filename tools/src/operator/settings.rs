//! How the operator uses JAM.

use std::{sync::Arc, time::Duration};

use crate::source::{Head, l1::L1Reader};

/// The defaults suit a run over blocks that all exist already.
#[derive(Clone, Debug)]
pub struct Settings {
    /// Whether to send a package before the one that it follows is accumulated.
    pub pipelined: bool,
    /// The most blocks in a package, if fewer than fit.
    pub blocks_per_package: Option<u64>,
    /// How long blocks may wait for a package to fill.
    pub max_delay: Duration,
    /// Whether to pay for storage deposits as they fall due.
    pub top_up: bool,
    /// The node's head that all blocks must lead to by hash. Without one, a block that does not follow the one before
    /// goes to the service, which refuses it.
    pub head: Option<Head>,
    /// For a rollup whose mode checks L1.
    pub l1: Option<Arc<L1Reader>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            pipelined: false,
            blocks_per_package: None,
            max_delay: Duration::ZERO,
            top_up: true,
            head: None,
            l1: None,
        }
    }
}
