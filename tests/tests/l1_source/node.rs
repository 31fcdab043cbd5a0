//! L1 from a node, with each choice of methods and behind a gateway that fails.

use std::sync::Arc;

use jam_rollup::{
    rpc::Options,
    source::{
        ErrorKind, Head,
        l1::{self, L1Source},
    },
};
use jam_rollup_tests::{
    command::{Ran, fixture, prepare},
    nodes::{Api, Chain, DevNode, Fault, L1Api, L1File, L1Node, Proxy, Replay},
};
use serde_json::Value;

use super::{L1_CHAIN, anchored, assert_says, assert_serves, fixture_l1, message, sample, sibling, validate_start};

async fn open(url: &str, retries: u16) -> Arc<dyn L1Source> {
    l1::open(&[url], &Options { retries, timeout: 5, ..Options::default() }).await.unwrap()
}

#[tokio::test]
async fn each_method_gives_every_block() {
    let blocks = fixture_l1();
    for (api, method) in [
        (L1Api::Raw, "debug_getRawReceipts"),
        (L1Api::BlockReceipts, "eth_getBlockReceipts"),
        (L1Api::BlockReceiptsByNumber, "eth_getBlockReceipts"),
        (L1Api::TransactionReceipts, "eth_getTransactionReceipt"),
    ] {
        let node = L1Node::start(L1_CHAIN, &blocks, &[api]);
        for url in [node.url(), node.ws_url()] {
            let source = open(&url, 0).await;
            assert_eq!((source.chain_id(), source.is_node()), (Some(L1_CHAIN), true));
            for block in &blocks {
                assert_serves(&*source, block).await;
            }
        }
        assert!(node.calls(method) > 0);
        assert_eq!(node.calls("eth_getBlockByNumber") == 0, api == L1Api::Raw);
    }
}

#[tokio::test]
async fn a_method_that_the_node_lacks_is_not_tried_for_every_block() {
    let blocks = fixture_l1();
    let node = L1Node::start(L1_CHAIN, &blocks, &[L1Api::BlockReceipts]);
    let proxy = Proxy::start(node.address(), &[]);
    let source = open(&proxy.url(), 0).await;
    for block in &blocks[..10] {
        assert_serves(&*source, block).await;
    }
    let calls = proxy.take_calls();
    let of = |method: &'static str| calls.iter().filter(move |call| call["method"] == method);
    assert!((1..5).contains(&of("debug_getRawHeader").count()));
    assert_eq!(of("eth_getBlockReceipts").map(|call| call["params"][0].as_str().unwrap().len()).min(), Some(66));
}

#[tokio::test]
async fn heads_move_and_blocks_are_replaced() {
    let block = sample();
    let node = L1Node::start(L1_CHAIN, &fixture_l1(), &[L1Api::BlockReceipts, L1Api::TransactionReceipts]);
    let source = open(&node.url(), 0).await;
    node.set_heads(1030, 1020, 1010);
    for (head, number) in [(Head::Latest, 1030), (Head::Safe, 1020), (Head::Finalized, 1010)] {
        assert_eq!(source.head(head).await, Ok(number));
    }
    let error = source.header(1031).await.unwrap_err();
    assert_eq!((error.kind, error.block), (ErrorKind::Behind, None));
    assert_says(error, &[&format!("{}: L1 block 1031: ", node.url())]);
    node.set_heads(1030, 1020, 0);
    let error = source.head(Head::Finalized).await.unwrap_err();
    assert!(error.kind == ErrorKind::Behind && error.to_string().contains("the finalized L1 block"), "{error}");

    let before = source.header(block.number()).await.unwrap();
    let other = L1File { receipts: Some(Vec::new()), ..sibling(&block) };
    node.replace(std::slice::from_ref(&other));
    assert_eq!(source.header(block.number()).await.unwrap().hash, other.hash());
    assert!(source.receipts(&before).await.unwrap_err().is_transient());
}

#[tokio::test]
async fn wrong_receipts_are_read_again_and_never_passed_on() {
    let block = sample();
    let node = L1Node::start(L1_CHAIN, std::slice::from_ref(&block), &[L1Api::BlockReceipts]);
    let drop_last = |list: &mut Value| drop(list.as_array_mut().unwrap().pop());
    let lie = [Fault::Lie { method: "eth_getBlockReceipts", change: drop_last }];
    let proxy = Proxy::start(node.address(), &[]);
    let source = open(&proxy.url(), 8).await;
    proxy.set_passing_faults(&lie, 3);
    assert_serves(&*source, &block).await;

    proxy.set_faults(&lie);
    let error = source.receipts(&source.header(block.number()).await.unwrap()).await.unwrap_err();
    assert!(error.is_transient(), "{error}");
    assert_says(error, &[&format!("L1 block {}", block.number()), "but its header has", "tried 3 times"]);
}

#[tokio::test]
async fn every_fault_is_survived() {
    let blocks = &fixture_l1()[..6];
    let faults = [
        Fault::RateLimit { every: 3 },
        Fault::RateLimitCalls { every: 4 },
        Fault::Drop { every: 3 },
        Fault::Overloaded { every: 3 },
        Fault::Garbage { every: 3 },
        Fault::Lag { every: 3 },
        Fault::Gzip,
        Fault::Status { method: "debug_getRawHeader", status: 403, body: "" },
    ];
    let apis = [L1Api::Raw, L1Api::BlockReceipts, L1Api::TransactionReceipts];
    let batches = [Fault::NoBatches, Fault::Reversed].map(|fault| (fault, L1Api::TransactionReceipts));
    let cases = faults.into_iter().flat_map(|fault| apis.map(|api| (fault, api))).chain(batches);
    let survive = |(fault, api)| async move {
        let node = L1Node::start(L1_CHAIN, blocks, &[api]);
        let proxy = Proxy::start(node.address(), &[fault]);
        let source = open(&proxy.url(), 8).await;
        for block in blocks {
            assert_serves(&*source, block).await;
        }
        assert!(proxy.injected() > 0, "{fault:?} with {api:?}");
    };
    futures::future::join_all(cases.map(survive)).await;
}

#[tokio::test]
async fn anvil_is_read_without_raw_methods() {
    let Some(node) = DevNode::anvil() else { return };
    node.transact();
    let source = open(&node.url(), 1).await;
    let mut receipts = 0;
    for number in 0..=source.head(Head::Latest).await.unwrap() {
        receipts += source.receipts(&source.header(number).await.unwrap()).await.unwrap().len();
    }
    assert_eq!(receipts, 6);
}

#[test]
fn a_node_of_another_chain_is_refused() {
    let other = L1Node::start(1, &fixture_l1(), &[L1Api::Raw]);
    let rollup = Replay::start(&Chain::synthetic(127003, 1), &[Api::Raw]);
    for (url, id) in [(other.url(), 1), (rollup.url(), 127003)] {
        let verdict = validate_start("", &url).json(2);
        assert_says(message(&verdict), &[&format!("--l1 is of chain {id}, but the rollup's L1 is chain 900")]);
    }
    let both =
        anchored("validate {} --l1 {} --l1 {}", &[&fixture("anchored/witness"), &other.url(), &fixture("anchored/l1")]);
    assert_says(both.stdout + &both.stderr, &["a node must be the only source"]);
}

#[test]
fn each_node_gets_only_its_own_header_and_no_message_has_a_token() {
    let node = L1Node::start(L1_CHAIN, &fixture_l1(), &[L1Api::BlockReceipts]);
    let proxy = Proxy::start(node.address(), &[Fault::Token("Sesame0123")]);
    let (url, once) = (proxy.url(), "--rpc-retries 0");
    let verdict = validate_start(&format!("{once} --rpc-header X-Key:Sesame0123"), &url).json(2);
    assert_says(message(&verdict), &["HTTP status 401", "`--l1-header`"]);
    assert_eq!(validate_start("--l1-header X-Key:Sesame0123", &url).json(0)["validated"]["last"], 12);

    proxy.set_faults(&[Fault::Refuse { method: "eth_getBlockByNumber", code: -32000, message: "no: {head}" }]);
    let line =
        format!("validate {{}} --to 1 --chain {{}} --l1-blob-schedule {{}} --mode anchored {once} --l1 env:L1_RPC");
    let paths = ["witness", "rollup.json", "blob-schedule.json"].map(|name| fixture("anchored").join(name));
    let mut command = prepare(&line, &[&paths[0], &paths[1], &paths[2]]);
    command.args(["--l1-header", "X-Key: Sesame0123", "--rpc-header", "X-Rollup: Rollup0123"]);
    let ran = Ran::of(command.env("L1_RPC", format!("{url}/v2/Token0123")));
    let output = ran.stdout + &ran.stderr;
    assert_says(&output, &["L1 block 1000", "x-key: ***"]);
    assert!(ran.code == 2 && !output.contains("x-rollup"), "{output}");
    assert!(["Sesame", "Token0", "Rollup0"].iter().all(|secret| !output.contains(secret)), "{output}");
}
