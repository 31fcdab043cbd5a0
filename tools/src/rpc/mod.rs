//! JSON-RPC over HTTP and WebSocket, for any node. Nothing here knows a node's methods.

mod client;
mod connect;
mod endpoint;
mod error;
mod options;
mod transport;

pub(crate) use client::{Client, RetryPolicy};
pub(crate) use connect::{Limits, http, websocket};
pub(crate) use endpoint::{Endpoint, InvalidUrl};
pub(crate) use error::{Class, Error};
pub use options::Options;
pub(crate) use transport::{Call, Response};
