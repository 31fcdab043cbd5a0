//! A faster loop for revm's interpreter.
//!
//! revm keeps the program counter, stack height and gas in memory and calls a function for each instruction. This
//! loop keeps them in registers, and runs the common instructions itself in their ordinary case. Every other
//! instruction, and every case that fails, is left to revm, so the rules stay revm's.

mod words;

use crate::memo::Memo;
use alloy_primitives::U256;
use core::hint::black_box;
use revm::{
    bytecode::opcode::*,
    interpreter::{
        CallInput, Host, InstructionTable, Interpreter, InterpreterAction, STACK_LIMIT,
        gas::MemoryGas,
        interpreter::EthInterpreter,
        interpreter_types::{Jumps, LoopControl},
    },
    primitives::hardfork::SpecId,
};

/// No fuel pays for this much memory. Below it no sum overflows.
const MAX_OFFSET: u64 = 1 << 30;

/// A host that caches hashes.
pub(super) trait Hashing: Host {
    fn memo(&mut self) -> &mut Memo;
}

/// Runs a frame until it calls or ends, as [`Interpreter::run_plain`] does.
///
/// Gas is subtracted at once but compared only at jumps, before hashing, and before revm takes over. In between
/// nothing is done that outlives the frame, and a frame that runs out of gas ends the same wherever it does.
#[inline(never)]
pub(super) fn run<H: Hashing>(
    frame: &mut Interpreter,
    table: &InstructionTable<EthInterpreter, H>,
    host: &mut H,
) -> InterpreterAction {
    let bytecode = (*frame.bytecode).clone();
    let Some(targets) = bytecode.legacy_jump_table().filter(|_| frame.gas.limit() <= i64::MAX as u64) else {
        return frame.run_plain(table, host);
    };
    let (code, code_size, targets) = (bytecode.bytecode_ptr(), targets.len() as u64, targets.as_slice().as_ptr());
    let has_push0 = frame.runtime_flag.spec_id.is_enabled_in(SpecId::SHANGHAI);
    assert!(frame.stack.data().capacity() >= STACK_LIMIT);

    // SAFETY:
    // - Code is padded so that it ends in a whole `STOP`, which revm runs. `pc` moves by whole instructions, or to
    //   a target in the jump table, which has a bit for each of `code_size` bytes.
    // - The stack has room from `bottom` to `ceiling`, and holds words up to `top`. `need!` and `room!` guard each use.
    // - Memory moves only when it grows or revm runs, after which it is found again. `within!` guards each use.
    unsafe {
        while frame.bytecode.is_not_end() {
            let bottom = frame.stack.data_mut().as_mut_ptr();
            let ceiling = bottom.add(STACK_LIMIT);
            // Hidden, or the compiler keeps an index and works out the address for every instruction.
            let mut top = *black_box(&bottom.add(frame.stack.len()));
            let mut pc = code.add(frame.bytecode.pc());
            let mut gas = frame.gas.remaining() as i64;
            let (mut memory, mut memory_size) = find_memory(frame);

            'fast: loop {
                macro_rules! unless {
                    ($condition:expr) => {
                        if !$condition {
                            break 'fast;
                        }
                    };
                }
                macro_rules! need {
                    (1) => {
                        unless!(top != bottom)
                    };
                    ($words:expr) => {
                        unless!(top.wrapping_sub($words) >= bottom)
                    };
                }
                macro_rules! room {
                    () => {
                        unless!(top != ceiling)
                    };
                }
                // The word so many places down the stack, from 1.
                macro_rules! at {
                    ($place:expr) => {
                        *top.sub($place)
                    };
                }
                macro_rules! small {
                    ($place:expr) => {{
                        let [low, a, b, c] = *at!($place).as_limbs();
                        unless!(a | b | c == 0);
                        low
                    }};
                }
                // The address of `$size` bytes of memory, at the offset on top of the stack. There must be some.
                macro_rules! within {
                    ($size:expr) => {{
                        let offset = small!(1);
                        unless!(offset < MAX_OFFSET && $size < MAX_OFFSET);
                        if offset + $size > memory_size {
                            gas -= grow(frame, offset + $size, gas);
                            (memory, memory_size) = find_memory(frame);
                            unless!(offset + $size <= memory_size);
                        }
                        memory.add(offset as usize)
                    }};
                }
                // Ends an instruction: its gas, its change to the stack's height, and its size.
                macro_rules! done {
                    ($gas:expr, $height:expr, $size:expr) => {{
                        gas -= $gas;
                        top = top.offset($height);
                        pc = pc.add($size);
                    }};
                }
                macro_rules! push {
                    ($gas:expr, $size:expr, $word:expr) => {{
                        room!();
                        top.write($word);
                        done!($gas, 1, $size)
                    }};
                }
                macro_rules! immediate {
                    ($size:literal) => {
                        push!(3, $size + 1, words::from_bytes(&*pc.add(1).cast::<[u8; $size]>()))
                    };
                }
                macro_rules! dup {
                    ($place:tt) => {{
                        need!($place);
                        room!();
                        words::copy(&at!($place), top);
                        done!(3, 1, 1)
                    }};
                }
                macro_rules! swap {
                    ($place:literal) => {{
                        need!($place + 1);
                        words::swap(&mut at!(1), &mut at!($place + 1));
                        done!(3, 0, 1)
                    }};
                }
                macro_rules! unary {
                    (|$a:ident| $result:expr) => {{
                        need!(1);
                        let $a = &at!(1);
                        at!(1) = $result;
                        done!(3, 0, 1)
                    }};
                }
                macro_rules! binary {
                    ($gas:literal, |$a:ident, $b:ident| $result:expr) => {{
                        need!(2);
                        let ($a, $b) = (&at!(1), &at!(2));
                        at!(2) = $result;
                        done!($gas, -1, 1)
                    }};
                }
                macro_rules! in_place {
                    ($operation:expr) => {{
                        need!(2);
                        $operation(&at!(1), &mut at!(2));
                        done!(3, -1, 1)
                    }};
                }
                // Also passes the `JUMPDEST`, for one more gas.
                macro_rules! jump {
                    ($gas:expr, $height:expr, $target:expr) => {{
                        let target: u64 = $target;
                        unless!(gas >= 0 && target < code_size);
                        unless!(*targets.add(target as usize / 8) >> (target % 8) & 1 == 1);
                        pc = code.add(target as usize);
                        done!($gas + 1, $height, 1)
                    }};
                }

                match *pc {
                    ADD => in_place!(words::add),
                    MUL => binary!(5, |a, b| words::mul(a, b)),
                    SUB => in_place!(words::sub),
                    DIV => binary!(5, |a, b| words::div(a, b)),
                    SIGNEXTEND => {
                        need!(2);
                        words::extend_sign(small!(1), &mut at!(2));
                        done!(5, -1, 1)
                    }
                    LT => binary!(3, |a, b| words::from_bool(words::less(a, b))),
                    GT => binary!(3, |a, b| words::from_bool(words::less(b, a))),
                    SLT => binary!(3, |a, b| words::from_bool(words::signed_less(a, b))),
                    SGT => binary!(3, |a, b| words::from_bool(words::signed_less(b, a))),
                    EQ => binary!(3, |a, b| words::from_bool(words::equal(a, b))),
                    ISZERO => unary!(|a| words::from_bool(words::is_zero(a))),
                    AND => in_place!(|a, b| words::zip(a, b, |a, b| a & b)),
                    OR => in_place!(|a, b| words::zip(a, b, |a, b| a | b)),
                    XOR => in_place!(|a, b| words::zip(a, b, |a, b| a ^ b)),
                    NOT => unary!(|a| !*a),
                    SHL => binary!(3, |a, b| words::shift_left(b, a)),
                    SHR => binary!(3, |a, b| words::shift_right(b, a)),
                    KECCAK256 => {
                        need!(2);
                        let size = small!(2);
                        unless!(size != 0);
                        let input = core::slice::from_raw_parts(within!(size), size as usize);
                        let cost = 30 + 6 * size.div_ceil(32) as i64;
                        unless!(gas >= cost);
                        at!(2) = words::from_bytes(&host.memo().keccak(input));
                        done!(cost, -1, 1)
                    }
                    ADDRESS => push!(2, 1, words::from_bytes(&frame.input.target_address.0.0)),
                    CALLER => push!(2, 1, words::from_bytes(&frame.input.caller_address.0.0)),
                    CALLVALUE => push!(2, 1, frame.input.call_value),
                    CALLDATALOAD => {
                        need!(1);
                        let Some(word) = calldata(frame, small!(1)) else { break };
                        at!(1) = word;
                        done!(3, 0, 1)
                    }
                    CALLDATASIZE => push!(2, 1, U256::from(frame.input.input.len())),
                    RETURNDATASIZE => push!(2, 1, U256::from(frame.return_data.0.len())),
                    POP => {
                        need!(1);
                        done!(2, -1, 1)
                    }
                    MLOAD => {
                        need!(1);
                        at!(1) = words::from_bytes(&*within!(32).cast::<[u8; 32]>());
                        done!(3, 0, 1)
                    }
                    MSTORE => {
                        need!(2);
                        words::to_bytes(&at!(2), &mut *within!(32).cast());
                        done!(3, -2, 1)
                    }
                    JUMP => {
                        need!(1);
                        jump!(8, -1, small!(1))
                    }
                    JUMPI => {
                        need!(2);
                        if words::is_zero(&at!(2)) { done!(10, -2, 1) } else { jump!(10, -2, small!(1)) }
                    }
                    GAS => {
                        unless!(gas >= 2);
                        push!(2, 1, U256::from(gas as u64 - 2))
                    }
                    JUMPDEST => done!(1, 0, 1),
                    PUSH0 if has_push0 => push!(2, 1, U256::ZERO),
                    PUSH1 => immediate!(1),
                    // Compilers push a jump's target just before the jump.
                    PUSH2 => {
                        room!();
                        let value = u64::from(*pc.add(1)) << 8 | u64::from(*pc.add(2));
                        match *pc.add(3) {
                            JUMP => jump!(3 + 8, 0, value),
                            JUMPI => {
                                need!(1);
                                if words::is_zero(&at!(1)) { done!(3 + 10, -1, 4) } else { jump!(3 + 10, -1, value) }
                            }
                            _ => push!(3, 3, U256::from(value)),
                        }
                    }
                    PUSH3 => immediate!(3),
                    PUSH4 => immediate!(4),
                    PUSH5 => immediate!(5),
                    PUSH6 => immediate!(6),
                    PUSH7 => immediate!(7),
                    PUSH8 => immediate!(8),
                    PUSH9 => immediate!(9),
                    PUSH10 => immediate!(10),
                    PUSH11 => immediate!(11),
                    PUSH12 => immediate!(12),
                    PUSH13 => immediate!(13),
                    PUSH14 => immediate!(14),
                    PUSH15 => immediate!(15),
                    PUSH16 => immediate!(16),
                    PUSH17 => immediate!(17),
                    PUSH18 => immediate!(18),
                    PUSH19 => immediate!(19),
                    PUSH20 => immediate!(20),
                    PUSH21 => immediate!(21),
                    PUSH22 => immediate!(22),
                    PUSH23 => immediate!(23),
                    PUSH24 => immediate!(24),
                    PUSH25 => immediate!(25),
                    PUSH26 => immediate!(26),
                    PUSH27 => immediate!(27),
                    PUSH28 => immediate!(28),
                    PUSH29 => immediate!(29),
                    PUSH30 => immediate!(30),
                    PUSH31 => immediate!(31),
                    PUSH32 => immediate!(32),
                    DUP1 => dup!(1),
                    DUP2 => dup!(2),
                    DUP3 => dup!(3),
                    DUP4 => dup!(4),
                    DUP5 => dup!(5),
                    DUP6 => dup!(6),
                    DUP7 => dup!(7),
                    DUP8 => dup!(8),
                    DUP9 => dup!(9),
                    DUP10 => dup!(10),
                    DUP11 => dup!(11),
                    DUP12 => dup!(12),
                    DUP13 => dup!(13),
                    DUP14 => dup!(14),
                    DUP15 => dup!(15),
                    DUP16 => dup!(16),
                    SWAP1 => swap!(1),
                    SWAP2 => swap!(2),
                    SWAP3 => swap!(3),
                    SWAP4 => swap!(4),
                    SWAP5 => swap!(5),
                    SWAP6 => swap!(6),
                    SWAP7 => swap!(7),
                    SWAP8 => swap!(8),
                    SWAP9 => swap!(9),
                    SWAP10 => swap!(10),
                    SWAP11 => swap!(11),
                    SWAP12 => swap!(12),
                    SWAP13 => swap!(13),
                    SWAP14 => swap!(14),
                    SWAP15 => swap!(15),
                    SWAP16 => swap!(16),
                    // The lowest and highest opcodes get an arm, which spares the dispatch its range check.
                    STOP | SELFDESTRUCT => break black_box(()),
                    _ => break,
                }
            }

            frame.stack.data_mut().set_len(top.offset_from_unsigned(bottom));
            if gas < 0 {
                // `require_unread` takes the byte before `pc` for the opcode that halted. Here it may be PUSH data.
                frame.bytecode.absolute_jump(0);
                frame.halt_oog();
            } else {
                frame.bytecode.absolute_jump(pc.offset_from_unsigned(code));
                frame.gas.set_remaining(gas as u64);
                frame.step(table, host);
            }
        }
    }
    frame.take_next_action()
}

#[inline(always)]
fn find_memory(frame: &mut Interpreter) -> (*mut u8, u64) {
    let mut memory = frame.memory.context_memory_mut();
    (memory.as_mut_ptr(), memory.len() as u64)
}

/// The word of call data at `offset`, if all of it is there.
#[inline(always)]
fn calldata(frame: &Interpreter, offset: u64) -> Option<U256> {
    let word = |data: &[u8]| data.get(usize::try_from(offset).ok()?..)?.first_chunk::<32>().map(words::from_bytes);
    match &frame.input.input {
        CallInput::Bytes(data) => word(data),
        CallInput::SharedBuffer(range) if !range.is_empty() => word(&frame.memory.global_slice_range(range.clone())),
        CallInput::SharedBuffer(_) => None,
    }
}

/// Grows memory to hold `size` bytes if `gas` pays for that, and gives what it cost.
#[inline(never)]
fn grow(frame: &mut Interpreter, size: u64, gas: i64) -> i64 {
    let words = size.div_ceil(32);
    let total = 3 * words + words * words / 512;
    let cost = (total - frame.gas.memory().expansion_cost) as i64;
    if cost > gas {
        return 0;
    }
    *frame.gas.memory_mut() = MemoryGas { words_num: words as usize, expansion_cost: total };
    frame.memory.resize(words as usize * 32);
    cost
}

#[cfg(test)]
mod tests;
