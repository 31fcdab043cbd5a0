//! The host calls for inner machines.

use std::collections::{BTreeMap, BTreeSet};

use jam_codec::{Decode, Encode};

use crate::{
    Error,
    pvm::{Access, InnerExit, InnerMachine, Machine, Stop, calls},
};

/// The Gray Paper sets no limit. Past this one the host returns an error, since any result would differ from
/// that of other nodes.
const MAX_MACHINES: usize = 4096;
/// The gas and the 13 registers.
const FRAME_BYTES: usize = 112;

struct Entry {
    machine: InnerMachine,
    /// The Gray Paper lets it be any register value.
    pc: u64,
}

#[derive(Default)]
pub(super) struct Machines {
    live: BTreeMap<u64, Entry>,
    freed: BTreeSet<u64>,
}

impl Machines {
    pub(super) fn create(&mut self, code: &[u8], pc: u64) -> Result<u64, Stop> {
        let Some(machine) = InnerMachine::new(code, pc.try_into().unwrap_or(u32::MAX))? else { return Ok(calls::HUH) };
        if self.live.len() == MAX_MACHINES {
            return Err(Error::Machine(format!("a work item keeps more than {MAX_MACHINES} inner machines")).into());
        }
        let handle = self.freed.pop_first().unwrap_or(self.live.len() as u64);
        self.live.insert(handle, Entry { machine, pc });
        Ok(handle)
    }

    pub(super) fn peek(&mut self, [handle, out, source, length]: [u64; 4], vm: &mut Machine) -> Result<u64, Stop> {
        vm.require_writable(out, length)?;
        let Some(entry) = self.live.get_mut(&handle) else { return Ok(calls::WHO) };
        let Some(data) = entry.machine.peek(source, length)? else { return Ok(calls::OOB) };
        vm.write(out, &data)?;
        Ok(calls::OK)
    }

    pub(super) fn poke(&mut self, [handle, source, out, length]: [u64; 4], vm: &Machine) -> Result<u64, Stop> {
        let data = vm.read(source, length)?;
        let Some(entry) = self.live.get_mut(&handle) else { return Ok(calls::WHO) };
        Ok(if entry.machine.poke(out, &data)? { calls::OK } else { calls::OOB })
    }

    pub(super) fn pages(&mut self, [handle, first, count, mode]: [u64; 4]) -> Result<u64, Stop> {
        let Some(Entry { machine, .. }) = self.live.get_mut(&handle) else { return Ok(calls::WHO) };
        let (access, keep) = match mode {
            0 => (Access::None, false),
            1 | 3 => (Access::Read, mode == 3),
            2 | 4 => (Access::Write, mode == 4),
            _ => return Ok(calls::HUH),
        };
        if first < 16 || first.saturating_add(count) >= 1 << 20 {
            return Ok(calls::HUH);
        }
        let pages = first as u32..(first + count) as u32;
        if keep && !machine.pages_allow(pages.clone(), Access::Read) {
            return Ok(calls::HUH);
        }
        machine.map(pages, access, keep)?;
        Ok(calls::OK)
    }

    pub(super) fn invoke(&mut self, handle: u64, frame: u64, vm: &mut Machine) -> Result<u64, Stop> {
        vm.require_writable(frame, FRAME_BYTES as u64)?;
        let Some(Entry { machine, pc }) = self.live.get_mut(&handle) else { return Ok(calls::WHO) };
        let bytes = vm.read_array::<FRAME_BYTES>(frame)?;
        let (mut gas, mut registers) = Decode::decode(&mut &bytes[..]).map_err(|_| Stop::Panic)?;
        let exit = machine.invoke(&mut gas, &mut registers)?;
        vm.write(frame, &(gas, registers).encode())?;
        if matches!(exit, InnerExit::Halt | InnerExit::Panic) {
            machine.pc = 0;
        }
        *pc = machine.pc.into();
        Ok(match exit {
            InnerExit::Halt => 0,
            InnerExit::Panic => 1,
            InnerExit::Fault(address) => {
                vm.set_second_result(address.into());
                2
            }
            InnerExit::HostCall(index) => {
                // An immediate is sign-extended.
                vm.set_second_result(i64::from(index as i32) as u64);
                3
            }
            InnerExit::OutOfGas => 4,
        })
    }

    pub(super) fn expunge(&mut self, handle: u64) -> u64 {
        let Some(entry) = self.live.remove(&handle) else { return calls::WHO };
        self.freed.insert(handle);
        entry.pc
    }
}
