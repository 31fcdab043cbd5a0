//! Serving a node over JSON-RPC, and authoring a block in every slot.

use std::{
    io,
    net::{Ipv4Addr, SocketAddr},
    time::Duration,
};

use jam_std_common::RpcServer;
use jsonrpsee::{
    Methods,
    server::{BatchRequestConfig, ServerConfig, ServerHandle},
};
use tokio::{
    sync::oneshot,
    task::JoinHandle,
    time::{Instant, MissedTickBehavior},
};

use super::LocalNode;
use crate::{Error, Result, Simulator};

/// Room for a full bundle, or for all of a package's segments, in Base64.
const MAX_MESSAGE_BYTES: u32 = 32 << 20;
const MAX_CONNECTIONS: u32 = 100;
const MAX_BATCH: u32 = 256;

/// The settings of [`serve`].
#[derive(Clone, Debug)]
pub struct ServeOptions {
    /// Where to listen. By default JIP-2's port, 19800, on loopback.
    pub address: SocketAddr,
    /// How often a block is authored and committed; six seconds by default.
    pub slot_duration: Duration,
    /// The caller's own methods, served beside those of JIP-2.
    pub methods: Methods,
}

impl Default for ServeOptions {
    fn default() -> Self {
        Self {
            address: (Ipv4Addr::LOCALHOST, 19800).into(),
            slot_duration: Duration::from_secs(6),
            methods: Methods::new(),
        }
    }
}

/// A running server. Dropping it stops it too, without a last commit.
#[derive(Debug)]
pub struct Server {
    address: SocketAddr,
    node: LocalNode,
    rpc: ServerHandle,
    clock: JoinHandle<Result<()>>,
    stop_clock: oneshot::Sender<()>,
}

/// Serves JIP-2 over WebSocket and HTTP on one port, and authors blocks.
pub async fn serve(node: LocalNode, options: ServeOptions) -> Result<Server> {
    if options.slot_duration.is_zero() {
        return Err(Error::Serve(io::Error::new(io::ErrorKind::InvalidInput, "the slot duration must not be zero")));
    }
    let config = ServerConfig::builder()
        .max_request_body_size(MAX_MESSAGE_BYTES)
        .max_response_body_size(MAX_MESSAGE_BYTES)
        .max_connections(MAX_CONNECTIONS)
        .set_batch_request_config(BatchRequestConfig::Limit(MAX_BATCH));
    let listener = jsonrpsee::server::Server::builder().set_config(config.build()).build(options.address).await;
    let at = |error: io::Error| Error::Serve(io::Error::new(error.kind(), format!("{}: {error}", options.address)));
    let listener = listener.map_err(at)?;
    let address = listener.local_addr().map_err(at)?;
    let mut methods = LocalNode { served: true, ..node.clone() }.into_rpc();
    methods.merge(options.methods).map_err(|error| Error::Serve(io::Error::other(error)))?;
    let rpc = listener.start(methods);
    let (stop_clock, stopped) = oneshot::channel();
    let clock = tokio::spawn(author_blocks(node.clone(), options.slot_duration, stopped));
    Ok(Server { address, node, rpc, clock, stop_clock })
}

async fn author_blocks(node: LocalNode, slot: Duration, mut stopped: oneshot::Receiver<()>) -> Result<()> {
    let mut ticks = tokio::time::interval_at(Instant::now() + slot, slot);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            _ = &mut stopped => return Ok(()),
            _ = ticks.tick() => {}
        }
        let node = node.clone();
        // Committed under the same lock, so that no client sees a block that a crash could lose.
        let author = move || node.with(|chain| chain.author_block().and_then(|block| chain.commit().map(|()| block)));
        let block = joined(tokio::task::spawn_blocking(author).await)?;
        let (reported, accumulated) = (block.reported.len(), block.accumulated.len());
        tracing::debug!(slot = block.block.slot, reported, accumulated, "authored a block");
    }
}

fn joined<T>(task: Result<Result<T>, tokio::task::JoinError>) -> Result<T> {
    task.map_err(|error| Error::Serve(io::Error::other(error)))?
}

impl Server {
    /// Where it listens, with the port that was chosen if 0 was asked for.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until `shutdown` is ready, or until a block cannot be authored or committed.
    pub async fn run_until(mut self, shutdown: impl Future<Output = ()>) -> Result<()> {
        let outcome = tokio::select! {
            outcome = &mut self.clock => outcome,
            () = shutdown => {
                drop(self.stop_clock);
                self.clock.await
            }
        };
        if self.rpc.stop().is_ok() {
            self.rpc.stopped().await;
        }
        joined(outcome)?;
        self.node.with(Simulator::commit)
    }

    /// Closes all connections, and commits.
    pub async fn stop(self) -> Result<()> {
        self.run_until(std::future::ready(())).await
    }
}
