//! op-revm, set up for one block.

mod calls;
mod guarded;
mod handler;
mod interpreter;
mod precompiles;

use crate::{
    Fault, Fork, Hash, Invalid, TransactionFault, Unsupported,
    memo::Memo,
    store::{ReadFailed, Store},
};
use alloy_primitives::{Address, Bytes, U256};
use handler::Stateless;
use jam_rollup_eth::Header;
use op_revm::{L1BlockInfo, OpContext, OpHaltReason, OpTransaction, OpTransactionError, transaction::OpTxTr};
use precompiles::Precompiles;
use revm::{
    context::{BlockEnv, ContextError, Evm, FrameStack, TxEnv},
    context_interface::{
        JournalTr,
        block::BlobExcessGasAndPrice,
        result::{EVMError, ExecutionResult, InvalidTransaction},
    },
    handler::{
        EthFrame, EvmTr, FrameData, FrameInitOrResult, FrameResult, Handler, ItemOrResult, SystemCallTx,
        instructions::EthInstructions,
    },
    interpreter::{FrameInput, InstructionResult, interpreter::EthInterpreter, interpreter_action::FrameInit},
};

type Context<'s, 'w> = OpContext<&'s mut Store<'w>>;
type Instructions<'s, 'w> = EthInstructions<EthInterpreter, Context<'s, 'w>>;
type Error = EVMError<ReadFailed, OpTransactionError>;

/// Most transactions load no more accounts than this. Making room for them at once saves growing the map twice.
const USUAL_ACCOUNTS: usize = 14;

/// Runs a block's transactions and commits each to the store.
pub(crate) struct Machine<'s, 'w>(Evm<Context<'s, 'w>, (), Instructions<'s, 'w>, Precompiles, EthFrame>);

impl<'s, 'w> Machine<'s, 'w> {
    pub(crate) fn new(store: &'s mut Store<'w>, chain_id: u64, header: &Header<'_>, base_fee: u64, fork: Fork) -> Self {
        let mut ctx = Context::new(store, fork.spec());
        ctx.cfg.chain_id = chain_id;
        ctx.block = BlockEnv {
            number: U256::from(header.number),
            beneficiary: header.beneficiary.into(),
            timestamp: U256::from(header.timestamp),
            gas_limit: header.gas_limit,
            basefee: base_fee,
            difficulty: U256::ZERO,
            prevrandao: Some(header.mix_hash.into()),
            blob_excess_gas_and_price: Some(BlobExcessGasAndPrice { excess_blob_gas: 0, blob_gasprice: 1 }),
            slot_num: 0,
        };
        let mut instruction = EthInstructions::new_mainnet_with_spec(fork.spec().into());
        calls::install(&mut instruction.instruction_table);
        Self(Evm {
            ctx,
            inspector: (),
            instruction,
            precompiles: Precompiles::new(fork),
            frame_stack: FrameStack::new(),
        })
    }

    pub(crate) fn store(&mut self) -> &mut Store<'w> {
        self.0.ctx.journaled_state.database
    }

    pub(crate) fn l1_info(&mut self) -> &mut L1BlockInfo {
        &mut self.0.ctx.chain
    }

    /// Calls a contract as EIP-4788 and EIP-2935 do: at no cost, and whether or not it exists or succeeds.
    pub(crate) fn system_call(&mut self, contract: Address, input: &Hash) -> Result<(), Fault> {
        self.0.ctx.tx = OpTransaction::new_system_tx(contract, Bytes::copy_from_slice(input));
        let result = Stateless::new().run_system_call(self);
        self.commit(result, 0).map(drop)
    }

    pub(crate) fn transact(
        &mut self,
        tx: OpTransaction<TxEnv>,
        index: u32,
    ) -> Result<ExecutionResult<OpHaltReason>, Fault> {
        // Karst's cap on a transaction's gas does not apply to deposits, but revm would apply it.
        self.0.ctx.cfg.tx_gas_limit_cap = tx.is_deposit().then_some(u64::MAX);
        let is_guarded = tx.base.gas_limit > self.store().fuel;
        self.store().is_guarded = is_guarded;
        self.0.ctx.tx = tx;
        self.0.ctx.journaled_state.state.reserve(USUAL_ACCOUNTS);
        let result = Stateless::new().run(self);
        let result = self.commit(result, index)?;
        self.store().is_guarded = false;
        if !is_guarded {
            self.store().burn(result.gas().total_gas_spent());
        }
        Ok(result)
    }

    /// Starts a creation. By EIP-7610, which revm lacks, it collides with an account that has only storage.
    #[inline(never)]
    fn init_create(
        &mut self,
        init: FrameInit,
    ) -> Result<ItemOrResult<&mut EthFrame, FrameResult>, ContextError<ReadFailed>> {
        if let ItemOrResult::Result(result) = self.0.frame_init(init)? {
            return Ok(ItemOrResult::Result(result));
        }
        let frame = self.0.frame_stack.get();
        // The trie is as the transaction found it. An account without nonce or code cannot have written since.
        if let FrameData::Create(create) = &frame.data
            && self.0.ctx.journaled_state.database.has_storage(create.created_address)?
        {
            frame.interpreter.halt(InstructionResult::CreateCollision);
        }
        Ok(ItemOrResult::Item(frame))
    }

    fn commit<T>(&mut self, result: Result<T, Error>, index: u32) -> Result<T, Fault> {
        let result = result.map_err(|error| self.fault(error, index))?;
        let changes = self.0.ctx.journaled_state.finalize();
        self.store().unread = None;
        self.store().commit(changes)?;
        Ok(result)
    }

    fn fault(&self, error: Error, index: u32) -> Fault {
        use InvalidTransaction::*;
        let EVMError::Transaction(OpTransactionError::Base(error)) = error else {
            return Unsupported::Evm { index }.into();
        };
        let found = self.0.ctx.tx.base.gas_limit;
        let cause = match error {
            NonceTooHigh { tx, state } | NonceTooLow { tx, state } => {
                TransactionFault::Nonce { expected: state, found: tx }
            }
            NonceOverflowInTransaction => TransactionFault::NonceOverflow,
            CallGasCostMoreThanGasLimit { initial_gas: needed, .. }
            | GasFloorMoreThanGasLimit { gas_floor: needed, .. } => TransactionFault::TooLittleGas { needed, found },
            TxGasLimitGreaterThanCap { cap: limit, .. } => TransactionFault::TooMuchGas { limit, found },
            PriorityFeeGreaterThanMaxFee | GasPriceLessThanBasefee => TransactionFault::FeeCap,
            LackOfFundForMaxFee { .. } => TransactionFault::Funds,
            RejectCallerWithCode => TransactionFault::SenderHasCode,
            CreateInitCodeSizeLimit => TransactionFault::InitCodeSize,
            EmptyAuthorizationList => TransactionFault::NoAuthorization,
            OverflowPaymentInTransaction if self.0.ctx.tx.base.gas_price.checked_mul(found.into()).is_none() => {
                return Unsupported::Fee { index }.into();
            }
            OverflowPaymentInTransaction => TransactionFault::Funds,
            _ => return Unsupported::Evm { index }.into(),
        };
        Invalid::Transaction { index, cause }.into()
    }
}

impl interpreter::Hashing for Context<'_, '_> {
    fn memo(&mut self) -> &mut Memo {
        &mut self.journaled_state.database.memo
    }
}

impl<'s, 'w> EvmTr for Machine<'s, 'w> {
    type Context = Context<'s, 'w>;
    type Instructions = Instructions<'s, 'w>;
    type Precompiles = Precompiles;
    type Frame = EthFrame;

    fn all(&self) -> (&Self::Context, &Self::Instructions, &Precompiles, &FrameStack<EthFrame>) {
        self.0.all()
    }

    fn all_mut(
        &mut self,
    ) -> (&mut Self::Context, &mut Self::Instructions, &mut Precompiles, &mut FrameStack<EthFrame>) {
        self.0.all_mut()
    }

    fn frame_init(
        &mut self,
        init: FrameInit,
    ) -> Result<ItemOrResult<&mut EthFrame, FrameResult>, ContextError<ReadFailed>> {
        if matches!(init.frame_input, FrameInput::Create(_)) { self.init_create(init) } else { self.0.frame_init(init) }
    }

    fn frame_run(&mut self) -> Result<FrameInitOrResult<EthFrame>, ContextError<ReadFailed>> {
        let Evm { ctx, instruction, frame_stack, .. } = &mut self.0;
        let frame = frame_stack.get();
        let action = if ctx.journaled_state.database.is_guarded {
            guarded::run(&mut frame.interpreter, &instruction.instruction_table, ctx)
        } else {
            interpreter::run(&mut frame.interpreter, &instruction.instruction_table, ctx)
        };
        if let Some(unread) = ctx.journaled_state.database.unread {
            calls::require_unread(unread, &frame.interpreter, &action, ctx);
        }
        frame.process_next_action(ctx, action).inspect(|next| frame.set_finished(next.is_result()))
    }

    fn frame_return_result(&mut self, result: FrameResult) -> Result<Option<FrameResult>, ContextError<ReadFailed>> {
        self.0.frame_return_result(result)
    }
}
