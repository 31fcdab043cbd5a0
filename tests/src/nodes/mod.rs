//! Rollup nodes on loopback: real ones from npm, one that replays given blocks, and proxies that misbehave.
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

mod proxy;
pub use proxy::{Fault, Proxy};

mod replay;
pub use replay::{Api, Replay};

mod responses;
mod state;

mod tls;
pub use tls::TlsGateway;
