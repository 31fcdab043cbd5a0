//! Small made-up states, and blocks on them.
//!
//! Our own executor seals each block on the whole state. Tests then take parts of the witness away, or compare the
//! gas used with the specification's.

use alloy_primitives::{Address, Bytes, U256, address, hex, keccak256};
use jam_rollup_crypto::secp256k1::{self, Signature};
use jam_rollup_eth::{AccountFields, EMPTY_OMMERS_HASH, EMPTY_ROOT, State};
use jam_rollup_op::{ChainRules, Eip1559, Fault, Fork, Invalid, MESSAGE_PASSER, Schedule};

use crate::common::{Block, Chain};

pub(super) const L1_BLOCK: Address = address!("4200000000000000000000000000000000000015");
pub(super) const DEPOSIT_GAS: u64 = 1_000_000;
/// The gas that the L1 info deposit uses: it has no data, and `L1Block` has no code.
pub(super) const L1_INFO_GAS: u64 = 21_000;
const CHAIN_ID: u64 = 127_010;

pub(super) struct World {
    pub chain: Chain,
    fork: Fork,
    state: State<'static>,
    codes: Vec<Bytes>,
}

pub(super) fn number(value: u64) -> Bytes {
    U256::from(value).to_be_bytes_trimmed_vec().into()
}

/// A deposit that mints nothing. Without a target it creates a contract.
pub(super) fn deposit(from: Address, to: Option<Address>, value: u64, gas: u64, data: &[u8]) -> Bytes {
    let to = to.map_or(Bytes::new(), |to| to.0.into());
    let data = Bytes::copy_from_slice(data);
    let fields = [[1; 32].into(), from.0.into(), to, number(0), number(value), number(gas), number(0), data];
    [vec![0x7e], alloy_rlp::encode(fields.to_vec())].concat().into()
}

/// A legacy transaction under a fixed signature, and the sender that it recovers to.
pub(super) fn signed(to: Address) -> (Bytes, Address) {
    let mut fields = vec![number(0), number(1), number(21_000), to.0.into(), number(0), Bytes::new()];
    let signature = Signature { r: U256::ONE.to_be_bytes(), s: U256::ONE.to_be_bytes(), y_odd: false };
    let sender = secp256k1::recover(&keccak256(alloy_rlp::encode(&fields)).0, &signature).unwrap();
    fields.extend([27, 1, 1].map(number));
    (alloy_rlp::encode(fields).into(), sender.into())
}

impl World {
    /// A chain that is in `fork` from its start. Its blocks are two seconds apart.
    pub(super) fn new(fork: Fork) -> Self {
        let rules = ChainRules {
            block_time: 2,
            eip1559: Some(Eip1559 { elasticity: 6, denominator: 50, denominator_canyon: 250 }),
            forks: Schedule::new(|it| (it <= fork).then_some(0)).unwrap(),
            unsupported: None,
        };
        let state = State::new(&[], &EMPTY_ROOT).unwrap();
        let mut world = Self { chain: Chain { id: CHAIN_ID, rules }, fork, state, codes: Vec::new() };
        // With these, an account's leaf is seldom on the path to an absent one.
        (0..200u8).for_each(|index| world.account(Address::from_word(keccak256([index])), 1, ""));
        world.slot(MESSAGE_PASSER, 0, U256::ONE);
        world
    }

    /// Sets an account without a nonce. Its code is hex, with any spaces.
    pub(super) fn account(&mut self, address: Address, balance: u64, code: &str) {
        let code = Bytes::from(hex::decode(code.replace(' ', "")).unwrap());
        let (balance, code_hash) = (U256::from(balance).to_be_bytes(), keccak256(&code).0);
        self.state.set_account(&address.0, &AccountFields { nonce: 0, balance, code_hash }).unwrap();
        self.codes.push(code);
    }

    /// Sets a slot. An account that did not exist gets a balance, so that a touch does not delete it.
    pub(super) fn slot(&mut self, address: Address, slot: u64, value: U256) {
        if self.state.account(&address.0).unwrap().is_none() {
            self.account(address, 1, "");
        }
        self.state.set_slot(&address.0, &U256::from(slot).to_be_bytes(), &value.to_be_bytes()).unwrap();
    }

    /// A valid block of the L1 info deposit and `transactions`, whose witness is the whole state.
    pub(super) fn block(&mut self, transactions: &[Bytes]) -> Block {
        let extra_data = match self.fork {
            fork if fork >= Fork::Jovian => &hex!("01 000000fa 00000006 0000000000000000")[..],
            fork if fork >= Fork::Holocene => &hex!("00 000000fa 00000006"),
            _ => &[],
        };
        let passer_root = self.state.storage_root(&MESSAGE_PASSER.0).unwrap();
        let mut fields: Vec<Bytes> = vec![
            [0; 32].into(),
            EMPTY_OMMERS_HASH.into(),
            hex!("4200000000000000000000000000000000000011").into(),
            self.state.root().unwrap().into(),
            EMPTY_ROOT.into(),
            EMPTY_ROOT.into(),
            [0; 256].into(),
        ];
        fields.extend([0, 7, 1 << 50, 0, 14].map(number));
        fields.extend([Bytes::copy_from_slice(extra_data), [0; 32].into(), [0; 8].into(), number(0)]);
        if self.fork >= Fork::Canyon {
            fields.push(if self.fork >= Fork::Isthmus { passer_root } else { EMPTY_ROOT }.into());
        }
        if self.fork >= Fork::Ecotone {
            fields.extend([number(0), number(0), [0; 32].into()]);
        }
        if self.fork >= Fork::Isthmus {
            fields.push(NO_REQUESTS.into());
        }
        let parent = Block {
            name: format!("a made-up block in {}", self.fork),
            parent: Bytes::new(),
            header: alloy_rlp::encode(fields).into(),
            transactions: Vec::new(),
            nodes: self.state.written_nodes().unwrap().into_iter().map(Bytes::from).collect(),
            codes: self.codes.clone(),
            headers: Vec::new(),
        };
        self.seal(&[], child(&parent, transactions))
    }

    /// Gives `block`, which follows `earlier`, the results of executing it. Each fault says what one field should be.
    pub(super) fn seal(&self, earlier: &[Block], mut block: Block) -> Block {
        for _ in 0..5 {
            let run = [earlier, &[block.clone()]].concat();
            let (field, value) = match self.chain.prepare(&run, &|_| true, usize::MAX).fault {
                None => return block,
                Some(Fault::Invalid(Invalid::Number { field, expected, .. })) => (field, number(expected as u64)),
                Some(Fault::Invalid(Invalid::Hash { field, expected, .. })) => (field, expected.0.into()),
                Some(fault) => panic!("{}: {fault}", block.name),
            };
            block = block.with_header(|fields| fields[field as usize] = value);
        }
        panic!("{} has more wrong fields than execution determines", block.name)
    }
}

pub(super) const NO_REQUESTS: [u8; 32] = hex!("e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855");

/// The block after `parent`, not yet sealed.
pub(super) fn child(parent: &Block, transactions: &[Bytes]) -> Block {
    let depositor = address!("deaddeaddeaddeaddeaddeaddeaddeaddead0001");
    let l1_info = deposit(depositor, Some(L1_BLOCK), 0, DEPOSIT_GAS, &[]);
    let header = parent.header();
    let block = parent.with_header(|fields| {
        fields[0] = header.hash().into();
        (fields[8], fields[11]) = (number(header.number + 1), number(header.timestamp + 2));
    });
    Block { parent: parent.header.clone(), ..block }.with_transactions(|txs| *txs = [&[l1_info], transactions].concat())
}

impl Block {
    /// The block without the trie leaf of an address or a slot in its witness.
    pub(super) fn without_leaf(&self, key: impl AsRef<[u8]>) -> Self {
        let path = keccak256(key);
        let mut block = self.clone();
        block.nodes.retain(|node| !node.windows(28).any(|window| window == &path[4..]));
        assert_eq!(block.nodes.len(), self.nodes.len() - 1);
        block
    }

    /// The block without this code in its witness.
    pub(super) fn without_code(&self, code: &str) -> Self {
        let mut block = self.clone();
        block.codes.retain(|other| hex::encode(other) != code.replace(' ', ""));
        assert!(block.codes.len() < self.codes.len());
        block
    }
}
