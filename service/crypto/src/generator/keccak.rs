//! Keccak-f[1600] (FIPS 202, section 3) after absorbing a block. Lane `(x, y)` has index `x + 5y`.

use crate::{
    program::{Program, Value},
    registers::function,
};

const ROUNDS: usize = 24;
const RATE_LANES: usize = 17;
const HASH_LANES: usize = 4;

/// The order of a round's work. Any order that has inputs before their uses is correct; this one was found by
/// simulated annealing on the number of loads and stores.
///
/// - `b`: theta's last step, rho and pi give a lane of chi's input.
/// - `n`: chi's `and` for a lane.
/// - `o`: chi's `xor`, and iota, give a lane of the output.
/// - `p`: an output lane joins its column's parity.
/// - `d`: two parities give what the next theta adds to a column.
const SCHEDULE: &str = "
    b9 b17 b4 b16 b15 b18 n16 b19 o16 b5 n17 o17 n15 n18 o18 b8 o15 n19 b6 o19 b7 n8 p18 o8 p8 n6 o6 n5 o5 n7 n9 p15
    b14 p5 o9 b11 b13 o7 b12 b10 n14 o14 n13 n12 o13 o12 p13 n11 b22 b21 n10 b3 o11 b20 n20 o20 o10 b24 p20 n23 n24
    p10 o24 p11 b23 n22 o22 n21 p12 o23 b2 b0 o21 b1 p21 p6 n1 o1 n4 p1 n0 o0 n3 o3 n2 p0 p16 p14 o4 p3 o2 p9 p19 p7
    p4 p23 d4 d2 p2 p17 p24 p22 d0 d3 d1";

/// A `first` function starts from the zero state, and a `squeeze` one computes only the hash's lanes. The last two are
/// whole hashes of so many bytes.
pub(crate) fn assembly() -> String {
    [
        function("jam_rollup_keccak_absorb", &permutation(false, RATE_LANES, 25)),
        function("jam_rollup_keccak_absorb_first", &permutation(true, RATE_LANES, 25)),
        function("jam_rollup_keccak_squeeze", &permutation(false, RATE_LANES, HASH_LANES)),
        function("jam_rollup_keccak_squeeze_first", &permutation(true, RATE_LANES, HASH_LANES)),
        function("jam_rollup_keccak_32", &permutation(true, 4, HASH_LANES)),
        function("jam_rollup_keccak_64", &permutation(true, 8, HASH_LANES)),
    ]
    .concat()
}

#[derive(Clone, Copy)]
enum Lane {
    Zero,
    Known(Value),
    /// It is still where this pointer leads, so loading it again saves a store.
    Behind(Value),
}

/// With fewer `inputs` than a block has lanes, they are the whole message, and the padding is constant.
fn permutation(first: bool, inputs: usize, outputs: usize) -> Program {
    let (mut program, [to, block, from]) = Program::new();
    let mut lanes = [Lane::Zero; 25];
    let mut parity = [None; 5];
    for (index, lane) in lanes.iter_mut().enumerate().rev() {
        let old = (!first).then(|| program.load(from, index));
        let new = match index {
            RATE_LANES.. => None,
            _ if index < inputs => Some(program.load(block, index)),
            _ if index == inputs => Some(program.constant(1)),
            _ => (index == RATE_LANES - 1).then(|| program.constant(1 << 63)),
        };
        let Some(value) = new.map(|new| xor(&mut program, old, new)).or(old) else { continue };
        parity[index % 5] = Some(xor(&mut program, parity[index % 5], value));
        *lane = match (old, new) {
            (None, _) if index < inputs => Lane::Behind(block),
            (_, None) => Lane::Behind(from),
            _ => Lane::Known(value),
        };
    }
    let mut effects = std::array::from_fn(|x| column_effect(&mut program, &parity, x));

    for (number, constant) in round_constants().into_iter().enumerate() {
        let outputs = if number == ROUNDS - 1 { outputs } else { 0 };
        (lanes, effects) = round(&mut program, &lanes, &effects, constant, |program, index, value| {
            if index < outputs {
                program.store(to, index, value);
            }
        });
    }
    program
}

fn round(
    program: &mut Program,
    lanes: &[Lane; 25],
    effects: &[Value; 5],
    constant: u64,
    output: impl Fn(&mut Program, usize, Value),
) -> ([Lane; 25], [Value; 5]) {
    const EARLY: &str = "the schedule has inputs before their uses";
    let offsets = rotation_offsets();
    let (mut moved, mut masked, mut mixed) = ([None; 25], [None; 25], [None; 25]);
    let (mut parity, mut next_effects) = ([None; 5], [None; 5]);
    for step in SCHEDULE.split_whitespace() {
        let (kind, index) = step.split_at(1);
        let index: usize = index.parse().expect("a step ends in a number");
        let (x, y) = (index % 5, index / 5);
        let in_row = |offset: usize| Option::expect(moved[5 * y + (x + offset) % 5], EARLY);
        match kind {
            "b" => {
                let source = (x + 3 * y) % 5 + 5 * x;
                let lane = match lanes[source] {
                    Lane::Zero => None,
                    Lane::Known(value) => Some(value),
                    Lane::Behind(pointer) => Some(program.load(pointer, source)),
                };
                let lane = xor(program, lane, effects[source % 5]);
                moved[index] = Some(program.rotate_right(lane, 64 - offsets[source]));
            }
            "n" => masked[index] = Some(program.and_not(in_row(2), in_row(1))),
            "o" => {
                let mut lane = program.xor(masked[index].expect(EARLY), in_row(0));
                if index == 0 {
                    let constant = program.constant(constant);
                    lane = program.xor(lane, constant);
                }
                output(program, index, lane);
                mixed[index] = Some(lane);
            }
            "p" => parity[x] = Some(xor(program, parity[x], mixed[index].expect(EARLY))),
            _ => next_effects[x] = Some(column_effect(program, &parity, x)),
        }
    }
    (mixed.map(|lane| Lane::Known(lane.expect(EARLY))), next_effects.map(|effect| effect.expect(EARLY)))
}

/// `None` is zero.
fn xor(program: &mut Program, a: Option<Value>, b: Value) -> Value {
    a.map_or(b, |a| program.xor(a, b))
}

fn column_effect(program: &mut Program, parity: &[Option<Value>; 5], x: usize) -> Value {
    let rotated = program.rotate_right(parity[(x + 1) % 5].expect("the first row is never zero"), 63);
    xor(program, parity[(x + 4) % 5], rotated)
}

fn rotation_offsets() -> [u32; 25] {
    let (mut offsets, mut x, mut y) = ([0; 25], 1, 0);
    for t in 0..24 {
        offsets[x + 5 * y] = (t + 1) * (t + 2) / 2 % 64;
        (x, y) = (y, (2 * x + 3 * y) % 5);
    }
    offsets
}

fn round_constants() -> [u64; ROUNDS] {
    let mut register = 1u8;
    [0; ROUNDS].map(|mut constant| {
        for j in 0..7 {
            constant |= u64::from(register & 1) << ((1 << j) - 1);
            register = (register << 1) ^ ((register >> 7) * 0x71);
        }
        constant
    })
}
