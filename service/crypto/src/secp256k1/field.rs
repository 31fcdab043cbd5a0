//! Integers modulo `p = 2^256 - 2^32 - 977`.

use crate::curve::{
    Field, inverse,
    limbs::{self, Limbs, mul_add},
};

/// 2^256 modulo `p`.
const FOLD: u64 = (1 << 32) + 977;
const P: Limbs = [FOLD.wrapping_neg(), u64::MAX, u64::MAX, u64::MAX];
/// `-1 / p` modulo 2^64.
const NEGATED_INVERSE: u64 = 0xd838_091d_d225_3531;

/// Any 256-bit integer stands for its residue, so the smallest residues have two forms.
#[derive(Clone, Copy, Debug)]
pub(super) struct Element(pub(super) Limbs);

impl Element {
    /// `None` from `p` up.
    pub(super) fn from_bytes(bytes: &[u8; 32]) -> Option<Self> {
        let limbs = limbs::from_bytes(bytes);
        limbs::less(&limbs, &P).then_some(Self(limbs))
    }

    pub(super) fn reduced(&self) -> Limbs {
        if limbs::less(&self.0, &P) { self.0 } else { limbs::sub(&self.0, &P).0 }
    }

    pub(super) fn to_bytes(self) -> [u8; 32] {
        limbs::to_bytes(&self.reduced())
    }

    pub(super) fn is_odd(&self) -> bool {
        self.reduced()[0] % 2 == 1
    }

    /// A square root, if there is one: the power `(p + 1) / 4`.
    pub(super) fn sqrt(&self) -> Option<Self> {
        // The exponent's bits are 223 ones, a zero, 22 ones, four zeros, two ones and two zeros.
        let join = |high: &Self, shift: u32, low: &Self| high.squared(shift).mul(low);
        let ones2 = join(self, 1, self);
        let ones3 = join(&ones2, 1, self);
        let ones9 = join(&join(&ones3, 3, &ones3), 3, &ones3);
        let ones11 = join(&ones9, 2, &ones2);
        let ones22 = join(&ones11, 11, &ones11);
        let ones44 = join(&ones22, 22, &ones22);
        let ones88 = join(&ones44, 44, &ones44);
        let ones223 = join(&join(&join(&ones88, 88, &ones88), 44, &ones44), 3, &ones3);
        let root = join(&join(&ones223, 23, &ones22), 6, &ones2).squared(2);
        root.square().sub(self).is_zero().then_some(root)
    }

    #[inline(never)]
    fn squared(&self, times: u32) -> Self {
        (0..times).fold(*self, |power, _| power.square())
    }

    #[inline(always)]
    fn fold(wide: &[u64; 8]) -> Self {
        let (mut low, mut carry) = ([0; 4], 0);
        for i in 0..4 {
            (low[i], carry) = mul_add(wide[i + 4], FOLD, wide[i], carry);
        }
        let (first, second) = mul_add(carry, FOLD, low[0], 0);
        let (second, rare) = low[1].overflowing_add(second);
        let folded = [first, second, low[2], low[3]];
        if rare { Self::carry(&folded, 2) } else { Self(folded) }
    }

    /// Adds one to a limb.
    #[cold]
    fn carry(value: &Limbs, limb: usize) -> Self {
        let mut one = [0; 4];
        one[limb] = 1;
        Self(*value).add(&Self(one))
    }

    /// Subtracts 2^64.
    #[cold]
    fn borrow(value: &Limbs) -> Self {
        Self(*value).sub(&Self([0, 1, 0, 0]))
    }
}

impl Field for Element {
    const ZERO: Self = Self([0; 4]);
    const ONE: Self = Self([1, 0, 0, 0]);

    #[inline(always)]
    fn is_zero(&self) -> bool {
        match self.0 {
            [0, rest @ ..] => rest == [0; 3],
            limbs => limbs[0] == P[0] && limbs == P,
        }
    }

    #[inline(never)]
    fn add(&self, other: &Self) -> Self {
        let (mut sum, carry) = limbs::add(&self.0, &other.0);
        let rare;
        (sum[0], rare) = sum[0].overflowing_add(u64::from(carry) * FOLD);
        if rare { Self::carry(&sum, 1) } else { Self(sum) }
    }

    #[inline(never)]
    fn sub(&self, other: &Self) -> Self {
        let (mut difference, borrow) = limbs::sub(&self.0, &other.0);
        let rare;
        (difference[0], rare) = difference[0].overflowing_sub(u64::from(borrow) * FOLD);
        if rare { Self::borrow(&difference) } else { Self(difference) }
    }

    #[inline(never)]
    fn mul(&self, other: &Self) -> Self {
        Self::fold(&limbs::mul(&self.0, &other.0))
    }

    #[inline(never)]
    fn square(&self) -> Self {
        Self::fold(&limbs::mul(&self.0, &self.0))
    }

    fn invert(&self) -> Self {
        Self(inverse(&self.reduced(), &P, NEGATED_INVERSE))
    }
}
