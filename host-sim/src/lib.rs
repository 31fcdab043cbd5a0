#![doc = include_str!("../README.md")]
#![warn(missing_docs)]

mod accumulate;
mod chain;
mod config;
pub mod conformance;
mod error;
mod format;
mod node;
mod pvm;
mod refine;
mod run;
mod state;
mod stf;
mod store;

pub use accumulate::ServiceRun;
pub use chain::{
    Audit, BlockSummary, Capture, CaptureKind, Dispute, NewService, Offence, Simulator, TraceFolder, View, YieldLogs,
    YieldProof, audit_export,
};
pub use config::Config;
pub use error::{DisputeError, Error, PackageError, PreimageError, ReportError, Result, StoreError};
pub use format::{Encoding, RefineCase};
pub use node::{LocalNode, ServeOptions, Server, serve};
pub use pvm::{Backend, is_program};
pub use refine::{Bundle, Import, Preimages, RefineOptions, Refined, refine};
pub use run::{Exit, HostCall, Log, Observe, Run};
