//! Prepares code for the interpreter, in half the instructions of revm's analysis.

use alloc::vec;
use revm::bytecode::{
    Bytecode, JumpTable,
    bitvec::vec::BitVec,
    opcode::{JUMPDEST, PUSH0},
};

/// Zeros after the code: room for a cut `PUSH32` and a `STOP`, and for the analysis to read on by a stride.
const PADDING: usize = 33 + STRIDE;
const STRIDE: usize = 8;

/// An EIP-7702 delegation if `code` is one, and otherwise code to run.
pub(crate) fn prepare(code: &[u8]) -> Bytecode {
    // Code that only starts like an EIP-7702 delegation is ordinary code, whose first instruction is invalid.
    match code.strip_prefix(&[0xef, 0x01, 0x00]).map(TryInto::try_into) {
        Some(Ok(address)) => Bytecode::new_eip7702(address),
        _ => analyze(code),
    }
}

/// Pads code and finds its jump targets.
pub(crate) fn analyze(code: &[u8]) -> Bytecode {
    let padded = [code, &[0; PADDING]].concat();
    let mut targets = vec![0u8; padded.len().div_ceil(8)];
    // SAFETY: a stride starts within the code, so its bytes and their bits are within the padding. So is the end of
    // a push that starts in the code, and no push starts in the padding.
    unsafe {
        let start = padded.as_ptr();
        let (mut at, end) = (start, start.add(code.len()));
        'stride: while at < end {
            for index in 0..STRIDE {
                // As signed bytes the pushes are the highest opcodes, so one comparison passes most others.
                let past_jumpdest = isize::from(*at.add(index) as i8) - isize::from(JUMPDEST);
                if past_jumpdest < 0 {
                    continue;
                }
                if past_jumpdest == 0 {
                    let offset = at.offset_from_unsigned(start) + index;
                    *targets.get_unchecked_mut(offset / 8) |= 1 << (offset % 8);
                }
                at = at.add(index + 1).offset((past_jumpdest - isize::from(PUSH0 - JUMPDEST)).max(0));
                continue 'stride;
            }
            at = at.add(STRIDE);
        }
    }
    let mut targets = BitVec::from_vec(targets);
    targets.truncate(code.len());
    Bytecode::new_analyzed(padded.into(), code.len(), JumpTable::new(targets))
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloc::vec::Vec;
    use rand::{Rng, SeedableRng};

    #[test]
    fn finds_the_targets_that_revm_finds() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..5_000 {
            let mut code = Vec::new();
            for _ in 0..rng.random_range(0..120) {
                code.push([JUMPDEST, rng.random(), rng.random_range(0x58..0x64), 0x80][rng.random_range(0..4)]);
            }
            let (ours, theirs) = (prepare(&code), Bytecode::new_legacy(code.clone().into()));
            assert_eq!(ours.original_byte_slice(), code);
            for offset in 0..code.len() + PADDING {
                let is_target = |code: &Bytecode| code.legacy_jump_table().unwrap().is_valid(offset);
                assert_eq!(is_target(&ours), is_target(&theirs));
            }
        }
    }

    #[test]
    fn only_a_whole_delegation_delegates() {
        let code = [&[0xef, 0x01, 0x00][..], &[7; 21]].concat();
        assert_eq!(prepare(&code[..23]).eip7702_address(), Some([7; 20].into()));
        assert!(prepare(&code).is_legacy() && prepare(&code[..22]).is_legacy());
    }
}
