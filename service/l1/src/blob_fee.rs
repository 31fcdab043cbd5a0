//! L1's blob base fee, which no header states.

use alloy_primitives::U256;

use crate::{L1Header, L1Rules};

const CANCUN_FRACTION: u64 = 3_338_477;

impl L1Rules {
    /// `None` if the schedule has no fork for the block, or the fee is absurdly high.
    pub(crate) fn blob_base_fee(&self, origin: &L1Header<'_>) -> Option<U256> {
        // With no excess the fee is the minimum under any fraction.
        let Some(excess @ 1..) = origin.excess_blob_gas else { return Some(U256::ONE) };
        let fraction = match self.pectra_blob_schedule_time {
            Some(time) if origin.timestamp < time => CANCUN_FRACTION,
            _ => self.blob_schedule.iter().rfind(|fork| fork.time <= origin.timestamp)?.base_fee_update_fraction,
        };
        exponential(excess, fraction)
    }
}

/// EIP-4844's `fake_exponential` with a factor of 1. Its terms either overflow or vanish within some hundred rounds.
fn exponential(numerator: u64, denominator: u64) -> Option<U256> {
    let (numerator, denominator) = (U256::from(numerator), U256::from(denominator));
    let (mut sum, mut term, mut divisor) = (U256::ZERO, denominator, denominator);
    while !term.is_zero() {
        sum = sum.checked_add(term)?;
        term = term.checked_mul(numerator)? / divisor;
        divisor += denominator;
    }
    sum.checked_div(denominator)
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn the_exponential_is_alloys() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..2000 {
            let fraction = rng.random_range(1..20_000_000u64);
            let excess = rng.random_range(0..40 * fraction);
            let expected = alloy_eips::eip4844::fake_exponential(1, excess.into(), fraction.into());
            assert_eq!(exponential(excess, fraction), Some(U256::from(expected)), "{excess} / {fraction}");
        }
    }

    #[test]
    fn extreme_inputs_end_without_a_fee() {
        assert_eq!([exponential(u64::MAX, 1), exponential(5, 0), exponential(200 << 20, 1 << 20)], [None; 3]);
    }
}
