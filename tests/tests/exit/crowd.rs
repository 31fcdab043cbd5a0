//! A JAM block that several services and several rollups share, before and after it is final.

use std::sync::Arc;

use host_sim::{NewService, Simulator};
use jam_rollup::{
    builder::{Builder, CodeView, Tip},
    jam::{SERVICE, Service},
    key::public_test_key,
    rollup::RollupHandle,
    source::{self, BlockData},
};
use jam_rollup_fixtures::{CHAIN_ID, WITHDRAWAL};
use jam_rollup_service::{
    MIN_ITEM_GAS, MIN_MEMO_GAS,
    wire::{Availability, BlockId, Config, Mode},
};
use jam_rollup_tests::command::jam_rollup;

use crate::commands::{State, all_hold};

const PROOFS: [&str; 1] = ["fixtures/chains/demo/proofs"];

#[tokio::test]
async fn each_rollup_is_proved_once_the_shared_block_is_final() {
    let state = State::new();
    let open = || Simulator::open(state.path(), host_sim::Config { audit_delay: 3, ..Default::default() }).unwrap();
    let demo = testkit::root().join("fixtures/chains/demo");
    let files = source::open(&[demo.join("witness"), demo.join("proofs")], &Default::default()).await.unwrap();
    let need = BlockData::Proofs { body: true };
    let parent = Tip::of(&files.block(11, &need).await.unwrap());
    let blocks = [Arc::new(files.block(12, &need).await.unwrap())];

    // Strangers run copies of the service. As bytes, their ids sort otherwise than as numbers.
    let mut sim = open();
    let strangers = [5, 200, 256, 70_000];
    for id in strangers {
        let (code, min_item_gas, min_memo_gas) = (jam_rollup_programs::SERVICE.into(), MIN_ITEM_GAS, MIN_MEMO_GAS);
        sim.create_service(NewService { id: Some(id), code, balance: 0, min_item_gas, min_memo_gas }).unwrap();
    }
    let ours = Service::embedded(sim).await.unwrap();
    let jam = ours.jam.clone();
    let signer = ours.signer(public_test_key(), None).await.unwrap();
    let hosts = [&[SERVICE; 3][..], &strangers].concat();
    let cores: Vec<_> = (0..hosts.len() as u16).collect();
    jam.authorize(signer.authorizer_hash(), &cores).await.unwrap();

    let mut packages = Vec::new();
    for (&host, &core) in hosts.iter().zip(&cores) {
        let service = Service::open(jam.clone(), host).await.unwrap();
        let config = Config {
            chain_id: CHAIN_ID,
            mode: Mode::Proofs,
            // A block in segments is yielded as soon as it is accumulated.
            availability: Availability::Segments,
            window: 1 + u32::from(core),
            code_cache: 0,
            operator: signer.address(),
            authorizer: signer.authorizer_hash(),
            checkpoint: BlockId { number: parent.number, hash: parent.hash },
        };
        let handle = RollupHandle { service, config, signer: signer.clone(), cores: vec![core], assign: false };
        handle.register(1_000_000, None).await.unwrap();
        let builder = Builder { config: handle.config, deployment: handle.service.deployment, signer: handle.signer };
        let work = builder.cut(&parent, &blocks, &CodeView::default()).unwrap().work(&builder.config);
        packages.push((builder.config.id(), work.item(&builder.deployment).unwrap(), work.extrinsics));
    }
    let node = jam.local().unwrap().clone();
    node.with(|sim| {
        for ((_, item, extrinsics), &core) in packages.iter().zip(&cores) {
            sim.submit(core, &signer.package(sim.context(), vec![item.clone()]).unwrap(), extrinsics).unwrap();
        }
        let yields = (0..2).map(|_| sim.author_block().unwrap().yields.len()).sum::<usize>();
        assert_eq!(yields, 1 + strangers.len());
        sim.commit().unwrap();
    });
    drop((node, jam, ours));

    let ids: Vec<_> = packages.iter().map(|(id, ..)| hex::encode_prefixed(id)).collect();
    let flags = |index: usize| ["--withdrawal", WITHDRAWAL, "--rollup", &ids[index]];
    state.cannot_prove(&PROOFS, &flags(0), "no final JAM block");

    let mut sim = open();
    (0..9).for_each(|_| drop(sim.author_block().unwrap()));
    sim.commit().unwrap();
    drop(sim);
    jam_rollup("block --state {}", &[&state.path()]).assert_error("several rollups");
    state.cannot_prove(&PROOFS, &flags(3), "not registered");
    let proofs = [0, 1, 2].map(|index| state.prove(&PROOFS, &flags(index)));
    for proof in &proofs {
        assert_eq!(proof["evidence"]["yields"]["count"], 5);
        assert_ne!(proof["evidence"]["leaf"]["siblings"], serde_json::json!([]));
    }
    all_hold(&proofs.each_ref());
}
