use host_sim::{Config, LocalNode, NewService, Simulator};

use super::*;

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

    /// Authors blocks until the package is ready or lost, and drops the first `losses` reports.
    async fn finish(&mut self, id: PackageId, mut losses: usize) -> Status {
        for _ in 0..100 {
            for hash in self.node.author_block().unwrap().reported.into_iter().take(losses) {
                self.node.with(|sim| sim.drop_report(hash));
                losses -= 1;
            }
            match self.tracker.poll(id, self.finalized()).await.unwrap() {
                Status::Pending => {}
                status => return status,
            }
        }
        panic!("the package is still pending");
    }

    async fn receipt(&mut self, id: PackageId, losses: usize) -> Receipt {
        match self.finish(id, losses).await {
            Status::Ready(receipt) => *receipt,
            status => panic!("{status:?}"),
        }
    }
}

#[tokio::test]
async fn any_services_package_is_followed_to_its_report() {
    let mut setup = Setup::new();
    let report = setup.tracker.submit_and_wait(setup.submission.clone()).await.unwrap();
    assert_eq!(&report.results[0].result.as_ref().unwrap()[4..9], b"first");
    assert!(setup.tracker.in_flight.is_empty());
}

#[tokio::test]
async fn a_lost_package_is_sent_again_with_a_newer_anchor() {
    let mut setup = Setup::new();
    let first_anchor = setup.finalized();
    let id = setup.submit(b"first", |_| {}).await;
    let receipt = setup.receipt(id, ATTEMPTS - 1).await;
    assert!(receipt.package.context.lookup_anchor_slot > first_anchor.slot);
    assert_eq!(receipt.report.package_spec.hash.0, hash_raw(&receipt.package.encode()));
}

#[tokio::test]
async fn it_is_lost_once_its_attempts_are_used_up() {
    for attempts in [1, ATTEMPTS] {
        let mut setup = Setup::new();
        let id = setup.submit(b"first", |submission| submission.attempts = attempts).await;
        assert!(matches!(setup.finish(id, attempts).await, Status::Lost(_)));
        assert!(setup.tracker.poll(id, setup.finalized()).await.is_err());
    }
}

#[tokio::test]
async fn an_earlier_package_is_a_prerequisite_only_while_it_is_pending() {
    let mut setup = Setup::new();
    let first = setup.submit(b"first", |_| {}).await;
    let first_hash = setup.tracker.in_flight[&first].1.hash;
    let second = setup.submit(b"second", |submission| submission.after = Some(first)).await;
    assert!(setup.receipt(second, 0).await.package.context.prerequisites.iter().eq([&first_hash]));

    // Nobody has polled the first, so it is still tracked.
    let third = setup.submit(b"third", |submission| submission.after = Some(first)).await;
    assert!(setup.receipt(third, 0).await.package.context.prerequisites.is_empty());
}
