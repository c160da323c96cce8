use super::{NumberError, to_steps};

const MILLION: u32 = 1_000_000;

/// A part of a whole, from none to all of it, in millionths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(try_from = "f64", into = "f64"))]
pub struct Share(u32);

impl Share {
    /// None of it.
    pub const ZERO: Self = Self(0);
    /// All of it.
    pub const ALL: Self = Self(MILLION);

    /// This many hundredths, and at most all.
    pub const fn percent(percent: u8) -> Self {
        Self::from_millionths((percent as u32).wrapping_mul(10_000))
    }

    /// This many millionths, and at most all.
    pub const fn from_millionths(millionths: u32) -> Self {
        if millionths < MILLION { Self(millionths) } else { Self::ALL }
    }

    /// The share in millionths.
    pub const fn as_millionths(self) -> u32 {
        self.0
    }

    /// The share as a fraction from 0 to 1.
    pub const fn as_f64(self) -> f64 {
        self.0 as f64 / 1e6
    }

    /// This share of `whole`, rounded up, so that some of something is never nothing.
    pub(crate) fn of(self, whole: u64) -> u64 {
        const WHOLE: u64 = MILLION as u64;
        let parts = u64::from(self.0);
        let rest = (whole % WHOLE).wrapping_mul(parts).div_ceil(WHOLE);
        (whole / WHOLE).wrapping_mul(parts).saturating_add(rest)
    }
}

/// Takes a fraction from 0 to 1, to the nearest millionth.
impl TryFrom<f64> for Share {
    type Error = NumberError;

    fn try_from(fraction: f64) -> Result<Self, NumberError> {
        to_steps(fraction, 1e6, MILLION.into()).map(|parts| Self(parts as u32))
    }
}

impl From<Share> for f64 {
    fn from(share: Share) -> Self {
        share.as_f64()
    }
}
