//! Assigns registers by Belady's rule, evicting the value that is needed last, and writes the assembly.
//!
//! Values are spilled to static memory, which PolkaVM addresses without a register: its linker turns `auipc` and a
//! load or store into one instruction. That frees `sp`, and is safe because a guest has one thread and no signals.

use crate::program::{Program, Step, Value};

const REGISTERS: [&str; 13] = ["a0", "a1", "a2", "a3", "a4", "a5", "t0", "t1", "t2", "s0", "s1", "ra", "sp"];
/// The registers that the caller expects back.
const SAVED: [&str; 4] = ["s0", "s1", "ra", "sp"];
/// A value that is already in memory is cheaper to evict, so its next use counts as this many steps later.
const CLEAN_BONUS: usize = 35;

/// The assembly of a function of the C calling convention.
pub(crate) fn function(name: &str, program: &Program) -> String {
    let steps = &program.steps;
    let mut uses = vec![Vec::new(); steps.len()];
    let mut live = Vec::new();
    for (index, step) in steps.iter().enumerate().rev() {
        if matches!(step, Step::Store(..)) || !uses[index].is_empty() {
            step.operands().into_iter().for_each(|operand| uses[operand].push(index));
            live.push(index);
        }
    }

    let slots = vec![None; steps.len()];
    let mut writer =
        Writer { name, steps, uses, slots, held: [None; _], free_slots: vec![], slot_count: SAVED.len(), code: vec![] };
    for (slot, register) in SAVED.iter().enumerate() {
        writer.spill(register, slot);
    }
    live.into_iter().rev().for_each(|index| writer.step(index));
    for (slot, register) in SAVED.iter().enumerate() {
        writer.reload(register, slot);
    }

    let (code, spilled) = (writer.code.join("\n"), 8 * writer.slot_count);
    format!(
        r#".option push
.option arch, +zbb
.section .bss.{name}, "aw", @nobits
.p2align 3
{name}_spilled: .zero {spilled}
.section .text.{name}, "ax", @progbits
.globl {name}
.type {name}, @function
.p2align 1
{name}:
{code}
ret
.size {name}, . - {name}
.option pop
"#
    )
}

struct Writer<'a> {
    name: &'a str,
    steps: &'a [Step],
    /// For each value, the steps that have yet to use it, the next one last.
    uses: Vec<Vec<usize>>,
    /// For each value, where it was spilled.
    slots: Vec<Option<usize>>,
    /// For each register, its value.
    held: [Option<Value>; REGISTERS.len()],
    free_slots: Vec<usize>,
    slot_count: usize,
    code: Vec<String>,
}

impl Writer<'_> {
    fn step(&mut self, index: usize) {
        let step = self.steps[index];
        match step {
            Step::Argument => return self.held[index] = Some(index),
            Step::Constant(_) => return,
            _ => {}
        }
        let operands = step.operands();
        let from: Vec<_> = operands.iter().map(|&operand| self.fetch(operand, &operands)).collect();
        operands.into_iter().for_each(|operand| self.used(operand));
        let instruction = match step {
            Step::Binary(operation, ..) => format!("{operation} {}, {}, {}", self.place(index, &[]), from[0], from[1]),
            Step::RotateRight(_, bits) => format!("rori {}, {}, {bits}", self.place(index, &[]), from[0]),
            Step::Load(_, word) => format!("ld {}, {}({})", self.place(index, &[]), 8 * word, from[0]),
            Step::Store(_, word, _) => format!("sd {}, {}({})", from[1], 8 * word, from[0]),
            Step::Argument | Step::Constant(_) => unreachable!("they have no instruction"),
        };
        self.code.push(instruction);
    }

    fn register_of(&self, value: Value) -> Option<usize> {
        self.held.iter().position(|&held| held == Some(value))
    }

    /// Brings a value into a register without evicting those that are `pinned`.
    fn fetch(&mut self, value: Value, pinned: &[Value]) -> &'static str {
        if let Some(register) = self.register_of(value) {
            return REGISTERS[register];
        }
        let register = self.place(value, pinned);
        match self.steps[value] {
            // The linker folds this to one instruction, or into the next.
            Step::Constant(constant) => self.code.push(format!("li {register}, {}", constant as i64)),
            _ => self.reload(register, self.slots[value].expect("it was spilled")),
        }
        register
    }

    fn used(&mut self, value: Value) {
        self.uses[value].pop();
        if self.uses[value].is_empty() {
            self.held[self.register_of(value).expect("it was fetched")] = None;
            self.free_slots.extend(self.slots[value]);
        }
    }

    fn is_clean(&self, value: Value) -> bool {
        self.slots[value].is_some() || matches!(self.steps[value], Step::Constant(_))
    }

    /// Gives a value a register.
    fn place(&mut self, value: Value, pinned: &[Value]) -> &'static str {
        let distance = |register: &usize| match self.held[*register] {
            None => usize::MAX,
            Some(held) if pinned.contains(&held) => 0,
            Some(held) => self.uses[held].last().expect("it is live") + CLEAN_BONUS * usize::from(self.is_clean(held)),
        };
        let register = (0..REGISTERS.len()).rev().max_by_key(distance).expect("there are registers");
        if let Some(evicted) = self.held[register].replace(value).filter(|&evicted| !self.is_clean(evicted)) {
            let slot = self.free_slots.pop().unwrap_or(self.slot_count);
            self.slot_count = self.slot_count.max(slot + 1);
            self.slots[evicted] = Some(slot);
            self.spill(REGISTERS[register], slot);
        }
        REGISTERS[register]
    }

    /// The assembler asks for a register to hold the address. The linker never writes it.
    fn spill(&mut self, register: &str, slot: usize) {
        self.code.push(format!("sd {register}, {}_spilled + {}, t0", self.name, 8 * slot));
    }

    fn reload(&mut self, register: &str, slot: usize) {
        self.code.push(format!("ld {register}, {}_spilled + {}", self.name, 8 * slot));
    }
}
