use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

use jam_types::Hash;
use polkavm::{
    BackendKind, Config, Engine, GasMeteringKind, MemoryMapBuilder, Module, ModuleConfig, ProgramBlob, ProgramParts,
    program::InstructionSetKind,
};

use crate::{Error, Result};

/// The size of the argument region. This size also gives it the address that the Gray Paper specifies.
pub(super) const MAX_ARGUMENTS: u32 = 1 << 24;
pub(super) const PAGE: u32 = 4096;
const CACHED_PROGRAMS: usize = 16;

/// How programs are executed. Results and gas are the same either way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Backend {
    /// The recompiler where it works, unless `POLKAVM_BACKEND=interpreter` is set, and the interpreter elsewhere.
    #[default]
    Auto,
    /// Works everywhere.
    Interpreter,
    /// Tens of times faster. Needs Linux on x86-64 with user namespaces.
    Recompiler,
}

impl Backend {
    /// What `Auto` stands for on this machine.
    pub fn resolve(self) -> Self {
        static AUTO: OnceLock<Backend> = OnceLock::new();
        match self {
            Self::Auto => *AUTO.get_or_init(|| {
                let refused = std::env::var_os("POLKAVM_BACKEND").is_some_and(|name| name == "interpreter");
                if refused || recompiler().is_err() { Self::Interpreter } else { Self::Recompiler }
            }),
            chosen => chosen,
        }
    }
}

type SharedEngine = OnceLock<Result<Engine, String>>;

fn shared(cell: &'static SharedEngine, start: fn() -> Result<Engine>) -> Result<&'static Engine> {
    let engine = cell.get_or_init(|| start().map_err(|error| error.to_string()));
    engine.as_ref().map_err(|cause| Error::Machine(cause.clone()))
}

pub(super) fn interpreter() -> Result<&'static Engine> {
    static ENGINE: SharedEngine = OnceLock::new();
    shared(&ENGINE, || {
        Ok(Engine::new(Config::new().set_backend(Some(BackendKind::Interpreter)).set_allow_dynamic_paging(true))?)
    })
}

fn recompiler() -> Result<&'static Engine> {
    static ENGINE: SharedEngine = OnceLock::new();
    shared(&ENGINE, || {
        let engine = Engine::new(Config::new().set_backend(Some(BackendKind::Compiler)))?;
        // A container may let the sandbox start and yet not let it run, so try a single `trap`.
        let blob = bare_code(&[0, 0, 1, 0, 1]).ok_or_else(|| Error::Machine("the probe does not parse".into()))?;
        let mut instance = Module::from_blob(&engine, &module_config(), blob)?.instantiate()?;
        instance.set_gas(1);
        instance.set_next_program_counter(polkavm::ProgramCounter(0));
        instance.write_memory(instance.module().memory_map().aux_data_address(), &[0])?;
        instance.read_u8(instance.module().memory_map().aux_data_address())?;
        instance.run()?;
        Ok(engine)
    })
}

fn module_config() -> ModuleConfig {
    let mut config = ModuleConfig::new();
    config.set_page_size(PAGE).set_aux_data_size(MAX_ARGUMENTS).set_gas_metering(Some(GasMeteringKind::Sync));
    config
}

/// Parses a jump table, instructions and their bitmask, without any memory.
pub(super) fn bare_code(code: &[u8]) -> Option<ProgramBlob> {
    let mut parts = ProgramParts::empty(InstructionSetKind::JamV1);
    parts.code_and_jump_table = code.to_vec().into();
    ProgramBlob::from_parts(parts).ok()
}

/// A compiled code preimage.
pub(crate) struct Program {
    /// `None` if the preimage is not a program, which the Gray Paper treats as a panic.
    pub(super) code: Option<(Module, ProgramBlob)>,
    /// Whether it pays for a whole basic block on entering it. The interpreter can count instructions itself.
    pub(super) prepays: bool,
}

impl Program {
    /// Compiles `preimage`, or finds it by its `hash` among the programs used last.
    pub(crate) fn load(backend: Backend, hash: &Hash, preimage: &[u8]) -> Result<Arc<Self>> {
        type Cached = ((Backend, Hash), Arc<Program>);
        static CACHE: Mutex<Vec<Cached>> = Mutex::new(Vec::new());
        let key = (backend.resolve(), *hash);
        let mut cache = CACHE.lock().unwrap_or_else(PoisonError::into_inner);
        let program = match cache.iter().position(|(cached, _)| *cached == key) {
            Some(index) => cache.remove(index).1,
            None => Arc::new(Self::compile(key.0, preimage)?),
        };
        cache.insert(0, (key, program.clone()));
        cache.truncate(CACHED_PROGRAMS);
        Ok(program)
    }

    fn compile(backend: Backend, preimage: &[u8]) -> Result<Self> {
        let Some(blob) = parse(preimage) else { return Ok(Self { code: None, prepays: false }) };
        if backend == Backend::Recompiler {
            // The recompiler panics on a branch to beyond the code, which is only a trap to the interpreter.
            let engine = recompiler()?;
            let compile = AssertUnwindSafe(|| Module::from_blob(engine, &module_config(), blob.clone()));
            if let Ok(Ok(module)) = catch_unwind(compile) {
                return Ok(Self { code: Some((module, blob)), prepays: true });
            }
        }
        let module =
            Module::from_blob(interpreter()?, module_config().set_per_instruction_metering(true), blob.clone())?;
        Ok(Self { code: Some((module, blob)), prepays: false })
    }
}

/// Whether a code preimage is a program. Running anything else is a panic.
pub fn is_program(preimage: &[u8]) -> bool {
    parse(preimage).is_some()
}

fn parse(preimage: &[u8]) -> Option<ProgramBlob> {
    let blob = ProgramBlob::from_parts(jam_program_blob_common::ProgramBlob::from_bytes(preimage)?.into()).ok()?;
    let mut memory = MemoryMapBuilder::new(PAGE);
    memory.ro_data_size(blob.ro_data_size()).rw_data_size(blob.rw_data_size()).stack_size(blob.stack_size());
    memory.aux_data_size(MAX_ARGUMENTS).build().ok()?;
    Some(blob)
}
