//! The curves' assembly routines, called directly: real inputs almost never reach their rare carries.
//!
//! The input is a run of calls, each the little-endian elements of one operand and then of the other.

use alloc::vec::Vec;

use crate::Operation;

#[derive(Clone, Copy)]
#[repr(C, align(8))]
struct Element([u8; 32]);

type Routine = unsafe extern "C" fn(*const Element, *const Element) -> Element;

macro_rules! routines {
    ($($name:ident: $terms:literal),*) => {
        unsafe extern "C" {
            $(fn $name(a: *const Element, b: *const Element) -> Element;)*
        }

        pub(crate) const OPERATIONS: &[(&str, Operation)] = &[$((stringify!($name), |input| call($name, $terms, input))),*];
    };
}

routines!(
    jam_rollup_secp256k1_sub: 1, jam_rollup_secp256k1_mul: 1, jam_rollup_secp256k1_square: 1,
    jam_rollup_bn254_add: 1, jam_rollup_bn254_sub: 1,
    jam_rollup_bn254_dot1: 1, jam_rollup_bn254_dot2: 2, jam_rollup_bn254_dot4: 4, jam_rollup_bn254_dot6: 6
);

fn call(routine: Routine, terms: usize, input: &[u8]) -> Vec<u8> {
    let elements: Vec<_> = input.as_chunks().0.iter().copied().map(Element).collect();
    // SAFETY: the routine reads at most `terms` elements at each address.
    let result = |operands: &[Element]| unsafe { routine(operands.as_ptr(), operands[terms..].as_ptr()) }.0;
    elements.chunks_exact(2 * terms).flat_map(result).collect()
}
