//! Programs that make a fixed list of host calls, and a chain to run them on.

use bytes::Bytes;
use host_sim::{BlockSummary, Config, NewService, Run, Simulator};
use jam_codec::{Compact, Encode};
use jam_program_blob_common::ProgramBlob;
use jam_std_common::{WorkPackageStatus, hash_encoded, hash_raw};
use jam_types::{Authorizer, ExtrinsicSpec, ServiceId, WorkItem, WorkPackage, WorkPackageHash};

pub(crate) const OK: u64 = 0;
pub(crate) const NONE: u64 = u64::MAX;
pub(crate) const WHAT: u64 = NONE - 1;
pub(crate) const OOB: u64 = NONE - 2;
pub(crate) const WHO: u64 = NONE - 3;
pub(crate) const FULL: u64 = NONE - 4;
pub(crate) const CORE: u64 = NONE - 5;
pub(crate) const CASH: u64 = NONE - 6;
pub(crate) const LOW: u64 = NONE - 7;
pub(crate) const HUH: u64 = NONE - 8;
pub(crate) const SELF: u64 = u64::MAX;

/// Where a program's writable data starts.
const DATA: u64 = 0x20000;
const CALLS: &str = "gas fetch lookup read write info historical_lookup export machine peek poke pages invoke expunge
    bless assign designate checkpoint new upgrade transfer eject query solicit forget yield provide";

/// A jump table, instructions and their bitmask.
pub(crate) fn assemble(instructions: &[Vec<u8>]) -> Vec<u8> {
    let code = instructions.concat();
    let (mut bitmask, mut at) = (vec![0; code.len().div_ceil(8)], 0);
    for instruction in instructions {
        bitmask[at / 8] |= 1 << (at % 8);
        at += instruction.len();
    }
    [vec![0, 0], Compact(code.len() as u32).encode(), code, bitmask].concat()
}

#[derive(Default)]
pub(crate) struct Script {
    data: Vec<u8>,
    code: Vec<Vec<u8>>,
    /// Where refine's instructions start, if they are not those of accumulate.
    refine: usize,
}

impl Script {
    /// Returns the address of `bytes`.
    pub(crate) fn data(&mut self, bytes: &[u8]) -> u64 {
        self.data.extend(bytes);
        DATA + (self.data.len() - bytes.len()) as u64
    }

    fn set_arguments(&mut self, values: &[u64]) {
        self.code.extend((7..).zip(values).map(|(register, value)| (20u8, register as u8, value).encode()));
    }

    pub(crate) fn call(&mut self, name: &str, arguments: &[u64]) -> &mut Self {
        let index = CALLS.split_whitespace().position(|known| known == name).map_or(100, |index| index as u8);
        self.set_arguments(arguments);
        self.code.push(vec![10, index]);
        self
    }

    pub(crate) fn halt(&mut self, address: u64, length: u64) -> &mut Self {
        self.set_arguments(&[address, length]);
        self.code.push(vec![50, 0]);
        self
    }

    pub(crate) fn trap(&mut self) -> &mut Self {
        self.code.push(vec![0]);
        self
    }

    pub(crate) fn then_refine(&mut self) -> &mut Self {
        self.refine = self.code.concat().len();
        self
    }

    pub(crate) fn blob(&self) -> Bytes {
        let jump = (40u8, 5 + self.refine as u32).encode();
        let code_blob = assemble(&[&[jump], &self.code[..]].concat()).into();
        let (metadata, ro_data, rw_data) = (b"test"[..].into(), Default::default(), self.data[..].into());
        ProgramBlob { metadata, ro_data, rw_data, code_blob, rw_data_padding_pages: 2, stack_size: 0 }
            .to_vec()
            .unwrap()
            .into()
    }
}

pub(crate) fn results(run: &Run) -> Vec<u64> {
    run.host_calls.iter().filter_map(|call| call.result).collect()
}

pub(crate) fn accept_all() -> Bytes {
    let mut script = Script::default();
    let trace = script.data(b"ok");
    script.halt(trace, 2).blob()
}

/// Refine outputs and exports four bytes: those of its first import, or else of its payload.
/// Accumulate stores its first input's output under `last`, and yields that input's package hash.
pub(crate) fn relay() -> Bytes {
    let mut script = Script::default();
    let (key, input) = (script.data(b"last"), script.data(&[0; 200]));
    script.call("fetch", &[input, 0, 200, 15, 0]).call("write", &[key, 4, input + 133, 4]);
    script.call("log", &[3, key, 4, key, 2]).halt(input + 1, 32).then_refine();
    script.call("fetch", &[input, 0, 4, 13, 0]).call("fetch", &[input, 0, 4, 6, 0]);
    script.call("export", &[input, 4]).halt(input, 4).blob()
}

pub(crate) fn authorizer() -> Authorizer {
    Authorizer { code_hash: hash_raw(&accept_all()).into(), config: b"config".to_vec().into() }
}

pub(crate) fn item(service: ServiceId, code: &[u8], payload: &[u8], extrinsics: &[Bytes]) -> WorkItem {
    let specs = extrinsics.iter().map(|data| ExtrinsicSpec { hash: hash_raw(data).into(), len: data.len() as u32 });
    WorkItem {
        service,
        code_hash: hash_raw(code).into(),
        refine_gas_limit: 100_000,
        accumulate_gas_limit: 10_000,
        export_count: 1,
        payload: payload.to_vec().into(),
        import_segments: Default::default(),
        extrinsics: specs.collect::<Vec<_>>().try_into().unwrap(),
    }
}

pub(crate) const RELAY: ServiceId = 1;

/// Gives a chain the relay service, and the authorizer on every core.
pub(crate) fn with_relay(mut chain: Simulator) -> Simulator {
    chain.create_service(NewService { code: relay(), balance: 1000, ..NewService::default() }).unwrap();
    chain.add_preimage(RELAY, accept_all()).unwrap();
    chain.authorize(authorizer().hash(hash_raw), 0..chain.parameters().core_count).unwrap();
    chain
}

pub(crate) fn chain(config: Config) -> Simulator {
    with_relay(Simulator::new(config).unwrap())
}

pub(crate) fn package(chain: &Simulator, payload: &[u8; 4]) -> WorkPackage {
    WorkPackage {
        authorization: b"token".to_vec().into(),
        auth_code_host: RELAY,
        authorizer: authorizer(),
        context: chain.context(),
        items: vec![item(RELAY, &relay(), payload, &[])].try_into().unwrap(),
    }
}

pub(crate) fn hash(package: &WorkPackage) -> WorkPackageHash {
    hash_encoded(package).into()
}

pub(crate) fn status(chain: &Simulator, package: &WorkPackage) -> WorkPackageStatus {
    chain.best().package_status(hash(package), package.context.anchor).unwrap()
}

pub(crate) fn settle(chain: &mut Simulator) -> Vec<BlockSummary> {
    let blocks = std::iter::from_fn(|| (!chain.is_idle()).then(|| chain.author_block().unwrap()));
    let blocks: Vec<_> = blocks.take(40).collect();
    assert!(chain.is_idle());
    blocks
}

/// Sends one package through to accumulation.
pub(crate) fn relay_value(chain: &mut Simulator, payload: &[u8; 4]) -> WorkPackage {
    let package = package(chain, payload);
    chain.submit(0, &package, &[]).unwrap();
    settle(chain);
    package
}

pub(crate) fn last(view: host_sim::View<'_>) -> Option<[u8; 4]> {
    view.value(RELAY, b"last").unwrap().map(|value| value[..].try_into().unwrap())
}
