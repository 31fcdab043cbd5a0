//! op-revm's precompiles, with our own secp256k1, P-256 and BN254.

use super::Context;
use crate::{Fork, store::Store};
use alloc::{boxed::Box, string::String, string::ToString, vec::Vec};
use alloy_primitives::{Address, B256, Bytes};
use jam_rollup_crypto::{bn254, p256, secp256k1::Signature};
use op_revm::{
    OpSpecId,
    precompiles::{OpPrecompiles, bn254_pair},
};
use revm::{
    handler::{PrecompileProvider, precompile_output_to_interpreter_result},
    interpreter::{CallInput, CallInputs, InstructionResult, InterpreterResult},
    precompile::{
        EthPrecompileOutput, EthPrecompileResult, PrecompileHalt, PrecompileOutput,
        bn254::{add, mul, pair},
        secp256r1::{P256VERIFY_ADDRESS, P256VERIFY_BASE_GAS_FEE, P256VERIFY_BASE_GAS_FEE_OSAKA},
        u64_to_address,
        utilities::right_pad,
    },
};

const ECRECOVER: Address = u64_to_address(1);
const ECRECOVER_GAS: u64 = 3_000;
const P256_VERIFY: Address = u64_to_address(P256VERIFY_ADDRESS);

/// Karst's limit on a BN254 pairing's input, which op-revm 20 lacks.
const KARST_MAX_PAIRING_BYTES: usize = 57_600;

pub(crate) struct Precompiles {
    all: &'static revm::precompile::Precompiles,
    max_pairing_bytes: usize,
    p256_gas: u64,
}

impl Precompiles {
    pub(super) fn new(fork: Fork) -> Self {
        let max_pairing_bytes = match fork {
            Fork::Bedrock | Fork::Regolith | Fork::Canyon | Fork::Ecotone | Fork::Fjord => usize::MAX,
            Fork::Granite | Fork::Holocene | Fork::Isthmus => bn254_pair::GRANITE_MAX_INPUT_SIZE,
            Fork::Jovian => bn254_pair::JOVIAN_MAX_INPUT_SIZE,
            Fork::Karst => KARST_MAX_PAIRING_BYTES,
        };
        let p256_gas = if fork >= Fork::Karst { P256VERIFY_BASE_GAS_FEE_OSAKA } else { P256VERIFY_BASE_GAS_FEE };
        Self { all: OpPrecompiles::new_with_spec(fork.spec()).precompiles(), max_pairing_bytes, p256_gas }
    }
}

impl<'s, 'w> PrecompileProvider<Context<'s, 'w>> for Precompiles {
    type Output = InterpreterResult;

    /// A machine lives for one block, so its fork never changes.
    fn set_spec(&mut self, _: OpSpecId) -> bool {
        false
    }

    fn run(&mut self, context: &mut Context<'s, 'w>, call: &CallInputs) -> Result<Option<InterpreterResult>, String> {
        let Some(precompile) = self.all.get(&call.bytecode_address) else { return Ok(None) };
        let memory = context.local.shared_memory_buffer.borrow();
        let input = match &call.input {
            CallInput::SharedBuffer(range) => memory.get(range.clone()).unwrap_or_default(),
            CallInput::Bytes(bytes) => &bytes[..],
        };
        let store = &mut *context.journaled_state.database;
        let gas = if store.is_guarded { call.gas_limit.min(store.fuel) } else { call.gas_limit };
        let ours = |result| PrecompileOutput::from_eth_result(result, 0);
        let output = match call.bytecode_address {
            ECRECOVER => ours(paid(ECRECOVER_GAS, gas, || Ok(ecrecover(store, input)))),
            P256_VERIFY => ours(paid(self.p256_gas, gas, || Ok(p256_verify(input)))),
            add::ADDRESS => ours(paid(add::ISTANBUL_ADD_GAS_COST, gas, || bn254_add(input))),
            mul::ADDRESS => ours(paid(mul::ISTANBUL_MUL_GAS_COST, gas, || bn254_mul(input))),
            pair::ADDRESS if input.len() > self.max_pairing_bytes => ours(Err(PrecompileHalt::Bn254PairLength)),
            pair::ADDRESS => {
                let cost = pair::ISTANBUL_PAIR_BASE + pair::ISTANBUL_PAIR_PER_POINT * (input.len() / 192) as u64;
                ours(paid(cost, gas, || bn254_pairing(store, input)))
            }
            _ => precompile.execute(input, gas, 0).map_err(|error| error.to_string())?,
        };
        let used = output.gas_used;
        let result = precompile_output_to_interpreter_result(output, call.gas_limit);
        if store.is_guarded {
            let lacked_fuel = gas < call.gas_limit && result.result == InstructionResult::PrecompileOOG;
            store.burn(if lacked_fuel { u64::MAX } else { used });
        }
        Ok(Some(result))
    }

    fn warm_addresses(&self) -> Box<impl Iterator<Item = Address>> {
        Box::new(self.all.addresses().copied())
    }

    fn contains(&self, address: &Address) -> bool {
        self.all.contains(address)
    }
}

type Output = Result<Bytes, PrecompileHalt>;

fn paid(cost: u64, gas: u64, run: impl FnOnce() -> Output) -> EthPrecompileResult {
    if cost > gas { Err(PrecompileHalt::OutOfGas) } else { Ok(EthPrecompileOutput::new(cost, run()?)) }
}

fn ecrecover(store: &mut Store<'_>, input: &[u8]) -> Bytes {
    let input = right_pad::<128>(input);
    let word = |index: usize| input.as_chunks::<32>().0[index];
    let v = word(1);
    let signature = Signature { r: word(2), s: word(3), y_odd: v[31] == 28 };
    let well_formed = v[..31] == [0; 31] && matches!(v[31], 27 | 28);
    let signer = well_formed.then(|| store.signer(&(word(0), signature))).flatten();
    signer.map_or_else(Bytes::new, |address| address.into_word().into())
}

fn p256_verify(input: &[u8]) -> Bytes {
    match input.split_first_chunk().map(|(hash, rest)| (hash, rest.as_chunks())) {
        Some((hash, ([signature, key], []))) if p256::verify(hash, signature, key) => B256::with_last_byte(1).into(),
        _ => Bytes::new(),
    }
}

fn bn254_add(input: &[u8]) -> Output {
    let input = right_pad::<128>(input);
    let points = input.as_chunks().0;
    bn254::add(&points[0], &points[1]).map(Bytes::from).map_err(halt_reason)
}

fn bn254_mul(input: &[u8]) -> Output {
    let input = right_pad::<96>(input);
    bn254::mul(&input.as_chunks().0[0], &input.as_chunks().0[2]).map(Bytes::from).map_err(halt_reason)
}

fn bn254_pairing(store: &mut Store<'_>, input: &[u8]) -> Output {
    let (pairs, []) = input.as_chunks::<192>() else { return Err(PrecompileHalt::Bn254PairLength) };
    let pairs: Vec<_> = pairs.iter().filter_map(|pair| pair.first_chunk().zip(pair.last_chunk())).collect();
    store.pairings.check(&pairs).map(|holds| B256::with_last_byte(holds.into()).into()).map_err(halt_reason)
}

/// The EVM does not tell one cause from another.
fn halt_reason(_: bn254::Error) -> PrecompileHalt {
    PrecompileHalt::Bn254AffineGFailedToCreate
}
