//! Time and memory of a process, from Linux's `/proc`.

use std::{
    fs,
    io::Read,
    process::{Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

pub(crate) struct Measured {
    pub(crate) verdict: Value,
    pub(crate) seconds: f64,
    pub(crate) megabytes: u64,
}

/// The resident memory of a process and its children, such as the recompiler's sandboxes.
pub(crate) fn megabytes(pid: u32) -> u64 {
    kilobytes(&pid.to_string()) * 1024 / 1_000_000
}

fn kilobytes(pid: &str) -> u64 {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
    let own = status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next()?.parse().ok());
    let threads = fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten();
    let children: String = threads.filter_map(|it| fs::read_to_string(it.path().join("children")).ok()).collect();
    own.unwrap_or(0) + children.split_whitespace().map(kilobytes).sum::<u64>()
}

/// Runs `validate --json`, which must succeed, and samples its memory every 5 ms.
pub(crate) fn measure(command: &mut Command) -> Result<Measured> {
    let start = Instant::now();
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?;
    let mut peak = 0;
    while child.try_wait()?.is_none() {
        peak = peak.max(megabytes(child.id()));
        thread::sleep(Duration::from_millis(5));
    }
    let seconds = start.elapsed().as_secs_f64();
    let mut text = String::new();
    child.stdout.take().context("it is piped")?.read_to_string(&mut text)?;
    let verdict: Value = serde_json::from_str(&text)?;
    ensure!(verdict["status"] == "valid", "{}", verdict["fault"]);
    Ok(Measured { verdict, seconds, megabytes: peak })
}
