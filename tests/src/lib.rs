//! End-to-end tests.

pub mod command;
pub mod nodes;
