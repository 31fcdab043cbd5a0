//! An L1 node that serves blocks from files in the raw shape.

use std::{
    collections::{BTreeMap, HashMap},
    fs,
    net::SocketAddr,
    path::Path,
    sync::{Arc, Mutex, MutexGuard},
};

use alloy_primitives::{B256, Bytes, keccak256};
use jsonrpsee::RpcModule;
use rlp::Rlp;
use serde_json::{Value, json};

use super::{
    http::quantity,
    responses,
    server::{Outcome, Server, error},
};
use crate::command::read_json;

/// What an L1 node offers besides its chain id and `eth_getBlockByNumber`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum L1Api {
    /// `debug_getRawHeader` and `debug_getRawReceipts`.
    Raw,
    /// `eth_getBlockReceipts`.
    BlockReceipts,
    /// The same, but it refuses a hash.
    BlockReceiptsByNumber,
    /// `eth_getTransactionReceipt`.
    TransactionReceipts,
}

impl L1Api {
    fn methods(self) -> &'static [&'static str] {
        match self {
            Self::Raw => &["debug_getRawHeader", "debug_getRawReceipts"],
            Self::BlockReceipts | Self::BlockReceiptsByNumber => &["eth_getBlockReceipts"],
            Self::TransactionReceipts => &["eth_getTransactionReceipt"],
        }
    }
}

/// A block of L1, without its transactions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct L1File {
    pub header: Bytes,
    pub receipts: Option<Vec<Bytes>>,
}

impl L1File {
    pub fn read(path: &Path) -> Self {
        let file = read_json(path);
        let bytes = |hex: &Value| hex.as_str().unwrap().parse().unwrap();
        let receipts = file["receipts"].as_array().map(|list| list.iter().map(bytes).collect());
        Self { header: bytes(&file["header"]), receipts }
    }

    /// The blocks of a folder, in order.
    pub fn read_folder(folder: &Path) -> Vec<Self> {
        let mut blocks: Vec<_> = fs::read_dir(folder).unwrap().map(|file| Self::read(&file.unwrap().path())).collect();
        blocks.sort_by_key(Self::number);
        blocks
    }

    pub fn number(&self) -> u64 {
        Rlp::new(&self.header).val_at(8).unwrap()
    }

    pub fn hash(&self) -> B256 {
        keccak256(&self.header)
    }

    /// The block in the raw shape.
    pub fn raw_json(&self) -> Value {
        let receipts = self.receipts.as_ref().map(|list| list.iter().map(Bytes::to_string).collect::<Value>());
        let (hash, header) = (self.hash().to_string(), self.header.to_string());
        json!({"number": self.number(), "hash": hash, "header": header, "transactions": null, "receipts": receipts})
    }

    /// As `eth_getBlockByNumber` gives it, with a made-up transaction hash for each receipt.
    pub fn block_json(&self) -> Value {
        let mut block = responses::header(&self.header);
        let count = self.receipts.as_ref().map_or(0, Vec::len);
        block["transactions"] = (0..count).map(|index| self.transaction_hash(index).to_string()).collect();
        block
    }

    /// As `eth_getBlockReceipts` gives them.
    pub fn receipts_json(&self) -> Value {
        let all = |list: &Vec<_>| (0..list.len()).map(|index| self.receipt_json(index)).collect();
        self.receipts.as_ref().map_or(Value::Null, all)
    }

    fn receipt_json(&self, index: usize) -> Value {
        let Some(raw) = self.receipts.as_ref().and_then(|list| list.get(index)) else { return Value::Null };
        let mut receipt = responses::receipt(raw);
        receipt["blockHash"] = self.hash().to_string().into();
        receipt["blockNumber"] = format!("{:#x}", self.number()).into();
        receipt["transactionIndex"] = format!("{index:#x}").into();
        receipt
    }

    /// The block's number and the index, from which the node finds the receipt again.
    fn transaction_hash(&self, index: usize) -> B256 {
        B256::left_padding_from(&[self.number().to_be_bytes(), (index as u64).to_be_bytes()].concat())
    }
}

#[derive(Debug, Default)]
struct Node {
    chain_id: u64,
    blocks: BTreeMap<u64, L1File>,
    takes_hashes: bool,
    /// Latest, safe and finalized.
    heads: [u64; 3],
    calls: HashMap<&'static str, usize>,
}

/// An L1 node, whose heads start at its last block.
#[derive(Debug)]
pub struct L1Node {
    node: Arc<Mutex<Node>>,
    server: Server,
}

impl L1Node {
    pub fn start(chain_id: u64, blocks: &[L1File], apis: &[L1Api]) -> Self {
        let heads = [blocks.iter().map(L1File::number).max().unwrap_or_default(); 3];
        let takes_hashes = !apis.contains(&L1Api::BlockReceiptsByNumber);
        let node = Arc::new(Mutex::new(Node { chain_id, takes_hashes, heads, ..Node::default() }));
        let mut module = RpcModule::from_arc(node.clone());
        for &method in apis.iter().flat_map(|api| api.methods()).chain(&["eth_chainId", "eth_getBlockByNumber"]) {
            module
                .register_method(method, move |params, node, _| node.lock().unwrap().respond(method, &params.parse()?))
                .unwrap();
        }
        let node = Self { node, server: Server::start(([127, 0, 0, 1], 0).into(), module.into()) };
        node.replace(blocks);
        node
    }

    pub fn address(&self) -> SocketAddr {
        self.server.address
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address())
    }

    pub fn ws_url(&self) -> String {
        format!("ws://{}", self.address())
    }

    /// Blocks after `latest` are unknown to the node.
    pub fn set_heads(&self, latest: u64, safe: u64, finalized: u64) {
        self.node().heads = [latest, safe, finalized];
    }

    /// Adds blocks, in place of any with their numbers. The heads stay.
    pub fn replace(&self, blocks: &[L1File]) {
        self.node().blocks.extend(blocks.iter().map(|block| (block.number(), block.clone())));
    }

    /// How often a method that the node has was called.
    pub fn calls(&self, method: &str) -> usize {
        self.node().calls.get(method).copied().unwrap_or_default()
    }

    fn node(&self) -> MutexGuard<'_, Node> {
        self.node.lock().unwrap()
    }
}

impl Node {
    fn respond(&mut self, method: &'static str, params: &Value) -> Outcome {
        *self.calls.entry(method).or_default() += 1;
        let hash = params[0].as_str().and_then(|text| text.parse::<B256>().ok());
        let block = self.block(&params[0], hash);
        let found = || block.ok_or_else(|| error("header not found"));
        Ok(match method {
            "eth_chainId" => format!("{:#x}", self.chain_id).into(),
            "eth_getBlockByNumber" => block.map_or(Value::Null, L1File::block_json),
            "debug_getRawHeader" => found()?.header.to_string().into(),
            "debug_getRawReceipts" => found()?.raw_json()["receipts"].take(),
            "eth_getBlockReceipts" if hash.is_some() && !self.takes_hashes => return Err(error("invalid argument 0")),
            "eth_getBlockReceipts" => block.map_or(Value::Null, L1File::receipts_json),
            "eth_getTransactionReceipt" => {
                let part = |at: usize| u64::from_be_bytes(hash.unwrap_or_default()[at..at + 8].try_into().unwrap());
                self.blocks.get(&part(16)).map_or(Value::Null, |block| block.receipt_json(part(24) as usize))
            }
            _ => unreachable!("{method} is not registered"),
        })
    }

    fn block(&self, name: &Value, hash: Option<B256>) -> Option<&L1File> {
        let block = match (["latest", "safe", "finalized"].iter().position(|tag| name == tag), hash) {
            (Some(head), _) => self.blocks.get(&self.heads[head]),
            (None, Some(hash)) => self.blocks.values().find(|block| block.hash() == hash),
            (None, None) => self.blocks.get(&quantity(name)?),
        };
        block.filter(|block| block.number() <= self.heads[0])
    }
}
