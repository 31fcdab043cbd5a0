//! Runs programs on PolkaVM with the Gray Paper's gas.

pub(crate) mod calls;
mod engine;
mod inner;
mod machine;
mod stack;
#[cfg(test)]
mod tests;

pub(crate) use engine::Program;
pub use engine::{Backend, is_program};
pub(crate) use inner::{Access, InnerExit, InnerMachine};
pub(crate) use machine::{Host, Invocation, Machine, Stop, instructions_after};
