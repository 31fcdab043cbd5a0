//! Lies that are consistent with themselves are invalid. A poor witness or a foreign fork never is.

mod common;

use alloy_primitives::{Bytes, U256, keccak256};
use common::{Block, Chain};
use jam_rollup_op::{
    Fault, Field, Fork, ForkName, Incomplete, Invalid, Missing, Schedule, TransactionFault, Unsupported,
    UnsupportedFork,
};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::slice;

/// For each fork the smallest of our blocks with a signed transaction, and three real blocks.
fn samples() -> Vec<(Chain, Block)> {
    let (chain, mut blocks) = Chain::fixture("forks");
    blocks.retain(|block| block.transactions.iter().any(|tx| tx[0] != 0x7e));
    blocks.sort_by_key(|block| (fork(&chain, block), block.header().gas_used));
    blocks.dedup_by_key(|block| fork(&chain, block));
    assert_eq!(blocks.len(), Fork::SCHEDULED.len() + 1);
    let real = [("op-mainnet", 109279688), ("op-mainnet", 121049889), ("unichain", 10211000)];
    let real = real.into_iter().filter_map(|(chain, number)| Block::real(chain, number));
    blocks.into_iter().map(|block| (chain.clone(), block)).chain(real).collect()
}

fn fork(chain: &Chain, block: &Block) -> Fork {
    chain.rules.fork_at(block.header().timestamp).unwrap()
}

fn sample(wanted: Fork) -> (Chain, Block) {
    samples().into_iter().find(|(chain, block)| fork(chain, block) == wanted).unwrap()
}

fn invalid(chain: &Chain, block: &Block) -> Invalid {
    match chain.fault(block) {
        Some(Fault::Invalid(cause)) => cause,
        other => panic!("{}: {other:?}", block.name),
    }
}

fn cause(chain: &Chain, block: &Block) -> TransactionFault {
    match invalid(chain, block) {
        Invalid::Transaction { cause, .. } => cause,
        other => panic!("{}: {other:?}", block.name),
    }
}

fn number(value: impl Into<U256>) -> Bytes {
    value.into().to_be_bytes_trimmed_vec().into()
}

/// A typed transaction with one field replaced.
fn with_field(tx: &Bytes, index: usize, value: impl alloy_rlp::Encodable) -> Bytes {
    let alloy_rlp::PayloadView::List(mut fields) = alloy_rlp::Header::decode_raw(&mut &tx[1..]).unwrap() else {
        panic!("a transaction is a list")
    };
    let value = alloy_rlp::encode(value);
    fields[index] = &value;
    let mut out = vec![tx[0]];
    alloy_rlp::Header { list: true, payload_length: fields.concat().len() }.encode(&mut out);
    [out, fields.concat()].concat().into()
}

#[test]
fn each_header_field_that_execution_determines_is_checked() {
    use Field::*;
    let hashes = [Sha3Uncles, Miner, StateRoot, ReceiptsRoot, Nonce, WithdrawalsRoot, RequestsHash];
    let numbers = [Difficulty, GasUsed, Timestamp, BaseFeePerGas, BlobGasUsed, ExcessBlobGas];
    for (chain, block) in samples() {
        let count = block.header().field_count();
        for field in hashes.into_iter().chain(numbers).chain([ExtraData]).filter(|&field| (field as usize) < count) {
            let lie = block.with_header(|fields| {
                let old = &fields[field as usize];
                fields[field as usize] = if numbers.contains(&field) {
                    number(U256::from_be_slice(old) + U256::ONE)
                } else if field == ExtraData {
                    [&old[..], &[0]].concat().into()
                } else {
                    [&[old[0] ^ 1], &old[1..]].concat().into()
                };
            });
            let cause = invalid(&chain, &lie);
            assert!(cause.to_string().contains(&format!("header's {field} is")), "{field}: {cause}");
        }
        let bloom = block.with_header(|fields| fields[6] = [&[fields[6][0] ^ 1], &fields[6][1..]].concat().into());
        assert_eq!(invalid(&chain, &bloom), Invalid::Bloom);
    }
}

#[test]
fn a_header_has_exactly_its_forks_fields() {
    let requests = alloy_primitives::hex!("e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855");
    let (chain, block) = sample(Fork::Holocene);
    let early = block.with_header(|fields| fields.push(requests.into()));
    assert_eq!(invalid(&chain, &early), Invalid::FieldCount { expected: 20, found: 21 });
    for (chain, block) in samples() {
        let short = block.with_header(|fields| drop(fields.pop()));
        assert!(matches!(invalid(&chain, &short), Invalid::FieldCount { .. }));
    }
    let (chain, block) = sample(Fork::Karst);
    let later = block.with_header(|fields| fields.push(requests.into()));
    assert_eq!(chain.fault(&later), Some(Unsupported::HeaderFields.into()));
    assert_eq!(chain.fault(&Block { parent: later.header, ..block }), Some(Unsupported::HeaderFields.into()));
}

#[test]
fn extra_data_has_its_forks_form_and_any_parameters() {
    let holocene = |denominator: u8, elasticity: u8| vec![0, 0, 0, 0, denominator, 0, 0, 0, elasticity];
    let jovian = |version: u8, denominator: u8| [&[version], &holocene(denominator, 7)[1..], &[9; 8]].concat();
    for (fork, extra_data, is_valid) in [
        (Fork::Granite, holocene(9, 7), false),
        (Fork::Holocene, holocene(9, 7), true),
        (Fork::Holocene, holocene(0, 7), false),
        (Fork::Holocene, holocene(9, 0), false),
        (Fork::Holocene, vec![], false),
        (Fork::Isthmus, jovian(1, 9), false),
        (Fork::Jovian, jovian(1, 9), true),
        (Fork::Jovian, jovian(0, 9), false),
        (Fork::Jovian, jovian(1, 0), false),
        (Fork::Jovian, holocene(9, 7), false),
    ] {
        let (chain, block) = sample(fork);
        let fault = chain.fault(&block.with_header(|fields| fields[12] = extra_data.into()));
        assert_eq!(fault, (!is_valid).then_some(Invalid::Form { field: Field::ExtraData }.into()), "{fork}");
    }
}

#[test]
fn the_gas_limit_may_jump_but_must_hold() {
    let (chain, block) = sample(Fork::Holocene);
    let with_limit = |limit: u64| block.with_header(|fields| fields[9] = number(U256::from(limit)));
    let used = block.header().gas_used;
    assert_eq!(chain.fault(&with_limit(block.header().gas_limit * 7)), None);
    assert!(matches!(cause(&chain, &with_limit(used)), TransactionFault::TooMuchGas { .. }));
    assert!(matches!(invalid(&chain, &with_limit(used - 1)), Invalid::Excess { field: Field::GasUsed, .. }));
    assert!(matches!(invalid(&chain, &with_limit(1 << 63)), Invalid::Excess { field: Field::GasLimit, .. }));
}

#[test]
fn transactions_cannot_be_dropped_repeated_or_moved() {
    for (chain, block) in samples() {
        invalid(&chain, &block.with_transactions(|txs| drop(txs.pop())));
        let repeated = block.with_transactions(|txs| txs.push(txs[txs.len() - 1].clone()));
        assert!(matches!(cause(&chain, &repeated), TransactionFault::Nonce { .. }));
        invalid(&chain, &block.with_transactions(|txs| txs.insert(0, txs[0].clone())));
        assert_eq!(
            cause(&chain, &block.with_transactions(|txs| txs.push(txs[0].clone()))),
            TransactionFault::LateDeposit
        );
        assert_eq!(invalid(&chain, &block.with_transactions(|txs| drop(txs.remove(0)))), Invalid::NoL1Info);
        assert_eq!(invalid(&chain, &block.with_transactions(|txs| txs.reverse())), Invalid::NoL1Info);
        assert_eq!(invalid(&chain, &block.with_transactions(Vec::clear)), Invalid::NoL1Info);
    }
}

#[test]
fn the_l1_info_deposit_has_its_fixed_fields() {
    let (chain, block) = sample(Fork::Ecotone);
    for index in 1..=6 {
        let value = if index <= 2 { &[7; 20][..] } else { &[1] };
        let lie = block.with_transactions(|txs| txs[0] = with_field(&txs[0], index, value));
        assert_eq!(invalid(&chain, &lie), Invalid::NoL1Info);
    }
}

#[test]
fn an_altered_transaction_is_refused_for_its_cause() {
    let (chain, block) = sample(Fork::Holocene);
    let at = block.transactions.iter().position(|tx| tx[0] == 2).unwrap();
    let tx = &block.transactions[at];
    let order: U256 = "0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141".parse().unwrap();
    let (s, parity) = (U256::from_be_slice(&tx[tx.len() - 32..]), tx[tx.len() - 67] == 1);
    for (altered, expected) in [
        (with_field(tx, 0, chain.id + 1), TransactionFault::ChainId),
        // The same signer, but EIP-2 forbids it.
        (with_field(&with_field(tx, 11, order - s), 9, !parity), TransactionFault::Signature),
        (with_field(tx, 9, 2u8), TransactionFault::Signature),
        (with_field(tx, 10, 0u8), TransactionFault::Signature),
        (with_field(tx, 10, order), TransactionFault::Signature),
        (with_field(tx, 1, Bytes::from([0, 1])), TransactionFault::Encoding),
        ([&tx[..], &[0]].concat().into(), TransactionFault::Encoding),
        (tx.slice(..tx.len() - 1), TransactionFault::Encoding),
        (Bytes::new(), TransactionFault::Encoding),
        ([&[3], &tx[1..]].concat().into(), TransactionFault::Type { found: 3 }),
        ([&[4], &tx[1..]].concat().into(), TransactionFault::Type { found: 4 }),
        (with_field(tx, 3, 0u8), TransactionFault::FeeCap),
        (with_field(tx, 1, u64::MAX), TransactionFault::NonceOverflow),
    ] {
        assert_eq!(cause(&chain, &block.with_transactions(|txs| txs[at] = altered)), expected);
    }
    let starved = block.with_transactions(|txs| txs[at] = with_field(tx, 4, 20_999u64));
    assert!(matches!(cause(&chain, &starved), TransactionFault::TooLittleGas { found: 20_999, .. }));
}

/// Any other change gives the transaction another sender, whom a real witness does not reveal.
#[test]
fn a_lie_that_reads_beyond_its_witness_is_not_called_invalid() {
    let Some((chain, block)) = Block::real("unichain", 10211000) else { return };
    let lie = block.with_transactions(|txs| txs[1] = with_field(&txs[1], 6, 12345u64));
    assert!(matches!(chain.fault(&lie), Some(Fault::Incomplete(Incomplete::Node { .. }))));
}

#[test]
fn from_jovian_on_a_forks_first_block_holds_only_deposits() {
    let (chain, blocks) = Chain::fixture("forks");
    for &new in Fork::SCHEDULED {
        let first = blocks.iter().find(|block| fork(&chain, block) == new).unwrap();
        if new < Fork::Jovian {
            assert!(first.transactions.iter().any(|tx| tx[0] != 0x7e), "{new}");
            assert_eq!(chain.fault(first), None, "{new}");
        } else {
            let signed = sample(new).1.transactions.pop().unwrap();
            let lie = first.with_transactions(|txs| txs.push(signed));
            assert_eq!(cause(&chain, &lie), TransactionFault::InActivationBlock, "{new}");
        }
    }
}

#[test]
fn a_lie_in_a_run_leaves_the_blocks_before_it_valid() {
    let (chain, mut blocks) = Chain::fixture("demo");
    blocks[11] = Block::load(&testkit::root().join("fixtures/chains/demo-lie/witness/12.json.gz"));
    let (good, fault) = chain.judge(&blocks);
    assert_eq!(good, 11);
    assert!(matches!(fault, Some(Fault::Invalid(Invalid::Hash { field: Field::StateRoot, .. }))));
}

#[test]
fn what_we_lack_is_named_and_not_called_invalid() {
    let (chain, block) = sample(Fork::Jovian);
    let refund = block.with_transactions(|txs| txs.push([0x7d, 0xc0].into()));
    assert!(matches!(chain.fault(&refund), Some(fault @ Fault::Unsupported(_)) if fault.to_string().contains("0x7d")));

    let mut later = chain.clone();
    let name = ForkName::new("azul");
    later.rules.unsupported = Some(UnsupportedFork { name, time: block.header().timestamp + 1 });
    assert_eq!(later.fault(&block), None);
    later.rules.unsupported = Some(UnsupportedFork { name, time: block.header().timestamp });
    assert_eq!(later.fault(&block), Some(Unsupported::Fork { name }.into()));

    let (mut chain, block) = sample(Fork::Bedrock);
    let parent = Block { header: block.parent.clone(), ..block.clone() }.with_header(|fields| fields.truncate(15));
    assert_eq!(chain.fault(&Block { parent: parent.header, ..block.clone() }), Some(Unsupported::BeforeBedrock.into()));
    chain.rules.eip1559 = None;
    assert_eq!(chain.fault(&block), Some(Unsupported::FeeParameters.into()));
}

#[test]
fn a_block_is_judged_by_the_rules_given() {
    let (chain, block) = sample(Fork::Fjord);
    let time = |fork| chain.rules.forks.iter().find(|entry| entry.0 == fork).map(|entry| entry.1);
    let mut without_fjord = chain.clone();
    without_fjord.rules.forks = Schedule::new(|fork| time(fork).filter(|_| fork < Fork::Fjord)).unwrap();
    invalid(&without_fjord, &block);
    assert_eq!(cause(&Chain { id: 1, ..chain }, &block), TransactionFault::ChainId);
}

/// Gas far beyond any real block's must not buy time or memory.
#[test]
fn endless_work_gets_no_verdict() {
    let (chain, mut block) = sample(Fork::Holocene);
    block.nodes = Chain::fixture("forks").1.into_iter().flat_map(|block| block.nodes).collect();
    let vast_memory = "6000 640100000000 52";
    let vast_call = "640100000000 6000 6000 6000 6004 5a fa";
    let hash_forever = "5b 6301f00000 6000 20 50 6000 56";
    let vast_modexp = "640100000000 6000 52 6001 6040 52 6000 6000 6060 6000 6005 5a fa";
    for code in [vast_memory, vast_call, hash_forever, vast_modexp] {
        let code = Bytes::from(alloy_primitives::hex::decode(code.replace(' ', "")).unwrap());
        let lie = block.with_header(|fields| fields[9] = number(U256::from(i64::MAX))).with_transactions(|txs| {
            let creation = with_field(&with_field(&txs[0], 2, ""), 7, code);
            txs.insert(1, with_field(&creation, 5, 1u64 << 62));
        });
        assert_eq!(chain.fault(&lie), Some(Unsupported::Gas { limit: 1 << 31 }.into()));
    }
}

#[test]
fn each_node_code_and_ancestor_that_is_needed_is_missed() {
    let mut missed = [0; 5];
    let (chain, blocks) = Chain::fixture("forks");
    let has_ancestors = blocks.into_iter().find(|block| block.headers.len() > 2).unwrap();
    let demo = Chain::fixture("demo");
    let cases = demo.1.into_iter().map(|block| (&demo.0, block)).chain([(&chain, has_ancestors)]);
    for (chain, block) in cases {
        let (nodes, codes) = (block.nodes.len(), block.codes.len());
        for index in 0..nodes + codes + block.headers.len().min(3) {
            let mut poor = block.clone();
            let gone = match index {
                _ if index < nodes => poor.nodes.remove(index),
                _ if index < nodes + codes => poor.codes.remove(index - nodes),
                _ => poor.headers.remove(index - nodes - codes),
            };
            let poor = slice::from_ref(&poor);
            let prepared = chain.prepare(poor, &|_| false, usize::MAX);
            let kind = match (chain.execute(poor, &prepared.witness, &[]).fault, prepared.missing) {
                (None, None) => continue,
                // The builder does not know that the parent is the checkpoint, and expects no fault.
                (Some(Fault::Incomplete(Incomplete::MessagePasser)), None) => 4,
                (
                    Some(Fault::Incomplete(Incomplete::Node { hash })),
                    Some(Missing::Node { hash: asked, sibling, .. }),
                ) => {
                    assert_eq!((hash.0, asked), (keccak256(&gone).0, hash.0));
                    usize::from(sibling)
                }
                (Some(Fault::Incomplete(Incomplete::Code { hash })), Some(Missing::Code { hash: asked, .. })) => {
                    assert_eq!((hash.0, asked), (keccak256(&gone).0, hash.0));
                    2
                }
                (Some(Fault::Incomplete(Incomplete::Ancestor { number })), Some(missing)) => {
                    assert_eq!(number, jam_rollup_eth::Header::decode(&gone).unwrap().number);
                    assert_eq!(missing, Missing::Ancestor { number });
                    3
                }
                other => panic!("{}: {other:?}", block.name),
            };
            missed[kind] += 1;
        }
    }
    assert!(missed.iter().all(|&count| count > 0), "{missed:?}");
}

#[test]
fn no_damage_to_a_witness_makes_a_true_block_invalid_or_a_false_one_valid() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut wrong_hints = 0;
    for (chain, block) in samples().into_iter().take(10) {
        let lie = block.with_header(|fields| fields[3] = [7; 32].into());
        let witness = chain.prepare(slice::from_ref(&block), &|_| false, usize::MAX).witness;
        for round in 0..100 {
            let mut damaged = witness.clone();
            // Hints and code come last.
            let from = if round % 2 == 0 { 0 } else { witness.len().saturating_sub(300) };
            let at = rng.random_range(from..witness.len());
            match round % 5 {
                0 => damaged.truncate(at),
                _ => damaged[at] ^= 1 << rng.random_range(0..8),
            }
            let fault = chain.execute(slice::from_ref(&block), &damaged, &[]).fault;
            assert!(matches!(fault, None | Some(Fault::Incomplete(_))), "{fault:?}");
            wrong_hints += usize::from(fault == Some(Incomplete::Hint.into()));
            assert_eq!(chain.execute(slice::from_ref(&lie), &damaged, &[]).good, 0);
        }
    }
    assert!(wrong_hints > 0);
}

/// The hints are points of the curve and the sender is real, so only the final sum can tell.
#[test]
fn a_forged_transaction_cannot_borrow_the_hint_of_a_true_one() {
    let (chain, block) = sample(Fork::Holocene);
    let at = block.transactions.iter().position(|tx| tx[0] == 2).unwrap();
    let witness = chain.prepare(slice::from_ref(&block), &|_| false, usize::MAX).witness;
    let forged = block.with_transactions(|txs| txs[at] = with_field(&txs[at], 11, 12345u64));
    let outcome = chain.execute(&[forged], &witness, &[]);
    assert_eq!((outcome.good, outcome.fault), (0, Some(Incomplete::Hint.into())));
}

#[test]
fn no_damage_to_a_transaction_causes_a_panic() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let (chain, mut blocks) = Chain::fixture("forks");
    blocks.retain(|block| block.header().gas_used < 1_500_000);
    let mut refused = 0;
    for _ in 0..600 {
        let block = &blocks[rng.random_range(0..blocks.len())];
        let lie = block.with_transactions(|txs| {
            let index = rng.random_range(0..txs.len());
            let mut tx = txs[index].to_vec();
            let at = rng.random_range(0..tx.len().min(260));
            let length = rng.random_range(1..=32.min(tx.len() - at));
            tx[at..at + length].fill([0, 0xff, rng.random()][rng.random_range(0..3)]);
            txs[index] = tx.into();
        });
        refused += usize::from(chain.fault(&lie).is_some());
    }
    assert!(refused > 400, "{refused}");
}
