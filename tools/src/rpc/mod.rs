//! JSON-RPC over HTTP and WebSocket, for any node. Nothing here knows a node's methods.

mod backoff;
mod class;
mod client;
mod connect;
mod endpoint;
mod envelope;
mod error;
mod header;
mod http;
mod options;
mod redact;
mod transport;

pub(crate) use backoff::Backoff;
pub(crate) use class::Class;
pub(crate) use client::{Client, RetryPolicy};
pub(crate) use connect::{http, websocket};
pub(crate) use endpoint::{Endpoint, InvalidUrl};
pub(crate) use envelope::{Call, Response};
pub(crate) use error::Error;
pub use header::Header;
pub(crate) use options::Limits;
pub use options::{Options, RetryObserver};
