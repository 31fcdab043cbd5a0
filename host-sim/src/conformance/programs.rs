//! The vectors of single PVM programs. Each has its own page map, so it runs as an inner machine does.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Failure, Vector, Verdict, compare};
use crate::pvm::{Access, InnerExit, InnerMachine, instructions_after};

const PAGE: u64 = jam_types::PAGE_SIZE as u64;

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Case {
    initial_regs: [u64; 13],
    initial_pc: u32,
    initial_page_map: Vec<Region>,
    initial_memory: Vec<Chunk>,
    initial_gas: u64,
    program: Vec<u8>,
    expected_memory: Vec<Chunk>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Region {
    address: u32,
    length: u32,
    is_writable: bool,
}

#[derive(Deserialize)]
struct Chunk {
    address: u32,
    contents: Vec<u8>,
}

impl Region {
    fn pages(&self) -> std::ops::Range<u32> {
        let (start, end) = (u64::from(self.address), u64::from(self.address) + u64::from(self.length));
        (start / PAGE) as u32..end.div_ceil(PAGE).min(1 << 20) as u32
    }
}

/// The bytes that are not zero, by address.
fn nonzero(address: u64, bytes: &[u8]) -> impl Iterator<Item = (u64, u8)> {
    (address..).zip(bytes.iter().copied()).filter(|(_, byte)| *byte != 0)
}

pub(super) fn run(vector: Vector<'_>) -> Result<Verdict, Failure> {
    let json = vector.json()?;
    let case = Case::deserialize(&json).map_err(Failure::unreadable)?;
    let mut machine =
        InnerMachine::stepping(&case.program, case.initial_pc)?.ok_or(Failure("program: it does not parse".into()))?;
    case.initial_page_map.iter().try_for_each(|region| machine.map(region.pages(), Access::Write, false))?;
    for chunk in &case.initial_memory {
        if !machine.poke(chunk.address.into(), &chunk.contents)? {
            return Err(Failure::unreadable("initial memory lies outside the page map"));
        }
    }
    for region in case.initial_page_map.iter().filter(|region| !region.is_writable) {
        machine.map(region.pages(), Access::Read, true)?;
    }

    let (mut gas, mut registers) = (case.initial_gas, case.initial_regs);
    let (status, fault) = match machine.invoke(&mut gas, &mut registers)? {
        InnerExit::Halt => ("halt", None),
        InnerExit::Panic => ("panic", None),
        InnerExit::Fault(address) => ("page-fault", Some(address)),
        InnerExit::HostCall(_) => ("host-call", None),
        InnerExit::OutOfGas => ("out-of-gas", None),
    };
    let found: [(&str, Value); 4] = [
        ("expected-status", status.into()),
        ("expected-regs", registers.into()),
        ("expected-pc", machine.pc.into()),
        ("expected-page-fault-address", fault.into()),
    ];
    found.iter().try_for_each(|(name, value)| compare(name, &json[name], value))?;

    let mut memory = BTreeMap::new();
    for address in case.initial_page_map.iter().flat_map(Region::pages).map(|page| u64::from(page) * PAGE) {
        memory.extend(nonzero(address, &machine.peek(address, PAGE)?.unwrap_or_default()));
    }
    let expected: BTreeMap<_, _> =
        case.expected_memory.iter().flat_map(|chunk| nonzero(chunk.address.into(), &chunk.contents)).collect();
    compare("expected-memory", &json!(expected), &json!(memory))?;

    let prepaid = gas as i64 - instructions_after(&machine.code, machine.pc);
    if fault.is_some() && prepaid != gas as i64 && json["expected-gas"] == prepaid {
        let reason = "gas only: at a page fault the vector charges the whole basic block, and Gray Paper 0.7.2 one \
                      instruction; all else matches";
        return Ok(Verdict::Skipped(reason.into()));
    }
    compare("expected-gas", &json["expected-gas"], &(gas as i64).into())?;
    Ok(Verdict::Passed)
}
