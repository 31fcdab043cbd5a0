use bytes::Bytes;
use futures::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use jam_codec::{DecodeAll, Encode};
use jam_std_common::{
    BlockDesc, ChainSub, Node, NodeError, NodeResult, SyncState, SyncStatus, ValActivityRecord, VersionedParameters,
    WorkPackageStatus, WorkReport,
};
use jam_types::{
    CoreIndex, Hash, HeaderHash, MmrPeakHash, ProtocolParameters, RootIdentifier, SegmentBytes, SegmentTreeRoot,
    ServiceId, Slot, StateRootHash, WorkPackage, WorkPackageHash, WorkReportHash,
};

use super::LocalNode;
use crate::{Bundle, Result, View};

fn account(view: View<'_>, id: ServiceId) -> Result<Option<Bytes>> {
    Ok(view.service(id)?.map(|service| service.encode().into()))
}

/// The records of validators are all zero: only a trace has them.
fn statistics(view: View<'_>, sizes: &ProtocolParameters) -> Bytes {
    let mut out = vec![0; 2 * usize::from(sizes.val_count) * ValActivityRecord::default().encoded_size()];
    out.extend(view.activity().encode_cores(sizes.core_count));
    view.statistics().encode_to(&mut out);
    out.into()
}

impl LocalNode {
    /// A caller in this process decodes statistics with the process-wide numbers of cores and validators.
    fn statistics_sizes(&self) -> ProtocolParameters {
        if self.served { self.read(|chain| *chain.parameters()) } else { ProtocolParameters::get() }
    }

    fn blocks(&self, finalized: bool) -> BoxStream<'static, NodeResult<BlockDesc>> {
        self.subscribe(finalized, |view| Ok(view.block())).map_ok(|update| update.value).boxed()
    }

    fn segments(&self, source: RootIdentifier, indices: &[u16]) -> NodeResult<Vec<SegmentBytes>> {
        self.read(|chain| match chain.parameters().max_imports as usize {
            limit if indices.len() > limit => Err(NodeError::Other(format!("at most {limit} segments at a time"))),
            _ => chain.segments(source, indices)?.ok_or(NodeError::SegmentUnavailable),
        })
    }
}

#[async_trait::async_trait]
impl Node for LocalNode {
    async fn parameters(&self) -> NodeResult<VersionedParameters> {
        Ok(VersionedParameters::V1(self.read(|chain| *chain.parameters())))
    }

    async fn best_block(&self) -> NodeResult<BlockDesc> {
        Ok(self.read(|chain| chain.best_block()))
    }

    async fn subscribe_best_block(&self) -> NodeResult<BoxStream<NodeResult<BlockDesc>>> {
        Ok(self.blocks(false))
    }

    async fn finalized_block(&self) -> NodeResult<BlockDesc> {
        Ok(self.read(|chain| chain.finalized_block()))
    }

    async fn subscribe_finalized_block(&self) -> NodeResult<BoxStream<NodeResult<BlockDesc>>> {
        Ok(self.blocks(true))
    }

    async fn parent(&self, block: HeaderHash) -> NodeResult<BlockDesc> {
        self.query(block, |view| Ok(view.parent()))?.ok_or(NodeError::BlockUnavailable(HeaderHash::zero()))
    }

    async fn state_root(&self, block: HeaderHash) -> NodeResult<StateRootHash> {
        self.query(block, |view| Ok(view.state_root()))
    }

    async fn beefy_root(&self, block: HeaderHash) -> NodeResult<MmrPeakHash> {
        self.query(block, |view| Ok(view.beefy_root()))
    }

    async fn encoded_statistics(&self, block: HeaderHash) -> NodeResult<Bytes> {
        let sizes = self.statistics_sizes();
        self.query(block, |view| Ok(statistics(view, &sizes)))
    }

    async fn subscribe_encoded_statistics(&self, finalized: bool) -> NodeResult<ChainSub<Bytes>> {
        let sizes = self.statistics_sizes();
        // Statistics describe one block, so they are sent even when they repeat.
        let updates = self.subscribe(finalized, move |view| Ok((view.block(), statistics(view, &sizes))));
        Ok(updates.map_ok(|update| update.map(|(_, statistics)| statistics)).boxed())
    }

    async fn encoded_service_data(&self, block: HeaderHash, id: ServiceId) -> NodeResult<Option<Bytes>> {
        self.query(block, |view| account(view, id))
    }

    async fn subscribe_encoded_service_data(
        &self,
        id: ServiceId,
        finalized: bool,
    ) -> NodeResult<ChainSub<Option<Bytes>>> {
        Ok(self.subscribe(finalized, move |view| account(view, id)))
    }

    async fn service_value(&self, block: HeaderHash, id: ServiceId, key: &[u8]) -> NodeResult<Option<Bytes>> {
        self.query(block, |view| view.value(id, key))
    }

    async fn subscribe_service_value(
        &self,
        id: ServiceId,
        key: &[u8],
        finalized: bool,
    ) -> NodeResult<ChainSub<Option<Bytes>>> {
        let key = key.to_vec();
        Ok(self.subscribe(finalized, move |view| view.value(id, &key)))
    }

    async fn service_preimage(&self, block: HeaderHash, id: ServiceId, hash: Hash) -> NodeResult<Option<Bytes>> {
        self.query(block, |view| view.preimage(id, &hash))
    }

    async fn subscribe_service_preimage(
        &self,
        id: ServiceId,
        hash: Hash,
        finalized: bool,
    ) -> NodeResult<ChainSub<Option<Bytes>>> {
        Ok(self.subscribe(finalized, move |view| view.preimage(id, &hash)))
    }

    async fn service_preimage_len(&self, block: HeaderHash, id: ServiceId, hash: Hash) -> NodeResult<Option<u32>> {
        self.query(block, |view| Ok(view.preimage(id, &hash)?.map(|data| data.len() as u32)))
    }

    async fn service_request(
        &self,
        block: HeaderHash,
        id: ServiceId,
        hash: Hash,
        len: u32,
    ) -> NodeResult<Option<Vec<Slot>>> {
        self.query(block, |view| view.request(id, &hash, len))
    }

    async fn subscribe_service_request(
        &self,
        id: ServiceId,
        hash: Hash,
        len: u32,
        finalized: bool,
    ) -> NodeResult<ChainSub<Option<Vec<Slot>>>> {
        Ok(self.subscribe(finalized, move |view| view.request(id, &hash, len)))
    }

    async fn work_report(&self, hash: WorkReportHash) -> NodeResult<WorkReport> {
        Ok(self.read(|chain| chain.report(hash))?)
    }

    async fn submit_encoded_work_package(
        &self,
        core: CoreIndex,
        package: Bytes,
        extrinsics: &[Bytes],
    ) -> NodeResult<()> {
        let (package, extrinsics) = (WorkPackage::decode_all(&mut &package[..])?, extrinsics.to_vec());
        self.guarantee(core, move |chain| chain.bundle(package, extrinsics)).await
    }

    async fn submit_encoded_work_package_bundle(&self, core: CoreIndex, bundle: Bytes) -> NodeResult<()> {
        self.guarantee(core, move |_| Bundle::decode(bundle)).await
    }

    async fn work_package_status(
        &self,
        block: HeaderHash,
        hash: WorkPackageHash,
        anchor: HeaderHash,
    ) -> NodeResult<WorkPackageStatus> {
        self.query(block, |view| view.package_status(hash, anchor))
    }

    async fn subscribe_work_package_status(
        &self,
        hash: WorkPackageHash,
        anchor: HeaderHash,
        finalized: bool,
    ) -> NodeResult<ChainSub<WorkPackageStatus>> {
        Ok(self.subscribe(finalized, move |view| view.package_status(hash, anchor)))
    }

    async fn submit_preimage(&self, requester: ServiceId, preimage: Bytes) -> NodeResult<()> {
        Ok(self.with(|chain| chain.submit_preimage(requester, preimage))?)
    }

    async fn list_services(&self, block: HeaderHash) -> NodeResult<Vec<ServiceId>> {
        self.query(block, |view| view.services())
    }

    async fn fetch_work_package_segments(
        &self,
        package: WorkPackageHash,
        indices: Vec<u16>,
    ) -> NodeResult<Vec<SegmentBytes>> {
        self.segments(package.into(), &indices)
    }

    async fn fetch_segments(&self, root: SegmentTreeRoot, indices: Vec<u16>) -> NodeResult<Vec<SegmentBytes>> {
        self.segments(root.into(), &indices)
    }

    async fn sync_state(&self) -> NodeResult<SyncState> {
        Ok(SyncState { num_peers: 0, status: SyncStatus::Completed })
    }

    async fn subscribe_sync_status(&self) -> NodeResult<BoxStream<NodeResult<SyncStatus>>> {
        Ok(stream::iter([Ok(SyncStatus::Completed)]).chain(stream::pending()).boxed())
    }
}
