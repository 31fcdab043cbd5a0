//! `run`: takes one package through any JAM service.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use bytes::Bytes;
use host_sim::{
    Backend, BlockSummary, Bundle, Config, Encoding, Error, Exit, Import, NewService, Observe, PackageError,
    RefineOptions, Refined, Run, Simulator,
};
use jam_codec::DecodeAll;
use jam_std_common::hash_raw;
use jam_types::{
    Authorizer, ExtrinsicSpec, Hash, ImportSpec, RootIdentifier, SEGMENT_LEN, ServiceId, WorkItem, WorkItems,
    WorkPackage,
};

use crate::input::{read_bytes, read_text};

/// More than any one part of a bundle, even in hex.
const MAX_BYTES: u64 = 32 << 20;

/// What to run. The flags of the `run` command describe each field.
#[derive(Debug)]
pub(crate) struct Request {
    pub(crate) program: PathBuf,
    pub(crate) payload: Option<String>,
    pub(crate) package: Option<PathBuf>,
    pub(crate) extrinsic: Vec<PathBuf>,
    pub(crate) import: Vec<PathBuf>,
    pub(crate) preimage: Vec<PathBuf>,
    pub(crate) authorizer: Option<PathBuf>,
    pub(crate) service: ServiceId,
    pub(crate) balance: u64,
    pub(crate) refine_gas: Option<u64>,
    pub(crate) accumulate_gas: Option<u64>,
    pub(crate) tiny: bool,
}

pub(crate) enum RunResult {
    /// The authorizer refused the package.
    Unauthorized(Box<Run>),
    /// Refine's result, the block that accumulated it, and the chain after that.
    Accumulated { refined: Box<Refined>, block: Box<BlockSummary>, chain: Box<Simulator> },
}

const OBSERVE: Observe = Observe { host_calls: true, sample_gas: None };

/// Installs the program on a fresh chain, and takes one package through it.
pub(crate) fn run(request: &Request) -> Result<RunResult> {
    let mut chain = Simulator::new(if request.tiny { Config::tiny() } else { Config::default() })?;
    chain.set_observe(OBSERVE);
    let (extrinsics, imports) =
        (files(&request.extrinsic)?, request.import.iter().map(|path| import(path)).collect::<Result<Vec<_>>>()?);
    let mut package = match &request.package {
        Some(path) => read_package(path).with_context(|| path.display().to_string())?,
        None => one_item(request, &chain, &extrinsics, &imports)?,
    };
    install(request, &mut chain, &mut package)?;

    let bundle = |package: &WorkPackage| Bundle::new(package.clone(), extrinsics.clone(), imports.clone());
    let mut refined = match refine(&chain, &bundle(&package)?) {
        Err(Error::Package(PackageError::Unauthorized(run))) => return Ok(RunResult::Unauthorized(run)),
        refined => refined?,
    };
    // A work item must declare its exports, and only a run can tell how many this one makes.
    let exports = refined.items[0].host_calls.iter().filter(|call| call.name() == "export").count();
    if request.package.is_none() && exports > 0 && matches!(refined.items[0].exit, Exit::Halt(_)) {
        package.items[0].export_count = exports.min(chain.parameters().max_exports as usize) as u16;
        refined = refine(&chain, &bundle(&package)?)?;
    }
    chain.submit_bundle(0, bundle(&package)?)?;
    chain.author_block()?;
    let block = chain.author_block()?;
    Ok(RunResult::Accumulated { refined: Box::new(refined), block: Box::new(block), chain: Box::new(chain) })
}

fn file(path: impl AsRef<Path>) -> Result<Bytes> {
    let path = path.as_ref();
    Ok(read_bytes(path, MAX_BYTES).with_context(|| path.display().to_string())?.into())
}

fn files(paths: &[PathBuf]) -> Result<Vec<Bytes>> {
    paths.iter().map(file).collect()
}

fn program(path: &Path) -> Result<Bytes> {
    let code = file(path)?;
    let hint = if code.starts_with(b"PVM\0") { ": it is in PolkaVM's own container" } else { "" };
    ensure!(host_sim::is_program(&code), "{} is no JAM program blob{hint}", path.display());
    Ok(code)
}

fn import(path: &Path) -> Result<Import> {
    let (data, mut segment) = (file(path)?, [0; SEGMENT_LEN]);
    let start = segment.get_mut(..data.len());
    start.with_context(|| format!("{}: a segment holds {SEGMENT_LEN} bytes", path.display()))?.copy_from_slice(&data);
    Ok(Import::new((&segment).into()))
}

fn read_package(path: &Path) -> Result<WorkPackage> {
    let bytes = match read_text(path, MAX_BYTES) {
        Ok(text) if text.trim_start().starts_with('{') => Encoding::Package.to_bytes(&serde_json::from_str(&text)?)?,
        text => {
            text.ok().and_then(|text| hex::decode(text.trim()).ok()).map_or_else(|| read_bytes(path, MAX_BYTES), Ok)?
        }
    };
    let package =
        WorkPackage::decode_all(&mut &bytes[..]).map_err(|error| anyhow!("it is no work package: {error}"))?;
    ensure!(!package.items.is_empty(), "it has no work items");
    Ok(package)
}

fn one_item(request: &Request, chain: &Simulator, extrinsics: &[Bytes], imports: &[Import]) -> Result<WorkPackage> {
    let text = request.payload.as_deref().unwrap_or_default();
    let payload = match text.strip_prefix('@') {
        Some(path) => file(path)?.into(),
        None => hex::decode(text).context("--payload takes hex, or @FILE")?,
    };
    let extrinsics =
        extrinsics.iter().map(|data| ExtrinsicSpec { hash: hash_raw(data).into(), len: data.len() as u32 });
    let imports = imports.iter().map(|import| ImportSpec { root: import.root.into(), index: 0 });
    let item = WorkItem {
        service: request.service,
        code_hash: Default::default(),
        refine_gas_limit: request.refine_gas.unwrap_or(chain.parameters().max_refine_gas - 1),
        accumulate_gas_limit: request.accumulate_gas.unwrap_or(chain.parameters().max_accumulate_gas - 1),
        export_count: 0,
        payload: payload.into(),
        import_segments: imports.collect::<Vec<_>>().try_into().map_err(|_| anyhow!("there are too many imports"))?,
        extrinsics: extrinsics.collect::<Vec<_>>().try_into().map_err(|_| anyhow!("there are too many extrinsics"))?,
    };
    Ok(WorkPackage {
        authorization: Default::default(),
        auth_code_host: request.service,
        authorizer: Authorizer::any(),
        context: chain.context(),
        items: WorkItems::truncate_from(vec![item]),
    })
}

/// Creates the package's services and authorizer, and points the package at them.
fn install(request: &Request, chain: &mut Simulator, package: &mut WorkPackage) -> Result<()> {
    let (code, preimages) = (program(&request.program)?, files(&request.preimage)?);
    for item in &mut package.items {
        item.code_hash = hash_raw(&code).into();
        // No earlier package was reported here, so an import can only be named by its root.
        for spec in &mut item.import_segments {
            if let RootIdentifier::Indirect(package) = spec.root {
                spec.root = RootIdentifier::Direct(package.0.into());
            }
        }
        if chain.best().service(item.service)?.is_none() {
            let (id, code, balance) = (Some(item.service), code.clone(), request.balance);
            chain.create_service(NewService { id, code, balance, ..NewService::default() })?;
            preimages.iter().try_for_each(|data| chain.add_preimage(item.service, data.clone()).map(drop))?;
        }
    }
    (package.auth_code_host, package.context) = (package.items[0].service, chain.context());
    package.authorizer.code_hash = match &request.authorizer {
        Some(path) => chain.add_preimage(package.auth_code_host, program(path)?)?.into(),
        None => chain.authorize_anyone(package.auth_code_host)?.code_hash,
    };
    Ok(chain.authorize(package.authorizer.hash(hash_raw), [0])?)
}

fn refine(chain: &Simulator, bundle: &Bundle) -> host_sim::Result<Refined> {
    // A chain in memory cannot fail to be read.
    let lookup = |service, hash: &Hash| chain.best().preimage(service, hash).ok().flatten();
    let options = RefineOptions { parameters: *chain.parameters(), backend: Backend::Auto, observe: OBSERVE };
    host_sim::refine(bundle, 0, &lookup, &options)
}
