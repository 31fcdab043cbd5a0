//! `run`.

mod show;

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, Result, anyhow, ensure};
use bytes::Bytes;
use host_sim::{
    Backend, Bundle, Config, Encoding, Error, Exit, Import, NewService, Observe, PackageError, RefineOptions, Refined,
    Simulator,
};
use jam_codec::DecodeAll;
use jam_std_common::hash_raw;
use jam_types::{
    Authorizer, ExtrinsicSpec, Hash, ImportSpec, RootIdentifier, SEGMENT_LEN, ServiceId, WorkItem, WorkItems,
    WorkPackage,
};

use self::show::Outcome;
use crate::input::{read_bytes, read_text};

/// More than any one part of a bundle, even in hex.
const MAX_BYTES: u64 = 32 << 20;

/// Run your own JAM service on a fresh local chain
///
/// Installs the blob as a service, sends it one work package, and prints the output, gas and logs of is-authorized,
/// refine and accumulate, then the service's storage. Exits 0 if every stage succeeded, 1 if one did not, and 2 if
/// nothing could be run.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:\n  jam-rollup run my-service.jam --payload 0x0102 --host-calls\n  \
                        jam-rollup run my-service.jam --package package.json --extrinsic data.bin")]
pub(super) struct Args {
    /// The service's code, as a .jam blob
    blob: PathBuf,
    /// The payload of the one work item: hex, or @FILE [default: empty]
    #[arg(long, value_name = "HEX|@FILE")]
    payload: Option<String>,
    /// A whole work package instead, as bytes, hex or JSON. Its context and code hashes become those of this chain
    #[arg(long, value_name = "FILE", conflicts_with_all = ["payload", "service", "refine_gas", "accumulate_gas"])]
    package: Option<PathBuf>,
    /// An extrinsic; repeat it for more, in the package's order
    #[arg(long, value_name = "FILE")]
    extrinsic: Vec<PathBuf>,
    /// An imported segment, which is padded with zeros; repeat it for more
    #[arg(long, value_name = "FILE")]
    import: Vec<PathBuf>,
    /// A preimage that the service holds; repeat it for more
    #[arg(long, value_name = "FILE")]
    preimage: Vec<PathBuf>,
    /// The authorizer's code [default: one that accepts everything]
    #[arg(long, value_name = "BLOB")]
    authorizer: Option<PathBuf>,
    /// The service's id. Service 0 holds all privileges
    #[arg(long, value_name = "ID", default_value_t = 1)]
    service: ServiceId,
    /// What the service has beyond its deposit
    #[arg(long, value_name = "N", default_value_t = 1_000_000_000)]
    balance: u64,
    /// The item's refine gas [default: the most that JAM allows]
    #[arg(long, value_name = "N")]
    refine_gas: Option<u64>,
    /// The item's accumulate gas [default: the most that JAM allows]
    #[arg(long, value_name = "N")]
    accumulate_gas: Option<u64>,
    /// Use the constants of the public test vectors, not the full-size ones
    #[arg(long)]
    tiny: bool,
    /// List every host call with its registers, and do not only count them
    #[arg(long)]
    host_calls: bool,
    /// Print one JSON object, with every host call and export
    #[arg(long)]
    json: bool,
}

const OBSERVE: Observe = Observe { host_calls: true, sample_gas: None };

pub(super) fn run(args: &Args) -> Result<ExitCode> {
    let mut chain = Simulator::new(if args.tiny { Config::tiny() } else { Config::default() })?;
    chain.set_observe(OBSERVE);
    let (extrinsics, imports) =
        (files(&args.extrinsic)?, args.import.iter().map(|path| import(path)).collect::<Result<Vec<_>>>()?);
    let mut package = match &args.package {
        Some(path) => read_package(path).with_context(|| path.display().to_string())?,
        None => one_item(args, &chain, &extrinsics, &imports)?,
    };
    install(args, &mut chain, &mut package)?;

    let bundle = |package: &WorkPackage| Bundle::new(package.clone(), extrinsics.clone(), imports.clone());
    let mut refined = match refine(&chain, &bundle(&package)?) {
        Err(Error::Package(PackageError::Unauthorized(run))) => return Outcome::unauthorized(&run).print(args),
        refined => refined?,
    };
    // A work item must declare its exports, and only a run can tell how many this one makes.
    let exports = refined.items[0].host_calls.iter().filter(|call| call.name() == "export").count();
    if args.package.is_none() && exports > 0 && matches!(refined.items[0].exit, Exit::Halt(_)) {
        package.items[0].export_count = exports.min(chain.parameters().max_exports as usize) as u16;
        refined = refine(&chain, &bundle(&package)?)?;
    }
    chain.submit_bundle(0, bundle(&package)?)?;
    chain.author_block()?;
    let block = chain.author_block()?;
    Outcome::new(&refined, &block, chain.best())?.print(args)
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

fn one_item(args: &Args, chain: &Simulator, extrinsics: &[Bytes], imports: &[Import]) -> Result<WorkPackage> {
    let text = args.payload.as_deref().unwrap_or_default();
    let payload = match text.strip_prefix('@') {
        Some(path) => file(path)?.into(),
        None => hex::decode(text).context("--payload takes hex, or @FILE")?,
    };
    let extrinsics =
        extrinsics.iter().map(|data| ExtrinsicSpec { hash: hash_raw(data).into(), len: data.len() as u32 });
    let imports = imports.iter().map(|import| ImportSpec { root: import.root.into(), index: 0 });
    let item = WorkItem {
        service: args.service,
        code_hash: Default::default(),
        refine_gas_limit: args.refine_gas.unwrap_or(chain.parameters().max_refine_gas - 1),
        accumulate_gas_limit: args.accumulate_gas.unwrap_or(chain.parameters().max_accumulate_gas - 1),
        export_count: 0,
        payload: payload.into(),
        import_segments: imports.collect::<Vec<_>>().try_into().map_err(|_| anyhow!("there are too many imports"))?,
        extrinsics: extrinsics.collect::<Vec<_>>().try_into().map_err(|_| anyhow!("there are too many extrinsics"))?,
    };
    Ok(WorkPackage {
        authorization: Default::default(),
        auth_code_host: args.service,
        authorizer: Authorizer::any(),
        context: chain.context(),
        items: WorkItems::truncate_from(vec![item]),
    })
}

/// Creates the package's services and authorizer, and points the package at them.
fn install(args: &Args, chain: &mut Simulator, package: &mut WorkPackage) -> Result<()> {
    let (code, preimages) = (program(&args.blob)?, files(&args.preimage)?);
    for item in &mut package.items {
        item.code_hash = hash_raw(&code).into();
        // No earlier package was reported here, so an import can only be named by its root.
        for spec in &mut item.import_segments {
            if let RootIdentifier::Indirect(package) = spec.root {
                spec.root = RootIdentifier::Direct(package.0.into());
            }
        }
        if chain.best().service(item.service)?.is_none() {
            let (id, code, balance) = (Some(item.service), code.clone(), args.balance);
            chain.create_service(NewService { id, code, balance, ..NewService::default() })?;
            preimages.iter().try_for_each(|data| chain.add_preimage(item.service, data.clone()).map(drop))?;
        }
    }
    (package.auth_code_host, package.context) = (package.items[0].service, chain.context());
    package.authorizer.code_hash = match &args.authorizer {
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
