//! The host of the probe guest.

use std::{collections::HashMap, fs, sync::OnceLock};

use anyhow::{Result, anyhow, bail};
use polkavm::{
    BackendKind, Config, Engine, GasMeteringKind, InterruptKind, Module, ModuleConfig, ProgramBlob, ProgramCounter, Reg,
};

use crate::{Guest, Toolchain, link};

/// All that JAM gives a package.
const GAS_LIMIT: i64 = 5_000_000_000;

/// Runs single operations in PolkaVM. They are listed in `service/guest/probe/src`.
pub struct Probe {
    blob: ProgramBlob,
    module: Module,
}

/// What an operation gave.
#[derive(Debug)]
pub struct Measured {
    /// Its result.
    pub output: Vec<u8>,
    /// The instructions that it ran, give or take ten.
    pub gas: u64,
}

impl std::fmt::Debug for Probe {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Probe").finish_non_exhaustive()
    }
}

impl Probe {
    /// Builds the probe from the current source and loads it.
    pub fn build(toolchain: &Toolchain) -> Result<Self> {
        let elf = fs::read(toolchain.build(Guest::Probe)?)?;
        let blob = ProgramBlob::parse(link(Guest::Probe, &elf, "probe")?.symbols.into()).map_err(|e| anyhow!("{e}"))?;
        let engine = Engine::new(&Config::from_env()?)
            .or_else(|_| Engine::new(Config::new().set_backend(Some(BackendKind::Interpreter))))?;
        let mut config = ModuleConfig::new();
        config.set_gas_metering(Some(GasMeteringKind::Sync)).set_aux_data_size(1 << 24);
        Ok(Self { module: Module::from_blob(&engine, &config, blob.clone())?, blob })
    }

    /// The probe, built once for all tests of a binary. Without a compiler for it, the calling test is skipped.
    pub fn for_test() -> Option<&'static Self> {
        static PROBE: OnceLock<Option<Probe>> = OnceLock::new();
        let probe = PROBE.get_or_init(|| Some(Self::build(&Toolchain::find().ok()?).expect("the probe builds")));
        if probe.is_none() {
            testkit::require("a compiler with rust-src".into());
        }
        probe.as_ref()
    }

    /// Runs an operation on fresh memory.
    ///
    /// # Panics
    /// If there is no such operation, or it traps or exceeds a package's gas.
    pub fn run(&self, name: &str, input: &[u8]) -> Measured {
        self.execute(name, input, GAS_LIMIT, |_| {}).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// The gas of each function in an operation, most expensive first, from one sample every `step` gas.
    pub fn profile(&self, name: &str, input: &[u8], step: u32) -> Result<Vec<(String, u64)>> {
        let mut samples = HashMap::<_, u64>::new();
        self.execute(name, input, step.into(), |at| *samples.entry(at).or_default() += u64::from(step))?;
        let mut functions = HashMap::<_, u64>::new();
        for (at, gas) in samples {
            *functions.entry(self.function_at(at).unwrap_or_default()).or_default() += gas;
        }
        let mut functions: Vec<_> = functions.into_iter().collect();
        functions.sort_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
        Ok(functions)
    }

    fn function_at(&self, at: ProgramCounter) -> Option<String> {
        let mut lines = self.blob.get_debug_line_program_at(at).ok()??;
        let region = lines.run().ok()??;
        Some(region.frames().next()?.full_name().ok()?.to_string())
    }

    /// Hands out gas `step` at a time, and tells `sample` where each portion ran out.
    fn execute(&self, name: &str, input: &[u8], step: i64, mut sample: impl FnMut(ProgramCounter)) -> Result<Measured> {
        let arguments = [name.as_bytes(), &[0], input].concat();
        let address = self.module.memory_map().aux_data_address();
        let mut vm = self.module.instantiate()?;
        vm.write_memory(address, &arguments)?;
        vm.prepare_call_untyped(ProgramCounter(0), &[address.into(), arguments.len() as u64]);
        vm.set_gas(step);
        let (mut given, mut marks) = (step, Vec::new());
        loop {
            match (vm.run()?, vm.program_counter(), &marks[..]) {
                (InterruptKind::Ecalli(0), ..) => marks.push(given - vm.gas()),
                (InterruptKind::NotEnoughGas, Some(at), _) if given < GAS_LIMIT => {
                    sample(at);
                    vm.set_gas(vm.gas() + step);
                    given += step;
                }
                (InterruptKind::Finished, _, &[start, .., end]) => {
                    let output = vm.read_memory(vm.reg(Reg::A0) as u32, vm.reg(Reg::A1) as u32)?;
                    return Ok(Measured { output, gas: (end - start) as u64 });
                }
                (other, at, _) => bail!("{other:?} in {}", at.and_then(|at| self.function_at(at)).unwrap_or_default()),
            }
        }
    }
}
