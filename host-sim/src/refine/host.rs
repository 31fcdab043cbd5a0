//! The host calls of is-authorized and refine.

use std::borrow::Cow;

use jam_codec::Encode;
use jam_types::{FetchKind, SEGMENT_LEN, SegmentBytes, WorkItemSummary};

use super::{Guarantor, machines::Machines};
use crate::pvm::{Host, Machine, Stop, calls};

fn index(register: u64) -> usize {
    register.try_into().unwrap_or(usize::MAX)
}

/// What both entry points can fetch.
fn fetch_package(guarantor: Guarantor<'_>, kind: FetchKind, item: u64) -> Option<Cow<'_, [u8]>> {
    let package = guarantor.bundle.package();
    Some(match kind {
        FetchKind::ProtocolParameters => guarantor.options.parameters.encode().into(),
        FetchKind::WorkPackage => guarantor.bundle.encoded_package[..].into(),
        FetchKind::AuthConfig => package.authorizer.config[..].into(),
        FetchKind::AuthToken => package.authorization[..].into(),
        FetchKind::RefineContext => package.context.encode().into(),
        FetchKind::ItemsSummary => package.items.iter().map(WorkItemSummary::from).collect::<Vec<_>>().encode().into(),
        FetchKind::AnyItemSummary => WorkItemSummary::from(package.items.get(index(item))?).encode().into(),
        FetchKind::AnyPayload => package.items.get(index(item))?.payload[..].into(),
        _ => return None,
    })
}

pub(super) struct AuthorizeHost<'a>(pub(super) Guarantor<'a>);

impl Host for AuthorizeHost<'_> {
    fn call(&mut self, call: u32, [out, offset, length, kind, a, _]: [u64; 6], vm: &mut Machine) -> Result<u64, Stop> {
        if call != calls::FETCH {
            return Ok(calls::WHAT);
        }
        let value = kind.try_into().ok().and_then(|kind| fetch_package(self.0, kind, a));
        vm.write_slice(value.as_deref(), [out, offset, length])
    }
}

pub(super) struct RefineHost<'a> {
    guarantor: Guarantor<'a>,
    item: usize,
    trace: &'a [u8],
    /// The segments of earlier items.
    exported: usize,
    machines: Machines,
    pub(super) exports: Vec<SegmentBytes>,
}

impl<'a> RefineHost<'a> {
    pub(super) fn new(guarantor: Guarantor<'a>, item: usize, trace: &'a [u8], exported: usize) -> Self {
        Self { guarantor, item, trace, exported, machines: Machines::default(), exports: Vec::new() }
    }

    fn fetch(&self, kind: u64, a: u64, b: u64) -> Option<Cow<'a, [u8]>> {
        let bundle = self.guarantor.bundle;
        Some(Cow::Borrowed(match kind.try_into().ok()? {
            FetchKind::Entropy => &[0; 32],
            FetchKind::AuthTrace => self.trace,
            FetchKind::AnyExtrinsic => bundle.extrinsics_of(index(a))?.get(index(b))?,
            FetchKind::OurExtrinsic => bundle.extrinsics_of(self.item)?.get(index(a))?,
            FetchKind::AnyImport => &bundle.imports_of(index(a))?.get(index(b))?.segment,
            FetchKind::OurImport => &bundle.imports_of(self.item)?.get(index(a))?.segment,
            kind => return fetch_package(self.guarantor, kind, a),
        }))
    }

    fn export(&mut self, address: u64, length: u64, vm: &Machine) -> Result<u64, Stop> {
        let data = vm.read(address, length.min(SEGMENT_LEN as u64))?;
        let index = self.exported + self.exports.len();
        if index >= self.guarantor.options.parameters.max_exports as usize {
            return Ok(calls::FULL);
        }
        let mut segment = [0; SEGMENT_LEN];
        segment[..data.len()].copy_from_slice(&data);
        self.exports.push((&segment).into());
        Ok(index as u64)
    }
}

impl Host for RefineHost<'_> {
    fn call(&mut self, call: u32, [r7, r8, r9, r10, r11, r12]: [u64; 6], vm: &mut Machine) -> Result<u64, Stop> {
        match call {
            calls::FETCH => vm.write_slice(self.fetch(r10, r11, r12).as_deref(), [r7, r8, r9]),
            calls::HISTORICAL_LOOKUP => {
                let hash = vm.read_hash(r8)?;
                let service = calls::service(r7, self.guarantor.bundle.package().items[self.item].service);
                let value = service.map(|service| self.guarantor.preimages.lookup(service, &hash)).transpose()?;
                vm.write_slice(value.flatten().as_deref(), [r9, r10, r11])
            }
            calls::EXPORT => self.export(r7, r8, vm),
            calls::MACHINE => self.machines.create(&vm.read(r7, r8)?, r9),
            calls::PEEK => self.machines.peek([r7, r8, r9, r10], vm),
            calls::POKE => self.machines.poke([r7, r8, r9, r10], vm),
            calls::PAGES => self.machines.pages([r7, r8, r9, r10]),
            calls::INVOKE => self.machines.invoke(r7, r8, vm),
            calls::EXPUNGE => Ok(self.machines.expunge(r7)),
            _ => Ok(calls::WHAT),
        }
    }
}
