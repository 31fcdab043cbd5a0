//! A proxy that lets a test answer any call itself.

use std::{
    io::{self, BufReader},
    net::{SocketAddr, TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    thread,
};

use serde_json::{Value, json};

use super::{
    http::post,
    proxy::{read_request, respond},
};

/// One JSON-RPC call, on its way to the node.
#[derive(Debug)]
pub struct Call {
    pub method: String,
    pub params: Value,
    node: SocketAddr,
}

/// A call's result, or its error object.
pub type Reply = Result<Value, Value>;

impl Call {
    /// Passes it to the node.
    pub fn forward(&self) -> Reply {
        let request = json!({ "jsonrpc": "2.0", "id": 1, "method": self.method, "params": self.params });
        let mut response = post(self.node, &request).map_err(|error| refusal(&error.to_string()))?;
        if response["error"].is_null() { Ok(response["result"].take()) } else { Err(response["error"].take()) }
    }
}

/// An error object with this message.
pub fn refusal(message: &str) -> Value {
    json!({ "code": -32000, "message": message })
}

#[derive(Debug)]
pub struct Interceptor {
    address: SocketAddr,
    stopped: Arc<AtomicBool>,
}

impl Interceptor {
    pub fn start(node: SocketAddr, reply: impl Fn(&Call) -> Reply + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self { address: listener.local_addr().unwrap(), stopped: Arc::default() };
        let (stopped, reply) = (proxy.stopped.clone(), Arc::new(reply));
        thread::spawn(move || {
            for client in listener.incoming().flatten().take_while(|_| !stopped.load(SeqCst)) {
                let reply = reply.clone();
                thread::spawn(move || serve(&client, node, &*reply));
            }
        });
        proxy
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }
}

impl Drop for Interceptor {
    fn drop(&mut self) {
        self.stopped.store(true, SeqCst);
        // Wakes the listener.
        let _ = TcpStream::connect(self.address);
    }
}

fn serve(client: &TcpStream, node: SocketAddr, reply: &impl Fn(&Call) -> Reply) -> io::Result<()> {
    let mut request: Value = serde_json::from_slice(&read_request(&mut BufReader::new(client))?.1)?;
    let method = request["method"].as_str().unwrap_or_default().into();
    let (field, value) = match reply(&Call { method, params: request["params"].take(), node }) {
        Ok(result) => ("result", result),
        Err(error) => ("error", error),
    };
    let body = json!({ "jsonrpc": "2.0", "id": request["id"], field: value }).to_string();
    respond(client, 200, "", body.as_bytes(), usize::MAX)
}
