//! End-to-end tests.

pub mod anchored;
pub mod command;
pub mod daemon;
pub mod nodes;
pub mod releases;
pub mod rig;
