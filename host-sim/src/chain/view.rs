//! Reading the state after a recent block.

use std::{collections::BTreeMap, fmt};

use bytes::Bytes;
use jam_codec::{Decode, Encode};
use jam_std_common::{BlockDesc, Service, ServiceActivityRecord, WorkPackageStatus};
use jam_types::{
    CoreIndex, Hash, HeaderHash, MmrPeakHash, ServiceId, Slot, StateRootHash, WorkPackageHash, WorkReportHash,
};

use super::{Block, Simulator};
use crate::{
    Error, Result, StoreError,
    state::accounts::{Accounts, Name},
    stf::statistics::Activity,
    store::{Changes, Expiry, Key, Read, Space, Store, overlay},
};

/// For how many blocks a package's status is kept.
const STATUS_BLOCKS: u32 = 1024;

#[derive(Encode, Decode)]
pub(super) enum Status {
    Reported { block: (HeaderHash, Slot), core: CoreIndex, report: WorkReportHash, ready: Option<(HeaderHash, Slot)> },
    Failed(String),
}

impl Status {
    pub(super) fn key(package: WorkPackageHash) -> Key {
        Space::PackageStatus.key(package)
    }

    pub(super) fn save(self, store: &mut Store, package: WorkPackageHash, height: u32) -> Result<()> {
        store.save_until(Self::key(package), self, Expiry::Height(height.saturating_add(STATUS_BLOCKS)))
    }
}

fn desc((header_hash, slot): (HeaderHash, Slot)) -> BlockDesc {
    BlockDesc { header_hash, slot }
}

/// The state after one block.
#[derive(Clone, Copy)]
pub struct View<'a> {
    chain: &'a Simulator,
    index: usize,
}

impl Simulator {
    /// The state after the best block.
    pub fn best(&self) -> View<'_> {
        View { chain: self, index: self.blocks.len() - 1 }
    }

    /// The state after the finalized block.
    pub fn finalized(&self) -> View<'_> {
        View { chain: self, index: self.index_of(self.finalized_height) }
    }

    /// The state after a block that is not final yet, or after one of the 32 before the finalized one.
    pub fn at(&self, block: HeaderHash) -> Result<View<'_>> {
        let index = self.blocks.iter().rposition(|kept| kept.hash == block).ok_or(Error::UnknownBlock(block))?;
        Ok(View { chain: self, index })
    }
}

impl<'a> View<'a> {
    fn record(&self) -> &'a Block {
        &self.chain.blocks[self.index]
    }

    /// The undo logs of all later blocks, oldest first.
    fn undo_logs(&self) -> impl DoubleEndedIterator<Item = &'a Changes> + use<'a> {
        let Simulator { blocks, store, .. } = self.chain;
        let head = (self.index + 1 < blocks.len()).then_some(&store.undo);
        blocks.range(self.index + 1..).map(|block| &block.undo).chain(head)
    }

    /// The next block toward `target`.
    pub(crate) fn step_toward(self, target: Self) -> Self {
        Self { index: target.index.min(self.index + 1), ..self }
    }

    pub(crate) fn activity(&self) -> &'a Activity {
        &self.record().activity
    }

    /// The block.
    pub fn block(&self) -> BlockDesc {
        self.record().desc()
    }

    /// Its parent, unless it is the genesis.
    pub fn parent(&self) -> Option<BlockDesc> {
        self.record().parent.map(desc)
    }

    /// What a package must name as its anchor's state root. It commits to the chain, but is the root of the state
    /// trie only after [`Simulator::start_traces`].
    pub fn state_root(&self) -> StateRootHash {
        self.record().state_root
    }

    /// The root of the Merkle mountain range (MMR) of all yields so far.
    pub fn beefy_root(&self) -> MmrPeakHash {
        self.record().beefy_root
    }

    /// What each service did in the block.
    pub fn statistics(&self) -> &'a BTreeMap<ServiceId, ServiceActivityRecord> {
        &self.activity().services
    }

    /// All services.
    pub fn services(&self) -> Result<Vec<ServiceId>> {
        self.service_ids()
    }

    /// A service's account.
    pub fn service(&self, id: ServiceId) -> Result<Option<Service>> {
        self.account(id)
    }

    /// A value in a service's storage.
    pub fn value(&self, id: ServiceId, key: &[u8]) -> Result<Option<Bytes>> {
        self.entry(id, &Name::Storage(Bytes::copy_from_slice(key)))
    }

    /// A preimage that a service holds, even after `forget` has made it unavailable.
    pub fn preimage(&self, id: ServiceId, hash: &Hash) -> Result<Option<Bytes>> {
        self.entry(id, &Name::Preimage(*hash))
    }

    /// The slots of a preimage request: none while it is open, then when it was provided, forgotten and renewed.
    pub fn request(&self, id: ServiceId, hash: &Hash, length: u32) -> Result<Option<Vec<Slot>>> {
        self.request_slots(id, hash, length.into())
    }

    /// A service's keys and values, in key order.
    pub fn storage(&self, id: ServiceId) -> Result<Vec<(Bytes, Bytes)>> {
        let stored = |(name, value)| if let Name::Storage(key) = name { Some((key, value)) } else { None };
        Ok(self.entries(id)?.into_iter().filter_map(stored).collect())
    }

    /// The hash, length and slots of each of a service's preimage requests.
    pub fn requests(&self, id: ServiceId) -> Result<Vec<(Hash, u32, Vec<Slot>)>> {
        let request = |(name, slots)| match name {
            Name::Request(hash, length) => Some(self.decode(slots).map(|slots| (hash, length, slots))),
            _ => None,
        };
        self.entries(id)?.into_iter().filter_map(request).collect()
    }

    /// The status of the package with this hash and anchor.
    pub fn package_status(&self, package: WorkPackageHash, anchor: HeaderHash) -> Result<WorkPackageStatus> {
        Ok(match self.load_expiring(&Status::key(package))? {
            Some(Status::Reported { block, core, report: report_hash, ready }) => {
                let reported_in = desc(block);
                match ready.map(desc) {
                    Some(ready_in) => WorkPackageStatus::Ready { reported_in, core, report_hash, ready_in },
                    None => WorkPackageStatus::Reported { reported_in, core, report_hash },
                }
            }
            Some(Status::Failed(reason)) => WorkPackageStatus::Failed(reason.into()),
            None => {
                // The anchor may be newer than this block, when this is the finalized one.
                let anchor = self
                    .chain
                    .ancestor(anchor)?
                    .map_or(0, |(_, height)| height + u32::from(self.chain.parameters().recent_block_count));
                match anchor.saturating_sub(self.record().height) {
                    0 => WorkPackageStatus::Failed("it was not reported while its anchor was recent".into()),
                    left => WorkPackageStatus::Reportable { remaining_blocks: left as u16 },
                }
            }
        })
    }
}

impl Read for View<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        match self.undo_logs().find_map(|undo| undo.get(key)) {
            Some(earlier) => Ok(earlier.clone()),
            None => self.chain.store.get(key),
        }
    }

    fn scan(&self, prefix: &[u8]) -> Result<BTreeMap<Key, Bytes>> {
        let mut found = self.chain.store.scan(prefix)?;
        overlay(&mut found, self.undo_logs().rev().flatten().filter(|(key, _)| key.starts_with(prefix)));
        Ok(found)
    }

    fn damaged(&self, cause: String) -> StoreError {
        self.chain.store.damaged(cause)
    }
}

impl fmt::Debug for View<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("View").field(&self.block()).finish()
    }
}
