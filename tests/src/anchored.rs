//! The made-up chain that has an L1, for a [`Rig`].

use std::sync::Arc;

use futures::future::try_join_all;
use jam_rollup::{
    builder::{Builder, CodeView, Tip},
    chains,
    jam::Work,
    source::{self, BlockData, l1::L1Reader},
};
use jam_rollup_service::wire::{Availability, Mode};

use crate::{
    command::fixture,
    rig::{Rig, Tenant, block_on},
};

/// A rollup of the made-up chain from its genesis, whose blocks are available at once.
pub fn tenant(rig: &Rig) -> Tenant {
    let chain = chains::from_file(&fixture("anchored/rollup.json")).unwrap();
    let (mut tenant, l1) = (rig.tenant(1, 0, Availability::Segments, 99), chain.l1.unwrap());
    (tenant.config.chain_id, tenant.config.checkpoint) = (chain.id, l1.genesis.l2.into());
    tenant.config.mode = Mode::Anchored { rules: chain.rules, l1: Box::new(l1) };
    tenant
}

/// Its blocks `first..=last`, as one item.
pub fn work(rig: &Rig, tenant: &Tenant, first: u64, last: u64) -> Work {
    let config = tenant.config.clone();
    let blocks = block_on(async {
        let source = source::open(&[fixture("anchored/witness")], &Default::default()).await?;
        let l1 = source::l1::open(&[fixture("anchored/l1")], &Default::default()).await?;
        let (reader, data) = (L1Reader::new(&config.mode, Some(l1), None)?.unwrap(), BlockData::for_rollup(&config));
        try_join_all((1..=last).map(|number| reader.block(&*source, number, &data))).await
    });
    let blocks: Vec<_> = blocks.unwrap().into_iter().flatten().map(Arc::new).collect();
    let header = blocks[0].parent_header.clone().map(|header| header.0);
    let genesis = Tip { number: 0, hash: config.checkpoint.hash, header, transactions: None };
    let (before, blocks) = blocks.split_at(first as usize - 1);
    let builder = Builder { config, deployment: rig.service.deployment.clone(), signer: tenant.signer.clone() };
    let parent = before.last().map_or(genesis, |parent| Tip::of(parent));
    builder.cut(&parent, blocks, &CodeView::default()).unwrap().work(&builder.config)
}
