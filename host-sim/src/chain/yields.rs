//! Every block's yields, and their paths to the BEEFY root.

use std::sync::LazyLock;

use jam_codec::{Decode, Encode};
use jam_std_common::{Mmr, keccak_concat};
use jam_types::{Hash, MmrPeakHash, ServiceId, Slot};

use super::Simulator;
use crate::{
    Error, Log, Result,
    accumulate::Accumulated,
    store::{Key, Read, Space},
};

/// The MMR node above 2^level blocks without yields, by level. Such nodes are not stored.
static EMPTY: LazyLock<Vec<Hash>> = LazyLock::new(|| {
    std::iter::successors(Some(Hash::default()), |node| Some(keccak_concat([node, node]))).take(64).collect()
});

/// The logs of the run that made a yield.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct YieldLogs {
    /// The service.
    pub service: ServiceId,
    /// Its yield.
    pub hash: Hash,
    /// All of the run's lines, those after its last checkpoint too.
    pub logs: Vec<Log>,
}

/// The Merkle path from one block's yields to the BEEFY root of the finalized block. All hashing is Keccak-256.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct YieldProof {
    /// The block's slot.
    pub slot: Slot,
    /// All its yields, sorted: the leaves of its own tree, whose root is a leaf of the mountain range.
    pub yields: Vec<(ServiceId, Hash)>,
    /// The logs of each run that yielded, in the order of the runs.
    pub logs: Vec<YieldLogs>,
    /// The block's place in the mountain range.
    pub leaf_index: u64,
    /// The blocks in the mountain range.
    pub leaf_count: u64,
    /// From the leaf up to its peak. Bit `i` of `leaf_index` is set where sibling `i` is on the left.
    pub siblings: Vec<Hash>,
    /// All peaks, from the lowest: one for each set bit of `leaf_count`.
    pub peaks: Vec<Hash>,
    /// The peaks, folded.
    pub beefy_root: MmrPeakHash,
}

#[derive(Encode, Decode)]
struct Record {
    leaf_index: u64,
    yields: Vec<(ServiceId, Hash)>,
    logs: Vec<YieldLogs>,
}

fn yields_key(slot: Slot) -> Key {
    Space::Yields.key(slot.to_be_bytes())
}

fn node_key(level: usize, index: u64) -> Key {
    Space::MmrNode.key((level as u8, index.to_be_bytes()))
}

fn leaf_count(mmr: &Mmr) -> u64 {
    mmr.peaks.iter().enumerate().map(|(level, peak)| u64::from(peak.is_some()) << level).sum()
}

impl Simulator {
    /// The slot of the newest final block in which `service` yielded `hash`.
    pub fn find_yield(&self, service: ServiceId, hash: &Hash) -> Result<Option<Slot>> {
        self.finalized().load(&Space::YieldSlot.key((service, hash)))
    }

    /// Each hash that `service` has yielded in a final block, with the last slot in which it did, oldest first.
    pub fn yields_of(&self, service: ServiceId) -> Result<Vec<(Slot, Hash)>> {
        let mut yields = Vec::new();
        for (key, slot) in self.finalized().scan(&Space::YieldSlot.key(service))? {
            yields.push((self.store.decode(slot)?, key.last_chunk().copied().unwrap_or_default()));
        }
        yields.sort_unstable();
        Ok(yields)
    }

    /// The newest final block at or before `slot` in which `service` yielded: its slot, and the hashes in the order of
    /// the runs. Unlike [`yields_of`](Self::yields_of), it reads no older block's yields.
    pub fn last_yields(&self, service: ServiceId, slot: Slot) -> Result<Option<(Slot, Vec<Hash>)>> {
        let mut next = Some(slot.min(self.finalized_block().slot));
        while let Some(slot) = next
            && let Some((key, record)) = self.store.last_between(&yields_key(0), yields_key(slot))?
        {
            let slot = Slot::from_be_bytes(key.last_chunk().copied().unwrap_or_default());
            let runs = self.store.decode::<Record>(record)?.logs;
            let hashes: Vec<_> = runs.iter().filter(|run| run.service == service).map(|run| run.hash).collect();
            if !hashes.is_empty() {
                return Ok(Some((slot, hashes)));
            }
            next = slot.checked_sub(1);
        }
        Ok(None)
    }

    /// Proves the yields of the final block at `slot` against the finalized block's BEEFY root.
    pub fn yield_proof(&self, slot: Slot) -> Result<YieldProof> {
        let view = self.finalized();
        let record = view.load(&yields_key(slot))?;
        let Record { leaf_index, yields, logs } = record.ok_or(Error::NoYield(slot))?;
        let snapshot = self.blocks[self.index_of(self.finalized_height)].snapshot.as_ref();
        let mmr = &snapshot.unwrap_or(&self.snapshot).state.mmr;
        let leaf_count = leaf_count(mmr);
        let node = |level, index| Ok(view.load(&node_key(level, index))?.unwrap_or(EMPTY[level]));
        let height = (leaf_index ^ leaf_count).checked_ilog2().ok_or(Error::NoYield(slot))? as usize;
        let siblings = (0..height).map(|level| node(level, (leaf_index >> level) ^ 1)).collect::<Result<Vec<_>>>()?;

        // Nodes are missing if the chain ever ran without keeping yields.
        let peak = siblings.iter().enumerate().fold(node(0, leaf_index)?, |node, (level, sibling)| {
            keccak_concat(if leaf_index >> level & 1 == 0 { [&node, sibling] } else { [sibling, &node] })
        });
        if mmr.peaks.get(height) != Some(&Some(peak)) {
            return Err(Error::NoYield(slot));
        }
        let peaks = mmr.peaks.iter().flatten().copied().collect();
        Ok(YieldProof { slot, yields, logs, leaf_index, leaf_count, siblings, peaks, beefy_root: mmr.root() })
    }

    /// Called while the snapshot is still that of the parent.
    pub(super) fn store_yields(&mut self, slot: Slot, root: Hash, accumulated: &Accumulated) -> Result<()> {
        if !self.config.keep_yields {
            return Ok(());
        }
        let mmr = &self.snapshot.state.mmr;
        let (leaf_index, mut node) = (leaf_count(mmr), root);
        for level in 0.. {
            if node != EMPTY[level] {
                self.store.save(node_key(level, leaf_index >> level), node)?;
            }
            let Some(Some(left)) = mmr.peaks.get(level) else { break };
            node = keccak_concat([left, &node]);
        }
        if accumulated.yields.is_empty() {
            return Ok(());
        }
        for yielded in &accumulated.yields {
            self.store.save(Space::YieldSlot.key(yielded), slot)?;
        }
        let runs = accumulated.runs.iter();
        let logs =
            runs.filter_map(|r| Some(YieldLogs { service: r.service, hash: r.yielded?, logs: r.run.logs.clone() }));
        let record = Record { leaf_index, yields: accumulated.yields.iter().copied().collect(), logs: logs.collect() };
        self.store.save(yields_key(slot), record)
    }
}
