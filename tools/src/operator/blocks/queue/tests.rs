use std::{
    ops::RangeInclusive,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use alloy_primitives::{B256, Bytes};
use async_trait::async_trait;
use jam_rollup_service::wire::BlockId;

use super::*;
use crate::source::{self, Capabilities};

/// The demo chain, with a head that the test moves.
#[derive(Debug)]
struct Node {
    files: Arc<dyn Source>,
    head: AtomicU64,
}

#[async_trait]
impl Source for Node {
    fn chain_id(&self) -> Option<u64> {
        self.files.chain_id()
    }

    fn is_node(&self) -> bool {
        true
    }

    fn notices(&self) -> &[String] {
        &[]
    }

    async fn range(&self, _: Head) -> Result<RangeInclusive<u64>, SourceError> {
        Ok(1..=self.head.load(Relaxed))
    }

    async fn capabilities(&self, blocks: RangeInclusive<u64>) -> Result<Capabilities, SourceError> {
        self.files.capabilities(blocks).await
    }

    async fn block(&self, number: u64, data: &BlockData) -> Result<RollupBlock, SourceError> {
        self.files.block(number, data).await
    }

    async fn hash_at(&self, number: u64) -> Result<Option<B256>, SourceError> {
        self.files.hash_at(number).await
    }

    async fn head(&self, _: Head) -> Result<BlockId, SourceError> {
        let number = self.head.load(Relaxed);
        Ok(BlockId { number, hash: self.hash_at(number).await?.unwrap().0 })
    }

    async fn ancestor(&self, head: BlockId, number: u64) -> Result<B256, SourceError> {
        assert!(number <= head.number);
        Ok(self.hash_at(number).await?.unwrap())
    }
}

/// A queue for blocks 2 to 12, four to a package, and block 1.
async fn setup() -> (BlockQueue, Arc<Node>, Tip) {
    let files = jam_rollup_fixtures::WITNESSES.iter().map(|file| (file.name.into(), Bytes::from_static(file.bytes)));
    let node = Arc::new(Node { files: source::from_memory(files).unwrap(), head: 12.into() });
    let data = BlockData::Proofs { body: true };
    let tip = Tip::of(&node.block(1, &data).await.unwrap());
    let settings = Settings { blocks_per_package: Some(4), max_delay: Duration::MAX, ..Settings::default() };
    let mut queue = BlockQueue::new(node.clone(), data, 2, &settings, usize::MAX);
    queue.set_target(Target { last: 12, is_final: false });
    (queue, node, tip)
}

async fn plan(queue: &mut BlockQueue, packages: usize) -> Vec<Vec<u64>> {
    let limits = queue.limits(packages, 100);
    queue.fill(limits).await;
    queue.plan(limits).iter().map(|chunk| chunk.iter().map(|block| block.number).collect()).collect()
}

#[tokio::test]
async fn packages_go_in_parallel_once_their_size_is_known_and_the_last_waits_to_fill() {
    let (mut queue, ..) = setup().await;
    assert_eq!(plan(&mut queue, 3).await, [[2, 3, 4, 5]]);
    queue.take(4, 0.001);
    assert_eq!(plan(&mut queue, 3).await, [[6, 7, 8, 9]]);
    queue.set_target(Target { last: 12, is_final: true });
    assert_eq!(plan(&mut queue, 3).await, [&[6, 7, 8, 9][..], &[10, 11, 12]]);
}

#[tokio::test]
async fn blocks_that_were_read_are_dropped_when_the_head_moves_back() {
    let (mut queue, node, tip) = setup().await;
    queue.set_target(Target { last: 12, is_final: true });
    for (head, expected) in [(3, vec![vec![2, 3]]), (1, vec![]), (12, vec![vec![2, 3, 4, 5]])] {
        let limits = queue.limits(1, 100);
        queue.fill(limits).await;
        node.head.store(head, Relaxed);
        assert!(queue.leads_to(Head::Safe, &tip).await.unwrap());
        let planned: Vec<Vec<_>> =
            queue.plan(limits).iter().map(|it| it.iter().map(|it| it.number).collect()).collect();
        assert_eq!(planned, expected);
    }
    assert!(!queue.leads_to(Head::Safe, &Tip { hash: [0; 32], ..tip }).await.unwrap());
}
