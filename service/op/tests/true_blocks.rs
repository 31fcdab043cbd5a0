//! True blocks are valid: real ones, and those that an independent executor made.

mod common;
mod edge_cases;

use common::{Block, Chain, list};

#[test]
fn every_real_block_is_valid() {
    let Some(folder) = testkit::shared("rollup/data/witness") else { return };
    let mut count = 0;
    for folder in list(&folder).iter().filter(|path| path.is_dir()) {
        let chain = Chain::real(folder.file_name().unwrap().to_str().unwrap()).unwrap();
        for path in list(folder) {
            assert_eq!(chain.fault(&Block::load(&path)), None, "{}", path.display());
            count += 1;
        }
    }
    assert!(count >= 42);
}

#[test]
fn our_chains_are_valid_block_by_block_and_whole() {
    let folders = list(&testkit::root().join("fixtures/chains"));
    for folder in folders.iter().filter(|folder| folder.join("rollup.json").exists()) {
        let (chain, blocks) = Chain::fixture(folder.file_name().unwrap().to_str().unwrap());
        for block in &blocks {
            let missing = || chain.prepare(std::slice::from_ref(block), &|_| false, usize::MAX).missing;
            assert_eq!(chain.fault(block), None, "{}, {:?}", block.name, missing());
        }
        assert_eq!(chain.judge(&blocks), (blocks.len(), None), "{}", folder.display());
    }
}

fn mainnet_run() -> Option<(Chain, Vec<Block>)> {
    let blocks = (109279675..=109279689).map(|number| Some(Block::real("op-mainnet", number)?.1));
    Some((Chain::real("op-mainnet")?, blocks.collect::<Option<_>>()?))
}

#[test]
fn one_witness_serves_a_run_and_the_cache_shrinks_the_next() {
    let Some((chain, blocks)) = mainnet_run() else { return };
    let whole = chain.prepare(&blocks, &|_| false, usize::MAX);
    let outcome = chain.execute(&blocks, &whole.witness, &[]);
    assert_eq!((outcome.good, outcome.fault), (15, None));
    assert!(whole.witness.len() <= 3_850_000, "{}", whole.witness.len());

    // The builder's estimate of a witness's size is never too low, and at most 4% too high.
    let size = chain.prepare(&blocks[..8], &|_| false, usize::MAX).witness.len();
    assert!(chain.prepare(&blocks, &|_| false, size - 1).blocks < 8);
    let first = chain.prepare(&blocks, &|_| false, size * 104 / 100);
    assert_eq!((first.blocks, first.witness.len()), (8, size));
    let cache = chain.execute(&blocks[..8], &first.witness, &[]);
    assert_eq!((cache.good, &cache.codes), (8, &first.codes));

    let second = chain.prepare(&blocks[8..], &|hash| cache.codes.iter().any(|code| code.0 == *hash), usize::MAX);
    assert!(second.witness.len() <= 2_050_000, "{}", second.witness.len());
    let outcome = chain.execute(&blocks[8..], &second.witness, &cache.codes);
    assert_eq!((outcome.good, outcome.codes), (7, second.codes));
    let miss = chain.execute(&blocks[8..], &second.witness, &[]).fault.unwrap();
    assert!(miss.to_string().contains("lacks the code"), "{miss}");
}
