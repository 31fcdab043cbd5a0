//! A gateway sends some requests to a node that lags, or that is on a replaced fork.

use jam_rollup::{
    rpc::Options,
    source::{ErrorKind, Head},
};
use jam_rollup_service::wire::BlockId;
use jam_rollup_tests::nodes::{Chain, Fault, Proxy, Replay};

use super::{TRACES, impatient, open};

#[tokio::test]
async fn ancestors_are_found_although_some_responses_lag() {
    let chain = Chain::synthetic(7, 60);
    let node = Replay::start(&chain, TRACES);
    let proxy = Proxy::start(node.address(), &[Fault::Lag { every: 3 }]);
    let source = open(&proxy.url(), &Options { batch: 4, retries: 2, ..Options::default() }).await;
    let head = source.head(Head::Latest).await.unwrap();
    assert_eq!(source.ancestor(head, 20).await.unwrap(), chain.hash(20));
    assert!(proxy.injected() > 0);

    proxy.set_faults(&[Fault::Lag { every: 1 }]);
    let error = source.ancestor(head, 10).await.unwrap_err();
    assert_eq!((error.kind, error.block), (ErrorKind::Behind, Some(11)));
}

#[tokio::test]
async fn a_lower_head_is_believed_only_when_it_is_repeated() {
    let chain = Chain::synthetic(7, 9);
    let (node, lagging) = (Replay::start(&chain, TRACES), Replay::start(&chain, TRACES));
    lagging.set_head(2);
    let proxy = Proxy::start(node.address(), &[]);
    let source = open(&proxy.url(), &impatient()).await;
    // Both the first read and a later one.
    for _ in 0..2 {
        proxy.set_passing_faults(&[Fault::Backend { node: lagging.address(), every: 1 }], 2);
        assert_eq!(source.head(Head::Safe).await.unwrap().number, 9);
    }
    node.set_head(6);
    assert_eq!(source.head(Head::Safe).await.unwrap().number, 6);
    proxy.take_calls();
    assert_eq!((source.head(Head::Safe).await.unwrap().number, proxy.take_calls().len()), (6, 1));
}

#[tokio::test]
async fn a_block_of_another_fork_is_believed_only_when_it_is_repeated() {
    let chain = Chain::synthetic(7, 9);
    let fork = chain.fork(4, 9, 1);
    let (node, forked) = (Replay::start(&chain, TRACES), Replay::start(&fork, TRACES));
    let (proxy, stray) = (Proxy::start(node.address(), &[]), [Fault::Backend { node: forked.address(), every: 1 }]);
    let source = open(&proxy.url(), &impatient()).await;
    let id = |number| BlockId { number, hash: chain.hash(number).0 };

    proxy.set_passing_faults(&stray, 2);
    assert_eq!(source.ancestor(id(9), 6).await.unwrap(), chain.hash(6));
    proxy.set_passing_faults(&stray, 2);
    assert_eq!(source.expected_block(id(5), false).await.unwrap().hash, chain.hash(5));

    proxy.set_faults(&stray);
    assert_eq!(source.ancestor(id(9), 4).await.unwrap_err().kind, ErrorKind::Behind);
    assert_eq!(source.expected_block(id(5), false).await.unwrap().hash, fork.hash(5));
}
