use std::time::Duration;

use bytes::Bytes;
use futures::{FutureExt, StreamExt};
use host_sim::{Config, LocalNode, ServeOptions, Server, Simulator};
use jam_bootstrap_service_common::Instruction;
use jam_std_common::{Node, NodeError, NodeExt, WorkPackageStatus, hash_raw};
use jam_types::{Authorizer, RefineContext, WorkItem, WorkPackage};
use jsonrpsee::{
    core::client::ClientT,
    http_client::HttpClient,
    ws_client::{WsClient, WsClientBuilder},
};

use crate::kit::*;

fn any_port(slot_duration: Duration) -> ServeOptions {
    ServeOptions { address: "127.0.0.1:0".parse().unwrap(), slot_duration, ..ServeOptions::default() }
}

async fn connect(chain: Simulator) -> (Server, WsClient) {
    let options = any_port(Duration::from_millis(30));
    let server = host_sim::serve(LocalNode::new(chain), options).await.unwrap();
    let client = WsClientBuilder::new().max_request_size(32 << 20).build(format!("ws://{}", server.address()));
    (server, client.await.unwrap())
}

async fn context(node: &impl Node) -> RefineContext {
    let (anchor, lookup) = (node.best_block().await.unwrap().header_hash, node.finalized_block().await.unwrap());
    RefineContext {
        anchor,
        state_root: node.state_root(anchor).await.unwrap(),
        beefy_root: node.beefy_root(anchor).await.unwrap(),
        lookup_anchor: lookup.header_hash,
        lookup_anchor_slot: lookup.slot,
        prerequisites: Default::default(),
    }
}

/// Sends a package until it is ready. On a busy machine its anchor can grow old on the way.
async fn deliver(node: &impl Node, mut package: WorkPackage) -> jam_types::HeaderHash {
    loop {
        package.context = context(node).await;
        match node.submit_work_package(0, &package, &[]).await {
            Err(error) if error.to_string().contains("anchor") => continue,
            submitted => submitted.unwrap(),
        }
        let mut updates =
            node.subscribe_work_package_status(hash(&package), package.context.anchor, true).await.unwrap();
        while let Some(update) = updates.next().await {
            match update.unwrap() {
                update if matches!(update.value, WorkPackageStatus::Ready { .. }) => return update.header_hash,
                update if matches!(update.value, WorkPackageStatus::Failed(_)) => break,
                _ => {}
            }
        }
    }
}

#[tokio::test]
async fn subscribers_see_every_block_and_only_changes() {
    let node = LocalNode::new(chain(Config::tiny()));
    let mut values = node.subscribe_service_value(RELAY, b"last", true).await.unwrap();
    let mut statistics = Box::pin(node.subscribe_statistics(false).await.unwrap());
    let mut blocks = node.subscribe_best_block().await.unwrap();
    let genesis = node.best_block().await.unwrap();
    let packages = [b"abcd", b"efgh"].map(|payload| node.read(|chain| package(chain, payload)));
    for package in &packages {
        node.submit_work_package(0, package, &[]).await.unwrap();
    }
    let authored: Vec<_> = (0..4).map(|_| node.author_block().unwrap()).collect();

    for expected in [None, Some("abcd"), Some("efgh")] {
        assert_eq!(values.next().await.unwrap().unwrap().value, expected.map(Bytes::from));
    }
    assert!(values.next().now_or_never().is_none());
    assert_eq!(blocks.next().await.unwrap().unwrap(), genesis);
    assert!(statistics.next().await.unwrap().unwrap().value.services.is_empty());
    for block in &authored {
        assert_eq!(blocks.next().await.unwrap().unwrap(), block.block);
        assert_eq!(statistics.next().await.unwrap().unwrap().value.services.get(&RELAY), block.services.get(&RELAY));
    }
    assert_eq!(node.parent(authored[0].block.header_hash).await.unwrap(), genesis);
    assert!(node.fetch_work_package_segments(hash(&packages[1]), vec![0]).await.unwrap()[0].starts_with(b"efgh\0"));
    assert!(matches!(node.fetch_segments([1; 32].into(), vec![0]).await, Err(NodeError::SegmentUnavailable)));
    (0..40).for_each(|_| drop(node.author_block().unwrap()));
    assert!(matches!(node.state_root(genesis.header_hash).await, Err(NodeError::BlockUnavailable(_))));
}

#[tokio::test]
async fn a_full_bundle_fits_a_request_and_http_is_served_too() {
    let (chain, data) = (chain(Config::default()), [Bytes::from(vec![7; 13_791_360 - 15])]);
    let mut package = package(&chain, b"abcd");
    package.items[0] = item(RELAY, &relay(), b"abcd", &data);
    let node = LocalNode::new(chain);
    let options = any_port(Duration::from_secs(3600));
    let server = host_sim::serve(node.clone(), options.clone()).await.unwrap();
    let client =
        WsClientBuilder::new().max_request_size(32 << 20).build(format!("ws://{}", server.address())).await.unwrap();
    client.submit_work_package(0, &package, &data).await.unwrap();
    node.with(settle);
    let best = client.best_block().await.unwrap();
    assert_eq!(client.service_value(best.header_hash, RELAY, b"last").await.unwrap().unwrap(), "abcd");
    assert_eq!(client.statistics(best.header_hash).await.unwrap().services.get(&RELAY).unwrap().accumulate_count, 1);

    let http = HttpClient::builder().build(format!("http://{}", server.address())).unwrap();
    assert_eq!(http.request::<jam_std_common::BlockDesc, _>("bestBlock", [(); 0]).await.unwrap(), best);
    let taken = host_sim::serve(node, ServeOptions { address: server.address(), ..options }).await;
    assert!(taken.unwrap_err().to_string().contains(&server.address().to_string()));
    server.stop().await.unwrap();
}

#[tokio::test]
async fn the_real_bootstrap_service_creates_a_service() {
    let Some(genesis) = testkit::shared("jam/vectors/traces/storage/genesis.bin") else { return };
    for config in [Config::tiny(), Config::default()] {
        let chain = Simulator::from_genesis(&std::fs::read(&genesis).unwrap(), config).unwrap();
        let bootstrap = chain.best().service(0).unwrap().unwrap().code_hash;
        let (any, ..) = chain.best().requests(0).unwrap().into_iter().find(|(_, length, _)| *length < 100).unwrap();
        let (server, client) = connect(chain).await;
        let code = relay();
        let create = Instruction::CreateService {
            code_hash: hash_raw(&code).into(),
            code_len: code.len() as u64,
            min_item_gas: 100,
            min_memo_gas: 100,
            endowment: 5000,
            memo: Default::default(),
            registration: None,
        };
        let (payload, gas) = (create.into(), 5_000_000);
        let blank = item(0, b"", b"", &[]);
        let item_for_bootstrap = WorkItem {
            code_hash: bootstrap,
            payload,
            refine_gas_limit: gas,
            accumulate_gas_limit: gas,
            export_count: 0,
            ..blank
        };
        let mut package = WorkPackage {
            authorization: Default::default(),
            auth_code_host: 0,
            authorizer: Authorizer { code_hash: any.into(), config: Default::default() },
            context: context(&client).await,
            items: vec![item_for_bootstrap].try_into().unwrap(),
        };
        let block = deliver(&client, package.clone()).await;
        let [0, created] = client.list_services(block).await.unwrap()[..] else { panic!("one new service") };
        assert_eq!(client.service_data(block, created).await.unwrap().unwrap().free(), 5000);

        let mut held = client.subscribe_service_preimage(created, hash_raw(&code), true).await.unwrap();
        client.submit_preimage(created, code.clone()).await.unwrap();
        while held.next().await.unwrap().unwrap().value.is_none() {}
        package.items[0] = item(created, &code, b"abcd", &[]);
        let block = deliver(&client, package).await;
        assert_eq!(client.service_value(block, created, b"last").await.unwrap().unwrap(), "abcd");
        server.stop().await.unwrap();
    }
}

#[tokio::test]
async fn paritys_own_client_sends_work_and_reads_storage() {
    use jam_tooling::{CodeInfo, CommonArgs, NodeExt as _};
    let node = LocalNode::new(chain(Config::default()));
    let server = host_sim::serve(node.clone(), any_port(Duration::from_secs(3600))).await.unwrap();
    (0..2).for_each(|_| drop(node.author_block().unwrap()));
    let client = CommonArgs { rpc: format!("ws://{}", server.address()) }.connect_rpc(0).await.unwrap();
    client.wait_for_sync().await.unwrap();
    let (context, _) = client.create_refine_context().await.unwrap();
    let package = WorkPackage { context, ..node.read(|chain| package(chain, b"abcd")) };
    client.submit_work_package(0, &package, &[]).await.unwrap();
    node.with(settle);

    let head = client.finalized_block().await.unwrap().header_hash;
    let (account, code) = client.query_service(head, RELAY).await.unwrap();
    assert!(account.code_hash.0 == hash_raw(&relay()) && matches!(code, CodeInfo::Undefined(_)));
    assert_eq!(client.service_value(head, RELAY, b"last").await.unwrap().unwrap(), "abcd");
    server.stop().await.unwrap();
}
