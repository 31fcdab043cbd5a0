use std::{collections::BTreeSet, ops::Range};

use polkavm::{
    GasMeteringKind, InterruptKind, MemoryProtection, Module, ModuleConfig, ProgramBlob, ProgramCounter, RawInstance,
    Reg,
};

use super::engine::{PAGE, bare_code, interpreter};
use crate::Result;

const PAGES: usize = 1 << 20;
/// Touching anything lower is a panic and not a page fault.
const LOWEST_ADDRESS: u32 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Access {
    None = 0,
    Read = 1,
    Write = 2,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum InnerExit {
    Halt,
    Panic,
    Fault(u32),
    HostCall(u32),
    OutOfGas,
}

/// A machine whose pages, registers and gas its caller controls. It is interpreted and metered by instruction,
/// because its registers can be seen after it has run out of gas.
pub(crate) struct InnerMachine {
    instance: RawInstance,
    pub(crate) code: ProgramBlob,
    /// Where it continues, or where it panicked.
    pub(crate) pc: u32,
    /// An [`Access`] for each page up to the highest ever mapped.
    access: Vec<u8>,
    /// Pages take memory only once touched, since mapping four gigabytes costs ten gas.
    resident: BTreeSet<u32>,
}

impl InnerMachine {
    /// `None` if `code` is not a program.
    pub(crate) fn new(code: &[u8], pc: u32) -> Result<Option<Self>> {
        Self::build(code, pc, false)
    }

    /// A slower machine that knows at which instruction it halted, which PolkaVM otherwise does not say.
    pub(crate) fn stepping(code: &[u8], pc: u32) -> Result<Option<Self>> {
        Self::build(code, pc, true)
    }

    fn build(code: &[u8], pc: u32, stepping: bool) -> Result<Option<Self>> {
        let Some(code) = bare_code(code) else { return Ok(None) };
        let mut config = ModuleConfig::new();
        config.set_page_size(PAGE).set_dynamic_paging(true).set_step_tracing(stepping);
        config.set_gas_metering(Some(GasMeteringKind::Sync)).set_per_instruction_metering(true);
        let instance = Module::from_blob(interpreter()?, &config, code.clone())?.instantiate()?;
        Ok(Some(Self { instance, code, pc, access: Vec::new(), resident: BTreeSet::new() }))
    }

    pub(crate) fn pages_allow(&self, pages: Range<u32>, access: Access) -> bool {
        let found = self.access.get(pages.start as usize..pages.end as usize);
        pages.is_empty() || found.is_some_and(|found| found.iter().all(|&page| page >= access as u8))
    }

    /// Sets the access to `pages`, which lie in the address space, and clears them unless `keep` is set.
    pub(crate) fn map(&mut self, pages: Range<u32>, access: Access, keep: bool) -> Result<()> {
        self.access.resize(self.access.len().max(pages.end as usize), Access::None as u8);
        self.access[pages.start as usize..pages.end as usize].fill(access as u8);
        for page in self.resident.range(pages).copied().collect::<Vec<_>>() {
            match (keep, access) {
                (true, Access::Read) => self.instance.protect_memory(page * PAGE, PAGE)?,
                (true, Access::Write) => self.instance.unprotect_memory(page * PAGE, PAGE)?,
                _ => {
                    self.instance.free_pages(page * PAGE, PAGE)?;
                    self.resident.remove(&page);
                }
            }
        }
        Ok(())
    }

    /// Allocates the memory of a mapped page. Returns whether it was not allocated before.
    fn touch(&mut self, page: u32) -> Result<bool> {
        if !self.pages_allow(page..page + 1, Access::Read) || !self.resident.insert(page) {
            return Ok(false);
        }
        let writable = self.pages_allow(page..page + 1, Access::Write);
        let protection = if writable { MemoryProtection::ReadWrite } else { MemoryProtection::Read };
        self.instance.zero_memory_with_memory_protection(page * PAGE, PAGE, protection)?;
        Ok(true)
    }

    /// Whether a range of bytes allows `access`. If so, it is made resident.
    fn prepare(&mut self, address: u64, length: u64, access: Access) -> Result<bool> {
        if length == 0 {
            return Ok(true);
        }
        let end = address.saturating_add(length).div_ceil(PAGE.into());
        let pages = (address / u64::from(PAGE)) as u32..end as u32;
        if end > PAGES as u64 || !self.pages_allow(pages.clone(), access) {
            return Ok(false);
        }
        for page in pages {
            self.touch(page)?;
        }
        Ok(true)
    }

    pub(crate) fn peek(&mut self, address: u64, length: u64) -> Result<Option<Vec<u8>>> {
        let readable = self.prepare(address, length, Access::Read)?;
        Ok(readable.then(|| self.instance.read_memory(address as u32, length as u32)).transpose()?)
    }

    /// Returns whether the range was writable.
    pub(crate) fn poke(&mut self, address: u64, data: &[u8]) -> Result<bool> {
        let writable = self.prepare(address, data.len() as u64, Access::Write)?;
        if writable {
            self.instance.write_memory(address as u32, data)?;
        }
        Ok(writable)
    }

    /// Runs until the next stop. As in the Gray Paper, `gas` is left at -1 when it runs out.
    pub(crate) fn invoke(&mut self, gas: &mut u64, registers: &mut [u64; 13]) -> Result<InnerExit> {
        let granted = (*gas).min(i64::MAX as u64 / 2);
        self.instance.set_gas(granted as i64);
        Reg::ALL.into_iter().zip(*registers).for_each(|(register, value)| self.instance.set_reg(register, value));
        self.instance.set_next_program_counter(ProgramCounter(self.pc));
        let exit = loop {
            let interrupt = self.instance.run()?;
            if interrupt != InterruptKind::Finished {
                self.pc = self.instance.program_counter().map_or(self.pc, |pc| pc.0);
            }
            match interrupt {
                InterruptKind::Finished => break InnerExit::Halt,
                InterruptKind::Step => {}
                InterruptKind::Trap => break InnerExit::Panic,
                InterruptKind::NotEnoughGas => break InnerExit::OutOfGas,
                InterruptKind::Ecalli(index) => {
                    self.pc = self.instance.next_program_counter().map_or(self.pc, |pc| pc.0);
                    break InnerExit::HostCall(index);
                }
                InterruptKind::Segfault(fault) if fault.page_address < LOWEST_ADDRESS => break InnerExit::Panic,
                InterruptKind::Segfault(fault) => {
                    if !self.touch(fault.page_address / PAGE)? {
                        break InnerExit::Fault(fault.page_address);
                    }
                    // The instruction runs again, and is paid once.
                    self.instance.set_gas(self.instance.gas() + 1);
                    self.instance.set_next_program_counter(ProgramCounter(self.pc));
                }
            }
        };
        *gas = if exit == InnerExit::OutOfGas { u64::MAX } else { *gas - granted + self.instance.gas() as u64 };
        *registers = Reg::ALL.map(|register| self.instance.reg(register));
        Ok(exit)
    }
}
