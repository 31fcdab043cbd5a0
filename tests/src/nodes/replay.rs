//! A node that serves given blocks, over HTTP and WebSocket on one port.

use std::{
    collections::HashMap,
    net::SocketAddr,
    sync::{Arc, Mutex, MutexGuard},
};

use alloy_primitives::{Address, B256, Bytes, keccak256};
use jsonrpsee::RpcModule;
use serde_json::{Map, Value, json};

use super::{
    Chain,
    chain::Block,
    http::quantity,
    responses,
    server::{Outcome, Server, error},
};

/// What a node offers besides its chain id and blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Api {
    /// `debug_executionWitness` with lists, and headers as RLP.
    RethWitness,
    /// The same with headers as objects, newest first.
    GethWitness,
    /// The same with maps from hash to bytes.
    OpGethWitness,
    /// reth's `debug_executionWitnessByBlockHash`, with witnesses as op-geth gives them unless another shape is chosen.
    WitnessByHash,
    /// `debug_traceBlockByHash`.
    BlockPrestateByHash,
    /// `debug_traceBlockByNumber`.
    BlockPrestate,
    /// `debug_traceTransaction`.
    TransactionPrestate,
    /// `trace_block`.
    CallTrace,
    /// `eth_getProof` and `eth_getCode`.
    Proofs,
    /// `debug_getRawHeader` and `debug_getRawBlock`.
    Raw,
    /// `debug_dbGet` for trie nodes.
    Database,
}

impl Api {
    fn methods(self) -> &'static [&'static str] {
        match self {
            Self::RethWitness | Self::GethWitness | Self::OpGethWitness => &["debug_executionWitness"],
            Self::WitnessByHash => &["debug_executionWitnessByBlockHash"],
            Self::BlockPrestateByHash => &["debug_traceBlockByHash"],
            Self::BlockPrestate => &["debug_traceBlockByNumber"],
            Self::TransactionPrestate => &["debug_traceTransaction"],
            Self::CallTrace => &["trace_block"],
            Self::Proofs => &["eth_getProof", "eth_getCode"],
            Self::Raw => &["debug_getRawHeader", "debug_getRawBlock"],
            Self::Database => &["debug_dbGet"],
        }
    }
}

#[derive(Debug)]
struct Node {
    chain: Chain,
    apis: Vec<Api>,
    /// Latest, safe and finalized.
    heads: [u64; 3],
    /// The chain from which the tags are served, if it is another.
    tagged: Option<Chain>,
    oldest_state: u64,
    calls: HashMap<&'static str, usize>,
}

/// A replaying node, whose heads start at its chain's last block.
#[derive(Debug)]
pub struct Replay {
    node: Arc<Mutex<Node>>,
    server: Server,
}

impl Replay {
    pub fn start(chain: &Chain, apis: &[Api]) -> Self {
        Self::start_at(([127, 0, 0, 1], 0).into(), chain, apis)
    }

    /// Starts at the address of a node that was dropped.
    pub fn start_at(address: SocketAddr, chain: &Chain, apis: &[Api]) -> Self {
        let (heads, apis) = ([chain.last(); 3], apis.to_vec());
        let methods: Vec<_> =
            apis.iter().flat_map(|api| api.methods()).chain(&["eth_chainId", "eth_getBlockByNumber"]).collect();
        let node = Arc::new(Mutex::new(Node {
            chain: chain.clone(),
            apis,
            heads,
            tagged: None,
            oldest_state: 0,
            calls: HashMap::new(),
        }));
        let mut module = RpcModule::from_arc(node.clone());
        for &method in methods {
            module
                .register_method(method, move |params, node, _| node.lock().unwrap().respond(method, &params.parse()?))
                .unwrap();
        }
        Self { node, server: Server::start(address, module.into()) }
    }

    pub fn address(&self) -> SocketAddr {
        self.server.address
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.server.address)
    }

    pub fn ws_url(&self) -> String {
        format!("ws://{}", self.server.address)
    }

    /// Moves all three heads. Later blocks are unknown to the node.
    pub fn set_head(&self, head: u64) {
        self.set_heads(head, head, head);
    }

    pub fn set_heads(&self, latest: u64, safe: u64, finalized: u64) {
        self.node().heads = [latest, safe, finalized];
    }

    /// Switches to another chain, such as a [`Chain::fork`], with all heads at its last block.
    pub fn reorganise(&self, chain: &Chain) {
        let mut node = self.node();
        (node.chain, node.heads) = (chain.clone(), [chain.last(); 3]);
    }

    /// Serves the heads from this chain and numbered blocks from its own, as a load balancer over two forks may.
    pub fn serve_heads_from(&self, chain: Option<&Chain>) {
        self.node().tagged = chain.cloned();
    }

    /// Forgets the states before block `number`.
    pub fn prune(&self, number: u64) {
        self.node().oldest_state = number;
    }

    /// How often a method that the node has was called.
    pub fn calls(&self, method: &str) -> usize {
        self.node().calls.get(method).copied().unwrap_or_default()
    }

    fn node(&self) -> MutexGuard<'_, Node> {
        self.node.lock().unwrap()
    }
}

fn parse<T: std::str::FromStr>(value: &Value) -> Outcome<T> {
    value.as_str().and_then(|text| text.parse().ok()).ok_or_else(|| error("invalid argument"))
}

impl Node {
    fn respond(&mut self, method: &'static str, params: &Value) -> Outcome {
        *self.calls.entry(method).or_default() += 1;
        let state = &self.chain.state;
        Ok(match method {
            "eth_chainId" => format!("{:#x}", self.chain.id).into(),
            "eth_getBlockByNumber" => self.block(&params[0]).map_or(Value::Null, |(_, block)| {
                responses::block(&block.header, &block.transactions, params[1] == true)
            }),
            "debug_getRawHeader" => self.block(&params[0])?.1.header.to_string().into(),
            "debug_getRawBlock" => {
                self.block(&params[0]).map(|(_, b)| responses::raw_block(&b.header, &b.transactions))?
            }
            "debug_executionWitness" | "debug_executionWitnessByBlockHash" => self.witness(self.block(&params[0])?)?,
            "debug_dbGet" => state.get(&parse(&params[0])?).ok_or_else(|| error("not found"))?.to_string().into(),
            "eth_getProof" => {
                let slots = params[1].as_array().into_iter().flatten().map(parse).collect::<Outcome<Vec<B256>>>()?;
                state.proof(self.root(self.block(&params[2])?.0)?, parse(&params[0])?, &slots)
            }
            "eth_getCode" => {
                let code = state.code(self.root(self.block(&params[1])?.0)?, parse(&params[0])?);
                code.ok_or_else(|| error("the code was not recorded"))?.to_string().into()
            }
            "debug_traceBlockByNumber" | "debug_traceBlockByHash" => {
                let (number, block) = self.block(&params[0])?;
                self.root(number.saturating_sub(1))?;
                let trace = |(index, raw)| {
                    Ok(json!({"txHash": keccak256(raw).to_string(), "result": self.prestate(number, index)?}))
                };
                block.transactions.iter().enumerate().map(trace).collect::<Outcome>()?
            }
            "debug_traceTransaction" => {
                let hash: B256 = parse(&params[0])?;
                let place = |(&number, block): (&u64, &Arc<Block>)| {
                    Some((number, block.transactions.iter().position(|raw| keccak256(raw) == hash)?))
                };
                let (number, index) =
                    self.chain.blocks.iter().find_map(place).ok_or_else(|| error("transaction not found"))?;
                self.prestate(number, index)?
            }
            "trace_block" => {
                let call = |(address, _): &(Address, _)| json!({"type": "call", "action": {"to": address.to_string()}});
                self.block(&params[0])?.1.touched.iter().map(call).collect()
            }
            _ => unreachable!("{method} is not registered"),
        })
    }

    fn block(&self, name: &Value) -> Outcome<(u64, &Block)> {
        let number = match ["latest", "safe", "finalized"].iter().position(|tag| name == tag) {
            Some(head) => match &self.tagged {
                Some(chain) => return Ok((self.heads[head], &chain.blocks[&self.heads[head]])),
                None => Some(self.heads[head]),
            },
            None if name.is_object() => self.chain.numbers.get(&parse::<B256>(&name["blockHash"])?).copied(),
            None => parse::<B256>(name).map_or(quantity(name), |hash| self.chain.numbers.get(&hash).copied()),
        };
        let found =
            number.filter(|number| *number <= self.heads[0]).and_then(|n| Some((n, &**self.chain.blocks.get(&n)?)));
        found.ok_or_else(|| error("header not found"))
    }

    fn root(&self, number: u64) -> Outcome<B256> {
        let root = self.chain.blocks.get(&number).map(|block| block.state_root());
        let known = root.filter(|root| number >= self.oldest_state && self.chain.state.get(root).is_some());
        known.ok_or_else(|| error("missing trie node"))
    }

    fn witness(&self, (number, block): (u64, &Block)) -> Outcome {
        self.root(number.saturating_sub(1))?;
        let witness = block.witness.as_ref().ok_or_else(|| error("missing trie node"))?;
        let list = |items: &[Bytes]| items.iter().map(hex::encode_prefixed).collect::<Value>();
        let map = |items: &[Bytes]| {
            items.iter().map(|item| (keccak256(item).to_string(), item.to_string())).collect::<Value>()
        };
        let objects = || witness.headers.iter().rev().map(|header| responses::header(header)).collect::<Value>();
        Ok(if self.apis.contains(&Api::RethWitness) {
            json!({"state": list(&witness.state), "codes": list(&witness.codes), "keys": [], "headers": list(&witness.headers)})
        } else if self.apis.contains(&Api::GethWitness) {
            json!({"state": list(&witness.state), "codes": list(&witness.codes), "keys": null, "headers": objects()})
        } else {
            json!({"state": map(&witness.state), "codes": map(&witness.codes), "headers": objects()})
        })
    }

    /// The block's accounts are divided among its transactions. Only keys and code are true.
    fn prestate(&self, number: u64, index: usize) -> Outcome {
        let (root, block) = (self.root(number - 1)?, &self.chain.blocks[&number]);
        let account = |(address, slots): &(Address, Vec<B256>)| {
            let storage: Map<_, _> =
                slots.iter().map(|slot| (slot.to_string(), B256::ZERO.to_string().into())).collect();
            let code = self.chain.state.code(root, *address).map(|code| code.to_string());
            (format!("{address:#x}"), json!({"balance": "0x0", "nonce": 0, "code": code, "storage": storage}))
        };
        Ok(block.touched.iter().skip(index).step_by(block.transactions.len()).map(account).collect())
    }
}
