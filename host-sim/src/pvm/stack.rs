//! Finds the call stack of a stopped program, for profiles.
//!
//! A JAM blob has no unwinding tables. The unwinder instead finds a path from the current instruction to a return, and
//! simulates that path's effects on `ra`, `sp` and the frame pointer `s0`.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    mem::take,
};

use polkavm::{
    ProgramBlob, ProgramCounter, RawInstance, Reg,
    program::{Instruction, ParsedInstruction, RawReg},
};

/// A deeper stack loses its outermost frames.
const MAX_FRAMES: usize = 200;
/// The search for a return gives up after so many basic blocks.
const MAX_BLOCKS: usize = 20_000;
/// How many calls deep it looks to see whether a callee returns.
const MAX_CALLS: usize = 4;

/// An instruction that may matter to a return. Registers are indices in [`TRACKED`]; a missing base is zero.
#[derive(Clone, Copy)]
enum Effect {
    Set { to: usize, value: u32 },
    Add { to: usize, from: usize, value: u32 },
    And { to: usize, from: usize, value: u32 },
    Load { to: usize, base: Option<usize>, offset: u32 },
    Store { from: usize, base: Option<usize>, offset: u32 },
}

const TRACKED: [Reg; 3] = [Reg::RA, Reg::SP, Reg::S0];

/// Caches the path to a return from each code offset that it has seen.
#[derive(Default)]
pub(super) struct Unwinder {
    paths: HashMap<u32, Option<Vec<Effect>>>,
}

impl Unwinder {
    /// `pc`, which starts a basic block, and then an offset within the call of each caller.
    pub(super) fn stack(&mut self, blob: &ProgramBlob, instance: &RawInstance, mut pc: u32) -> Vec<u32> {
        let mut registers = TRACKED.map(|register| instance.reg(register) as u32);
        let mut stack = vec![pc];
        while stack.len() < MAX_FRAMES
            && let Some(path) = self.path(blob, pc, MAX_CALLS)
        {
            simulate(path, &mut registers, |address| instance.read_u32(address).ok());
            let Some(resume) = blob.jump_table().get_by_address(registers[0]) else { break };
            pc = resume.0;
            stack.push(pc.saturating_sub(1));
        }
        stack
    }

    fn path(&mut self, blob: &ProgramBlob, pc: u32, calls: usize) -> Option<&[Effect]> {
        if !self.paths.contains_key(&pc) {
            let path = self.search(blob, pc, calls);
            self.paths.insert(pc, path);
        }
        self.paths[&pc].as_deref()
    }

    /// The effects along a path of fewest blocks from `start` to a return.
    fn search(&mut self, blob: &ProgramBlob, start: u32, calls: usize) -> Option<Vec<Effect>> {
        let mut seen = HashSet::new();
        let (mut queue, mut guesses) = (VecDeque::from([(start, Vec::new())]), VecDeque::new());
        while let Some((pc, mut path)) = queue.pop_front().or_else(|| guesses.pop_front()) {
            if !seen.insert(pc) || seen.len() > MAX_BLOCKS {
                continue;
            }
            let Some((last, is_switch)) = read_block(blob, pc, &mut path) else { continue };
            let next = last.next_offset.0;
            match last.kind {
                // The targets of a switch are unknown, but one of them usually follows it.
                Instruction::jump_indirect(..) if is_switch => guesses.push_back((next, path)),
                // A return, or a tail call, which returns to the same place.
                Instruction::jump_indirect(..) => {
                    // Where the linker inlined the start of a callee, the path sets `ra` itself, and continues there.
                    let mut registers = [0, 1 << 31, 1 << 30];
                    simulate(&path, &mut registers, |_| None);
                    match blob.jump_table().get_by_address(registers[0]) {
                        Some(resume) => queue.push_back((resume.0, path)),
                        None => return Some(relevant(path)),
                    }
                }
                Instruction::jump(target) => queue.push_back((target, path)),
                Instruction::load_imm_and_jump(register, _, target) if register.get() != Reg::RA => {
                    queue.push_back((target, path));
                }
                // Unrelated code follows a call that never returns.
                Instruction::load_imm_and_jump(.., callee)
                    if calls > 0 && self.path(blob, callee, calls - 1).is_none() => {}
                Instruction::trap => {}
                other => queue.extend([next].into_iter().chain(branch_target(other)).map(|pc| (pc, path.clone()))),
            }
        }
        None
    }
}

/// Addresses have 32 bits, so the upper halves do not matter.
fn simulate(path: &[Effect], registers: &mut [u32; 3], read: impl Fn(u32) -> Option<u32>) {
    let mut stored = Vec::new();
    for effect in path {
        let address = |base: Option<usize>, offset: u32| base.map_or(0, |base| registers[base]).wrapping_add(offset);
        match *effect {
            Effect::Set { to, value } => registers[to] = value,
            Effect::Add { to, from, value } => registers[to] = registers[from].wrapping_add(value),
            Effect::And { to, from, value } => registers[to] = registers[from] & value,
            Effect::Store { from, base, offset } => stored.push((address(base, offset), registers[from])),
            Effect::Load { to, base, offset } => {
                let address = address(base, offset);
                let pending = stored.iter().rfind(|(at, _)| *at == address).map(|&(_, value)| value);
                registers[to] = pending.or_else(|| read(address)).unwrap_or(0);
            }
        }
    }
}

/// Drops the effects that the final registers do not depend on.
fn relevant(mut path: Vec<Effect>) -> Vec<Effect> {
    let (mut needed, mut statics) = ([true; 3], HashSet::new());
    path.reverse();
    path.retain(|effect| {
        let (keep, inputs) = match *effect {
            Effect::Set { to, .. } => (take(&mut needed[to]), [None; 2]),
            Effect::Add { to, from, .. } | Effect::And { to, from, .. } => (take(&mut needed[to]), [Some(from), None]),
            Effect::Load { to, base, offset } => {
                statics.extend((needed[to] && base.is_none()).then_some(offset));
                (take(&mut needed[to]), [base, None])
            }
            Effect::Store { from, base, offset } => (base.is_some() || statics.remove(&offset), [Some(from), base]),
        };
        inputs.into_iter().flatten().for_each(|input| needed[input] |= keep);
        keep
    });
    path.reverse();
    path
}

/// Adds the effects of a basic block to `path`. Gives its last instruction, and whether that jumps through a table.
fn read_block(blob: &ProgramBlob, pc: u32, path: &mut Vec<Effect>) -> Option<(ParsedInstruction, bool)> {
    let (mut constants, mut computed) = ([None; Reg::ALL.len()], [false; Reg::ALL.len()]);
    let index = |register: RawReg| register.get() as usize;
    for instruction in blob.instructions_bounded_at(ProgramCounter(pc)) {
        // The size of a large frame comes in a register.
        let constant = |register| constants[index(register)];
        path.extend(effect(match instruction.kind {
            Instruction::add_64(to, a, b) if let Some(b) = constant(b) => Instruction::add_imm_64(to, a, b),
            Instruction::sub_64(to, a, b) if let Some(b) = constant(b) => {
                Instruction::add_imm_64(to, a, u32::wrapping_neg(b))
            }
            other => other,
        }));
        match instruction.kind {
            Instruction::load_imm(to, value) => constants[index(to)] = Some(value),
            Instruction::add_64(to, ..) | Instruction::load_indirect_i32(to, ..) => computed[index(to)] = true,
            Instruction::load_u64(to, _) | Instruction::load_indirect_u64(to, ..) => computed[index(to)] = false,
            Instruction::jump_indirect(to, _) => return Some((instruction, computed[index(to)])),
            Instruction::invalid => break,
            other if other.starts_new_basic_block() => return Some((instruction, false)),
            _ => {}
        }
    }
    None
}

fn effect(instruction: Instruction) -> Option<Effect> {
    let index = |register: RawReg| TRACKED.iter().position(|&tracked| tracked == register.get());
    Some(match instruction {
        Instruction::load_imm(to, value) => Effect::Set { to: index(to)?, value },
        Instruction::move_reg(to, from) => Effect::Add { to: index(to)?, from: index(from)?, value: 0 },
        Instruction::add_imm_64(to, from, value) => Effect::Add { to: index(to)?, from: index(from)?, value },
        Instruction::and_imm(to, from, value) => Effect::And { to: index(to)?, from: index(from)?, value },
        Instruction::load_u64(to, offset) => Effect::Load { to: index(to)?, base: None, offset },
        Instruction::store_u64(from, offset) => Effect::Store { from: index(from)?, base: None, offset },
        Instruction::load_indirect_u64(to, base, offset) if base.get() == Reg::SP => {
            Effect::Load { to: index(to)?, base: index(base), offset }
        }
        Instruction::store_indirect_u64(from, base, offset) if base.get() == Reg::SP => {
            Effect::Store { from: index(from)?, base: index(base), offset }
        }
        _ => return None,
    })
}

fn branch_target(instruction: Instruction) -> Option<u32> {
    use Instruction::*;
    match instruction {
        branch_eq(.., target)
        | branch_not_eq(.., target)
        | branch_less_unsigned(.., target)
        | branch_less_signed(.., target)
        | branch_greater_or_equal_unsigned(.., target)
        | branch_greater_or_equal_signed(.., target)
        | branch_eq_imm(.., target)
        | branch_not_eq_imm(.., target)
        | branch_less_unsigned_imm(.., target)
        | branch_less_signed_imm(.., target)
        | branch_greater_or_equal_unsigned_imm(.., target)
        | branch_greater_or_equal_signed_imm(.., target)
        | branch_less_or_equal_unsigned_imm(.., target)
        | branch_less_or_equal_signed_imm(.., target)
        | branch_greater_unsigned_imm(.., target)
        | branch_greater_signed_imm(.., target) => Some(target),
        _ => None,
    }
}
