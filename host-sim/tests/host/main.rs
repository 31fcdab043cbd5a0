//! The host through its public interface, with small hand-assembled services.

mod accumulate;
mod chain;
mod conformance;
mod disputes;
mod kit;
mod node;
mod persistence;
mod refine;
mod traces;
