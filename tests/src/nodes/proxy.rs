//! A gateway in front of a node that fails in the ways that real ones do.

use std::{
    io::{self, BufRead, BufReader, Read, Write},
    net::{Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    },
    thread,
};

use flate2::{Compression, write::GzEncoder};
use serde_json::{Value, json};

use super::http::post;

/// `every` counts HTTP requests, a batch as one. Only `CutSockets`, `Token` and `Redirect` apply to WebSockets.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    /// HTTP 429, as from proxyd.
    RateLimit { every: usize },
    /// A rate limit that hits single calls, also within a batch, under HTTP 200.
    RateLimitCalls { every: usize },
    /// Refuses a larger batch with this status. Status 200 is a list of one error, as from geth.
    BatchCap { calls: usize, status: u16 },
    /// Refuses any batch, with an error that is not a list.
    NoBatches,
    /// Refuses `eth_getProof` for more slots than this.
    SlotCap(usize),
    /// Refuses a block that is named by its hash.
    NoBlockHashes,
    /// Reverses the responses of a batch.
    Reversed,
    /// Never responds.
    Hang { every: usize },
    /// Closes the connection halfway through the response.
    Drop { every: usize },
    /// HTTP 503.
    Overloaded { every: usize },
    /// A web page under HTTP 200.
    Garbage { every: usize },
    /// Passes the request to a node that does not have the block yet.
    Lag { every: usize },
    /// Passes the request to another node.
    Backend { node: SocketAddr, every: usize },
    /// Responds to a method with this many bytes, without stating their number.
    Flood { method: &'static str, bytes: usize },
    /// Changes each result of a method.
    Lie { method: &'static str, change: fn(&mut Value) },
    /// Responds to a method with an error, in which `{head}` becomes the request's line and headers.
    Refuse { method: &'static str, code: i32, message: &'static str },
    /// Responds to a request that holds a method with this status and body.
    Status { method: &'static str, status: u16, body: &'static str },
    /// Compresses each response, and refuses a request that does not accept gzip.
    Gzip,
    /// Redirects to another server.
    Redirect(SocketAddr),
    /// HTTP 401 unless the request's line or headers hold this text.
    Token(&'static str),
    /// Closes each WebSocket after this many bytes from the node.
    CutSockets { after: u64 },
}

#[derive(Debug, Default)]
struct Shared {
    faults: Mutex<Vec<Fault>>,
    /// The faults end once this many were injected.
    last_injection: Mutex<Option<usize>>,
    log: Mutex<Vec<Value>>,
    connections: AtomicUsize,
    requests: AtomicUsize,
    calls: AtomicUsize,
    injected: AtomicUsize,
    in_flight: AtomicUsize,
    most_in_flight: AtomicUsize,
    stopped: AtomicBool,
}

#[derive(Debug)]
pub struct Proxy {
    address: SocketAddr,
    shared: Arc<Shared>,
}

impl Proxy {
    pub fn start(node: SocketAddr, faults: &[Fault]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self { address: listener.local_addr().unwrap(), shared: Arc::default() };
        proxy.set_faults(faults);
        let shared = proxy.shared.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten().take_while(|_| !shared.stopped.load(SeqCst)) {
                let shared = shared.clone();
                thread::spawn(move || shared.serve(client, node));
            }
        });
        proxy
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub fn ws_url(&self) -> String {
        format!("ws://{}", self.address)
    }

    pub fn set_faults(&self, faults: &[Fault]) {
        *self.shared.faults.lock().unwrap() = faults.to_vec();
        *self.shared.last_injection.lock().unwrap() = None;
    }

    /// Sets faults that pass after they were injected this many times.
    pub fn set_passing_faults(&self, faults: &[Fault], times: usize) {
        self.set_faults(faults);
        *self.shared.last_injection.lock().unwrap() = Some(self.injected() + times);
    }

    /// The calls that came over HTTP since this was last asked, in order.
    pub fn take_calls(&self) -> Vec<Value> {
        std::mem::take(&mut self.shared.log.lock().unwrap())
    }

    pub fn connections(&self) -> usize {
        self.shared.connections.load(SeqCst)
    }

    /// How often a fault was injected.
    pub fn injected(&self) -> usize {
        self.shared.injected.load(SeqCst)
    }

    /// The most HTTP requests that were with the node at once.
    pub fn most_in_flight(&self) -> usize {
        self.shared.most_in_flight.load(SeqCst)
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.shared.stopped.store(true, SeqCst);
        // Wakes the listener.
        let _ = TcpStream::connect(self.address);
    }
}

fn error(call: &Value, code: i32, message: &str) -> Value {
    json!({"jsonrpc": "2.0", "id": call["id"], "error": {"code": code, "message": message}})
}

/// A request's line and headers, and its body.
pub(super) fn read_request(reader: &mut impl BufRead) -> io::Result<(String, Vec<u8>)> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") && reader.read_line(&mut head)? > 0 {}
    let length = head.to_lowercase().lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    reader.read_exact(&mut body)?;
    Ok((head, body))
}

/// Sends only the first `sent` bytes of the body. Each of `headers` ends with a line break.
pub(super) fn respond(mut client: &TcpStream, status: u16, headers: &str, body: &[u8], sent: usize) -> io::Result<()> {
    let head = format!("HTTP/1.1 {status} -\r\nConnection: close\r\n{headers}Content-Length: {}\r\n\r\n", body.len());
    client.write_all(&[head.as_bytes(), &body[..sent.min(body.len())]].concat())
}

impl Shared {
    fn injects(&self, condition: bool) -> bool {
        self.injected.fetch_add(condition.into(), SeqCst);
        condition
    }

    fn serve(&self, client: TcpStream, mut node: SocketAddr) -> io::Result<()> {
        let mut reader = BufReader::new(&client);
        let (head, body) = read_request(&mut reader)?;
        self.connections.fetch_add(1, SeqCst);
        let have_passed = self.last_injection.lock().unwrap().is_some_and(|last| self.injected.load(SeqCst) >= last);
        let faults = if have_passed { Vec::new() } else { self.faults.lock().unwrap().clone() };
        let reply = |status, body: &str| respond(&client, status, "", body.as_bytes(), usize::MAX);
        if let [Fault::Redirect(other)] = faults[..] {
            let scheme = if head.starts_with("GET") { "ws" } else { "http" };
            return respond(&client, 307, &format!("Location: {scheme}://{other}/\r\n"), &[], 0);
        }
        if self.injects(faults.iter().any(|fault| matches!(fault, Fault::Token(token) if !head.contains(token)))) {
            return reply(401, "");
        }
        if head.starts_with("GET") {
            return self.tunnel(&client, node, &head, &faults);
        }

        let request: Value = serde_json::from_slice(&body)?;
        let batch = request.as_array().map_or(0, Vec::len);
        let calls = request.as_array().map_or(std::slice::from_ref(&request), Vec::as_slice);
        self.log.lock().unwrap().extend_from_slice(calls);
        let count = self.requests.fetch_add(1, SeqCst) + 1;
        let due = |every| self.injects(count.is_multiple_of(every));
        let (mut cut, mut lagging, mut compress) = (false, false, false);
        for fault in &faults {
            match *fault {
                Fault::RateLimit { every } if due(every) => {
                    return reply(429, &error(&Value::Null, -32016, "over rate limit").to_string());
                }
                Fault::BatchCap { calls, status } if self.injects(batch > calls) => {
                    return reply(status, &json!([error(&request[0], -32600, "batch too large")]).to_string());
                }
                Fault::NoBatches if self.injects(batch > 0) => {
                    return reply(200, &error(&Value::Null, -32600, "invalid request").to_string());
                }
                Fault::Hang { every } if due(every) => return reader.read(&mut [0]).map(drop),
                Fault::Overloaded { every } if due(every) => return reply(503, ""),
                Fault::Garbage { every } if due(every) => return reply(200, "<html>Checking your browser</html>"),
                Fault::Flood { method, bytes } if self.injects(request["method"] == method) => {
                    let start = &b"HTTP/1.1 200 -\r\nConnection: close\r\n\r\n{\"result\":\""[..];
                    return io::copy(&mut start.chain(io::repeat(b'0').take(bytes as u64)), &mut &client).map(drop);
                }
                Fault::Status { method, status, body }
                    if self.injects(calls.iter().any(|it| it["method"] == method)) =>
                {
                    return reply(status, body);
                }
                Fault::Gzip if !head.contains("accept-encoding: gzip") => return reply(406, ""),
                Fault::Gzip => compress = self.injects(true),
                Fault::Drop { every } => cut = due(every),
                Fault::Lag { every } => lagging = count.is_multiple_of(every),
                Fault::Backend { node: other, every } if due(every) => node = other,
                _ => {}
            }
        }

        self.most_in_flight.fetch_max(self.in_flight.fetch_add(1, SeqCst) + 1, SeqCst);
        let response = post(node, &request);
        self.in_flight.fetch_sub(1, SeqCst);
        let mut response = response?;
        match (&request, &mut response) {
            (Value::Array(calls), Value::Array(responses)) => {
                for response in responses.iter_mut() {
                    let call = calls.iter().find(|call| call["id"] == response["id"]).unwrap();
                    self.alter(call, response, &faults, lagging, &head);
                }
                if self.injects(faults.iter().any(|fault| matches!(fault, Fault::Reversed))) {
                    responses.reverse();
                }
            }
            (call, response) => self.alter(call, response, &faults, lagging, &head),
        }
        let (mut headers, mut body) = ("", response.to_string().into_bytes());
        if compress {
            let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
            encoder.write_all(&body)?;
            (headers, body) = ("Content-Encoding: gzip\r\n", encoder.finish()?);
        }
        respond(&client, 200, headers, &body, if cut { body.len() / 2 } else { usize::MAX })
    }

    fn alter(&self, call: &Value, response: &mut Value, faults: &[Fault], lagging: bool, head: &str) {
        let count = self.calls.fetch_add(1, SeqCst) + 1;
        let (name, params) = (call["method"].as_str().unwrap_or_default(), &call["params"]);
        let slots = params[1].as_array().map_or(0, Vec::len);
        for fault in faults {
            match *fault {
                Fault::RateLimitCalls { every } if self.injects(count.is_multiple_of(every)) => {
                    *response = error(call, -32005, "request rate exceeded");
                }
                Fault::SlotCap(most) if self.injects(slots > most) => {
                    *response = error(call, -32602, "too many storage keys")
                }
                Fault::NoBlockHashes if self.injects(params[2].is_object()) => {
                    *response = error(call, -32602, "invalid argument 2")
                }
                Fault::Refuse { method, code, message } if self.injects(name == method) => {
                    *response = error(call, code, &message.replace("{head}", head));
                }
                Fault::Lie { method, change } if self.injects(name == method && !response["result"].is_null()) => {
                    change(&mut response["result"]);
                }
                _ => {}
            }
        }
        // A node that lags still knows its chain and its heads.
        let names_block = params[0].as_str().is_some_and(|first| first.starts_with("0x"));
        if self.injects(lagging && names_block && response["error"].is_null()) {
            match name {
                "eth_getBlockByNumber" => response["result"] = Value::Null,
                _ => *response = error(call, -32000, "header not found"),
            }
        }
    }

    fn tunnel(&self, mut client: &TcpStream, node: SocketAddr, head: &str, faults: &[Fault]) -> io::Result<()> {
        let cut =
            faults.iter().find_map(|fault| if let Fault::CutSockets { after } = fault { Some(*after) } else { None });
        let mut node = &TcpStream::connect(node)?;
        node.write_all(head.as_bytes())?;
        thread::scope(|scope| {
            scope.spawn(move || (io::copy(&mut { client }, &mut { node }), node.shutdown(Shutdown::Both)));
            let passed = io::copy(&mut node.take(cut.unwrap_or(u64::MAX)), &mut client);
            self.injects(passed.ok() == cut && cut.is_some());
            client.shutdown(Shutdown::Both)
        })
    }
}
