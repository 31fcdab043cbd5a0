//! End-to-end tests.

pub mod nodes;
