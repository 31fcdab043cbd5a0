//! The check against L1, natively.

use std::sync::LazyLock;

use alloy_consensus::Header as AlloyHeader;
use alloy_primitives::{U256, hex, keccak256};
use jam_rollup_eth::{Header, ordered_root};
use jam_rollup_l1::{BlockRef, Fault, HexBytes, L1Rules, WitnessBuilder, anchor};
use jam_rollup_op::{ChainRules, Fork, L2Block, Schedule};
use rlp::RlpStream;

use crate::parts;

/// OP Mainnet's contracts, on a chain that stays in Regolith.
static RULES: LazyLock<(ChainRules, L1Rules)> = LazyLock::new(|| {
    let chain = jam_rollup::chains::by_id(10).expect("it is built in");
    let forks = Schedule::new(|fork| (fork == Fork::Regolith).then_some(0)).expect("it is in order");
    (ChainRules { forks, ..chain.rules }, chain.l1.expect("they are built in"))
});

fn header(header: AlloyHeader) -> Vec<u8> {
    alloy_rlp::encode(AlloyHeader { base_fee_per_gas: Some(0), gas_limit: 30_000_000, ..header })
}

/// The L1 info deposit of the first block of L1 block 1's epoch, with the genesis configuration.
fn l1_info(l1: &L1Rules, origin: &[u8; 32]) -> Vec<u8> {
    let (word, config) = (|value: u8| U256::from(value).to_be_bytes::<32>(), &l1.genesis.system_config);
    let batcher = U256::from_be_slice(&config.batcher.0).to_be_bytes();
    let words = [word(1), word(0), word(0), *origin, word(0), batcher, config.overhead.0, config.scalar.0];
    let source = keccak256([word(1), keccak256([*origin, word(0)].concat()).0].concat());
    let mut fields = RlpStream::new_list(8);
    fields.append(&&source[..]).append(&&hex!("deaddeaddeaddeaddeaddeaddeaddeaddead0001")[..]);
    fields.append(&&hex!("4200000000000000000000000000000000000015")[..]).append(&0u8).append(&0u8);
    fields.append(&1_000_000u32).append(&0u8).append(&[&hex!("015d8eb9")[..], words.as_flattened()].concat());
    [&[0x7e], fields.as_raw()].concat()
}

/// A rollup block's second transaction, then the receipts of its origin. The origin's header is made to fit them, since
/// no mutation would get past the receipts root.
pub fn l1_receipts(data: &[u8]) {
    let parts = parts(data);
    let (rules, mut l1) = RULES.clone();
    let (receipts_root, number) = (ordered_root(&parts[1..]).into(), 1);
    let origin = header(AlloyHeader { number, receipts_root, ..AlloyHeader::default() });
    let (parent, block) = (header(AlloyHeader::default()), |parent_hash| AlloyHeader {
        parent_hash,
        number,
        timestamp: 2,
        ..Default::default()
    });
    let child = header(block(keccak256(&parent)));
    l1.genesis.l1 = BlockRef { number: 0, hash: HexBytes::default() };
    l1.genesis.l2 = BlockRef { number: 0, hash: HexBytes(keccak256(&parent).0) };

    let mut witness = WitnessBuilder::default();
    witness.add(&origin, Some(&parts[1..]));
    let [parent, header] = [&parent, &child].map(|bytes| Header::decode(bytes).expect("it is ours"));
    let transactions = [&l1_info(&l1, &keccak256(&origin).0)[..], parts[0]];
    let block = L2Block { header: &header, hash: header.hash(), transactions: &transactions };
    let outcome = anchor(&rules, &l1, &parent, &[block], &witness.finish());
    assert_eq!(outcome.l1_heads.is_empty(), outcome.fault.is_some());
    assert!(!matches!(outcome.fault, Some(Fault::Incomplete(_))), "nothing is missing");
    outcome.fault.inspect(|fault| drop(fault.to_string()));
}
