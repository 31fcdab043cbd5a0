//! Falling back from one method to the next, and never settling for less because of an error.

use std::sync::Arc;

use alloy_primitives::{hex, keccak256};
use futures::future::join_all;
use jam_rollup::{
    chains,
    rpc::Options,
    source::{BlockData, ErrorKind, RollupBlock},
};
use jam_rollup_op::MESSAGE_PASSER;
use jam_rollup_tests::nodes::{Api, Chain, Fault, Proxy, Replay};
use serde_json::{Value, json};

use super::{PROOFS, TRACES, execute, impatient, op_mainnet, open};

const WITNESS: &str = "debug_executionWitness";
const BLOCK_TRACE: &str = "debug_traceBlockByNumber";
const TRANSACTION_TRACE: &str = "debug_traceTransaction";
const PROOF: &str = "eth_getProof";

/// A block of the demo chain that reads slots.
const BLOCK: u64 = 3;

struct Demo {
    chain: Chain,
    config: chains::Chain,
    execute: BlockData,
}

impl Demo {
    fn load() -> Self {
        let folder = testkit::root().join("fixtures/chains/demo");
        let config = chains::from_file(&folder.join("rollup.json")).unwrap();
        let execute = BlockData::Execute(Arc::new(config.rules.clone()));
        Self { chain: Chain::from_files(&[folder], Some(&config.rules)), config, execute }
    }

    #[track_caller]
    fn assert_valid(&self, block: &RollupBlock) {
        assert_eq!(execute(self.config.id, &self.config.rules, block), None);
    }
}

fn patient() -> Options {
    Options { retries: 3, ..Options::default() }
}

fn refuse(method: &'static str, code: i32, message: &'static str) -> Fault {
    Fault::Refuse { method, code, message }
}

/// Failures that do not say that the node lacks `method`.
fn failures(method: &'static str) -> [Fault; 9] {
    [
        refuse(method, -32000, "context deadline exceeded"),
        refuse(method, -32000, "never seen before"),
        refuse(method, -32603, "transaction type not supported"),
        refuse(method, -32603, "no state found for block number 3"),
        Fault::Status { method, status: 403, body: "" },
        Fault::Status { method, status: 404, body: "404 page not found" },
        Fault::Status { method, status: 200, body: "<html></html>" },
        Fault::Lie { method, change: |result| *result = Value::Null },
        Fault::Lie { method, change: |result| *result = json!([]) },
    ]
}

fn slots(block: &RollupBlock) -> usize {
    block.proofs.iter().map(|proof| proof.slots.len()).sum()
}

/// The methods that were called, without repeats in a row and without those for blocks.
fn methods(proxy: &Proxy) -> Vec<String> {
    let mut methods: Vec<_> =
        proxy.take_calls().iter().map(|call| call["method"].as_str().unwrap().to_owned()).collect();
    methods.retain(|method| !["eth_chainId", "eth_getBlockByNumber"].contains(&&**method));
    methods.dedup();
    methods
}

#[tokio::test]
async fn a_failure_never_means_that_the_node_cannot_execute() {
    let chain = Chain::synthetic(7, 3);
    let check = async |api, fault: Fault| {
        let node = Replay::start(&chain, &[api]);
        let proxy = Proxy::start(node.address(), &[fault]);
        let source = open(&proxy.url(), &impatient()).await;
        assert!(source.capabilities(2..=3).await.is_err(), "{fault:?}");
        proxy.set_passing_faults(&[fault], 1);
        assert!(source.capabilities(2..=3).await.unwrap().execute, "{fault:?}");
    };
    for (api, method) in [(Api::RethWitness, WITNESS), (Api::Proofs, PROOF), (Api::Proofs, "eth_getCode")] {
        join_all(failures(method).map(|fault| check(api, fault))).await;
    }
}

#[tokio::test]
async fn only_a_repeated_refusal_of_the_block_itself_means_that_it_cannot() {
    let node = Replay::start(&Chain::synthetic(7, 3), &[Api::RethWitness]);
    let (proxy, absent) = (Proxy::start(node.address(), &[]), [refuse(WITNESS, -32601, "method not found")]);
    for times in [1, 2] {
        proxy.set_passing_faults(&absent, times);
        assert!(open(&proxy.url(), &impatient()).await.capabilities(2..=3).await.unwrap().execute, "{times}");
    }
    let source = open(&proxy.url(), &impatient()).await;
    assert!(source.capabilities(9..=9).await.unwrap().execute);
    proxy.set_faults(&absent);
    assert!(!source.capabilities(2..=3).await.unwrap().execute);
    assert_eq!(source.capabilities(9..=9).await.unwrap_err().kind, ErrorKind::Behind);
}

#[tokio::test]
async fn each_way_is_tried_once_in_a_round_by_hash_first() {
    let demo = Demo::load();
    let ways = [
        (Api::WitnessByHash, "debug_executionWitnessByBlockHash"),
        (Api::RethWitness, WITNESS),
        (Api::BlockPrestateByHash, "debug_traceBlockByHash"),
        (Api::BlockPrestate, BLOCK_TRACE),
        (Api::TransactionPrestate, TRANSACTION_TRACE),
        (Api::Proofs, PROOF),
    ];
    let node = Replay::start(&demo.chain, &ways.map(|(api, _)| api));
    for broken in 0..ways.len() {
        let faults: Vec<_> = ways[..broken].iter().map(|(_, method)| refuse(method, -32603, "timed out")).collect();
        let proxy = Proxy::start(node.address(), &faults);
        // With no retry, there is only one round.
        let source = open(&proxy.url(), &Options { retries: 0, ..Options::default() }).await;
        demo.assert_valid(&source.block(BLOCK, &demo.execute).await.unwrap());
        let mut called = methods(&proxy);
        called.retain(|method| method != "debug_executionWitnessByHash");
        assert!(called.iter().take(broken + 1).eq(ways[..=broken].iter().map(|(_, method)| method)), "{called:?}");
        if ways[broken].0 != Api::Proofs {
            let block = source.block(BLOCK, &PROOFS).await.unwrap();
            assert!(block.witness.is_some() || slots(&block) > 0);
        }
    }
}

#[tokio::test]
async fn any_failure_of_a_witness_or_a_tracer_is_passed_over() {
    let demo = Demo::load();
    let item_failed = Fault::Lie { method: BLOCK_TRACE, change: |traces| traces[1] = json!({"error": "TypeError"}) };
    let cases = failures(WITNESS).map(|fault| (Api::RethWitness, fault)).into_iter();
    let cases = cases.chain(failures(BLOCK_TRACE).into_iter().chain([item_failed]).map(|it| (Api::BlockPrestate, it)));
    let check = async |(api, fault): (Api, Fault)| {
        let node = Replay::start(&demo.chain, &[api, Api::Proofs]);
        let proxy = Proxy::start(node.address(), &[fault]);
        demo.assert_valid(&open(&proxy.url(), &impatient()).await.block(BLOCK, &demo.execute).await.unwrap());
        assert!(proxy.injected() > 0, "{fault:?}");
    };
    join_all(cases.map(check)).await;
}

#[tokio::test]
async fn a_wrong_or_incomplete_witness_is_asked_for_again() {
    let demo = Demo::load();
    let node = Replay::start(&demo.chain, &[Api::RethWitness, Api::Proofs]);
    let no_proofs = refuse(PROOF, -32602, "distance to target block exceeds maximum proof window");
    let other_state = Fault::Lie { method: WITNESS, change: |witness| witness["state"] = json!(["0xc0"]) };
    let no_leaves: fn(&mut Value) =
        |witness| witness["state"].as_array_mut().unwrap().retain(|node| node.as_str().unwrap().len() > 300);
    let cases = [
        (other_state, &demo.execute, "lacks the parent's state root"),
        (other_state, &PROOFS, "lacks the parent's state root"),
        (Fault::Lie { method: WITNESS, change: no_leaves }, &demo.execute, "the witness lacks trie node"),
    ];
    for (fault, data, words) in cases {
        let proxy = Proxy::start(node.address(), &[fault, no_proofs]);
        let error = open(&proxy.url(), &impatient()).await.block(BLOCK, data).await.unwrap_err();
        let text = error.to_string();
        assert!(error.kind == ErrorKind::Pruned && text.contains(words) && text.contains("proof-window"), "{text}");

        let witness_only = Replay::start(&demo.chain, &[Api::RethWitness]);
        let proxy = Proxy::start(witness_only.address(), &[]);
        proxy.set_passing_faults(&[fault], 2);
        demo.assert_valid(&open(&proxy.url(), &patient()).await.block(BLOCK, data).await.unwrap());
        assert_eq!(witness_only.calls(WITNESS), 3);
    }
}

#[tokio::test]
async fn a_passing_failure_does_not_prove_less() {
    let node = Replay::start(&Demo::load().chain, TRACES);
    let expected = open(&node.url(), &impatient()).await.block(BLOCK, &PROOFS).await.unwrap().proofs;
    let short_proof =
        Fault::Lie { method: PROOF, change: |proof| _ = proof["accountProof"].as_array_mut().unwrap().pop() };
    let short_body = Fault::Lie {
        method: "eth_getBlockByNumber",
        change: |block| _ = block["transactions"].as_array_mut().unwrap().pop(),
    };
    let strays = [BLOCK_TRACE, PROOF].map(|method| refuse(method, -32601, "method not found"));
    let faults =
        failures(BLOCK_TRACE).into_iter().chain(failures(PROOF)).chain([short_proof, short_body]).chain(strays);
    let check = async |fault: Fault| {
        let proxy = Proxy::start(node.address(), &[]);
        let source = open(&proxy.url(), &patient()).await;
        proxy.set_passing_faults(&[fault], 1);
        let block = source.block(BLOCK, &PROOFS).await.unwrap();
        assert!(proxy.injected() > 0 && block.proofs == expected, "{fault:?}");
        let header = jam_rollup_eth::Header::decode(&block.header).unwrap();
        assert_eq!(&jam_rollup_eth::ordered_root(block.transactions.as_ref().unwrap()), header.transactions_root);
    };
    join_all(faults.map(check)).await;
}

#[tokio::test]
async fn an_empty_call_trace_does_not_prove_less() {
    let node = Replay::start(&Demo::load().chain, &[Api::CallTrace, Api::Proofs]);
    let expected = open(&node.url(), &impatient()).await.block(BLOCK, &PROOFS).await.unwrap().proofs;
    let proxy = Proxy::start(node.address(), &[]);
    proxy.set_passing_faults(&[Fault::Lie { method: "trace_block", change: |calls| *calls = json!([]) }], 1);
    let proofs = open(&proxy.url(), &patient()).await.block(BLOCK, &PROOFS).await.unwrap().proofs;
    assert!(proxy.injected() == 1 && proofs.len() > 1 && proofs == expected);
}

#[tokio::test]
async fn a_refused_proof_of_the_message_passer_is_asked_for_again_but_not_for_every_block() {
    fn is_message_passer(node: &str) -> bool {
        node.contains(&hex::encode(&keccak256(MESSAGE_PASSER)[4..]))
    }
    let demo = Demo::load();
    let node = Replay::start(&demo.chain, &[Api::RethWitness, Api::Proofs]);
    let like_op_reth: fn(&mut Value) =
        |witness| witness["state"].as_array_mut().unwrap().retain(|node| !is_message_passer(node.as_str().unwrap()));
    let op_reth = Proxy::start(node.address(), &[Fault::Lie { method: WITNESS, change: like_op_reth }]);
    let (proxy, pruned) = (Proxy::start(op_reth.address(), &[]), [refuse(PROOF, -32603, "no state found")]);
    let source = open(&proxy.url(), &impatient()).await;
    let has_it = async || {
        let witness = source.block(2, &demo.execute).await.unwrap().witness.unwrap();
        witness.state.iter().any(|node| is_message_passer(&node.to_string()))
    };
    // The proof is asked for by hash and then by number.
    proxy.set_passing_faults(&pruned, 2);
    assert!(has_it().await);

    proxy.set_faults(&pruned);
    let mut refusals = Vec::new();
    for _ in 0..2 {
        let before = proxy.injected();
        assert!(!has_it().await);
        refusals.push(proxy.injected() - before);
    }
    assert_eq!(refusals, [6, 2]);
}

#[tokio::test]
async fn a_lasting_failure_proves_less_only_while_it_lasts() {
    let node = Replay::start(&Demo::load().chain, TRACES);
    let proxy = Proxy::start(node.address(), &[refuse(BLOCK_TRACE, -32000, "tracing failed")]);
    let source = open(&proxy.url(), &patient()).await;
    // The first block waits for all its retries, and the next for one.
    for injected in [4, 6] {
        let block = source.block(BLOCK, &PROOFS).await.unwrap();
        assert_eq!((block.proofs.is_empty(), slots(&block), proxy.injected()), (false, 0, injected));
    }
    proxy.set_faults(&[]);
    assert!(slots(&source.block(BLOCK, &PROOFS).await.unwrap()) > 0);
}

#[tokio::test]
async fn a_node_that_restarts_with_other_methods_is_read_by_those() {
    let demo = Demo::load();
    let mut node = Replay::start(&demo.chain, &[]);
    let (address, source) = (node.address(), open(&node.url(), &impatient()).await);
    assert!(source.block(BLOCK, &PROOFS).await.unwrap().proofs.is_empty());
    assert_eq!(source.block(BLOCK, &demo.execute).await.unwrap_err().kind, ErrorKind::NoWitness);
    for (apis, has_slots) in [(&[Api::Proofs][..], false), (TRACES, true), (&[Api::GethWitness], true), (TRACES, true)]
    {
        drop(node);
        node = Replay::start_at(address, &demo.chain, apis);
        let block = source.block(BLOCK, &PROOFS).await.unwrap();
        assert_eq!(block.witness.is_some() || slots(&block) > 0, has_slots, "{apis:?}");
        assert!(block.witness.is_some() || !block.proofs.is_empty(), "{apis:?}");
        demo.assert_valid(&source.block(BLOCK, &demo.execute).await.unwrap());
    }
}

#[tokio::test]
async fn tracers_are_given_the_timeout() {
    let node = Replay::start(&Demo::load().chain, &[Api::TransactionPrestate, Api::Proofs]);
    let proxy = Proxy::start(node.address(), &[]);
    open(&proxy.url(), &Options { timeout: 77, ..impatient() }).await.block(BLOCK, &PROOFS).await.unwrap();
    let mut calls = proxy.take_calls();
    calls.retain(|call| call["method"].as_str().unwrap().starts_with("debug_trace"));
    assert!(calls.len() > 2 && calls.iter().all(|call| call["params"][1]["timeout"] == "77s"), "{calls:?}");
}

#[tokio::test]
async fn proofs_and_code_alone_take_far_fewer_requests_than_a_real_block_has_keys() {
    let number = 132797000;
    let Some((paths, rules)) = op_mainnet(&["witness"], &[number]) else { return };
    let node = Replay::start(&Chain::from_files(&paths, None), &[Api::Proofs, Api::Database]);
    let proxy = Proxy::start(node.address(), &[]);
    let block = open(&proxy.url(), &impatient()).await.block(number, &BlockData::Execute(rules.clone())).await.unwrap();
    assert_eq!(execute(10, &rules, &block), None);
    let calls = proxy.take_calls();
    let proofs = calls.iter().filter(|call| call["method"] == PROOF);
    let keys: usize = proofs.map(|call| call["params"][1].as_array().unwrap().len().max(1)).sum();
    let requests = proxy.connections();
    println!("{keys} keys in {} calls and {requests} requests", calls.len());
    assert!(keys > 1000 && requests < 200);
}

#[tokio::test]
async fn a_trace_that_comes_slowly_through_a_rate_limit_is_waited_for() {
    let node = Replay::start(&Demo::load().chain, &[Api::TransactionPrestate, Api::Proofs]);
    let expected = open(&node.url(), &impatient()).await.block(BLOCK, &PROOFS).await.unwrap().proofs;
    let proxy = Proxy::start(node.address(), &[]);
    let source = open(&proxy.url(), &Options { retries: 2, batch: 1, concurrency: 1, ..Options::default() }).await;
    source.capabilities(BLOCK..=BLOCK).await.unwrap();
    proxy.set_faults(&[Fault::RateLimit { every: 3 }]);
    assert!(source.block(BLOCK, &PROOFS).await.unwrap().proofs == expected);
}
