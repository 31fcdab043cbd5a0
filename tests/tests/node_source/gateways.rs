//! What hosted nodes and gateways do to HTTP.

use jam_rollup::{
    rpc::{Header, Options},
    source::{self, ErrorKind},
};
use jam_rollup_tests::nodes::{Chain, Fault, Proxy, Replay};

use super::{PROOFS, TRACES, impatient, open};

#[tokio::test]
async fn an_error_is_retried_whatever_it_says_and_then_named() {
    let node = Replay::start(&Chain::synthetic(7, 3), TRACES);
    let proof = |status, body| Fault::Status { method: "eth_getProof", status, body };
    let block = |status, body| Fault::Status { method: "eth_getBlockByNumber", status, body };
    let cases = [
        (proof(400, r#"{"error":{"code":-32000,"message":"missing trie node"}}"#), ErrorKind::Pruned),
        (proof(200, r#"{"error":{"code":-32603,"message":"no state found for block number 2"}}"#), ErrorKind::Pruned),
        (proof(500, r#"{"error":{"code":-32020,"message":"backend response too large"}}"#), ErrorKind::Limit),
        (proof(200, r#"{"error":{"code":7,"message":"never seen before"}}"#), ErrorKind::Refused),
        (proof(404, "<html></html>"), ErrorKind::Refused),
        (block(400, r#"{"error":{"code":-32019,"message":"block is out of range"}}"#), ErrorKind::Behind),
        (block(401, ""), ErrorKind::Refused),
        (Fault::Lie { method: "eth_getBlockByNumber", change: |block| *block = 7.into() }, ErrorKind::Malformed),
        (
            Fault::Lie { method: "eth_getProof", change: |proof| proof["accountProof"][0] = "0xc0".into() },
            ErrorKind::Malformed,
        ),
    ];
    let check = async |(fault, kind): (Fault, ErrorKind)| {
        let proxy = Proxy::start(node.address(), &[]);
        let source = open(&proxy.url(), &Options { retries: 2, ..Options::default() }).await;
        let expected = source.block(2, &PROOFS).await.unwrap();
        proxy.set_passing_faults(&[fault], 2);
        assert_eq!(source.block(2, &PROOFS).await, Ok(expected), "{fault:?}");
        assert_eq!(proxy.injected(), 2, "{fault:?}");
        proxy.set_faults(&[fault]);
        let error = source.block(2, &PROOFS).await.unwrap_err();
        assert!(error.kind == kind && error.to_string().contains("tried 3 times"), "{fault:?}: {error:?}");
    };
    futures::future::join_all(cases.map(check)).await;
}

#[tokio::test]
async fn the_size_limit_applies_after_decompression() {
    let node = Replay::start(&Chain::synthetic(7, 3), TRACES);
    let padded = Fault::Lie { method: "eth_getProof", change: |proof| proof["padding"] = "0".repeat(1 << 20).into() };
    let proxy = Proxy::start(node.address(), &[Fault::Gzip, padded]);
    for (max_response, outcome) in [(2, Ok(2)), (1, Err(ErrorKind::Limit))] {
        let source = open(&proxy.url(), &Options { max_response, ..impatient() }).await;
        assert_eq!(source.block(2, &PROOFS).await.map(|block| block.number).map_err(|error| error.kind), outcome);
    }
}

#[tokio::test]
async fn a_redirection_is_not_followed() {
    let node = Replay::start(&Chain::synthetic(7, 1), TRACES);
    let elsewhere = Proxy::start(node.address(), &[]);
    let proxy = Proxy::start(node.address(), &[Fault::Redirect(elsewhere.address())]);
    let options = Options { headers: vec![Header::new("X-Api-Key: secret")], ..impatient() };
    assert!(!format!("{options:?}").contains("secret"));
    for url in [proxy.url(), proxy.ws_url()] {
        let error = source::open(&[url], &options).await.unwrap_err();
        assert!(error.to_string().contains("Redirections are not followed"), "{error}");
    }
    assert_eq!(elsewhere.connections(), 0);
}
