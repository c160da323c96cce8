//! 64-bit arithmetic that is cheap on a microcontroller, with the same results everywhere.

const BARE_METAL: bool = cfg!(target_os = "none");

/// `wide * narrow`, where `narrow` is below 2¹⁶.
///
/// A Cortex-M0 has no long multiply, and the compiler's routine takes 40 instructions.
#[inline(always)]
pub(crate) const fn product(wide: u32, narrow: u32) -> u64 {
    if BARE_METAL {
        product_by_halves(wide, narrow)
    } else {
        (wide as u64).wrapping_mul(narrow as u64)
    }
}

/// `dividend / divisor`, or `None` if the divisor is zero.
///
/// On bare metal the compiler's routine takes 800 bytes of flash, and no pick waits for this.
pub(crate) const fn quotient(dividend: u64, divisor: u32) -> Option<u64> {
    if BARE_METAL && divisor != 0 {
        Some(long_division(dividend, divisor))
    } else {
        dividend.checked_div(divisor as u64)
    }
}

#[inline(always)]
const fn product_by_halves(wide: u32, narrow: u32) -> u64 {
    let (high, low) = ((wide >> 16).wrapping_mul(narrow), (wide & 0xFFFF).wrapping_mul(narrow));
    ((high as u64) << 16).wrapping_add(low as u64)
}

/// The dividend's bits leave `bits` at the top as the quotient's come in at the bottom.
const fn long_division(mut bits: u64, divisor: u32) -> u64 {
    let (mut rest, mut steps) = (0u64, u64::BITS);
    while let Some(left) = steps.checked_sub(1) {
        (rest, bits, steps) = (rest << 1 | bits >> 63, bits << 1, left);
        if let Some(less) = rest.checked_sub(divisor as u64) {
            (rest, bits) = (less, bits | 1);
        }
    }
    bits
}

#[cfg(test)]
#[allow(clippy::arithmetic_side_effects)]
mod tests {
    use super::*;

    /// Zero, and for each length all ones, a lone one and alternating bits.
    fn patterns(bits: u32) -> impl Iterator<Item = u64> {
        let ones = (1..=bits).map(|len| u64::MAX >> (64 - len));
        ones.flat_map(|ones| [ones, ones / 2 + 1, ones / 3])
    }

    #[test]
    fn product_by_halves_agrees_with_the_machine() {
        for (wide, narrow) in patterns(32).flat_map(|a| patterns(16).map(move |b| (a, b))) {
            assert_eq!(product_by_halves(wide as u32, narrow as u32), wide * narrow);
        }
    }

    #[test]
    fn long_division_agrees_with_the_machine() {
        for dividend in patterns(64) {
            for divisor in patterns(32).filter(|&divisor| divisor > 0) {
                assert_eq!(long_division(dividend, divisor as u32), dividend / divisor);
            }
        }
    }
}
