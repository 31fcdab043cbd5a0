//! The result of running a program, and what is recorded of it.

use std::collections::BTreeMap;

use jam_codec::{Decode, Encode};

/// How a program ended.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Exit {
    /// It returned this output.
    Halt(Vec<u8>),
    /// It trapped, touched inaccessible memory or is not a valid program.
    #[default]
    Panic,
    /// It used all its gas.
    OutOfGas,
}

/// One execution of a program.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Run {
    /// How it ended.
    pub exit: Exit,
    /// One for each instruction and ten for each host call, and never more than the limit.
    pub gas_used: u64,
    /// What it logged, up to a megabyte.
    pub logs: Vec<Log>,
    /// Its first million host calls, if [`Observe::host_calls`] is set.
    pub host_calls: Vec<HostCall>,
    /// Gas by call stack (code offsets, innermost first), if [`Observe::sample_gas`] is set.
    pub samples: BTreeMap<Vec<u32>, u64>,
}

/// What to record of a run. It changes neither results nor gas.
#[derive(Clone, Copy, Debug, Default)]
pub struct Observe {
    /// Record each host call.
    pub host_calls: bool,
    /// Note the call stack each time that about this much gas has been used.
    pub sample_gas: Option<u64>,
}

/// A message from the `log` host call. Its text comes from the program and may hold control characters.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Log {
    /// From 0 for an error to 4 for a trace.
    pub level: u64,
    /// The part of the program that wrote it; may be empty.
    pub target: String,
    /// The text.
    pub message: String,
}

/// A traced host call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HostCall {
    /// The number in the `ecalli` instruction.
    pub index: u32,
    /// Registers 7 to 12 before the call.
    pub arguments: [u64; 6],
    /// Register 7 after the call, unless the call ended the program.
    pub result: Option<u64>,
    /// The gas left before the call's own charge.
    pub gas_left: u64,
}
