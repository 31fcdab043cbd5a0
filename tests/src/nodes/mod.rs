//! Nodes on loopback: real ones from npm, ones that replay given rollup or L1 blocks, and proxies that misbehave.
//!
//! Each runs on threads or a process of its own until it is dropped, so tests need not be async.

mod chain;
pub use chain::Chain;
pub(crate) use chain::empty_header;

mod dev;
pub use dev::DevNode;

mod http;
pub use http::call;

mod interceptor;
pub use interceptor::{Call, Interceptor, Reply, refusal};

mod l1;
pub use l1::{L1Api, L1File, L1Node};

mod proxy;
pub use proxy::{Fault, Proxy};

mod replay;
pub use replay::{Api, Replay};

mod responses;
mod server;
mod state;

mod tls;
pub use tls::TlsGateway;
