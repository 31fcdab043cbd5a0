//! An anvil node with the Solidity verifier on it.

use std::{
    io::{BufRead, BufReader, Write},
    process::{Child, ChildStdout, Command, Stdio},
    sync::LazyLock,
};

use serde_json::{Value, json};

/// The contract of EIP-2935.
pub(crate) const HISTORY: &str = "0x0000f90827f1c53a10cb7a02335b175320002935";

fn script(name: &str) -> Command {
    let mut command = Command::new("node");
    command.arg(testkit::root().join("tests/tests/exit").join(name));
    command
}

/// The compiler's output, or `None` if the npm packages are not installed.
pub(crate) fn compiled() -> Option<&'static Value> {
    static COMPILED: LazyLock<Value> = LazyLock::new(|| {
        let output = script("solidity.js").stderr(Stdio::inherit()).output().unwrap();
        assert!(output.status.success());
        serde_json::from_slice(&output.stdout).unwrap()
    });
    testkit::node_modules().map(|_| &*COMPILED)
}

/// A call runs in the latest block, so that block is the current one.
pub(crate) struct Ethereum {
    relayer: Child,
    answers: BufReader<ChildStdout>,
    pub url: String,
}

impl Ethereum {
    /// `None` if the npm packages are not installed. Block 1 deploys the verifier, and block 2 is the latest.
    pub(crate) fn start() -> Option<Self> {
        let compiled = compiled()?;
        let mut relayer = script("ethereum.js").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let answers = BufReader::new(relayer.stdout.take().unwrap());
        let mut ethereum = Self { relayer, answers, url: String::new() };
        ethereum.url = ethereum.ask(json!({ "deploy": compiled })).as_str().unwrap().into();
        ethereum.mine(1);
        Some(ethereum)
    }

    fn ask(&mut self, request: Value) -> Value {
        self.relayer.stdin.as_mut().unwrap().write_all(format!("{request}\n").as_bytes()).unwrap();
        let mut line = String::new();
        self.answers.read_line(&mut line).unwrap();
        serde_json::from_str(&line).expect("the relayer answers")
    }

    pub(crate) fn rpc(&mut self, method: &str, params: Value) -> Value {
        self.ask(json!({ "rpc": method, "params": params }))
    }

    pub(crate) fn mine(&mut self, blocks: u64) {
        self.rpc("anvil_mine", json!([blocks]));
    }

    pub(crate) fn latest(&mut self) -> u64 {
        u64::from_str_radix(&self.rpc("eth_blockNumber", json!([])).as_str().unwrap()[2..], 16).unwrap()
    }

    /// A block as an `l1Head`. Its hash is null if the node has no such block.
    pub(crate) fn head(&mut self, number: u64) -> Value {
        let block = self.rpc("eth_getBlockByNumber", json!([format!("{number:#x}"), false]));
        json!({ "number": number, "hash": block["hash"] })
    }

    /// The verifier's `result` or `error`.
    pub(crate) fn call(&mut self, (method, args): (&str, Value)) -> Value {
        self.ask(json!({ "method": method, "args": args }))
    }

    /// Makes a transaction that must succeed, and gives its gas.
    pub(crate) fn send(&mut self, (method, args): (&str, Value)) -> u64 {
        let answer = self.ask(json!({ "method": method, "args": args, "send": true }));
        answer["gas"].as_u64().unwrap_or_else(|| panic!("{method}: {answer}"))
    }
}

impl Drop for Ethereum {
    fn drop(&mut self) {
        // This closes the relayer's input, on which it stops anvil.
        let _ = self.relayer.wait();
    }
}

/// The function that checks a proof, and its arguments. The trust is what the proof names.
pub(crate) fn verification(proof: &Value) -> (&'static str, Value) {
    let (methods, claim) = if proof["withdrawal"].is_string() {
        (["verifyWithdrawal", "verifyAnchoredWithdrawal"], &["withdrawal"][..])
    } else if proof["slot"].is_string() {
        (["verifySlot", "verifyAnchoredSlot"], &["address", "slot", "value"][..])
    } else {
        (["verifyAccount", "verifyAnchoredAccount"], &["address", "account"][..])
    };
    let trust = json!({ "beefyRoot": proof["beefyRoot"], "service": proof["service"], "rollup": proof["rollup"] });
    let names = [&["block", "l1Head"], claim, &["evidence"]].concat();
    let args = [trust].into_iter().chain(names.into_iter().filter_map(|name| proof.get(name).cloned()));
    (methods[usize::from(proof.get("l1Head").is_some())], args.collect())
}
