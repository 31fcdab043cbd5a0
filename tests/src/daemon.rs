//! A command that runs until it is stopped, and its logs.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
    process::{Child, Command, Stdio},
    sync::{Arc, Mutex},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use serde_json::Value;

/// Only so that a test that hangs ends.
const TIMEOUT: Duration = Duration::from_secs(240);

/// Polls until `probe` gives something.
#[track_caller]
pub fn eventually<T>(what: impl Fn() -> String, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(start.elapsed() < TIMEOUT, "timed out waiting for {}", what());
        thread::sleep(Duration::from_millis(10));
    }
}

/// A process that is killed when this is dropped.
#[derive(Debug)]
pub struct Daemon {
    child: Child,
    lines: Arc<Mutex<Vec<String>>>,
    reader: Option<JoinHandle<()>>,
}

impl Daemon {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().expect("the command starts");
        let stderr = BufReader::new(child.stderr.take().expect("it is piped"));
        let lines = Arc::<Mutex<Vec<String>>>::default();
        let shared = lines.clone();
        let reader = thread::spawn(move || {
            stderr.lines().map_while(Result::ok).for_each(|line| shared.lock().expect("no holder panics").push(line));
        });
        Self { child, lines, reader: Some(reader) }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Standard error so far.
    pub fn text(&self) -> String {
        self.lines.lock().expect("no holder panics").join("\n")
    }

    /// The log's entries so far with this message.
    pub fn entries(&self, message: &str) -> Vec<Value> {
        let entries = self.text().lines().filter_map(|line| serde_json::from_str(line).ok()).collect::<Vec<Value>>();
        entries.into_iter().filter(|entry| entry["message"] == message).collect()
    }

    /// Waits for the first entry with this message.
    #[track_caller]
    pub fn wait_for(&self, message: &str) -> Value {
        self.wait_until(message, || self.entries(message).into_iter().next())
    }

    /// Polls until `probe` gives something, and fails if the process ends first.
    #[track_caller]
    pub fn wait_until<T>(&self, what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
        let describe = || format!("{what}:\n{}", self.text());
        eventually(describe, || {
            let ended = self.reader.as_ref().is_none_or(JoinHandle::is_finished);
            let value = probe();
            assert!(value.is_some() || !ended, "the process ended before {}", describe());
            value
        })
    }

    /// The status and body of a page that `follow` serves.
    pub fn get(&self, path: &str) -> (u16, String) {
        let entry = self.wait_for("serving /health and /metrics");
        let mut response = String::new();
        let asked = TcpStream::connect(entry["address"].as_str().expect("it is logged")).and_then(|mut stream| {
            write!(stream, "GET {path} HTTP/1.1\r\nhost: localhost\r\n\r\n")?;
            stream.read_to_string(&mut response)
        });
        match response.split_once("\r\n\r\n").filter(|_| asked.is_ok()) {
            Some((head, body)) => (head[9..12].parse().expect("a status line"), body.into()),
            None => (0, String::new()),
        }
    }

    /// One of `follow`'s metrics, named without its prefix.
    pub fn metric(&self, name: &str) -> Option<u64> {
        let page = self.get("/metrics").1;
        page.lines().find_map(|line| line.strip_prefix(&format!("jam_rollup_{name} "))?.parse().ok())
    }

    /// Waits until `follow` has made this block available.
    #[track_caller]
    pub fn wait_for_block(&self, number: u64) {
        self.wait_until(&format!("block {number}"), || self.metric("available_block").filter(|&it| it >= number));
    }

    /// Waits for the process to end, and gives its exit status.
    #[track_caller]
    pub fn exit_code(&mut self) -> Option<i32> {
        let lines = self.lines.clone();
        let describe = || format!("the end:\n{}", lines.lock().expect("no holder panics").join("\n"));
        let status = eventually(describe, || self.child.try_wait().expect("it is our child"));
        self.reader.take().map(JoinHandle::join);
        status.code()
    }

    /// Sends SIGKILL, and gives the exit status if the process had ended by itself.
    pub fn kill(&mut self) -> Option<i32> {
        self.child.kill().expect("it is our child");
        self.exit_code()
    }

    /// Sends SIGTERM, and gives the exit status.
    pub fn terminate(&mut self) -> Option<i32> {
        let kill = Command::new("sh").args(["-c", "kill -TERM \"$0\"", &self.id().to_string()]).status();
        assert!(kill.expect("sh runs").success());
        self.exit_code()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}
