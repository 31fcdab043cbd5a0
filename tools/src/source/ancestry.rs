//! Which blocks lead by hash to a node's head.
//!
//! A number alone is not enough: behind a load balancer, the head and a numbered block may come from different forks.
//! So parent hashes are followed down from the head. What was found is kept, and a later head is followed only until it
//! meets that.

use std::{collections::BTreeMap, ops::RangeInclusive};

use alloy_primitives::B256;
use jam_rollup_service::{MAX_BACKLOG, wire::BlockId};

use super::error::{ErrorKind, Result, SourceError};

/// Far above the block that is asked for, only one hash in this many is kept, and the rest are read again later.
const STRIDE: u64 = 1024;
/// How many headers are read at once.
const CHUNK: u64 = 256;

/// A header's hash, and the parent hash in it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub(super) hash: B256,
    pub(super) parent: B256,
}

/// Some hashes of one chain, by number. Each is an ancestor of the highest.
#[derive(Debug, Default)]
pub(super) struct Ancestry(BTreeMap<u64, B256>);

impl Ancestry {
    /// The hash of `head`'s ancestor with this number, which is at most the head's. `read` gives a link for each number.
    pub(super) async fn hash<F: Future<Output = Result<Vec<Link>>>>(
        &mut self,
        head: BlockId,
        number: u64,
        read: impl Fn(RangeInclusive<u64>) -> F,
    ) -> Result<B256> {
        let mut chain = Self(BTreeMap::from([(head.number, head.hash.into())]));
        let outcome = chain.descend(number, self, read).await;
        // After an error, keep the older chain if it was not met, and else what was found so far.
        if outcome.is_ok() || self.0.is_empty() {
            self.0 = chain.0.split_off(&number.saturating_sub(2 * MAX_BACKLOG));
        }
        outcome
    }

    /// Follows parent hashes down to `number`. On meeting a block of `older`, takes that block's ancestors from it.
    async fn descend<F: Future<Output = Result<Vec<Link>>>>(
        &mut self,
        number: u64,
        older: &mut Self,
        read: impl Fn(RangeInclusive<u64>) -> F,
    ) -> Result<B256> {
        loop {
            let Some((&top, &hash)) = self.0.range(number..).next() else {
                return Err(SourceError::new(ErrorKind::Behind, "the node's head is below it").at(number));
            };
            if older.0.get(&top) == Some(&hash) {
                self.0.extend(std::mem::take(&mut older.0).range(..top));
                continue;
            }
            if top == number {
                return Ok(hash);
            }
            // Stop at the next block of the older chain, which is likely to be shared.
            let next_known = older.0.range(..top).next_back().map_or(0, |(&known, _)| known);
            let bottom = number.max(next_known).max(top.saturating_sub(CHUNK));
            let mut expected = hash;
            let mut found = Vec::new();
            for (at, link) in (bottom..top).rev().zip(read(bottom + 1..=top).await?.into_iter().rev()) {
                if link.hash != expected {
                    let cause =
                        format!("the node gives {} for that number, but its head leads to {expected}", link.hash);
                    return Err(SourceError::new(ErrorKind::Behind, cause).at(at + 1));
                }
                expected = link.parent;
                if at == bottom || at % STRIDE == 0 || at - number < STRIDE {
                    found.push((at, expected));
                }
            }
            // `top` was kept only to go on from it.
            if top % STRIDE != 0 && top - number >= STRIDE && self.0.range(top + 1..).next().is_some() {
                self.0.remove(&top);
            }
            self.0.extend(found);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// A chain that counts the headers that are read of it.
    #[derive(Default)]
    struct Chain {
        hashes: Vec<B256>,
        reads: Cell<u64>,
    }

    impl Chain {
        /// Replaces the blocks from `first` on with new ones, up to `last`.
        fn fork(&mut self, first: u64, last: u64, rng: &mut ChaCha8Rng) {
            self.hashes.truncate(first as usize);
            self.hashes.extend((first..=last).map(|_| B256::from(rng.random::<[u8; 32]>())));
        }

        fn new(last: u64) -> Self {
            let mut chain = Self::default();
            chain.fork(0, last, &mut ChaCha8Rng::seed_from_u64(last));
            chain
        }

        fn id(&self, number: u64) -> BlockId {
            BlockId { number, hash: self.hashes[number as usize].0 }
        }

        async fn read(&self, numbers: RangeInclusive<u64>) -> Result<Vec<Link>> {
            self.reads.set(self.reads.get() + numbers.clone().count() as u64);
            Ok(numbers
                .map(|it| Link { hash: self.hashes[it as usize], parent: self.hashes[it as usize - 1] })
                .collect())
        }
    }

    #[tokio::test]
    async fn it_agrees_with_the_chain_as_that_grows_forks_and_moves_back() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let (mut chain, mut ancestry) = (Chain::new(3000), Ancestry::default());
        for _ in 0..2000 {
            let len = chain.hashes.len() as u64;
            let reach = [2, 50, 2500][rng.random_range(0..3)];
            let first = if rng.random_bool(0.3) { len - rng.random_range(0..reach.min(len)) } else { len };
            chain.fork(first, first + rng.random_range(0..reach.min(400)), &mut rng);
            let last = chain.hashes.len() as u64 - 1;
            let head = last - rng.random_range(0..=reach.min(last));
            let number = head - rng.random_range(0..=head.min(3000));
            let fails = rng.random_bool(0.2);
            let read = async |numbers: RangeInclusive<u64>| match fails && numbers.contains(&(number + 1)) {
                true => Err(SourceError::new(ErrorKind::Unavailable, "down")),
                false => chain.read(numbers).await,
            };
            match ancestry.hash(chain.id(head), number, &read).await {
                Ok(hash) => assert_eq!(hash, chain.hashes[number as usize]),
                Err(error) => assert!(fails, "{error}"),
            }
        }
    }

    #[tokio::test]
    async fn catching_up_reads_each_header_twice_and_holds_few() {
        let (chain, mut ancestry) = (Chain::new(100_000), Ancestry::default());
        for (step, number) in (0..99_000).step_by(300).enumerate() {
            let head = chain.id(99_000 + step as u64);
            assert_eq!(ancestry.hash(head, number, |it| chain.read(it)).await.unwrap(), chain.hashes[number as usize]);
            assert!(ancestry.0.len() < 10_000);
        }
        assert!(chain.reads.get() < 200_000, "{}", chain.reads.get());
    }

    #[tokio::test]
    async fn a_numbered_block_of_another_fork_is_an_error() {
        let chain = Chain::new(9);
        let head = BlockId { number: 9, hash: [1; 32] };
        let error = Ancestry::default().hash(head, 3, |it| chain.read(it)).await.unwrap_err();
        assert_eq!((error.kind, error.block), (ErrorKind::Behind, Some(9)));
    }
}
