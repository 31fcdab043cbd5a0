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

use serde_json::{Value, json};

use super::http::post;

/// `every` counts HTTP requests, a batch as one. WebSockets meet only `CutSockets` and `Token`.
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
    /// Answers a batch back to front.
    Reversed,
    /// Never answers.
    Hang { every: usize },
    /// Closes the connection halfway through the answer.
    Drop { every: usize },
    /// HTTP 503.
    Overloaded { every: usize },
    /// A web page under HTTP 200.
    Garbage { every: usize },
    /// Passes the request to a node that does not have the block yet.
    Lag { every: usize },
    /// Answers a method with this many bytes, without stating their number.
    Flood { method: &'static str, bytes: usize },
    /// Changes each result of a method.
    Lie { method: &'static str, change: fn(&mut Value) },
    /// Answers a method with an error, in which `{target}` becomes the path and query that were asked for.
    Refuse { method: &'static str, code: i32, message: &'static str },
    /// HTTP 401 unless the request's line or headers hold this text.
    Token(&'static str),
    /// Closes each WebSocket after this many bytes from the node.
    CutSockets { after: u64 },
}

#[derive(Debug, Default)]
struct Shared {
    faults: Mutex<Vec<Fault>>,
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
    }

    /// How often a fault has struck.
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

fn respond(mut client: &TcpStream, status: u16, body: &str, sent: usize) -> io::Result<()> {
    let head = format!("HTTP/1.1 {status} -\r\nConnection: close\r\nContent-Length: {}\r\n\r\n", body.len());
    client.write_all(&[head.as_bytes(), &body.as_bytes()[..sent.min(body.len())]].concat())
}

impl Shared {
    fn strikes(&self, condition: bool) -> bool {
        self.injected.fetch_add(condition.into(), SeqCst);
        condition
    }

    fn serve(&self, client: TcpStream, node: SocketAddr) -> io::Result<()> {
        let (mut reader, mut head) = (BufReader::new(&client), String::new());
        while !head.ends_with("\r\n\r\n") && reader.read_line(&mut head)? > 0 {}
        let length = head.to_lowercase().lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        let mut body = vec![0; length.unwrap_or(0)];
        reader.read_exact(&mut body)?;
        let faults = self.faults.lock().unwrap().clone();
        let reply = |status, body: &str| respond(&client, status, body, usize::MAX);
        if self.strikes(faults.iter().any(|fault| matches!(fault, Fault::Token(token) if !head.contains(token)))) {
            return reply(401, "");
        }
        if head.starts_with("GET") {
            return self.tunnel(&client, node, &head, &faults);
        }

        let request: Value = serde_json::from_slice(&body)?;
        let batch = request.as_array().map_or(0, Vec::len);
        let count = self.requests.fetch_add(1, SeqCst) + 1;
        let due = |every| self.strikes(count.is_multiple_of(every));
        let (mut cut, mut lagging) = (false, false);
        for fault in &faults {
            match *fault {
                Fault::RateLimit { every } if due(every) => {
                    return reply(429, &error(&Value::Null, -32016, "over rate limit").to_string());
                }
                Fault::BatchCap { calls, status } if self.strikes(batch > calls) => {
                    return reply(status, &json!([error(&request[0], -32600, "batch too large")]).to_string());
                }
                Fault::NoBatches if self.strikes(batch > 0) => {
                    return reply(200, &error(&Value::Null, -32600, "invalid request").to_string());
                }
                Fault::Hang { every } if due(every) => return reader.read(&mut [0]).map(drop),
                Fault::Overloaded { every } if due(every) => return reply(503, ""),
                Fault::Garbage { every } if due(every) => return reply(200, "<html>Checking your browser</html>"),
                Fault::Flood { method, bytes } if self.strikes(request["method"] == method) => {
                    let start = &b"HTTP/1.1 200 -\r\nConnection: close\r\n\r\n{\"result\":\""[..];
                    return io::copy(&mut start.chain(io::repeat(b'0').take(bytes as u64)), &mut &client).map(drop);
                }
                Fault::Drop { every } => cut = due(every),
                Fault::Lag { every } => lagging = count.is_multiple_of(every),
                _ => {}
            }
        }

        self.most_in_flight.fetch_max(self.in_flight.fetch_add(1, SeqCst) + 1, SeqCst);
        let answer = post(node, &request);
        self.in_flight.fetch_sub(1, SeqCst);
        let mut answer = answer?;
        let target = head.split(' ').nth(1).unwrap_or_default();
        match (&request, &mut answer) {
            (Value::Array(calls), Value::Array(answers)) => {
                for answer in answers.iter_mut() {
                    let call = calls.iter().find(|call| call["id"] == answer["id"]).unwrap();
                    self.alter(call, answer, &faults, lagging, target);
                }
                if self.strikes(faults.iter().any(|fault| matches!(fault, Fault::Reversed))) {
                    answers.reverse();
                }
            }
            (call, answer) => self.alter(call, answer, &faults, lagging, target),
        }
        let body = answer.to_string();
        respond(&client, 200, &body, if cut { body.len() / 2 } else { usize::MAX })
    }

    fn alter(&self, call: &Value, answer: &mut Value, faults: &[Fault], lagging: bool, target: &str) {
        let count = self.calls.fetch_add(1, SeqCst) + 1;
        let (name, params) = (call["method"].as_str().unwrap_or_default(), &call["params"]);
        let slots = params[1].as_array().map_or(0, Vec::len);
        for fault in faults {
            match *fault {
                Fault::RateLimitCalls { every } if self.strikes(count.is_multiple_of(every)) => {
                    *answer = error(call, -32005, "request rate exceeded");
                }
                Fault::SlotCap(most) if self.strikes(slots > most) => {
                    *answer = error(call, -32602, "too many storage keys")
                }
                Fault::NoBlockHashes if self.strikes(params[2].is_object()) => {
                    *answer = error(call, -32602, "invalid argument 2")
                }
                Fault::Refuse { method, code, message } if self.strikes(name == method) => {
                    *answer = error(call, code, &message.replace("{target}", target));
                }
                Fault::Lie { method, change } if self.strikes(name == method && !answer["result"].is_null()) => {
                    change(&mut answer["result"]);
                }
                _ => {}
            }
        }
        // A node that lags still knows its chain and its heads.
        let names_block = params[0].as_str().is_some_and(|first| first.starts_with("0x"));
        if self.strikes(lagging && names_block && answer["error"].is_null()) {
            match name {
                "eth_getBlockByNumber" => answer["result"] = Value::Null,
                _ => *answer = error(call, -32000, "header not found"),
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
            self.strikes(passed.ok() == cut && cut.is_some());
            client.shutdown(Shutdown::Both)
        })
    }
}
