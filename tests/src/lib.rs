//! End-to-end tests.

pub mod command;
pub mod daemon;
pub mod nodes;
pub mod releases;
pub mod rig;
