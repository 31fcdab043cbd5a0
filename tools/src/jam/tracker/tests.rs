use std::cell::RefCell;

use host_sim::{Config, LocalNode, NewService, Simulator};
use jam_std_common::Node;

use super::*;
use crate::failure::ErrorKind;

/// A service whose refine returns its arguments. It knows nothing of rollups, as the tracker must not.
const ECHO: [u8; 36] =
    alloy_primitives::hex!("0000000000000000000000001400000000000f32000000006479648a33080a043200a12a");

struct Setup {
    node: LocalNode,
    tracker: Tracker,
    submission: Submission,
}

impl Setup {
    fn new() -> Self {
        let mut sim = Simulator::new(Config::default()).unwrap();
        let code = Bytes::from_static(&ECHO);
        let service = sim.create_service(NewService { code, balance: 1 << 20, ..Default::default() }).unwrap();
        let authorization = Authorization::Open { host: service, authorizer: sim.authorize_anyone(service).unwrap() };
        sim.author_block().unwrap();
        let item = WorkItem {
            service,
            code_hash: hash_raw(&ECHO).into(),
            refine_gas_limit: 1_000_000,
            accumulate_gas_limit: 100_000,
            export_count: 0,
            payload: b"first".to_vec().into(),
            import_segments: Default::default(),
            extrinsics: Default::default(),
        };
        let node = LocalNode::new(sim);
        let tracker = Tracker::new(Jam::embedded(node.clone()));
        Self { node, tracker, submission: Submission::new(0, authorization, item, Vec::new()) }
    }

    fn finalized(&self) -> BlockDesc {
        self.node.read(|sim| sim.finalized_block())
    }

    async fn submit(&mut self, payload: &[u8], change: impl FnOnce(&mut Submission)) -> PackageId {
        let mut submission = self.submission.clone();
        submission.item.payload = payload.to_vec().into();
        change(&mut submission);
        self.tracker.submit(submission, self.finalized()).await.unwrap()
    }

    /// Authors blocks until the package is ready or has ended. Gives its status, and how many blocks that took.
    async fn finish(&mut self, id: PackageId, drop_report: bool) -> (Status, u32) {
        for blocks in 1..100 {
            for hash in self.node.author_block().unwrap().reported.into_iter().filter(|_| drop_report) {
                self.node.with(|sim| sim.drop_report(hash));
            }
            let status = self.tracker.poll(id, self.finalized()).await.unwrap();
            if status.is_ready || status.ended.is_some() {
                return (status, blocks);
            }
        }
        panic!("the package is still pending");
    }
}

#[tokio::test]
async fn any_services_package_is_followed_to_its_report() {
    let mut setup = Setup::new();
    let id = setup.submit(b"first", |_| {}).await;
    assert!(setup.tracker.receipt(id).await.unwrap().report.is_none());
    assert!(setup.finish(id, false).await.0.is_ready);
    let (report, _) = setup.tracker.receipt(id).await.unwrap().report.unwrap();
    assert_eq!(&report.results[0].result.as_ref().unwrap()[4..9], b"first");
    setup.tracker.forget(id);
    assert!(setup.tracker.poll(id, setup.finalized()).await.is_err());
}

#[tokio::test]
async fn only_the_expiry_ends_a_package_that_moves_money() {
    let mut blocks = Vec::new();
    for moves_money in [false, true] {
        let mut setup = Setup::new();
        let id = setup.submit(b"first", |submission| submission.moves_money = moves_money).await;
        let (status, taken) = setup.finish(id, true).await;
        assert!(!status.is_ready);
        blocks.push(taken);
    }
    // It is reported in the first block and times out U slots later. The expiry is H + U.
    assert_eq!(blocks, [1 + 5, 8 + 5]);
}

#[tokio::test]
async fn a_lost_package_is_sent_again_until_its_attempts_are_used_up() {
    for losses in [ATTEMPTS - 1, ATTEMPTS] {
        let Setup { node, mut tracker, submission } = Setup::new();
        let (service, dropped) = (submission.item.service, RefCell::new(Vec::new()));
        let has_run = async |at: BlockDesc, _: &Status| {
            // The reports of the newest block, of which ours is the only one.
            let reported = node.statistics(at.header_hash).await?.services.get(&service).map(|it| it.refinement_count);
            if reported > Some(0) && dropped.borrow().len() < losses {
                dropped.borrow_mut().push(at.slot);
                drop_newest(&node, &submission, at).await;
            }
            Ok(node.service_data(at.header_hash, service).await?.unwrap().last_accumulation_slot > 0)
        };
        let outcome = tracker.submit_until(&submission, has_run).await.map_err(|failure| failure.message);
        assert_eq!(dropped.borrow().len(), losses);
        assert_eq!(outcome.is_err_and(|message| message.contains("lost 4 times")), losses == ATTEMPTS);
        assert!(tracker.in_flight.is_empty());
    }
}

/// Withholds the package that was anchored at the parent of `block`, and reported in it.
async fn drop_newest(node: &LocalNode, submission: &Submission, block: BlockDesc) {
    let anchor = node.parent(block.header_hash).await.unwrap();
    let context = RefineContext {
        anchor: anchor.header_hash,
        state_root: node.state_root(anchor.header_hash).await.unwrap(),
        beefy_root: node.beefy_root(anchor.header_hash).await.unwrap(),
        lookup_anchor: anchor.header_hash,
        lookup_anchor_slot: anchor.slot,
        prerequisites: Default::default(),
    };
    let package = submission.authorization.package(context, vec![submission.item.clone()]).unwrap();
    node.with(|sim| sim.drop_report(hash_raw(&package.encode()).into()));
}

#[tokio::test]
async fn a_package_that_is_ready_and_changes_nothing_is_neither_a_success_nor_sent_again() {
    let mut setup = Setup::new();
    let failure = setup.tracker.submit_until(&setup.submission, async |_, _| Ok(false)).await.unwrap_err();
    assert_eq!((failure.kind, setup.tracker.submitted), (ErrorKind::NotAccumulated, 1));
}

#[tokio::test]
async fn an_earlier_package_becomes_the_prerequisite() {
    let mut setup = Setup::new();
    let first = setup.submit(b"first", |_| {}).await;
    let second = setup.submit(b"second", |submission| submission.after = Some(first)).await;
    assert!(setup.finish(second, false).await.0.is_ready);
    let package = setup.tracker.receipt(second).await.unwrap().package;
    assert!(package.context.prerequisites.iter().eq([&setup.tracker.in_flight[&first].hash]));
}
