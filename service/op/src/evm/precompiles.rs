//! op-revm's precompiles, with `ecrecover` joined to the package's batch of signatures.

use super::Context;
use crate::Fork;
use alloc::{boxed::Box, string::String};
use alloy_primitives::{Address, Bytes};
use jam_rollup_crypto::secp256k1::Signature;
use op_revm::{OpSpecId, precompiles::OpPrecompiles};
use revm::{
    handler::{PrecompileProvider, precompile_output_to_interpreter_result},
    interpreter::{CallInputs, InterpreterResult},
    precompile::{PrecompileHalt, PrecompileOutput, bn254, u64_to_address, utilities::right_pad},
};

const ECRECOVER: Address = u64_to_address(1);
const ECRECOVER_GAS: u64 = 3_000;

/// Karst's limit on a BN254 pairing's input, which op-revm 20 lacks.
const KARST_MAX_PAIRING_BYTES: usize = 57_600;

pub(crate) struct Precompiles {
    inner: OpPrecompiles,
    fork: Fork,
}

impl Precompiles {
    pub(super) fn new(fork: Fork) -> Self {
        Self { inner: OpPrecompiles::new_with_spec(fork.spec()), fork }
    }
}

impl<'s, 'w> PrecompileProvider<Context<'s, 'w>> for Precompiles {
    type Output = InterpreterResult;

    /// A machine lives for one block, so its fork never changes.
    fn set_spec(&mut self, _: OpSpecId) -> bool {
        false
    }

    fn run(&mut self, context: &mut Context<'s, 'w>, call: &CallInputs) -> Result<Option<InterpreterResult>, String> {
        let output = match call.bytecode_address {
            ECRECOVER => ecrecover(context, call),
            bn254::pair::ADDRESS if self.fork >= Fork::Karst && call.input.len() > KARST_MAX_PAIRING_BYTES => {
                PrecompileOutput::halt(PrecompileHalt::Bn254PairLength, 0)
            }
            _ => return self.inner.run(context, call),
        };
        Ok(Some(precompile_output_to_interpreter_result(output, call.gas_limit)))
    }

    fn warm_addresses(&self) -> Box<impl Iterator<Item = Address>> {
        Box::new(self.inner.precompiles().addresses().copied())
    }

    fn contains(&self, address: &Address) -> bool {
        self.inner.precompiles().contains(address)
    }
}

fn ecrecover(context: &mut Context<'_, '_>, call: &CallInputs) -> PrecompileOutput {
    if call.gas_limit < ECRECOVER_GAS {
        return PrecompileOutput::halt(PrecompileHalt::OutOfGas, 0);
    }
    let input = right_pad::<128>(&call.input.as_bytes(context)).into_owned();
    let word = |index: usize| input.as_chunks::<32>().0[index];
    let v = word(1);
    let signature = Signature { r: word(2), s: word(3), y_odd: v[31] == 28 };
    let well_formed = v[..31] == [0; 31] && matches!(v[31], 27 | 28);
    let signer = well_formed.then(|| context.journaled_state.database.signer(&(word(0), signature))).flatten();
    PrecompileOutput::new(ECRECOVER_GAS, signer.map_or_else(Bytes::new, |address| address.into_word().into()), 0)
}
