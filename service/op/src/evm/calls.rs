//! Calls that run none of their target's code, on a witness that lacks it.
//!
//! revm loads a callee's account and code before every call. op-geth loads them only as it uses them, so its witness
//! may lack them when the call is too deep, cannot pay its value, or goes to a precompile. For such a call a
//! placeholder stands in revm's journal in place of what is missing, for that one instruction. Any later use reads
//! the witness again, and finds it incomplete; [`require_unread`] covers the one use that revm cuts short.

use super::Context;
use alloy_primitives::{Address, KECCAK256_EMPTY, U256, map::Entry};
use revm::{
    Database, Journal, JournalEntry,
    bytecode::{
        Bytecode,
        opcode::{
            BALANCE, CALL, CALLCODE, DELEGATECALL, EXTCODECOPY, EXTCODEHASH, EXTCODESIZE, SELFDESTRUCT, STATICCALL,
        },
    },
    context_interface::JournalTr,
    interpreter::{
        Instruction, InstructionContext, InstructionTable, Interpreter, InterpreterAction,
        instructions::contract,
        interpreter::EthInterpreter,
        interpreter_types::{Jumps, LoopControl},
    },
    primitives::CALL_STACK_LIMIT,
    state::Account,
};

/// The highest address of a precompile, which is P-256's.
const LAST_PRECOMPILE: u64 = 0x100;

/// Wraps the four call instructions.
pub(super) fn install<'s, 'w>(table: &mut InstructionTable<EthInterpreter, Context<'s, 'w>>) {
    let mut replace = |opcode: u8, run: fn(InstructionContext<'_, Context<'s, 'w>, EthInterpreter>)| {
        let instruction = &mut table[usize::from(opcode)];
        *instruction = Instruction::new(run, instruction.static_gas());
    };
    replace(CALL, call::<CALL>);
    replace(CALLCODE, call::<CALLCODE>);
    replace(DELEGATECALL, call::<DELEGATECALL>);
    replace(STATICCALL, call::<STATICCALL>);
}

fn call<const OPCODE: u8>(context: InstructionContext<'_, Context<'_, '_>, EthInterpreter>) {
    let InstructionContext { interpreter, host } = context;
    let is_ordinary = |[third, target, _gas]: &[U256; 3]| {
        target.as_limbs()[0] > LAST_PRECOMPILE
            && host.journaled_state.depth as u64 <= CALL_STACK_LIMIT
            && (!matches!(OPCODE, CALL | CALLCODE) || third.is_zero())
    };
    let placeholder = match interpreter.stack.data().last_chunk() {
        Some(operands) if !is_ordinary(operands) => Placeholder::for_call(OPCODE, operands, interpreter, host),
        _ => None,
    };
    let context = InstructionContext { interpreter, host: &mut *host };
    match OPCODE {
        CALL => contract::call(context),
        CALLCODE => contract::call_code(context),
        DELEGATECALL => contract::delegate_call(context),
        _ => contract::static_call(context),
    }
    if let Some(placeholder) = placeholder {
        if let (Placeholder::Account(address), Some(InterpreterAction::NewFrame(_))) =
            (&placeholder, interpreter.bytecode.action())
            && !host.journaled_state.precompile_addresses().contains(address)
        {
            host.journaled_state.database.unread = Some(*address);
        }
        placeholder.remove(host);
    }
}

/// Fails the block for its witness if a frame may have ended only because `unread` is missing.
///
/// That address is warm, which revm cannot see once the placeholder is gone. With too little gas for a cold access, it
/// would halt without reading the witness, where op-geth goes on.
#[inline(never)]
pub(super) fn require_unread(
    unread: Address,
    frame: &Interpreter,
    end: &InterpreterAction,
    context: &mut Context<'_, '_>,
) {
    let last = frame.bytecode.pc().checked_sub(1).and_then(|pc| frame.bytecode.bytes_slice().get(pc).copied());
    let accesses_account = matches!(
        last,
        Some(
            BALANCE
                | EXTCODESIZE
                | EXTCODECOPY
                | EXTCODEHASH
                | SELFDESTRUCT
                | CALL
                | CALLCODE
                | DELEGATECALL
                | STATICCALL
        )
    );
    if accesses_account && matches!(end, InterpreterAction::Return(end) if end.is_error()) {
        // The store remembers that this fails.
        _ = context.journaled_state.database.basic(unread);
    }
}

/// What was put into the journal because the witness lacks it.
pub(super) enum Placeholder {
    Account(Address),
    Code(Address),
}

impl Placeholder {
    /// For the first frame of a transaction to a precompile.
    pub(super) fn for_transaction(context: &mut Context<'_, '_>) -> Option<Self> {
        let target = *context.tx.base.kind.to()?;
        is_unread_precompile(context, target).then(|| Self::insert(context, target, true))?
    }

    /// For a call instruction, given the top of its stack.
    #[inline(never)]
    fn for_call(opcode: u8, operands: &[U256; 3], frame: &Interpreter, context: &mut Context<'_, '_>) -> Option<Self> {
        let [third, target, _gas] = operands;
        let target = Address::from_word((*target).into());
        let has_value = matches!(opcode, CALL | CALLCODE) && !third.is_zero();
        let journal = &context.journaled_state;
        let fails = journal.depth as u64 > CALL_STACK_LIMIT
            || has_value && journal.state.get(&frame.input.target_address)?.info.balance < *third;
        if !fails {
            // These two touch the precompile's account, which deletes it if it is empty.
            let needs_account = matches!(opcode, CALL | STATICCALL);
            is_unread_precompile(context, target).then(|| Self::insert(context, target, needs_account))?
        } else if journal.database.has_delegations {
            // The call's gas depends on whether the target delegates, but not on the account that it delegates to.
            let delegate = load(context, target)?.info.code.as_ref()?.eip7702_address()?;
            Self::insert(context, delegate, false)
        } else {
            // The call's gas depends on whether it would create the account.
            Self::insert(context, target, opcode == CALL && has_value)
        }
    }

    /// Stands in for whatever the witness lacks of an account's code and, unless it is needed, the account itself.
    fn insert(context: &mut Context<'_, '_>, address: Address, needs_account: bool) -> Option<Self> {
        if let Some(account) = load(context, address) {
            let is_missing = account.info.code.is_none();
            account.info.code.get_or_insert_with(Bytecode::new);
            return is_missing.then_some(Self::Code(address));
        } else if needs_account {
            return None;
        }
        let journal = &mut context.journaled_state.inner;
        let mut account = Account::new_not_existing(journal.transaction_id);
        if journal.tload(address, U256::ZERO).is_zero() {
            account.mark_cold();
        }
        journal.state.insert(address, account);
        Some(Self::Account(address))
    }

    #[inline(never)]
    pub(super) fn remove(self, context: &mut Context<'_, '_>) {
        let journal = &mut context.journaled_state.inner;
        match self {
            Self::Code(address) => {
                journal.state.entry(address).and_modify(|account| account.info.code = None);
            }
            Self::Account(address) => {
                journal.state.remove(&address);
                journal.journal.pop_if(|entry| *entry == JournalEntry::AccountWarmed { address });
                // The address stays warm until this frame reverts or the transaction ends. Transient storage has
                // that very lifetime, and no code can run as this account to see the mark.
                journal.tstore(address, U256::ZERO, U256::ONE);
            }
        }
    }
}

/// From Isthmus op-geth reads every target's code, to find a delegation.
fn is_unread_precompile(context: &Context<'_, '_>, address: Address) -> bool {
    let journal = &context.journaled_state;
    !journal.database.has_delegations && journal.precompile_addresses().contains(&address)
}

/// Loads an account and its code as far as the witness has them, without warming the address.
fn load<'c>(context: &'c mut Context<'_, '_>, address: Address) -> Option<&'c mut Account> {
    let Journal { database, inner } = &mut context.journaled_state;
    let account = match inner.state.entry(address) {
        Entry::Occupied(entry) => entry.into_mut(),
        Entry::Vacant(entry) => {
            let info = database.attempt(|store| store.basic(address))?;
            let account = info.map_or_else(|| Account::new_not_existing(inner.transaction_id), Account::from);
            entry.insert(account.with_cold_mark())
        }
    };
    if account.info.code.is_none() {
        account.info.code = match account.info.code_hash {
            KECCAK256_EMPTY => Some(Bytecode::new()),
            hash => database.attempt(|store| store.code_by_hash(hash)),
        };
    }
    Some(account)
}
