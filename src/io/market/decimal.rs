//! From decimal digits to the nearest `f64` by one multiplication, as in Lemire, *Number parsing at a gigabyte per second*.

/// The greatest k for which 5ᵏ fits in 63 bits.
const REACH: usize = 27;

/// For k from −`REACH` to `REACH`, the leading 64 bits r of 10ᵏ and their place e: 10ᵏ = (r + δ)·2ᵉ, with 0 ≤ δ < 1.
const POWERS: [(u64, i32); 2 * REACH + 1] = {
    let (mut powers, mut k) = ([(0, 0); 2 * REACH + 1], 0);
    while k <= REACH {
        let (fives, twos) = (5u64.pow(k as u32), k as i32);
        let (zeros, scale) = (fives.leading_zeros(), 64 + fives.ilog2());
        powers[REACH - k] = (((1 << scale) / fives as u128) as u64, -twos - scale as i32);
        powers[REACH + k] = (fives << zeros, twos - zeros as i32);
        k += 1;
    }
    powers
};

/// `digits`·10^`exponent`, correctly rounded. `None` if the exponent is out of reach, or the rounding needs more bits.
#[inline(always)]
pub fn nearest(digits: u64, exponent: i32) -> Option<f64> {
    const FRACTION: u32 = f64::MANTISSA_DIGITS - 1;
    const BIAS: i32 = f64::MAX_EXP - 1;
    let &(power, place) = POWERS.get((REACH as i32 + exponent) as usize)?;
    if digits == 0 {
        return Some(0.0);
    }
    let zeros = digits.leading_zeros();
    // It has 63 or 64 bits, and is less than 2 below the exact product: δ and the low half each drop less than 1.
    let high = ((u128::from(digits << zeros) * u128::from(power)) >> 64) as u64;
    let dropped = 62 - FRACTION + (high >> 63) as u32;
    let half = 1 << (dropped - 1);
    let is_near_a_tie = (high & (2 * half - 1)).wrapping_sub(half - 1) < 2;
    let mantissa = ((high >> (dropped - 1)) + 1) >> 1;
    // The mantissa's leading bit adds one to the exponent's field, and so does a carry from its rounding.
    let field = place + 64 - zeros as i32 + (dropped + FRACTION) as i32 + BIAS - 1;
    (!is_near_a_tie).then(|| f64::from_bits(((field as u64) << FRACTION) + mantissa))
}
