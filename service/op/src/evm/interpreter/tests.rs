//! Random programs end the same in our loop as in revm's.

use super::*;
use crate::code;
use alloc::{vec, vec::Vec};
use alloy_primitives::{Address, Bytes};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use revm::{
    Context, MainContext,
    context::{BlockEnv, CfgEnv, Journal, TxEnv},
    database_interface::EmptyDB,
    interpreter::{
        CallInput, InputsImpl, SharedMemory, instructions::instruction_table_gas_changes_spec, interpreter::ExtBytecode,
    },
};

type TestHost = Context<BlockEnv, TxEnv, CfgEnv, EmptyDB, Journal<EmptyDB>, Memo>;

impl Hashing for TestHost {
    fn memo(&mut self) -> &mut Memo {
        &mut self.chain
    }
}

/// Mostly the values at which carries, signs and shifts change.
fn word(rng: &mut ChaCha8Rng) -> U256 {
    match rng.random_range(0..6) {
        0 | 1 => U256::from(rng.random_range(0..300)),
        2 => U256::ONE << rng.random_range(0..256usize),
        3 => U256::from(rng.random::<u64>()),
        _ => U256::from_limbs([(); 4].map(|()| [0, 0, 1, u64::MAX, 1 << 63, rng.random()][rng.random_range(0..6)])),
    }
}

fn program(rng: &mut ChaCha8Rng) -> Vec<u8> {
    let mut code = Vec::new();
    for _ in 0..rng.random_range(1..25) {
        match rng.random_range(0..12) {
            0..=3 => {
                code.push(if rng.random() { rng.random_range(ADD..=SIGNEXTEND) } else { rng.random_range(LT..=SAR) })
            }
            4 | 5 => code.push(rng.random_range(DUP1..=SWAP16)),
            6 => {
                let size = rng.random_range(0..=32);
                code.push(PUSH0 + size);
                code.extend((0..size).map(|_| [JUMPDEST, rng.random()][rng.random_range(0..2)]));
            }
            7 | 8 => {
                let ahead = code.len() as u16 + rng.random_range(3..7);
                let [high, low] = if rng.random_bool(0.9) { ahead } else { rng.random_range(0..ahead) }.to_be_bytes();
                code.extend(if rng.random() { vec![PUSH2, high, low] } else { vec![PUSH1, low] });
                code.extend([[JUMP, JUMPI][rng.random_range(0..2)], JUMPDEST, JUMPDEST, JUMPDEST]);
            }
            9 | 10 => {
                let size = [0, 20, 32, 64, rng.random()][rng.random_range(0..5)];
                code.extend([PUSH1, size, PUSH2, rng.random_range(0..3) * rng.random_range(0..40), rng.random()]);
                code.push([MLOAD, MSTORE, MSTORE8, KECCAK256, CALLDATALOAD][rng.random_range(0..5)]);
            }
            _ => {
                let others = [POP, GAS, MSIZE, PC, MLOAD, MSTORE, KECCAK256, JUMPI];
                let others = [&others[..], &[ADDRESS, CALLER, CALLVALUE, CALLDATASIZE, RETURNDATASIZE]].concat();
                code.push(others[rng.random_range(0..others.len())]);
            }
        }
    }
    code.truncate(code.len() - rng.random_range(0..2));
    code
}

#[test]
fn agrees_with_revm() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut host: TestHost = Context::mainnet().with_chain(Memo::new());
    let mut finished = 0;
    for _ in 0..60_000 {
        let spec = [SpecId::MERGE, SpecId::OSAKA][rng.random_range(0..2)];
        let table = instruction_table_gas_changes_spec(spec);
        let code = program(&mut rng);
        let height = if rng.random_bool(0.02) { rng.random_range(1020..=1024) } else { rng.random_range(0..40) };
        let stack: Vec<_> = (0..height).map(|_| word(&mut rng)).collect();
        let gas = if rng.random_bool(0.2) { rng.random_range(0..150) } else { 20_000 };
        let input = InputsImpl {
            target_address: Address::from(rng.random::<[u8; 20]>()),
            caller_address: Address::from(rng.random::<[u8; 20]>()),
            call_value: word(&mut rng),
            input: CallInput::Bytes(Bytes::from(rng.random::<[u8; 100]>())),
            ..Default::default()
        };
        let [ours, theirs] = [true, false].map(|is_ours| {
            let bytecode = ExtBytecode::new(code::prepare(&code));
            let mut frame = Interpreter::new(SharedMemory::new(), bytecode, input.clone(), false, spec, gas);
            frame.stack.data_mut().extend(&stack);
            frame.return_data.0 = Bytes::from(vec![0; height]);
            let action = if is_ours { run(&mut frame, &table, &mut host) } else { frame.run_plain(&table, &mut host) };
            // Nothing but the failure outlives a frame that fails.
            let end = action.into_result_return().filter(|end| !end.is_error());
            end.map(|end| (end, frame.stack.data().clone(), frame.memory.context_memory().to_vec()))
        });
        assert_eq!(ours, theirs, "{code:02x?} on {stack:x?} with {gas} gas");
        finished += usize::from(ours.is_some());
    }
    assert!((15_000..45_000).contains(&finished), "{finished}");
}
