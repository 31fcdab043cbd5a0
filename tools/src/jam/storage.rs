//! Reading the service's records and data back from a chain.

use std::fmt;

use bytes::Bytes;
use jam_rollup_eth::{Block, Header, ordered_root};
use jam_rollup_service::{
    Hash,
    jam::SEGMENT_LEN,
    wire::{Account, BlockRecord, BlockSummary, Config, Data, Key, PendingRemoval, Preimage, Rollup, Versioned},
};
use jam_std_common::{BlockDesc, Node, NodeExt, ServiceActivityRecord};
use jam_types::{ServiceId, Slot};

use crate::{
    failure::{Context, Result, ensure},
    text::Hex,
};

/// Whether a preimage request with this history is available. JAM adds a slot at each change between the two states.
pub(crate) fn is_available(history: Option<&[Slot]>) -> bool {
    matches!(history, Some([_] | [_, _, _]))
}

/// The service's state at one JAM block.
#[derive(Clone, Copy)]
pub struct Storage<'a> {
    pub(super) node: &'a dyn Node,
    pub(super) service: ServiceId,
    pub at: BlockDesc,
}

impl Storage<'_> {
    async fn get<T: Versioned>(&self, key: Key) -> Result<Option<T>> {
        let value = self.node.service_value(self.at.header_hash, self.service, key.as_ref()).await?;
        let record = value.map(|value| T::from_bytes(&value)).transpose();
        record.with_context(|| format!("reading key {} of service {}", Hex(key), self.service))
    }

    pub async fn account(&self, id: &Hash) -> Result<Option<Account>> {
        self.get(Key::account(id)).await
    }

    pub async fn rollup(&self, id: &Hash) -> Result<Rollup> {
        self.registered(id).await?.with_context(|| self.unregistered(id))
    }

    /// The rollup with this id, if it is registered.
    pub async fn registered(&self, id: &Hash) -> Result<Option<Rollup>> {
        Ok(match self.account(id).await? {
            Some(Account::Registered(rollup)) => Some(rollup),
            Some(Account::Pending { .. }) | None => None,
        })
    }

    pub async fn config(&self, id: &Hash) -> Result<Config> {
        let config: Config = self.get(Key::config(id)).await?.with_context(|| self.unregistered(id))?;
        ensure!(config.id() == *id, "the node gave the configuration of another rollup");
        Ok(config)
    }

    /// The record of a block from the oldest to the newest validated one.
    pub async fn block(&self, id: &Hash, number: u64) -> Result<Option<BlockRecord>> {
        self.get(Key::block(id, number)).await
    }

    /// The slot from which maintenance would return a storage deposit, if one is waiting.
    pub async fn next_deposit_due(&self, id: &Hash, rollup: &Rollup, turnaround: Slot) -> Result<Option<Slot>> {
        let head: Option<PendingRemoval> = self.get(Key::removal(id, rollup.removals.head)).await?;
        Ok(head.map(|head| head.slot.saturating_add(turnaround).saturating_add(1)))
    }

    /// What the service did in this block, if the node says. Nothing may depend on it.
    pub async fn activity(&self) -> Option<ServiceActivityRecord> {
        let statistics = self.node.statistics(self.at.header_hash).await.ok()?;
        Some(statistics.services.get(&self.service).cloned().unwrap_or_default())
    }

    /// The slots of a request's history, as in the paper.
    pub async fn request(&self, preimage: &Preimage) -> Result<Option<Vec<Slot>>> {
        Ok(self.node.service_request(self.at.header_hash, self.service, preimage.hash, preimage.len).await?)
    }

    /// Whether a preimage is available, and so visible to a package with this block as its lookup anchor.
    pub async fn is_available(&self, preimage: &Preimage) -> Result<bool> {
        Ok(is_available(self.request(preimage).await?.as_deref()))
    }

    /// Whether all of a block's preimages are available.
    pub async fn has_data(&self, record: &BlockRecord) -> Result<bool> {
        for preimage in record.block.data.preimages() {
            if !self.is_available(preimage).await? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether maintenance would make another block available.
    pub async fn can_advance(&self, id: &Hash, rollup: &Rollup) -> Result<bool> {
        match self.block(id, rollup.available + 1).await? {
            Some(record) => self.has_data(&record).await,
            None => Ok(false),
        }
    }

    /// JAM's own copy of a block, or of its header if that is all that is held. It is checked against the record.
    pub async fn data(&self, record: &BlockRecord) -> Result<Bytes> {
        let data = match &record.block.data {
            Data::Block { block: preimage, .. } | Data::Header(preimage) => {
                let data = self.node.service_preimage(self.at.header_hash, self.service, preimage.hash).await?;
                data.context("its data has not been supplied")?
            }
            &Data::Segments { offset, len } => self.segments(record, offset as usize, len as usize).await?,
        };
        let genuine = match record.block.data {
            Data::Header(_) => Header::decode(&data).is_ok_and(|header| header.hash() == record.block.hash),
            _ => Block::decode(&data).is_ok_and(|Block { header, transactions, .. }| {
                header.hash() == record.block.hash && ordered_root(&transactions) == *header.transactions_root
            }),
        };
        ensure!(genuine, "the node gave data that is not the block's");
        Ok(data)
    }

    /// JAM's own copy of a block's header.
    pub async fn header(&self, record: &BlockRecord) -> Result<Bytes> {
        if let Data::Block { header, .. } | Data::Header(header) = record.block.data {
            let block = BlockSummary { data: Data::Header(header), ..record.block };
            return self.data(&BlockRecord { block, ..*record }).await;
        }
        let data = self.data(record).await?;
        Ok(Bytes::copy_from_slice(Block::decode(&data)?.header.bytes()))
    }

    async fn segments(&self, record: &BlockRecord, offset: usize, len: usize) -> Result<Bytes> {
        let location = record.location.context("its record names no segments")?;
        let indices = (offset / SEGMENT_LEN..(offset + len).div_ceil(SEGMENT_LEN)).map(u16::try_from);
        let indices = indices.collect::<Result<_, _>>().ok().context("its record names segments that cannot exist")?;
        let segments = self.node.fetch_segments(location.segment_root.into(), indices).await;
        let segments = segments.with_context(|| format!("its segments are kept until slot {}", location.until))?;
        let bytes = segments.iter().flat_map(|segment| segment[..].iter().copied());
        Ok(bytes.skip(offset % SEGMENT_LEN).take(len).collect())
    }

    fn unregistered(&self, id: &Hash) -> String {
        format!("rollup {} is not registered with service {}", Hex(id), self.service)
    }
}

impl fmt::Debug for Storage<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Storage").field("service", &self.service).field("at", &self.at).finish_non_exhaustive()
    }
}
