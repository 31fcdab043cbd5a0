//! Whole numbers as people and programs write them.

use alloy_primitives::U256;

/// A 64-bit float holds every whole number below this exactly.
const FLOAT_LIMIT: u64 = 1 << 53;

/// Why a text is not a whole number.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
pub(crate) enum NumberError {
    #[error("is not a whole number in range")]
    Invalid,
    #[error("is a float so large that it may have been rounded: write it as an integer, or in hex")]
    Rounded,
}

/// The text after `0x` or `0X`.
pub(crate) fn hex_digits(text: &str) -> Option<&str> {
    let text = text.trim();
    text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"))
}

/// Reads decimal digits, `0x` and hex digits, or a float such as `2.0` or `1e3`.
pub(crate) fn parse<T: TryFrom<U256>>(text: &str) -> Result<T, NumberError> {
    let text = text.trim();
    let number = match hex_digits(text) {
        Some(digits) => integer(digits, 16),
        None if text.contains(['.', 'e', 'E']) => Some(float(text)?),
        None => integer(text, 10).filter(|_| !text.is_empty()),
    };
    number.and_then(|number| T::try_from(number).ok()).ok_or(NumberError::Invalid)
}

fn integer(digits: &str, radix: u32) -> Option<U256> {
    // `from_str_radix` alone would skip underscores.
    digits.chars().all(|c| c.is_digit(radix)).then(|| U256::from_str_radix(digits, radix.into()).ok())?
}

/// Works on the digits, since parsing an `f64` would round `2.00000000000000000001` to 2.
fn float(text: &str) -> Result<U256, NumberError> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let exponent: i32 = exponent.parse().map_err(|_| NumberError::Invalid)?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    if whole.is_empty() || !digits.bytes().all(|digit| digit.is_ascii_digit()) {
        return Err(NumberError::Invalid);
    }
    let significant = digits.trim_end_matches('0');
    if significant.is_empty() {
        return Ok(U256::ZERO);
    }
    let zeros = i64::from(exponent) + (digits.len() - significant.len()) as i64 - fraction.len() as i64;
    let zeros = u32::try_from(zeros).map_err(|_| NumberError::Invalid)?;
    let number = significant.parse::<u64>().ok().and_then(|number| number.checked_mul(10u64.checked_pow(zeros)?));
    number.filter(|&number| number < FLOAT_LIMIT).map(U256::from).ok_or(NumberError::Rounded)
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn reads_whole_numbers_and_nothing_else() {
        for text in ["1000", " 0X3e8 ", "1000.0", "1000.000", "1e3", "1E+3", "1.0e03", "0.1e4", "10000e-1", "01000"] {
            assert_eq!(parse(text), Ok(1000u64), "{text}");
        }
        assert_eq!(["0.0", "0e999"].map(parse), [Ok(0u64), Ok(0)]);
        assert_eq!(parse("9007199254740993"), Ok(FLOAT_LIMIT + 1));
        for text in ["", "-1", "-1.0", "1.5", "1e-3", "2.00000000000000000001", "e3", "1e", ".", "1_0", "1.2.3", "+1"] {
            assert_eq!(parse::<u64>(text), Err(NumberError::Invalid), "{text}");
        }
        for text in ["9007199254740992.0", "9007199254740993.0", "1e18", "1.2345678901234568e+21", "1e2000000000"] {
            assert_eq!(parse::<U256>(text), Err(NumberError::Rounded), "{text}");
        }
        assert_eq!(parse::<u32>("5e9"), Err(NumberError::Invalid));
    }

    #[test]
    fn a_number_that_went_through_a_float_is_exact_or_refused() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..2000 {
            let number = random.random::<u64>() >> random.random_range(0..64);
            let expected = if number < FLOAT_LIMIT { Ok(number) } else { Err(NumberError::Rounded) };
            for text in [format!("{:e}", number as f64), format!("{:.2}", number as f64)] {
                assert_eq!(parse(&text), expected, "{text}");
            }
        }
    }
}
