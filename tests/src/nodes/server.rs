//! A JSON-RPC server on a thread of its own, with HTTP and WebSocket on one port.

use std::{
    net::{SocketAddr, TcpListener},
    thread,
};

use jsonrpsee::{
    Methods,
    server::{self, ServerConfig},
    types::{ErrorObject, ErrorObjectOwned},
};
use serde_json::Value;
use tokio::sync::oneshot;

pub(super) type Outcome<T = Value> = Result<T, ErrorObjectOwned>;

pub(super) fn error(message: &str) -> ErrorObjectOwned {
    ErrorObject::owned(-32000, message, None::<()>)
}

/// Serves until it is dropped.
#[derive(Debug)]
pub(super) struct Server {
    pub(super) address: SocketAddr,
    stop: Option<(oneshot::Sender<()>, thread::JoinHandle<()>)>,
}

impl Server {
    pub(super) fn start(address: SocketAddr, methods: Methods) -> Self {
        let listener = TcpListener::bind(address).unwrap();
        listener.set_nonblocking(true).unwrap();
        let address = listener.local_addr().unwrap();
        let (stop, stopped) = oneshot::channel();
        let serve = async {
            let config = ServerConfig::builder().max_response_body_size(u32::MAX).build();
            let _server = server::Server::builder().set_config(config).build_from_tcp(listener).unwrap().start(methods);
            let _ = stopped.await;
        };
        let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        Self { address, stop: Some((stop, thread::spawn(move || runtime().block_on(serve)))) }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some((stop, server)) = self.stop.take() {
            drop(stop);
            let _ = server.join();
        }
    }
}
