//! Both backends must count the same gas as a machine that is metered by instruction.

use jam_program_blob_common::ProgramBlob;
use jam_std_common::hash_raw;
use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::{Exit, Observe, Run};

const DATA: u32 = 0x20000;

struct Unknown;

impl Host for Unknown {
    fn call(&mut self, _: u32, _: [u64; 6], _: &mut Machine) -> Result<u64, Stop> {
        Ok(calls::WHAT)
    }
}

/// Five-byte instructions and a few of one byte, with loops, host calls, faults and invalid opcodes.
fn random_code(rng: &mut ChaCha8Rng) -> Vec<u8> {
    let (mut code, mut starts, mut blocks) = (Vec::<u8>::new(), Vec::new(), vec![0]);
    for _ in 0..rng.random_range(1..24) {
        let at = code.len() as i32;
        let target = if rng.random_ratio(1, 12) { rng.random_range(0..99) } else { *blocks.choose(rng).unwrap() };
        let [a, b, c, d] = (target - at).to_le_bytes();
        let (instruction, ends_block): (&[u8], _) = match rng.random_range(0..40) {
            0 => (&[0], true),
            1 => (&[255], false),
            2 => (&[50, 0, 0, 0, 0], true),
            3 => (&[40, a, b, c, d], true),
            4 => (&[62, 2, 0, 0, 9], false),
            5..10 => (&[1], true),
            10..14 => (&[83, 0x12, 9, a, b], true),
            14..17 => (&[62, 2, 0, 0, 2], false),
            17..24 => (&[10, *[0, 17, 100].choose(rng).unwrap(), 0, 0, 0], false),
            _ => (&[149, 0x22, 1, 0, 0], false),
        };
        starts.push(code.len());
        code.extend(instruction);
        blocks.extend(ends_block.then_some(code.len() as i32));
    }
    let mut bitmask = vec![0; code.len().div_ceil(8)];
    starts.iter().for_each(|start| bitmask[start / 8] |= 1 << (start % 8));
    [&[0, 0, code.len() as u8], &code[..], &bitmask].concat()
}

/// The exit, the gas used, and the gas left at each host call.
fn by_instruction(code: &[u8], entry: u32, limit: u64) -> (Exit, u64, Vec<u64>) {
    let mut machine = InnerMachine::new(code, entry).unwrap().unwrap();
    machine.map(DATA / 4096..DATA / 4096 + 1, Access::Write, false).unwrap();
    let (mut gas, mut registers, mut seen) = (limit, [0; 13], Vec::new());
    registers[0] = polkavm::RETURN_TO_HOST;
    loop {
        match machine.invoke(&mut gas, &mut registers).unwrap() {
            InnerExit::Halt => return (Exit::Halt(Vec::new()), limit - gas, seen),
            InnerExit::Panic | InnerExit::Fault(_) => return (Exit::Panic, limit - gas, seen),
            InnerExit::OutOfGas => return (Exit::OutOfGas, limit, seen),
            InnerExit::HostCall(_) => seen.push(gas),
        }
        match gas.checked_sub(calls::COST) {
            Some(left) => gas = left,
            None => return (Exit::OutOfGas, limit, seen),
        }
    }
}

#[test]
fn gas_is_exact_at_every_stop() {
    let (mut rng, mut exits) = (ChaCha8Rng::seed_from_u64(7), [0; 3]);
    for round in 0..6000 {
        let code = random_code(&mut rng);
        let (metadata, ro_data, rw_data) = Default::default();
        let blob = ProgramBlob {
            metadata,
            ro_data,
            rw_data,
            code_blob: code[..].into(),
            rw_data_padding_pages: 1,
            stack_size: 0,
        };
        let blob = blob.to_vec().unwrap();
        let entry = *[0, 5].choose(&mut rng).unwrap();
        let needed = by_instruction(&code, entry, 300).1;
        // An interpreter instance takes milliseconds to make.
        let backend = if round % 60 == 0 { Backend::Interpreter } else { Backend::Auto };
        let program = Program::load(backend, &hash_raw(&blob), &blob).unwrap();
        for gas in [300, needed, needed.saturating_sub(1), rng.random_range(0..=needed)] {
            let observe =
                Observe { host_calls: true, sample_gas: rng.random_bool(0.3).then(|| rng.random_range(1..20)) };
            let run = program.run(Invocation { entry, gas, arguments: &[], observe }, &mut Unknown).unwrap();
            exits[if run.exit == Exit::Panic { 0 } else { 1 + usize::from(run.exit == Exit::OutOfGas) }] += 1;
            let found = (run.exit, run.gas_used, run.host_calls.iter().map(|call| call.gas_left).collect());
            assert_eq!(found, by_instruction(&code, entry, gas), "{backend:?} from {entry} with {gas}: {code:?}");
        }
    }
    assert!(exits.iter().all(|&count| count > 50), "{exits:?}");
}

#[test]
fn what_is_no_program_panics_for_free() {
    let program = Program::load(Backend::Auto, &hash_raw(b"text"), b"text").unwrap();
    let invocation = Invocation { entry: 0, gas: 100, arguments: &[], observe: Observe::default() };
    assert_eq!(program.run(invocation, &mut Unknown).unwrap(), Run { exit: Exit::Panic, ..Run::default() });
}
