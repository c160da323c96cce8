//! Times, rates, costs and shares, all held as integers. Their arithmetic saturates.

mod cost;
mod narrow;
mod rate;
mod share;
mod time;

pub use cost::Cost;
pub(crate) use narrow::{product, quotient};
pub use rate::Rate;
pub use share::Share;
pub use time::{Duration, Instant, WrappingClock};

use core::fmt;

/// Why a number was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum NumberError {
    /// It is NaN or infinite.
    NotFinite,
    /// It is below zero.
    Negative,
    /// It is above zero, but would round to zero.
    TooSmall,
    /// It is above the largest value that the type holds.
    TooLarge,
}

impl fmt::Display for NumberError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotFinite => "not a finite number",
            Self::Negative => "negative",
            Self::TooSmall => "too small to tell from zero",
            Self::TooLarge => "too large",
        })
    }
}

impl core::error::Error for NumberError {}

/// Lets a float in only if it is finite and not negative.
pub(crate) fn checked(value: f64) -> Result<f64, NumberError> {
    if !value.is_finite() {
        Err(NumberError::NotFinite)
    } else if value < 0.0 {
        Err(NumberError::Negative)
    } else {
        Ok(value)
    }
}

/// Rounds `value` to a count of steps, where one whole has `steps` of them.
fn to_steps(value: f64, steps: f64, max: u64) -> Result<u64, NumberError> {
    let rounded = libm::round(checked(value)? * steps);
    if rounded > max as f64 {
        Err(NumberError::TooLarge)
    } else if rounded == 0.0 && value > 0.0 {
        Err(NumberError::TooSmall)
    } else {
        Ok(rounded as u64)
    }
}
