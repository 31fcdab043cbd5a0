use jam_rollup_fixtures::{self as fixtures, File};
use jam_rollup_service::wire::{BlockId, Mode, Preimage};

use super::*;
use crate::{
    chains,
    jam::{Access, Service},
    key,
    source::{self, BlockData},
};

/// A builder for the demo chain in `execute` mode.
async fn builder(availability: Availability) -> Builder {
    let service = Service::local(None, Access::Create).await.unwrap();
    let signer = service.signer(key::public_test_key(), None).await.unwrap();
    let config = Config {
        chain_id: fixtures::CHAIN_ID,
        mode: Mode::Execute(chains::from_json(fixtures::ROLLUP_JSON.as_bytes()).unwrap().rules),
        availability,
        window: 8,
        code_cache: 1000,
        operator: signer.address(),
        authorizer: signer.authorizer_hash(),
        checkpoint: BlockId { number: 0, hash: [0; 32] },
    };
    Builder { config, deployment: service.deployment, signer }
}

/// The parent of the first of these blocks, and the blocks.
async fn read<'a>(builder: &Builder, files: impl IntoIterator<Item = &'a File>) -> (Tip, Vec<Arc<RollupBlock>>) {
    let files = files.into_iter().map(|file| (file.name.into(), alloy_primitives::Bytes::from_static(file.bytes)));
    let (source, mut blocks) = (source::from_memory(files).unwrap(), Vec::new());
    for number in source.range(Default::default()).await.unwrap() {
        blocks.push(Arc::new(source.block(number, &BlockData::for_rollup(&builder.config)).await.unwrap()));
    }
    let header = blocks[0].parent_header.clone().unwrap().0;
    (
        Tip {
            number: blocks[0].number - 1,
            hash: jam_rollup_crypto::keccak256(&header),
            header: Some(header),
            transactions: None,
        },
        blocks,
    )
}

#[tokio::test]
async fn the_availability_decides_between_preimages_and_segments() {
    for (availability, preimages) in
        [(Availability::Blocks, 2), (Availability::Headers, 1), (Availability::Segments, 0)]
    {
        let builder = builder(availability).await;
        let (parent, blocks) = read(&builder, &fixtures::WITNESSES[1..4]).await;
        let draft = builder.cut(&parent, &blocks, &CodeView::default()).unwrap();
        assert_eq!((draft.range.first, draft.range.last, draft.trial.is_faulty()), (2, 4, false));
        assert_eq!(draft.exports > 1, availability == Availability::Segments);
        for (block, solicited) in blocks.iter().zip(&draft.preimages) {
            assert_eq!(solicited.len(), preimages);
            // A restarted operator must find the same ones.
            assert_eq!(*solicited, super::preimages(&builder.config, block).unwrap());
        }
    }
}

#[tokio::test]
async fn a_smaller_core_gets_a_prefix_and_a_block_that_fits_none_is_named() {
    let whole = builder(Availability::Blocks).await;
    let (parent, blocks) = read(&whole, &fixtures::WITNESSES[..8]).await;
    let draft = whole.cut(&parent, &blocks, &CodeView::default()).unwrap();
    let gas = draft.trial.gas;
    let bytes: usize = draft.extrinsics.iter().map(Bytes::len).sum();
    let cut = |gas: u64, bytes: usize| {
        let mut small = whole.clone();
        small.deployment.parameters.max_refine_gas = gas + SPARE_GAS;
        small.deployment.parameters.max_input = (bytes + SPARE_BYTES) as u32;
        small.cut(&parent, &blocks, &CodeView::default())
    };

    assert_eq!(cut(gas, bytes).unwrap().blocks(), 8);
    for (gas, bytes) in [(gas - 1, bytes), (gas, bytes - 1)] {
        let draft = cut(gas, bytes).unwrap();
        assert!((1..8).contains(&draft.blocks()) && draft.load <= 1.0 && !draft.trial.is_faulty(), "{draft:?}");
    }
    for (gas, bytes, what) in [(1000, bytes, "refine gas"), (gas, 100, "bundle bytes")] {
        let failure = cut(gas, bytes).unwrap_err();
        assert_eq!((failure.kind, failure.block), (ErrorKind::PackageLimit, Some(1)));
        assert!(failure.message.contains(what), "{failure}");
    }
}

#[tokio::test]
async fn a_false_block_is_packed_for_the_service_to_judge() {
    let builder = builder(Availability::Blocks).await;
    let (parent, blocks) = read(&builder, [&fixtures::WITNESSES[10], &fixtures::LIE_WITNESS]).await;
    let draft = builder.cut(&parent, &blocks, &CodeView::default()).unwrap();
    assert_eq!((draft.range.last, draft.trial.is_faulty()), (12, true));
}

#[tokio::test]
async fn a_block_without_its_body_cannot_be_packed() {
    let builder = builder(Availability::Blocks).await;
    let (parent, mut blocks) = read(&builder, &fixtures::WITNESSES[..2]).await;
    Arc::make_mut(&mut blocks[1]).transactions = None;
    let failure = builder.cut(&parent, &blocks, &CodeView::default()).unwrap_err();
    assert_eq!((failure.kind, failure.block), (ErrorKind::Malformed, Some(2)));
}

#[tokio::test]
async fn a_full_cache_turns_over_once_in_a_turnaround_period() {
    let builder = builder(Availability::Blocks).await;
    let (parent, blocks) = read(&builder, &fixtures::WITNESSES[..1]).await;
    let draft = builder.cut(&parent, &blocks, &CodeView::default()).unwrap();
    let entry =
        |id| CacheEntry { code_hash: [id; 32], preimage: Preimage { hash: [id; 32], len: 250 }, bytes: Bytes::new() };
    let mut admission = Admission::new(&builder.config, 100);
    // Offers entries 0 to 9, of which 0 is in flight already.
    let mut admit = |held, slot| {
        let mut draft = Draft { new_code: (0..10).map(entry).collect(), ..draft.clone() };
        admission.trim(&mut draft, held, |hash| hash[0] == 0, slot);
        draft.range.code_to_cache.iter().map(|hash| hash[0]).collect::<Vec<_>>()
    };
    assert_eq!(admit(0, 7), [1, 2, 3, 4], "an empty cache fills without using the allowance");
    assert_eq!(admit(1000, 7), [1, 2, 3, 4]);
    assert_eq!(admit(1000, 7), [0; 0]);
    assert_eq!(admit(1000, 57), [1, 2]);
    assert_eq!(admit(1000, 1_000_000), [1, 2, 3, 4], "a long pause earns no more than the budget");
}
