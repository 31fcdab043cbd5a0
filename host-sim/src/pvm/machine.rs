//! The Gray Paper charges each instruction as it runs, while the recompiler charges a whole basic block on entry. So
//! the recompiler gets extra gas, more than any block costs, and at every stop the host subtracts that margin and
//! refunds the unexecuted rest of the block. A program may thus run a little past its limit, but no host call or output
//! after the limit takes effect.

use std::collections::HashMap;

use jam_types::Hash;
use polkavm::{
    InterruptKind, MemoryProtection, ProgramBlob, ProgramCounter, RawInstance, Reg,
    program::{Instruction, InstructionSetKind},
};
use polkavm_common::program::find_start_of_basic_block;

use super::{
    Program, calls,
    engine::{MAX_ARGUMENTS, PAGE},
    stack::Unwinder,
};
use crate::{Error, Exit, HostCall, Log, Observe, Result, Run};

const MAX_LOG_BYTES: usize = 1 << 20;
const MAX_TRACED_CALLS: usize = 1 << 20;
const ARGUMENT_REGISTERS: [Reg; 6] = [Reg::A0, Reg::A1, Reg::A2, Reg::A3, Reg::A4, Reg::A5];

/// Why a host call did not return to the program.
pub(crate) enum Stop {
    Panic,
    OutOfGas,
    Host(Error),
}

impl<E: Into<Error>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Host(error.into())
    }
}

/// The host calls of one entry point, other than `gas` and `log`.
pub(crate) trait Host {
    /// Returns the new value of register 7. The base cost is already paid.
    fn call(&mut self, index: u32, arguments: [u64; 6], machine: &mut Machine) -> Result<u64, Stop>;
}

pub(crate) struct Invocation<'a> {
    pub(crate) entry: u32,
    pub(crate) gas: u64,
    pub(crate) arguments: &'a [u8],
    pub(crate) observe: Observe,
}

/// A program that is stopped in a host call.
pub(crate) struct Machine {
    instance: RawInstance,
    /// As the Gray Paper counts it.
    gas_left: i128,
}

impl Machine {
    pub(crate) fn gas_left(&self) -> u64 {
        self.gas_left.try_into().unwrap_or(0)
    }

    pub(crate) fn charge(&mut self, gas: u64) -> Result<(), Stop> {
        self.gas_left -= i128::from(gas);
        if self.gas_left < 0 { Err(Stop::OutOfGas) } else { Ok(()) }
    }

    pub(crate) fn set_second_result(&mut self, value: u64) {
        self.instance.set_reg(Reg::A1, value);
    }

    fn range(&self, address: u64, length: u64, protection: MemoryProtection) -> Result<(u32, u32), Stop> {
        match (address.try_into(), length.try_into()) {
            (_, Ok(0)) => Ok((0, 0)),
            (Ok(address), Ok(length)) if self.instance.is_memory_accessible(address, length, protection) => {
                Ok((address, length))
            }
            _ => Err(Stop::Panic),
        }
    }

    pub(crate) fn require_writable(&self, address: u64, length: u64) -> Result<(), Stop> {
        self.range(address, length, MemoryProtection::ReadWrite).map(drop)
    }

    pub(crate) fn read(&self, address: u64, length: u64) -> Result<Vec<u8>, Stop> {
        let (address, length) = self.range(address, length, MemoryProtection::Read)?;
        Ok(self.instance.read_memory(address, length)?)
    }

    pub(crate) fn read_array<const N: usize>(&self, address: u64) -> Result<[u8; N], Stop> {
        let (address, _) = self.range(address, N as u64, MemoryProtection::Read)?;
        let mut bytes = [0; N];
        self.instance.read_memory_into(address, &mut bytes[..])?;
        Ok(bytes)
    }

    pub(crate) fn read_hash(&self, address: u64) -> Result<Hash, Stop> {
        self.read_array(address)
    }

    pub(crate) fn write(&mut self, address: u64, data: &[u8]) -> Result<(), Stop> {
        let (address, _) = self.range(address, data.len() as u64, MemoryProtection::ReadWrite)?;
        Ok(self.instance.write_memory(address, data)?)
    }

    /// Copies part of `value` to the program and returns its whole length.
    pub(crate) fn write_slice(&mut self, value: Option<&[u8]>, [out, offset, length]: [u64; 3]) -> Result<u64, Stop> {
        let Some(value) = value else { return Ok(calls::NONE) };
        let rest = &value[offset.min(value.len() as u64) as usize..];
        self.write(out, &rest[..length.min(rest.len() as u64) as usize])?;
        Ok(value.len() as u64)
    }

    /// The bytes at a range, or none if it is inaccessible.
    fn read_or_empty(&self, address: u64, length: u64) -> Result<Vec<u8>> {
        match self.read(address, length) {
            Err(Stop::Host(error)) => Err(error),
            read => Ok(read.unwrap_or_default()),
        }
    }
}

impl Program {
    pub(crate) fn run(&self, invocation: Invocation<'_>, host: &mut impl Host) -> Result<Run> {
        let Invocation { entry, gas, arguments, observe } = invocation;
        let Some((module, blob)) = self.code.as_ref().filter(|_| arguments.len() <= MAX_ARGUMENTS as usize) else {
            return Ok(Run::default());
        };
        let Some(skipped) = instructions_before(blob, entry) else {
            // The entry is not an instruction, so it reads as one `trap`.
            let exit = if gas == 0 { Exit::OutOfGas } else { Exit::Panic };
            return Ok(Run { exit, gas_used: gas.min(1), ..Run::default() });
        };
        let mut instance = module.instantiate()?;
        let address = module.memory_map().aux_data_address();
        instance.set_accessible_aux_size(arguments.len() as u32)?;
        instance.write_memory(address, arguments)?;
        // A reused sandbox may still hold earlier arguments.
        let padding = vec![0; arguments.len().next_multiple_of(PAGE as usize) - arguments.len()];
        instance.write_memory(address + arguments.len() as u32, &padding)?;
        instance.set_host_side_aux_write_protect(true)?;
        instance.prepare_call_untyped(ProgramCounter(entry), &[address.into(), arguments.len() as u64]);

        let mut prepaid = 0;
        if self.prepays && skipped > 0 {
            // Entering mid-block costs the whole block, unless its rest compiled to nothing. Then it costs nothing.
            instance.set_gas(0);
            instance.run()?;
            prepaid = if instance.program_counter().is_some() { 1 + instructions_after(blob, entry) } else { -skipped };
        }

        let mut execution = Execution {
            machine: Machine { instance, gas_left: gas.into() },
            blob,
            observe,
            prepays: self.prepays,
            prepaid,
            rest_of_block: HashMap::new(),
            log_bytes: 0,
            run: Run::default(),
        };
        let exit = match execution.finish(host) {
            Ok(output) => Exit::Halt(output),
            Err(Stop::Panic) => Exit::Panic,
            Err(Stop::OutOfGas) => Exit::OutOfGas,
            Err(Stop::Host(error)) => return Err(error),
        };
        Ok(Run { exit, gas_used: gas - execution.machine.gas_left(), ..execution.run })
    }
}

struct Execution<'a> {
    machine: Machine,
    blob: &'a ProgramBlob,
    observe: Observe,
    prepays: bool,
    /// Instructions that PolkaVM has charged and not yet run. Negative before an entry into the middle of a block.
    prepaid: i64,
    /// The instructions that follow each `ecalli` in its block.
    rest_of_block: HashMap<u32, i64>,
    log_bytes: usize,
    run: Run,
}

impl Execution<'_> {
    fn finish(&mut self, host: &mut impl Host) -> Result<Vec<u8>, Stop> {
        let margin = self.blob.code().len() as i64 + 2;
        let mut slice = self.observe.sample_gas.map_or(i64::MAX / 2, |gas| gas.clamp(1, 1 << 60) as i64);
        let (interval, mut unwinder) = (slice, Unwinder::default());
        loop {
            let granted = (self.machine.gas_left + i128::from(margin)).min(slice.into()) as i64;
            self.machine.instance.set_gas(granted);
            let interrupt = self.machine.instance.run()?;
            let charged = granted - self.machine.instance.gas();
            let pc = self.machine.instance.program_counter().map(|pc| pc.0);
            let prepaid = match (&interrupt, pc) {
                _ if !self.prepays => 0,
                (InterruptKind::Ecalli(_), Some(pc)) => self.instructions_after_call(pc),
                (InterruptKind::Trap, Some(pc)) => instructions_after(self.blob, pc),
                (InterruptKind::NotEnoughGas, None) => self.prepaid,
                _ => 0,
            };
            let executed = charged + self.prepaid - prepaid;
            self.prepaid = prepaid;
            self.machine.gas_left -= i128::from(executed);
            self.machine.charge(0)?;
            slice -= charged;
            match interrupt {
                InterruptKind::Finished => {
                    let instance = &self.machine.instance;
                    return Ok(self.machine.read_or_empty(instance.reg(Reg::A0), instance.reg(Reg::A1))?);
                }
                InterruptKind::Ecalli(index) => self.host_call(index, host)?,
                InterruptKind::NotEnoughGas => {
                    // The interval ends inside the block that could not be paid for.
                    if let (Some(pc), Some(_)) = (pc, self.observe.sample_gas) {
                        let stack = unwinder.stack(self.blob, &self.machine.instance, pc);
                        *self.run.samples.entry(stack).or_default() += interval as u64;
                    }
                    slice = slice.saturating_add(interval).min(i64::MAX / 2);
                }
                InterruptKind::Trap | InterruptKind::Segfault(_) | InterruptKind::Step => return Err(Stop::Panic),
            }
        }
    }

    /// Counts once for all the calls of a block, so that a block of many calls costs linear time.
    fn instructions_after_call(&mut self, pc: u32) -> i64 {
        if !self.rest_of_block.contains_key(&pc) {
            let rest = instructions_after(self.blob, pc);
            for (instruction, rest) in self.blob.instructions_bounded_at(ProgramCounter(pc)).zip((0..=rest).rev()) {
                if matches!(instruction.kind, Instruction::ecalli(_)) {
                    self.rest_of_block.insert(instruction.offset.0, rest);
                }
            }
        }
        self.rest_of_block.get(&pc).copied().unwrap_or(0)
    }

    fn host_call(&mut self, index: u32, host: &mut impl Host) -> Result<(), Stop> {
        let arguments = ARGUMENT_REGISTERS.map(|register| self.machine.instance.reg(register));
        let gas_left = self.machine.gas_left();
        let result = self.machine.charge(calls::COST).and_then(|()| match index {
            calls::GAS => Ok(self.machine.gas_left()),
            calls::LOG => self.log(arguments),
            _ => host.call(index, arguments, &mut self.machine),
        });
        if self.observe.host_calls && self.run.host_calls.len() < MAX_TRACED_CALLS {
            self.run.host_calls.push(HostCall { index, arguments, result: result.as_ref().ok().copied(), gas_left });
        }
        self.machine.instance.set_reg(Reg::A0, result?);
        Ok(())
    }

    /// The Gray Paper does not define this call, so it must affect the run exactly as an unknown call does.
    fn log(&mut self, [level, target, target_length, text, text_length, _]: [u64; 6]) -> Result<u64, Stop> {
        if self.log_bytes < MAX_LOG_BYTES {
            let read = |address, length: u64| {
                let bytes = self.machine.read_or_empty(address, length.min(MAX_LOG_BYTES as u64 / 16));
                bytes.map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
            };
            let log = Log { level, target: read(target, target_length)?, message: read(text, text_length)? };
            self.log_bytes += size_of::<Log>() + log.target.len() + log.message.len();
            self.run.logs.push(log);
        }
        Ok(calls::WHAT)
    }
}

/// How many instructions of its basic block follow the one at `pc`, counting the `trap` implied after the code.
pub(crate) fn instructions_after(blob: &ProgramBlob, pc: u32) -> i64 {
    let mut count = 0;
    for instruction in blob.instructions_bounded_at(ProgramCounter(pc)) {
        if instruction.kind == Instruction::invalid || instruction.kind.starts_new_basic_block() {
            break;
        }
        count += 1;
    }
    count
}

/// How many instructions of its basic block precede the one at `pc`, if one starts there.
fn instructions_before(blob: &ProgramBlob, pc: u32) -> Option<i64> {
    blob.code().get(pc as usize)?;
    let start = find_start_of_basic_block(InstructionSetKind::JamV1, blob.code(), blob.bitmask(), pc)?;
    let block = blob.instructions_bounded_at(ProgramCounter(start));
    let position = block.take_while(|instruction| instruction.offset.0 <= pc).position(|found| found.offset.0 == pc);
    position.map(|count| count as i64)
}
