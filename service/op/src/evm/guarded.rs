//! Bounds the work of a transaction whose gas limit does not.
//!
//! The header's gas limit is taken as given, so gas alone may pay for any time and memory. Yet a valid transaction
//! may have a gas limit far above what it uses, as 1,024 nested calls require. Such a transaction runs here, where the
//! gas that it really spends is metered against the block's [`FUEL`].

use super::Context;
use crate::store::FUEL;
use revm::{
    bytecode::opcode::{CALL, CALLCODE, CREATE, CREATE2, DELEGATECALL, GAS, STATICCALL},
    interpreter::{
        FrameInput, InstructionResult, InstructionTable, Interpreter, InterpreterAction,
        interpreter::EthInterpreter,
        interpreter_types::{Jumps, LoopControl},
    },
};

/// All of the fuel pays for a little less memory than this.
const MAX_MEMORY: u64 = 32 << 20;

/// The fuel for a call, whose gas mostly comes back.
const CALL_FUEL: u64 = 100;

/// Runs a frame until it calls or ends, and takes what it spends from the store's fuel.
pub(super) fn run<'s, 'w>(
    frame: &mut Interpreter,
    table: &InstructionTable<EthInterpreter, Context<'s, 'w>>,
    context: &mut Context<'s, 'w>,
) -> InterpreterAction {
    while frame.bytecode.is_not_end() {
        let spent = match frame.bytecode.opcode() {
            CALL | CALLCODE => step_with_all_gas(frame, table, context, &[3, 5]),
            DELEGATECALL | STATICCALL => step_with_all_gas(frame, table, context, &[2, 4]),
            CREATE | CREATE2 => step_with_all_gas(frame, table, context, &[1]),
            GAS => step_with_all_gas(frame, table, context, &[]),
            _ => step_with_fuel(frame, table, context),
        };
        if !context.journaled_state.database.burn(spent) {
            return InterpreterAction::new_halt(InstructionResult::OutOfGas, frame.gas);
        }
    }
    frame.take_next_action()
}

/// For an instruction that depends on how much gas is left. Its memory ranges start at the stack places `ranges`.
fn step_with_all_gas<'s, 'w>(
    frame: &mut Interpreter,
    table: &InstructionTable<EthInterpreter, Context<'s, 'w>>,
    context: &mut Context<'s, 'w>,
    ranges: &[usize],
) -> u64 {
    let operand = |place: usize| frame.stack.peek(place).unwrap_or_default().saturating_to::<u64>();
    let is_too_large = |&place: &usize| operand(place + 1) > 0 && operand(place).max(operand(place + 1)) > MAX_MEMORY;
    if frame.gas.remaining() > FUEL && ranges.iter().any(is_too_large) {
        return u64::MAX;
    }
    let before = frame.gas.memory().expansion_cost;
    frame.step(table, context);
    let hashed = match frame.bytecode.action() {
        Some(InterpreterAction::NewFrame(FrameInput::Create(create))) => create.init_code().len(),
        Some(InterpreterAction::Return(_)) => return 0,
        _ => 0,
    };
    let flat = if ranges.is_empty() { 2 } else { CALL_FUEL };
    flat + hashed as u64 + frame.gas.memory().expansion_cost - before
}

/// For any other instruction, which runs with no more gas than there is fuel.
fn step_with_fuel<'s, 'w>(
    frame: &mut Interpreter,
    table: &InstructionTable<EthInterpreter, Context<'s, 'w>>,
    context: &mut Context<'s, 'w>,
) -> u64 {
    let lent = frame.gas.remaining().min(context.journaled_state.database.fuel);
    let held = frame.gas.remaining() - lent;
    frame.gas.set_remaining(lent);
    frame.step(table, context);
    let left = frame.gas.remaining();
    frame.gas.set_remaining(left.wrapping_add(held));
    match frame.bytecode.action() {
        Some(InterpreterAction::Return(end)) if held > 0 && lacked_gas(end.result) => return u64::MAX,
        Some(InterpreterAction::Return(end)) if end.is_error() => return 0,
        Some(InterpreterAction::Return(end)) => end.gas.erase_cost(held),
        _ => {}
    }
    lent - left
}

fn lacked_gas(result: InstructionResult) -> bool {
    use InstructionResult::{MemoryOOG, OutOfGas, ReentrancySentryOOG};
    matches!(result, OutOfGas | MemoryOOG | ReentrancySentryOOG)
}
