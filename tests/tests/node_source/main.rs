//! What the node source makes of real nodes, of each method, and of each fault.

mod fallback;
mod gateways;
mod lagging;

use std::{path::PathBuf, sync::Arc};

use alloy_primitives::keccak256;
use futures::{StreamExt, TryStreamExt, stream};
use jam_rollup::{
    chains,
    rpc::Options,
    source::{self, BlockData, ErrorKind, Head, RollupBlock, Source, SourceError},
};
use jam_rollup_op::{ChainRules, L2Block, Pool};
use jam_rollup_tests::nodes::{Api, Chain, DevNode, Fault, Proxy, Replay};
use serde_json::Value;

const PROOFS: BlockData = BlockData::Proofs { body: true };
const TRACES: &[Api] = &[Api::BlockPrestate, Api::Proofs];

fn impatient() -> Options {
    Options { retries: 1, ..Options::default() }
}

async fn open(url: &str, options: &Options) -> Arc<dyn Source> {
    source::open(&[url], options).await.unwrap()
}

/// Blocks without their origin, so that those of two sources compare equal.
async fn fetch(
    source: &Arc<dyn Source>,
    first: u64,
    last: u64,
    data: &BlockData,
) -> Result<Vec<RollupBlock>, SourceError> {
    let blocks = stream::iter(first..=last).map(|number| source.block(number, data)).buffered(4);
    blocks.map_ok(|block| RollupBlock { origin: String::new(), ..block }).try_collect().await
}

fn op_mainnet(kinds: &[&str], numbers: &[u64]) -> Option<(Vec<PathBuf>, Arc<ChainRules>)> {
    let data = testkit::shared("rollup/data")?;
    let paths = kinds.iter().flat_map(|kind| {
        numbers.iter().map(|n| data.join(format!("{kind}/op-mainnet/{n}.json.gz"))).collect::<Vec<_>>()
    });
    Some((paths.collect(), Arc::new(chains::by_id(10).unwrap().rules)))
}

fn execute(chain_id: u64, rules: &ChainRules, block: &RollupBlock) -> Option<jam_rollup_op::Fault> {
    let decode = |rlp| jam_rollup_eth::Header::decode(rlp).unwrap();
    let witness = block.witness.clone().unwrap();
    let transactions: Vec<_> = block.transactions.iter().flatten().map(|raw| &raw[..]).collect();
    let payload = L2Block { header: &decode(&block.header), hash: block.hash.0, transactions: &transactions };
    let pool = Pool::new(witness.state, witness.codes, witness.headers);
    let parent = decode(block.parent_header.as_ref().unwrap());
    jam_rollup_op::prepare(chain_id, rules, &parent, &[payload], &pool, &|_| false, usize::MAX).fault
}

#[tokio::test]
async fn every_shape_of_witness_gives_the_recorded_block() {
    let Some((paths, rules)) = op_mainnet(&["witness"], &[109279687, 109279688]) else { return };
    let (chain, data) = (Chain::from_files(&paths, None), BlockData::Execute(rules));
    let files = source::open(&paths, &Options::default()).await.unwrap();
    let recorded = fetch(&files, chain.first(), chain.last(), &data).await.unwrap();
    for api in [Api::RethWitness, Api::GethWitness, Api::OpGethWitness] {
        let node = Replay::start(&chain, &[api]);
        let url = if api == Api::GethWitness { node.ws_url() } else { node.url() };
        let source = open(&url, &impatient()).await;
        assert!(fetch(&source, chain.first(), chain.last(), &data).await.unwrap() == recorded, "{api:?}");
        let offer = source.capabilities(chain.first()..=chain.last()).await.unwrap();
        assert!(offer.execute && offer.description.contains("debug_executionWitness"), "{offer:?}");
    }
}

#[tokio::test]
async fn traces_give_whole_witnesses() {
    // 109279687 reads the hash of a distant ancestor.
    let Some((paths, rules)) = op_mainnet(&["witness"], &[109279687, 109279688]) else { return };
    let (chain, data) = (Chain::from_files(&paths, Some(&rules)), BlockData::Execute(rules.clone()));
    for api in [Api::BlockPrestate, Api::TransactionPrestate] {
        let node = Replay::start(&chain, &[api, Api::Proofs, Api::Database]);
        let blocks = fetch(&open(&node.url(), &impatient()).await, chain.first(), chain.last(), &data).await.unwrap();
        blocks.iter().for_each(|block| assert_eq!(execute(10, &rules, block), None));
        assert_eq!(blocks[0].witness.as_ref().unwrap().headers.len(), 75);
    }
}

#[tokio::test]
async fn the_sibling_of_a_deletion_is_found() {
    let Some((paths, rules)) = op_mainnet(&["witness"], &[109279675]) else { return };
    let (chain, data) = (Chain::from_files(&paths, Some(&rules)), BlockData::Execute(rules.clone()));
    // This node has no state after the block, so without its database the only way is to search for a key.
    for apis in [&[Api::BlockPrestate, Api::Proofs, Api::Database], TRACES] {
        let node = Replay::start(&chain, apis);
        let block = open(&node.url(), &impatient()).await.block(chain.first(), &data).await.unwrap();
        assert_eq!(execute(10, &rules, &block), None);
        assert_eq!(node.calls("debug_dbGet"), apis.len() - TRACES.len());
    }
}

#[tokio::test]
async fn traces_give_whole_witnesses_in_every_fork() {
    for name in ["demo", "forks"] {
        let folder = testkit::root().join("fixtures/chains").join(name);
        let chains::Chain { id, rules, .. } = chains::from_file(&folder.join("rollup.json")).unwrap();
        let (chain, data) = (Chain::from_files(&[&folder], Some(&rules)), BlockData::Execute(Arc::new(rules.clone())));
        let node = Replay::start(&chain, TRACES);
        let blocks = fetch(&open(&node.ws_url(), &impatient()).await, chain.first(), chain.last(), &data).await;
        for block in blocks.unwrap() {
            assert_eq!(execute(id, &rules, &block), None, "block {}", block.number);
        }
    }
}

#[tokio::test]
async fn a_sibling_that_is_a_leaf_is_read_from_the_proof_after_the_block() {
    let folder = testkit::root().join("fixtures/chains/demo");
    let chains::Chain { id, rules, .. } = chains::from_file(&folder.join("rollup.json")).unwrap();
    let (chain, data) = (Chain::from_files(&[folder], Some(&rules)), BlockData::Execute(Arc::new(rules.clone())));
    let node = Replay::start(&chain, &[Api::BlockPrestate, Api::Proofs, Api::Database]);
    let blocks = fetch(&open(&node.url(), &impatient()).await, chain.first(), chain.last(), &data).await.unwrap();
    assert!(blocks.iter().all(|block| execute(id, &rules, block).is_none()));
    assert_eq!(node.calls("debug_dbGet"), 0);
}

#[tokio::test]
async fn a_witness_that_lacks_something_is_completed_and_never_passed_on() {
    let Some((paths, rules)) = op_mainnet(&["witness"], &[109279688]) else { return };
    let (chain, data) = (Chain::from_files(&paths, None), BlockData::Execute(rules.clone()));
    let thin: fn(&mut Value) = |witness| {
        witness["codes"].as_array_mut().unwrap().truncate(3);
        witness["headers"].take();
    };
    for apis in [&[Api::RethWitness, Api::Proofs][..], &[Api::RethWitness]] {
        let node = Replay::start(&chain, apis);
        let proxy = Proxy::start(node.address(), &[Fault::Lie { method: "debug_executionWitness", change: thin }]);
        let block = open(&proxy.url(), &impatient()).await.block(chain.first(), &data).await;
        match block {
            Ok(block) => assert_eq!((execute(10, &rules, &block), apis.len()), (None, 2)),
            Err(error) => {
                assert_eq!((error.kind, apis.len()), (ErrorKind::NoWitness, 1), "{error}");
                assert!(error.to_string().contains("lacks the code of account"), "{error}");
            }
        }
    }
}

#[tokio::test]
async fn the_best_method_is_chosen_and_named() {
    let chain = Chain::synthetic(7, 3);
    let mut apis = vec![Api::RethWitness, Api::BlockPrestate, Api::TransactionPrestate, Api::CallTrace, Api::Proofs];
    let expected = [
        ("debug_executionWitness", true, 0),
        ("debug_traceBlockByNumber", true, 1),
        ("debug_traceTransaction", true, 1),
        ("trace_block with eth_getProof, which gives accounts but no slots", true, 1),
        ("eth_getProof alone", true, 1),
        ("eth_getBlockByNumber alone", false, 0),
    ];
    for (words, execute, proofs) in expected {
        let node = Replay::start(&chain, &apis);
        let source = open(&node.url(), &impatient()).await;
        let offer = source.capabilities(2..=9).await.unwrap();
        assert!(offer.description.contains(words) && offer.execute == execute, "{offer:?}");
        assert_eq!(source.block(2, &PROOFS).await.unwrap().proofs.len(), proofs, "{words}");
        apis = apis.into_iter().skip(1).collect();
    }
}

#[tokio::test]
async fn any_key_can_be_proved() {
    let Some(node) = DevNode::hardhat() else { return };
    let contract = node.transact().parse().unwrap();
    let source = open(&node.url(), &impatient()).await;
    let slots = [1, 2].map(alloy_primitives::B256::with_last_byte);
    for (number, values) in [(3, [7, 0]), (5, [0, 8])] {
        let proof = source.proof(number, contract, &slots).await.unwrap().unwrap();
        assert_eq!(proof.slots.iter().map(|slot| slot.value.to::<u8>()).collect::<Vec<_>>(), values);
    }
}

#[tokio::test]
async fn heads_move_and_blocks_are_replaced() {
    let chain = Chain::synthetic(7, 9);
    let node = Replay::start(&chain, TRACES);
    let source = open(&node.url(), &impatient()).await;
    node.set_heads(8, 5, 2);
    for (head, last) in [(Head::Latest, 8), (Head::Safe, 5), (Head::Finalized, 2)] {
        assert_eq!(source.range(head).await.unwrap(), 1..=last);
    }
    assert_eq!((source.chain_id(), source.hash_at(9).await.unwrap()), (Some(7), None));
    let error = source.block(9, &PROOFS).await.unwrap_err();
    assert_eq!((error.kind, error.block, error.is_transient()), (ErrorKind::Behind, Some(9), true));

    let fork = chain.fork(4, 9, 1);
    node.reorganise(&fork);
    assert_eq!(source.hash_at(3).await.unwrap(), Some(chain.hash(3)));
    assert_eq!(source.hash_at(4).await.unwrap(), Some(fork.hash(4)));
    assert_ne!(chain.hash(4), fork.hash(4));
}

#[tokio::test]
async fn a_block_replaced_while_it_is_fetched_is_fetched_again() {
    let chain = Chain::synthetic(7, 3);
    let node = Replay::start(&chain, &[Api::RethWitness]);
    let proxy = Proxy::start(node.address(), &[]);
    let source = open(&proxy.url(), &Options::default()).await;
    source.capabilities(1..=1).await.unwrap();
    // The block is fetched, and its witness is held up until the chain has changed.
    proxy.set_faults(&[Fault::Refuse { method: "debug_executionWitness", code: -32002, message: "timed out" }]);
    let fork = chain.fork(2, 3, 1);
    let reorganise = async {
        while proxy.injected() == 0 {
            tokio::time::sleep(std::time::Duration::from_millis(5)).await;
        }
        node.reorganise(&fork);
        proxy.set_faults(&[]);
    };
    assert_eq!(tokio::join!(source.block(3, &PROOFS), reorganise).0.unwrap().hash, fork.hash(3));
}

#[tokio::test]
async fn every_fault_is_survived() {
    let Some(node) = DevNode::anvil() else { return };
    let contract = node.transact();
    // One block that touches three slots, for the cap on them.
    let slots = [3, 4, 5].map(|slot| format!("0x{slot:064x}"));
    node.call("evm_setAutomine", serde_json::json!([false]));
    for slot in slots {
        node.submit(serde_json::json!({"to": contract, "data": format!("{slot}{:064x}", 1)}));
    }
    node.call("evm_mine", serde_json::json!([]));
    let last = node.head();
    let expected = fetch(&open(&node.url(), &impatient()).await, 1, last, &PROOFS).await.unwrap();
    let faults: &[&[Fault]] = &[
        &[Fault::RateLimit { every: 3 }],
        &[Fault::RateLimitCalls { every: 4 }],
        &[Fault::BatchCap { calls: 2, status: 200 }],
        &[Fault::BatchCap { calls: 2, status: 413 }],
        &[Fault::BatchCap { calls: 2, status: 500 }],
        &[Fault::NoBatches],
        &[Fault::SlotCap(1)],
        &[Fault::NoBlockHashes],
        &[Fault::Reversed],
        &[Fault::Hang { every: 17 }],
        &[Fault::Drop { every: 4 }],
        &[Fault::Overloaded { every: 4 }],
        &[Fault::Garbage { every: 4 }],
        &[Fault::Lag { every: 4 }],
        &[Fault::Gzip],
        &[Fault::Refuse { method: "debug_traceBlockByHash", code: -32003, message: "response too large" }],
        &[
            Fault::Refuse { method: "debug_traceBlockByHash", code: -32000, message: "tracing failed" },
            Fault::Status { method: "debug_traceBlockByNumber", status: 403, body: "" },
        ],
        &[Fault::RateLimit { every: 7 }, Fault::Drop { every: 11 }, Fault::Lag { every: 13 }, Fault::Reversed],
        &[Fault::CutSockets { after: 30_000 }],
    ];
    let options = Options { timeout: 2, concurrency: 3, ..Options::default() };
    let survives = async |faults: &[Fault]| {
        let proxy = Proxy::start(node.address(), faults);
        let url = if matches!(faults, [Fault::CutSockets { .. }]) { proxy.ws_url() } else { proxy.url() };
        let blocks = fetch(&open(&url, &options).await, 1, last, &PROOFS).await;
        assert!(blocks.unwrap_or_else(|error| panic!("{faults:?}: {error}")) == expected, "{faults:?}");
        assert!(proxy.injected() > 0, "{faults:?} was never injected");
    };
    futures::future::join_all(faults.iter().map(|faults| survives(faults))).await;

    let proxy = Proxy::start(node.address(), &[]);
    fetch(&open(&proxy.url(), &Options { batch: 1, ..options }).await, 1, last, &PROOFS).await.unwrap();
    assert!(proxy.most_in_flight() <= 3);
}

#[tokio::test]
async fn a_node_that_restarts_is_found_again() {
    let chain = Chain::synthetic(7, 3);
    let node = Replay::start(&chain, TRACES);
    let (address, source) = (node.address(), open(&node.ws_url(), &impatient()).await);
    drop(node);
    assert_eq!(source.block(1, &PROOFS).await.unwrap_err().kind, ErrorKind::Unavailable);
    let _node = Replay::start_at(address, &chain, TRACES);
    assert_eq!(source.block(1, &PROOFS).await.unwrap().hash, chain.hash(1));
}

#[tokio::test]
async fn what_cannot_be_survived_is_named() {
    let node = Replay::start(&Chain::synthetic(7, 5), TRACES);
    let lie = |method, change| Fault::Lie { method, change };
    let window = "distance to target block exceeds maximum proof window";
    let cases = [
        (
            Fault::Refuse { method: "eth_getProof", code: -32602, message: window },
            ErrorKind::Pruned,
            "--rpc.eth-proof-window",
        ),
        (Fault::Flood { method: "eth_getProof", bytes: 1 << 30 }, ErrorKind::Limit, "--rpc-max-answer"),
        (
            Fault::Refuse { method: "eth_getProof", code: -32016, message: "slow down" },
            ErrorKind::Unavailable,
            "slow down",
        ),
        (lie("eth_getBlockByNumber", |block| block["gasUsed"] = "0x1".into()), ErrorKind::HashMismatch, "stated"),
        (lie("eth_getProof", |proof| proof["address"] = format!("0x{:040}", 1).into()), ErrorKind::Malformed, "asked"),
    ];
    for (fault, kind, words) in cases {
        let proxy = Proxy::start(node.address(), &[]);
        let source = open(&proxy.url(), &Options { max_response: 1, ..impatient() }).await;
        source.capabilities(1..=5).await.unwrap();
        proxy.set_faults(&[fault]);
        let error = source.block(3, &PROOFS).await.unwrap_err();
        assert!(error.kind == kind && error.block == Some(3) && error.to_string().contains(words), "{error:?}");
    }
    // Pruned state is an error, not a reason to fall back to a method that proves less.
    node.prune(4);
    assert_eq!(open(&node.url(), &impatient()).await.capabilities(1..=5).await.unwrap_err().kind, ErrorKind::Pruned);
}

#[tokio::test]
async fn a_response_over_the_limit_is_refused_on_a_websocket() {
    let Some((paths, _)) = op_mainnet(&["witness"], &[109279686]) else { return };
    let node = Replay::start(&Chain::from_files(&paths, None), &[Api::RethWitness]);
    let source = open(&node.ws_url(), &Options { max_response: 1, ..impatient() }).await;
    assert_eq!(source.block(109279686, &PROOFS).await.unwrap_err().kind, ErrorKind::Limit);
}

#[tokio::test]
async fn raw_methods_stand_in_for_json_that_cannot_be_rebuilt() {
    let Some((paths, _)) = op_mainnet(&["witness"], &[109279688]) else { return };
    let chain = Chain::from_files(&paths, None);
    let strange: fn(&mut Value) = |block| {
        block["mixHash"].take();
        if block["transactions"][1].is_object() {
            block["transactions"][1]["type"] = "0x7b".into();
        }
    };
    let node = Replay::start(&chain, &[Api::Raw]);
    let expected = open(&node.url(), &impatient()).await.block(chain.first(), &PROOFS).await.unwrap();
    assert_eq!(node.calls("debug_getRawBlock"), 0);
    let proxy = Proxy::start(node.address(), &[Fault::Lie { method: "eth_getBlockByNumber", change: strange }]);
    let block = open(&proxy.url(), &impatient()).await.block(chain.first(), &PROOFS).await.unwrap();
    assert_eq!((keccak256(block.header), block.transactions), (expected.hash, expected.transactions));
}

#[tokio::test]
async fn credentials_reach_the_node_and_no_message() {
    let node = Replay::start(&Chain::synthetic(7, 2), TRACES);
    // `secret-user:` in Base64.
    let faults = [Fault::Token("Basic c2VjcmV0LXVzZXI6"), Fault::Token("/secret-path?key=secret-query")];
    let proxy = Proxy::start(node.address(), &faults);
    for scheme in ["http", "ws"] {
        let url = format!("{scheme}://secret-user@{}/secret-path?key=secret-query", proxy.address());
        let source = open(&url, &impatient()).await;
        let block = source.block(1, &PROOFS).await.unwrap();
        let refused = source::open(&[url.replace("user", "thief")], &impatient()).await.unwrap_err();
        assert_eq!(refused.kind, ErrorKind::Refused, "{refused}");
        let shown = format!("{source:?} {block:?} {:?} {refused:?}", source.capabilities(1..=1).await);
        assert!(!shown.contains("secret"), "{shown}");
    }
}
