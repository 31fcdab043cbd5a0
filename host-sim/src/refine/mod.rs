//! In-core computation: from a bundle to its work report.

mod bundle;
mod host;
mod machines;
pub(crate) mod segments;

use bytes::Bytes;
use jam_codec::Encode;
use jam_std_common::{WorkPackageSpec, WorkReport, hash_encoded, hash_raw};
use jam_types::{
    CoreIndex, Hash, ProtocolParameters, RefineLoad, RefineParamsRef, SegmentBytes, ServiceId, WorkDigest, WorkError,
    WorkItem,
};

pub(crate) use bundle::check_limits;
pub use bundle::{Bundle, Import};
use host::{AuthorizeHost, RefineHost};

use crate::{
    Backend, Exit, Observe, PackageError, Result, Run,
    pvm::{Invocation, Program},
};

/// The preimages that a package can see at its lookup anchor: code, and what `historical_lookup` finds.
pub trait Preimages {
    /// The data whose Blake2b-256 hash is `hash`, if `service` held it then.
    fn lookup(&self, service: ServiceId, hash: &Hash) -> Result<Option<Bytes>>;
}

impl<F: Fn(ServiceId, &Hash) -> Option<Bytes>> Preimages for F {
    fn lookup(&self, service: ServiceId, hash: &Hash) -> Result<Option<Bytes>> {
        Ok(self(service, hash))
    }
}

/// The settings of [`refine`].
#[derive(Clone, Copy, Debug)]
pub struct RefineOptions {
    /// JAM's constants; full-size by default.
    pub parameters: ProtocolParameters,
    /// How programs are executed.
    pub backend: Backend,
    /// What to record.
    pub observe: Observe,
}

impl Default for RefineOptions {
    fn default() -> Self {
        Self { parameters: ProtocolParameters::full(), backend: Backend::Auto, observe: Observe::default() }
    }
}

/// What a guarantor computes from a bundle.
#[derive(Clone, Debug)]
pub struct Refined {
    /// The work report.
    pub report: WorkReport,
    /// The segments of all items, in order. Those of a failed item are zeros.
    pub exports: Vec<SegmentBytes>,
    /// The run of is-authorized.
    pub authorization: Run,
    /// The run of each item, before the rules on output size and export count. An item without code has an
    /// empty run that ends in a panic.
    pub items: Vec<Run>,
}

/// Checks a bundle against JAM's limits, then runs is-authorized and every item. It needs no chain.
pub fn refine(
    bundle: &Bundle,
    core: CoreIndex,
    preimages: &impl Preimages,
    options: &RefineOptions,
) -> Result<Refined> {
    let package = bundle.package();
    check_limits(package, &options.parameters)?;
    let guarantor = Guarantor { bundle, core, preimages, options };
    let (trace, authorization) = guarantor.authorize()?;

    let mut output_bytes_left = options.parameters.max_report_elective_data as usize - trace.len();
    let (mut exports, mut digests, mut items) = (Vec::new(), Vec::new(), Vec::new());
    for (index, item) in package.items.iter().enumerate() {
        let (mut result, mut segments, run) = guarantor.refine_item(index, &trace, exports.len())?;
        if result.as_ref().is_ok_and(|output| output.len() > output_bytes_left) {
            result = Err(WorkError::OutputOversize);
        } else if segments.len() != usize::from(item.export_count) {
            result = Err(WorkError::BadExports);
        }
        match &result {
            Ok(output) => output_bytes_left -= output.len(),
            Err(_) => segments = vec![SegmentBytes::default(); item.export_count.into()],
        }
        exports.append(&mut segments);
        digests.push(digest(item, result, run.gas_used));
        items.push(run);
    }

    let exports_root = segments::root(&exports);
    let len = bundle.encoded_len();
    let report = WorkReport {
        package_spec: WorkPackageSpec {
            hash: bundle.hash(),
            len,
            // Nothing is erasure-coded here, and no service can see this field. It commits to the same data.
            erasure_root: hash_encoded(&(bundle.hash(), len, exports_root)).into(),
            exports_root,
            exports_count: exports.len() as u16,
        },
        context: package.context.clone(),
        core_index: core,
        authorizer_hash: package.authorizer.hash(hash_raw),
        auth_gas_used: authorization.gas_used,
        auth_output: trace.into(),
        sr_lookup: bundle.segment_roots(),
        results: digests.try_into().map_err(|_| PackageError::NoItems)?,
    };
    Ok(Refined { report, exports, authorization, items })
}

type ItemResult = Result<Vec<u8>, WorkError>;

fn digest(item: &WorkItem, result: ItemResult, gas_used: u64) -> WorkDigest {
    WorkDigest {
        service: item.service,
        code_hash: item.code_hash,
        payload_hash: hash_raw(&item.payload).into(),
        accumulate_gas: item.accumulate_gas_limit,
        result: result.map(Into::into),
        refine_load: RefineLoad {
            gas_used,
            imports: item.import_segments.len() as u16,
            extrinsic_count: item.extrinsics.len() as u16,
            extrinsic_size: item.extrinsic_size(),
            exports: item.export_count,
        },
    }
}

#[derive(Clone, Copy)]
struct Guarantor<'a> {
    bundle: &'a Bundle,
    core: CoreIndex,
    preimages: &'a dyn Preimages,
    options: &'a RefineOptions,
}

impl Guarantor<'_> {
    fn authorize(self) -> Result<(Vec<u8>, Run)> {
        let RefineOptions { parameters, backend, observe } = *self.options;
        let package = self.bundle.package();
        let hash = &package.authorizer.code_hash;
        let code = self.preimages.lookup(package.auth_code_host, hash)?.ok_or(PackageError::NoAuthorizerCode)?;
        let program = jam_program_blob_common::read_metadata_slice(&mut &code[..]).map(<[u8]>::len);
        let metadata = program.map_or(0, |length| length + jam_codec::Compact(length as u32).encoded_size());
        PackageError::limit("authorizer code bytes", code.len() - metadata, parameters.max_authorizer_code_size)?;

        let invocation =
            Invocation { entry: 0, gas: parameters.max_is_authorized_gas, arguments: &self.core.encode(), observe };
        let run = Program::load(backend, hash, &code)?.run(invocation, &mut AuthorizeHost(self))?;
        let Exit::Halt(trace) = &run.exit else { return Err(PackageError::Unauthorized(Box::new(run)).into()) };
        PackageError::limit("authorizer trace bytes", trace.len(), parameters.max_report_elective_data)?;
        Ok((trace.clone(), run))
    }

    fn refine_item(self, index: usize, trace: &[u8], exported: usize) -> Result<(ItemResult, Vec<SegmentBytes>, Run)> {
        let RefineOptions { parameters, backend, observe } = *self.options;
        let item = &self.bundle.package().items[index];
        let code = match self.preimages.lookup(item.service, &item.code_hash)? {
            None => return Ok((Err(WorkError::BadCode), Vec::new(), Run::default())),
            Some(code) if code.len() > parameters.max_service_code_size as usize => {
                return Ok((Err(WorkError::CodeOversize), Vec::new(), Run::default()));
            }
            Some(code) => code,
        };
        let arguments = RefineParamsRef {
            core_index: self.core,
            item_index: index as u32,
            service_id: item.service,
            payload: &item.payload,
            package_hash: &self.bundle.hash(),
        };
        let invocation = Invocation { entry: 0, gas: item.refine_gas_limit, arguments: &arguments.encode(), observe };
        let mut host = RefineHost::new(self, index, trace, exported);
        let run = Program::load(backend, &item.code_hash, &code)?.run(invocation, &mut host)?;
        Ok(match &run.exit {
            Exit::Halt(output) => (Ok(output.clone()), host.exports, run),
            Exit::Panic => (Err(WorkError::Panic), Vec::new(), run),
            Exit::OutOfGas => (Err(WorkError::OutOfGas), Vec::new(), run),
        })
    }
}
