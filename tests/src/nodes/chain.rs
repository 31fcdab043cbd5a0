//! The blocks that a replaying node serves.

use std::{collections::BTreeMap, ffi::OsStr, sync::Arc};

use alloy_primitives::{Address, B256, Bytes, KECCAK256_EMPTY, address, keccak256};
use jam_rollup::{
    rpc::Options,
    source::{self, BlockData, Head, RollupBlock, Witness},
};
use jam_rollup_eth::{EMPTY_OMMERS_HASH, EMPTY_ROOT, Header};
use jam_rollup_op::{ChainRules, L2Block, Pool};
use rlp::RlpStream;

use super::state::State;

/// What a block touches outside its transactions, and a tracer therefore misses.
const UNTRACED: [Address; 6] = [
    jam_rollup_op::MESSAGE_PASSER,
    address!("4200000000000000000000000000000000000019"),
    address!("420000000000000000000000000000000000001a"),
    address!("420000000000000000000000000000000000001b"),
    address!("000f3df6d732807ef1319fb7b8bb8522d0beac02"),
    address!("0000f90827f1c53a10cb7a02335b175320002935"),
];

/// The one account of a synthetic chain, and the beneficiary of its blocks.
const MINER: Address = address!("4200000000000000000000000000000000000011");

#[derive(Debug, Default)]
pub(super) struct Block {
    pub(super) header: Bytes,
    pub(super) transactions: Vec<Bytes>,
    pub(super) witness: Option<Witness>,
    /// What its transactions touch.
    pub(super) touched: Vec<(Address, Vec<B256>)>,
}

impl Block {
    pub(super) fn state_root(&self) -> B256 {
        Header::decode(&self.header).unwrap().state_root.into()
    }
}

/// Blocks, the headers of their ancestors, and as much of their state as is known.
#[derive(Clone, Debug)]
pub struct Chain {
    pub(super) id: u64,
    pub(super) blocks: BTreeMap<u64, Arc<Block>>,
    pub(super) numbers: BTreeMap<B256, u64>,
    pub(super) state: State,
    first: u64,
}

impl Chain {
    /// Consecutive blocks from witness files. Proofs files among them add the state after their block. The first may
    /// lack a witness, to be the checkpoint.
    ///
    /// Traces need `rules`, by which each block is executed to see what it touches.
    pub fn from_files(paths: &[impl AsRef<OsStr> + Sync], rules: Option<&ChainRules>) -> Self {
        let read = async {
            let files = source::open(paths, &Options::default()).await.unwrap();
            let range = files.range(Head::Latest).await.unwrap();
            let mut chain = Self::empty(files.chain_id().unwrap(), *range.start());
            for number in range {
                let block = files.block(number, &BlockData::Proofs { body: true }).await.unwrap();
                if block.witness.is_none() && chain.blocks.is_empty() {
                    chain.insert(Block {
                        header: block.header,
                        transactions: block.transactions.unwrap(),
                        ..Block::default()
                    });
                    chain.first += 1;
                } else {
                    chain.add(block, rules);
                }
            }
            chain
        };
        // On a thread of its own, since the caller may be in a runtime already.
        let runtime = || tokio::runtime::Builder::new_current_thread().build().unwrap();
        std::thread::scope(|scope| scope.spawn(|| runtime().block_on(read)).join().unwrap())
    }

    /// Blocks 0 to `last`, with no transactions and one account whose balance changes. For `proofs` mode only.
    pub fn synthetic(id: u64, last: u64) -> Self {
        Self::empty(id, 1).fork(0, last, 0)
    }

    /// A synthetic chain that shares the blocks before `first` and runs to `last`. Each `branch` gives other blocks.
    pub fn fork(&self, first: u64, last: u64, branch: u8) -> Self {
        let mut chain = self.clone();
        chain.blocks.retain(|number, _| *number < first);
        chain.numbers.retain(|_, number| *number < first);
        for number in first..=last {
            let parent = number.checked_sub(1).map(|number| chain.blocks[&number].clone());
            let leaf = only_account(number << 8 | u64::from(branch));
            let parent_hash = parent.as_ref().map_or(B256::ZERO, |parent| keccak256(&parent.header));
            let witness = parent.map(|parent| Witness {
                state: chain.state.get(&parent.state_root()).into_iter().cloned().collect(),
                codes: Vec::new(),
                headers: vec![parent.header.clone()],
            });
            let header = empty_header(parent_hash, number, keccak256(&leaf));
            chain.state.extend([leaf]);
            chain.insert(Block { header, witness, ..Block::default() });
        }
        chain
    }

    /// The first block that has a body and a witness.
    pub fn first(&self) -> u64 {
        self.first
    }

    pub fn last(&self) -> u64 {
        *self.blocks.keys().next_back().unwrap()
    }

    pub fn hash(&self, number: u64) -> B256 {
        keccak256(&self.blocks[&number].header)
    }

    fn empty(id: u64, first: u64) -> Self {
        Self { id, blocks: BTreeMap::new(), numbers: BTreeMap::new(), state: State::default(), first }
    }

    fn insert(&mut self, block: Block) {
        let number = Header::decode(&block.header).unwrap().number;
        self.numbers.insert(keccak256(&block.header), number);
        self.blocks.entry(number).or_insert(Arc::new(block));
    }

    fn add(&mut self, block: RollupBlock, rules: Option<&ChainRules>) {
        let mut touched = rules.map(|rules| touched(self.id, rules, &block)).unwrap_or_default();
        touched.retain(|(address, _)| !UNTRACED.contains(address));
        let witness = block.witness.expect("every block has a witness");
        self.state.extend(witness.state.iter().chain(&witness.codes).cloned());
        for proof in block.proofs {
            self.state.extend(proof.nodes.into_iter().chain(proof.slots.into_iter().flat_map(|slot| slot.nodes)));
        }
        for header in witness.headers.iter().cloned().chain(block.parent_header) {
            self.insert(Block { header, ..Block::default() });
        }
        let transactions = block.transactions.unwrap();
        self.insert(Block { header: block.header, transactions, witness: Some(witness), touched });
    }
}

fn touched(chain_id: u64, rules: &ChainRules, block: &RollupBlock) -> Vec<(Address, Vec<B256>)> {
    let Witness { state, codes, headers } = block.witness.clone().unwrap();
    let parent = Header::decode(block.parent_header.as_ref().unwrap()).unwrap();
    let transactions: Vec<_> = block.transactions.iter().flatten().map(|raw| &raw[..]).collect();
    let l2_block =
        L2Block { header: &Header::decode(&block.header).unwrap(), hash: block.hash.0, transactions: &transactions };
    let pool = Pool::new(state, codes, headers);
    jam_rollup_op::accessed_keys(chain_id, rules, &parent, &l2_block, &pool).keys
}

fn only_account(balance: u64) -> Bytes {
    let mut account = RlpStream::new_list(4);
    account.append(&1u8).append(&balance).append(&&EMPTY_ROOT[..]).append(&&KECCAK256_EMPTY[..]);
    let mut leaf = RlpStream::new_list(2);
    leaf.append(&[&[0x20], &keccak256(MINER)[..]].concat()).append(&account.as_raw());
    leaf.out().freeze().into()
}

pub(crate) fn empty_header(parent: B256, number: u64, state_root: B256) -> Bytes {
    let mut header = RlpStream::new_list(16);
    for field in [&parent[..], &EMPTY_OMMERS_HASH, &MINER[..], &state_root[..], &EMPTY_ROOT, &EMPTY_ROOT, &[0; 256]] {
        header.append(&field);
    }
    for field in [0, number, 30_000_000, 0, 1_700_000_000 + 2 * number] {
        header.append(&field);
    }
    header.append_empty_data().append(&&[0u8; 32][..]).append(&&[0u8; 8][..]).append(&50u8);
    header.out().freeze().into()
}
