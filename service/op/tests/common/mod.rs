//! Loads witness files, and runs them through the builder and the executor.
#![allow(dead_code)]

use alloy_primitives::{Bytes, hex, keccak256};
use jam_rollup_eth::{Header, ordered_root};
use jam_rollup_op::{ChainRules, Eip1559, Fault, Hash, L2Block, Outcome, Pool, Prepared, Schedule, execute, prepare};
use serde_json::Value;
use std::{
    fs,
    io::Read,
    path::{Path, PathBuf},
};

#[derive(Clone)]
pub(crate) struct Chain {
    pub id: u64,
    pub rules: ChainRules,
}

#[derive(Clone)]
pub(crate) struct Block {
    pub name: String,
    pub parent: Bytes,
    pub header: Bytes,
    pub transactions: Vec<Bytes>,
    pub nodes: Vec<Bytes>,
    pub codes: Vec<Bytes>,
    pub headers: Vec<Bytes>,
}

pub(crate) fn json(path: &Path) -> Value {
    let mut bytes = fs::read(path).unwrap();
    if path.extension().unwrap() == "gz" {
        let packed = std::mem::take(&mut bytes);
        flate2::read::GzDecoder::new(&packed[..]).read_to_end(&mut bytes).unwrap();
    }
    serde_json::from_slice(&bytes).unwrap()
}

/// The entries of a folder, in order of the number that they start with.
pub(crate) fn list(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort_by_key(|path| (path.as_os_str().len(), path.clone()));
    paths
}

impl Chain {
    pub(crate) fn real(name: &str) -> Option<Self> {
        let chain = &json(&testkit::shared("rollup/data/chains.json")?)[name];
        let rules = ChainRules {
            block_time: chain["blockTime"].as_u64().unwrap(),
            eip1559: serde_json::from_value(chain["eip1559"].clone()).unwrap(),
            forks: Schedule::new(|fork| chain["forkTimes"][fork.name()].as_u64()).unwrap(),
            unsupported: None,
        };
        Some(Self { id: chain["chainId"].as_u64().unwrap(), rules })
    }

    /// One of our own chains, and its blocks.
    pub(crate) fn fixture(name: &str) -> (Self, Vec<Block>) {
        let folder = testkit::root().join("fixtures/chains").join(name);
        let config = json(&folder.join("rollup.json"));
        let fee = |key: &str| config["chain_op_config"][format!("eip1559{key}")].as_u64().unwrap() as u32;
        let rules = ChainRules {
            block_time: config["block_time"].as_u64().unwrap(),
            eip1559: Some(Eip1559 {
                elasticity: fee("Elasticity"),
                denominator: fee("Denominator"),
                denominator_canyon: fee("DenominatorCanyon"),
            }),
            forks: Schedule::new(|fork| config[format!("{fork}_time")].as_u64()).unwrap(),
            unsupported: None,
        };
        let blocks = list(&folder.join("witness")).iter().map(|path| Block::load(path)).collect();
        (Self { id: config["l2_chain_id"].as_u64().unwrap(), rules }, blocks)
    }

    pub(crate) fn prepare(&self, blocks: &[Block], is_cached: &dyn Fn(&Hash) -> bool, budget: usize) -> Prepared {
        let pool = pool(blocks);
        with_blocks(blocks, |parent, l2_blocks| {
            prepare(self.id, &self.rules, parent, l2_blocks, &pool, is_cached, budget)
        })
    }

    pub(crate) fn execute(&self, blocks: &[Block], witness: &[u8], cache: &[(Hash, Bytes)]) -> Outcome {
        let mut cached = |hash: &Hash| cache.iter().find(|entry| entry.0 == *hash).map(|entry| entry.1.to_vec());
        with_blocks(blocks, |parent, l2_blocks| {
            execute(self.id, &self.rules, parent, false, l2_blocks, witness, &mut cached)
        })
    }

    /// Builds a witness and validates the blocks against it. The builder's prediction must match.
    pub(crate) fn judge(&self, blocks: &[Block]) -> (usize, Option<Fault>) {
        let prepared = self.prepare(blocks, &|_| false, usize::MAX);
        let outcome = self.execute(blocks, &prepared.witness, &[]);
        assert_eq!(outcome.fault.map(|fault| fault.name()), prepared.fault.map(|fault| fault.name()));
        assert_eq!(outcome.good + usize::from(outcome.fault.is_some()), prepared.blocks);
        assert_eq!(outcome.codes, prepared.codes);
        (outcome.good, outcome.fault)
    }

    pub(crate) fn fault(&self, block: &Block) -> Option<Fault> {
        self.judge(std::slice::from_ref(block)).1
    }
}

pub(crate) fn pool(blocks: &[Block]) -> Pool {
    let mut pool = Pool::default();
    for block in blocks {
        pool.extend(block.nodes.clone(), block.codes.clone(), block.headers.clone());
    }
    pool
}

pub(crate) fn with_blocks<T>(blocks: &[Block], run: impl FnOnce(&Header, &[L2Block]) -> T) -> T {
    let parts: Vec<(Header, Vec<&[u8]>)> =
        blocks.iter().map(|block| (block.header(), block.transactions.iter().map(|raw| &raw[..]).collect())).collect();
    let l2_blocks: Vec<_> =
        parts.iter().map(|(header, transactions)| L2Block { header, hash: header.hash(), transactions }).collect();
    run(&Header::decode(&blocks[0].parent).unwrap(), &l2_blocks)
}

impl Block {
    pub(crate) fn load(path: &Path) -> Self {
        let file = json(path);
        let bytes = |value: &Value| Bytes::from(hex::decode(value.as_str().unwrap()).unwrap());
        let all = |value: &Value| value.as_array().unwrap().iter().map(bytes).collect();
        let block = Self {
            name: path.display().to_string(),
            parent: bytes(&file["parentHeader"]),
            header: bytes(&file["header"]),
            transactions: all(&file["transactions"]),
            nodes: all(&file["witness"]["state"]),
            codes: all(&file["witness"]["codes"]),
            headers: all(&file["witness"]["headers"]),
        };
        assert_eq!(keccak256(&block.parent), block.header().parent_hash);
        assert_eq!(&ordered_root(&block.transactions), block.header().transactions_root);
        block
    }

    pub(crate) fn real(chain: &str, number: u64) -> Option<(Chain, Self)> {
        let path = testkit::shared(&format!("rollup/data/witness/{chain}/{number}.json.gz"))?;
        Some((Chain::real(chain)?, Self::load(&path)))
    }

    pub(crate) fn header(&self) -> Header<'_> {
        Header::decode(&self.header).unwrap()
    }

    /// The block with other header fields.
    pub(crate) fn with_header(&self, change: impl FnOnce(&mut Vec<Bytes>)) -> Self {
        let mut fields: Vec<Bytes> = alloy_rlp::decode_exact(&self.header).unwrap();
        change(&mut fields);
        Self { header: alloy_rlp::encode(fields).into(), ..self.clone() }
    }

    /// The block with other transactions, under their true root.
    pub(crate) fn with_transactions(&self, change: impl FnOnce(&mut Vec<Bytes>)) -> Self {
        let mut transactions = self.transactions.clone();
        change(&mut transactions);
        let root = ordered_root(&transactions);
        Self { transactions, ..self.with_header(|fields| fields[4] = root.into()) }
    }
}
