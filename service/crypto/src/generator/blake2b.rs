//! Blake2b's compression function (RFC 7693, section 3.2).

use crate::{
    program::{Program, Value},
    registers::function,
};

#[path = "../blake2b/iv.rs"]
mod iv;

/// The order of the message's words in each round, one hexadecimal digit a word.
const SIGMA: [u64; 10] = [
    0x0123_4567_89ab_cdef,
    0xea48_9fd6_1c02_b753,
    0xb8c0_52fd_ae36_7194,
    0x7931_dcbe_265a_40f8,
    0x9057_24af_e1bc_683d,
    0x2c6a_0b83_4d75_fe19,
    0xc51f_ed4a_0763_928b,
    0xdb7e_c139_50f4_862a,
    0x6fe9_b308_c2d7_14a5,
    0xa284_7615_fb9e_3cd0,
];

/// The arguments are the chained state, the block, the count of bytes so far, and all ones for the last block.
pub(crate) fn assembly() -> String {
    let (mut program, [state, block, count, last]) = Program::new();
    let mut v: [Value; 16] =
        std::array::from_fn(|i| if i < 8 { program.load(state, i) } else { program.constant(iv::IV[i - 8]) });
    v[12] = program.xor(v[12], count);
    v[14] = program.xor(v[14], last);

    let mut message = [None; 16];
    for round in 0..12 {
        // Four mixes of the columns, then four of the diagonals.
        for mix in 0..8 {
            let [a, b, c, d] = [0, 1, 2, 3].map(|row| 4 * row + (mix + row * (mix / 4)) % 4);
            for (half, rotations) in [[32, 24], [16, 63]].into_iter().enumerate() {
                let word = (SIGMA[round % 10] >> (60 - 4 * (2 * mix + half))) as usize % 16;
                let word = *message[word].get_or_insert_with(|| program.load(block, word));
                v[a] = program.add(v[a], word);
                for ([sum, addend, mixed], bits) in [[a, b, d], [c, d, b]].into_iter().zip(rotations) {
                    v[sum] = program.add(v[sum], v[addend]);
                    v[mixed] = program.xor(v[mixed], v[sum]);
                    v[mixed] = program.rotate_right(v[mixed], bits);
                }
            }
        }
    }
    for i in 0..8 {
        let halves = program.xor(v[i], v[i + 8]);
        let old = program.load(state, i);
        let new = program.xor(old, halves);
        program.store(state, i, new);
    }
    function("jam_rollup_blake2b_compress", &program)
}
