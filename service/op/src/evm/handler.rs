//! op-revm's handling of a transaction, less the state that it reads without need.

use super::{Error, Machine, calls::Placeholder};
use op_revm::{
    OpHaltReason,
    constants::{BASE_FEE_RECIPIENT, L1_FEE_RECIPIENT},
    handler::OpHandler,
    transaction::OpTxTr,
};
use revm::{
    context::journaled_state::account::JournaledAccountTr,
    context_interface::{
        JournalTr,
        result::{ExecutionResult, InvalidTransaction, ResultGas},
    },
    handler::{EthFrame, FrameResult, Handler},
    interpreter::{InitialAndFloorGas, interpreter_action::FrameInit},
    primitives::U256,
};

pub(super) struct Stateless<'s, 'w>(OpHandler<Machine<'s, 'w>, Error, EthFrame>);

impl Stateless<'_, '_> {
    pub(super) fn new() -> Self {
        Self(OpHandler::new())
    }
}

impl<'s, 'w> Handler for Stateless<'s, 'w> {
    type Evm = Machine<'s, 'w>;
    type Error = Error;
    type HaltReason = OpHaltReason;

    /// A deposit's sender may have code, which op-revm would load and nothing uses. Its mint is already made.
    fn validate_against_state_and_deduct_caller(
        &self,
        evm: &mut Self::Evm,
        gas: &mut InitialAndFloorGas,
    ) -> Result<(), Error> {
        let context = &mut evm.0.ctx;
        if !context.tx.is_deposit() {
            return self.0.validate_against_state_and_deduct_caller(evm, gas);
        }
        let mut caller = context.journaled_state.load_account_mut(context.tx.base.caller)?;
        let (balance, value) = (*caller.balance(), context.tx.base.value);
        // op-geth fails such a deposit before it reads the target. `catch_error` raises the nonce and charges the gas.
        if balance < value {
            return Err(InvalidTransaction::LackOfFundForMaxFee { fee: value.into(), balance: balance.into() }.into());
        }
        // A creation raises the nonce by itself.
        if context.tx.base.kind.is_call() {
            caller.bump_nonce();
        }
        Ok(())
    }

    fn first_frame_input(&mut self, evm: &mut Self::Evm, gas_limit: u64, reservoir: u64) -> Result<FrameInit, Error> {
        let placeholder = Placeholder::for_transaction(&mut evm.0.ctx);
        let input = self.0.first_frame_input(evm, gas_limit, reservoir);
        if let Some(placeholder) = placeholder {
            placeholder.remove(&mut evm.0.ctx);
        }
        input
    }

    /// op-revm credits the operator fee vault with zero on a chain that has no such fee, where no witness need
    /// reveal it. That changes nothing: a touch deletes only an empty account, and a predeploy has code.
    fn reward_beneficiary(&self, evm: &mut Self::Evm, result: &mut FrameResult) -> Result<(), Error> {
        let fees = &evm.0.ctx.chain;
        let operator = fees.operator_fee_scalar.unwrap_or_default() | fees.operator_fee_constant.unwrap_or_default();
        if evm.0.ctx.tx.is_deposit() || !operator.is_zero() {
            return self.0.reward_beneficiary(evm, result);
        }
        self.0.mainnet.reward_beneficiary(evm, result)?;
        let context = &mut evm.0.ctx;
        let base_fee = u128::from(context.block.basefee) * u128::from(result.gas().used());
        context.journaled_state.balance_incr(L1_FEE_RECIPIENT, context.chain.tx_l1_cost.unwrap_or_default())?;
        Ok(context.journaled_state.balance_incr(BASE_FEE_RECIPIENT, U256::from(base_fee))?)
    }

    fn validate_env(&self, evm: &mut Self::Evm) -> Result<(), Error> {
        self.0.validate_env(evm)
    }

    fn last_frame_result(&mut self, evm: &mut Self::Evm, result: &mut FrameResult) -> Result<(), Error> {
        self.0.last_frame_result(evm, result)
    }

    fn reimburse_caller(&self, evm: &mut Self::Evm, result: &mut FrameResult) -> Result<(), Error> {
        self.0.reimburse_caller(evm, result)
    }

    fn refund(&self, evm: &mut Self::Evm, result: &mut FrameResult, eip7702_refund: i64) {
        self.0.refund(evm, result, eip7702_refund);
    }

    fn execution_result(
        &mut self,
        evm: &mut Self::Evm,
        result: FrameResult,
        gas: ResultGas,
    ) -> Result<ExecutionResult<OpHaltReason>, Error> {
        self.0.execution_result(evm, result, gas)
    }

    fn catch_error(&self, evm: &mut Self::Evm, error: Error) -> Result<ExecutionResult<OpHaltReason>, Error> {
        self.0.catch_error(evm, error)
    }
}
