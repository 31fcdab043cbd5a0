//! What cores and services did in one block.

use std::{collections::BTreeMap, sync::Arc};

use jam_codec::{Decode, Encode};
use jam_std_common::{CoreActivityRecord, Preimage, ServiceActivityRecord, WorkReport};
use jam_types::{CoreIndex, SEGMENT_LEN, ServiceId};

use crate::accumulate::Accumulated;

#[derive(Clone, Default, Encode, Decode)]
pub(crate) struct Activity {
    /// Idle cores are left out.
    pub(crate) cores: BTreeMap<CoreIndex, CoreActivityRecord>,
    pub(crate) services: BTreeMap<ServiceId, ServiceActivityRecord>,
}

macro_rules! add {
    ($($total:expr => $amount:expr),+ $(,)?) => {{ $($total = $total.saturating_add($amount);)+ }};
}

impl Activity {
    pub(super) fn record_assurances(&mut self, assurances: &BTreeMap<CoreIndex, u16>, available: &[Arc<WorkReport>]) {
        for (&core, &count) in assurances {
            self.cores.entry(core).or_default().popularity = count;
        }
        for report in available {
            // Every 64 segments add one page of proofs.
            let segments = (u32::from(report.package_spec.exports_count) * 65).div_ceil(64);
            let load = report.package_spec.len.saturating_add(segments * SEGMENT_LEN as u32);
            self.cores.entry(report.core_index).or_default().da_load = load;
        }
    }

    pub(super) fn record_report(&mut self, report: &WorkReport) {
        let core = self.cores.entry(report.core_index).or_default();
        core.bundle_size = report.package_spec.len;
        for digest in &report.results {
            let (service, load) = (self.services.entry(digest.service).or_default(), digest.refine_load);
            add! {
                core.imports => load.imports,
                core.extrinsic_count => load.extrinsic_count,
                core.extrinsic_size => load.extrinsic_size,
                core.exports => load.exports,
                core.gas_used => load.gas_used,
                service.refinement_count => 1,
                service.refinement_gas_used => load.gas_used,
                service.imports => load.imports.into(),
                service.extrinsic_count => load.extrinsic_count.into(),
                service.extrinsic_size => load.extrinsic_size,
                service.exports => load.exports.into(),
            }
        }
    }

    pub(crate) fn record_accumulation(&mut self, accumulated: &Accumulated) {
        for (&id, &usage) in &accumulated.usage {
            let service = self.services.entry(id).or_default();
            (service.accumulate_count, service.accumulate_gas_used) = usage;
        }
    }

    pub(super) fn record_preimage(&mut self, preimage: &Preimage) {
        let service = self.services.entry(preimage.requester).or_default();
        add!(service.provided_count => 1, service.provided_size => preimage.blob().len() as u32);
    }

    /// The Gray Paper's encoding of the records of `count` cores.
    pub(crate) fn encode_cores(&self, count: CoreIndex) -> Vec<u8> {
        let (mut out, idle) = (Vec::new(), CoreActivityRecord::default().encode());
        for core in 0..count {
            match self.cores.get(&core) {
                Some(record) => record.encode_to(&mut out),
                None => out.extend_from_slice(&idle),
            }
        }
        out
    }
}
