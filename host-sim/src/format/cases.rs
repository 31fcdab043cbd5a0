//! Runs as JSON files that another implementation can repeat.

use std::collections::BTreeMap;

use bytes::Bytes;
use jam_codec::{Decode, DecodeAll, Encode};
use jam_std_common::{Service, SystemKey, WorkReport, hash_raw};
use jam_types::{
    CodeHash, CoreIndex, Hash, ProtocolParameters, SegmentBytes, ServiceId, Slot, TransferRecord, WorkPackage,
};
use serde_json::{Value, json};

use super::{
    schema::{self, BLOB, HASH, U8, list, record},
    shape::{Shape, first_difference},
};
use crate::{
    Backend, Bundle, Error, Import, Observe, RefineOptions, Refined, Result,
    accumulate::Accumulated,
    config::check_parameters,
    state::accounts::{Accounts, Name, empty_account},
    stf::Transition,
    store::Read,
};

/// The version of the fields that we add to both kinds of file.
const VERSION: u64 = 1;

/// A service with all its entries, as the vectors list it.
#[derive(Encode, Decode)]
pub(crate) struct Account {
    pub(crate) id: ServiceId,
    pub(crate) service: Service,
    pub(crate) storage: Vec<(Bytes, Bytes)>,
    pub(crate) preimages: Vec<(Hash, Bytes)>,
    pub(crate) requests: Vec<(Hash, u32, Vec<Slot>)>,
}

impl Account {
    pub(crate) fn new(id: ServiceId, service: Service) -> Self {
        Self { id, service, storage: Vec::new(), preimages: Vec::new(), requests: Vec::new() }
    }

    /// All services in a state, each with its entries in key order.
    pub(crate) fn list(state: &impl Read) -> Result<Vec<Self>> {
        let mut accounts = Vec::new();
        for id in state.service_ids()? {
            let Some(service) = state.account(id)? else { continue };
            let mut account = Self::new(id, service);
            for (name, value) in state.entries(id)? {
                match name {
                    Name::Storage(key) => account.storage.push((key, value)),
                    Name::Preimage(hash) => account.preimages.push((hash, value)),
                    Name::Request(hash, length) => account.requests.push((hash, length, state.decode(value)?)),
                }
            }
            accounts.push(account);
        }
        Ok(accounts)
    }
}

fn to_json(shape: Shape, bytes: &[u8]) -> Result<Value> {
    shape.to_json(bytes).map_err(|cause| Error::malformed("export", cause))
}

/// The first field in which two reports differ.
pub(crate) fn report_difference(expected: &WorkReport, found: &WorkReport) -> Result<Option<String>> {
    let [expected, found] = [expected, found].map(|report| to_json(schema::report(), &report.encode()));
    Ok(first_difference(&expected?, &found?).map(|difference| format!("report{difference}")))
}

fn spec(p: &ProtocolParameters) -> &'static str {
    if p.core_count == ProtocolParameters::tiny().core_count { "tiny" } else { "full" }
}

/// All that is-authorized and refine read, so that they can run without a chain.
#[derive(Clone, Debug)]
pub struct RefineCase {
    /// JAM's constants.
    pub parameters: ProtocolParameters,
    /// The core.
    pub core: CoreIndex,
    /// The package with its extrinsics and imports.
    pub bundle: Bundle,
    /// The preimages at the lookup anchor, code among them, by service and hash.
    pub preimages: BTreeMap<(ServiceId, Hash), Bytes>,
    /// The report that guarantors signed.
    pub report: Option<WorkReport>,
}

impl RefineCase {
    /// Runs it.
    pub fn run(&self, backend: Backend, observe: Observe) -> Result<Refined> {
        let lookup = |service, hash: &Hash| self.preimages.get(&(service, *hash)).cloned();
        crate::refine(
            &self.bundle,
            self.core,
            &lookup,
            &RefineOptions { parameters: self.parameters, backend, observe },
        )
    }

    /// Writes it in the format that `docs/host.md` describes.
    pub fn to_json(&self) -> Result<Value> {
        let (bundle, items) = (&self.bundle, &self.bundle.package().items);
        let mut accounts = BTreeMap::new();
        for (&(id, hash), data) in &self.preimages {
            let code = items.iter().find(|item| item.service == id).map_or(CodeHash::zero(), |item| item.code_hash);
            let account = accounts.entry(id).or_insert_with(|| Account::new(id, empty_account(code)));
            account.preimages.push((hash, data.clone()));
            account.requests.push((hash, data.len() as u32, vec![0]));
        }
        let extrinsics = |item| bundle.extrinsics_of(item).into_iter().flatten().map(hex::encode_prefixed).collect();
        let imports =
            |item| bundle.imports_of(item).into_iter().flatten().map(|i| hex::encode_prefixed(&*i.segment)).collect();
        let places: Vec<_> = bundle.imports.iter().map(|import| (import.root, import.depth)).collect();
        let mut json = json!({
            "version": VERSION,
            "spec": spec(&self.parameters),
            "parameters": hex::encode_prefixed(self.parameters.encode()),
            "core": self.core,
            "package": hex::encode_prefixed(&bundle.encoded_package),
        });
        // Assigned, because the macro would copy them.
        json["report"] = self.report.as_ref().map(|r| to_json(schema::report(), &r.encode())).transpose()?.into();
        json["accounts"] = to_json(schema::accounts(), &accounts.into_values().collect::<Vec<_>>().encode())?;
        json["extrinsics"] = Value::Array((0..items.len()).map(extrinsics).collect());
        json["imports"] = Value::Array((0..items.len()).map(imports).collect());
        json["import_places"] = to_json(import_places(), &places.encode())?;
        Ok(json)
    }

    /// Reads what [`to_json`](Self::to_json) writes. Only `package` and `accounts` are required.
    pub fn from_json(json: &Value) -> Result<Self> {
        fn malformed(cause: impl ToString) -> Error {
            Error::malformed("refine case", cause)
        }
        fn field<T: Decode>(json: &Value, name: &str, shape: Shape) -> Result<Option<T>> {
            let Some(value) = json.get(name).filter(|value| !value.is_null()) else { return Ok(None) };
            let bytes = shape.to_bytes(value).map_err(|cause| malformed(format_args!("{name}{cause}")))?;
            jam_codec::decode_from_bytes(bytes.into())
                .map(Some)
                .map_err(|cause| malformed(format_args!("{name}: {cause}")))
        }
        fn encoded<T: Decode>(json: &Value, name: &str) -> Result<Option<T>> {
            let value = field::<Bytes>(json, name, BLOB)?.map(|bytes| T::decode_all(&mut &bytes[..]));
            value.transpose().map_err(|cause| malformed(format_args!("{name}: {cause}")))
        }
        if field(json, "version", schema::U64)?.is_some_and(|version: u64| version > VERSION) {
            return Err(malformed("it was written by a newer release"));
        }
        let named = if json["spec"] == "full" { ProtocolParameters::full() } else { ProtocolParameters::tiny() };
        let parameters = encoded(json, "parameters")?.unwrap_or(named);
        check_parameters(&parameters)?;
        let package: WorkPackage = encoded(json, "package")?.ok_or_else(|| malformed("it has no `package`"))?;
        let accounts: Vec<Account> =
            field(json, "accounts", schema::accounts())?.ok_or_else(|| malformed("it has no `accounts`"))?;
        let mut preimages = BTreeMap::new();
        for Account { id, preimages: held, .. } in accounts {
            for (hash, data) in held {
                if hash_raw(&data) != hash {
                    return Err(malformed(format_args!("a preimage of service {id} does not match its hash")));
                }
                preimages.insert((id, hash), data);
            }
        }

        let blobs =
            |name| Ok::<_, Error>(field::<Vec<Vec<Bytes>>>(json, name, list(list(BLOB)))?.unwrap_or_default().concat());
        let places: Vec<_> = field(json, "import_places", import_places())?.unwrap_or_default();
        let mut imports = Vec::new();
        for (index, segment) in blobs("imports")?.into_iter().enumerate() {
            let mut import =
                Import::new(SegmentBytes::try_from(segment).map_err(|()| malformed("an import is not a segment"))?);
            (import.root, import.depth) = places.get(index).copied().unwrap_or((import.root, import.depth));
            imports.push(import);
        }
        Ok(Self {
            parameters,
            core: field(json, "core", schema::U16)?.unwrap_or(0),
            bundle: Bundle::new(package, blobs("extrinsics")?, imports)?,
            preimages,
            report: field(json, "report", schema::report())?,
        })
    }
}

fn import_places() -> Shape {
    list(record! { root: HASH, depth: U8 })
}

/// The input and pre-state of an accumulate vector.
pub(crate) struct AccumulateCase(Value);

pub(crate) fn accumulate_case(
    block: &Transition<'_>,
    parent: &impl Read,
    injected: &[TransferRecord],
) -> Result<AccumulateCase> {
    let (p, state) = (block.env.parameters, &block.state);
    let mut pre_state = (state.slot, state.entropy[0]).encode();
    for part in [SystemKey::ReadyQueue, SystemKey::Accumulated, SystemKey::Privileges] {
        pre_state.extend(state.encode_part(part, p));
    }
    (Vec::<()>::new(), Account::list(parent)?).encode_to(&mut pre_state);
    let mut json = json!({ "version": VERSION, "spec": spec(p), "injected_transfers": injected.len() });
    json["input"] = to_json(schema::accumulate_input(), &(block.env.slot, &block.available).encode())?;
    json["pre_state"] = to_json(schema::accumulate_state(p), &pre_state)?;
    Ok(AccumulateCase(json))
}

impl AccumulateCase {
    /// Adds this host's results.
    pub(crate) fn with_outcome(mut self, output_root: Hash, done: &Accumulated) -> Value {
        let yields = done.yields.iter().map(|(id, hash)| json!({ "id": id, "hash": hex::encode_prefixed(hash) }));
        let gas = done.usage.iter().map(|(id, (count, gas))| json!({ "id": id, "count": count, "gas_used": gas }));
        self.0["output"] = json!({ "ok": hex::encode_prefixed(output_root) });
        (self.0["yields"], self.0["gas"]) = (yields.collect(), gas.collect());
        self.0
    }
}
