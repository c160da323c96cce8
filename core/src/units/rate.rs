use core::fmt;
use core::iter::Sum;
use core::ops::{Add, Sub};

use super::{NumberError, to_steps};

/// Requests a second, in steps of 0.001, from zero to `u32::MAX`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(try_from = "f64", into = "f64"))]
pub struct Rate(u64);

impl Rate {
    /// No requests.
    pub const ZERO: Self = Self(0);
    /// `u32::MAX` requests a second.
    pub const MAX: Self = Self::per_second(u32::MAX);

    /// This many requests a second.
    pub const fn per_second(requests: u32) -> Self {
        Self((requests as u64).wrapping_mul(1_000))
    }

    /// This many thousandths of a request a second, and at most [`Rate::MAX`].
    pub const fn from_thousandths(thousandths: u64) -> Self {
        if thousandths < Self::MAX.0 { Self(thousandths) } else { Self::MAX }
    }

    /// The rate in thousandths of a request a second.
    pub const fn as_thousandths(self) -> u64 {
        self.0
    }

    /// The rate in requests a second.
    pub const fn as_f64(self) -> f64 {
        self.0 as f64 / 1e3
    }
}

/// Takes requests a second, to the nearest 0.001.
impl TryFrom<f64> for Rate {
    type Error = NumberError;

    fn try_from(per_second: f64) -> Result<Self, NumberError> {
        to_steps(per_second, 1e3, Self::MAX.0).map(Self)
    }
}

impl From<Rate> for f64 {
    fn from(rate: Rate) -> Self {
        rate.as_f64()
    }
}

impl Add for Rate {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::from_thousandths(self.0.saturating_add(other.0))
    }
}

impl Sub for Rate {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Sum for Rate {
    fn sum<I: Iterator<Item = Self>>(rates: I) -> Self {
        rates.fold(Self::ZERO, Add::add)
    }
}

/// Writes requests a second with no unit, such as `10` or `0.6`.
impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_f64().fmt(f)
    }
}

/// Writes requests a second too, such as `0.600/s`, and uses no floats.
impl fmt::Debug for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:03}/s", self.0 / 1_000, self.0 % 1_000)
    }
}
