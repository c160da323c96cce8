//! Names, rates and times. Each unit is a struct, so that C refuses one in place of another.

use max_cap::{Duration, Instant, Rate, Share};

use crate::status::{Result, Status};

/// Names a peer or a replica.
pub type max_cap_id = u64;

/// Names what replicas serve.
pub type max_cap_key = u64;

/// Requests a second, from zero to `UINT32_MAX`.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct max_cap_rate {
    /// In thousandths of a request.
    pub thousandths: u64,
}

/// A point on your monotonic clock. `UINT64_MAX` is never.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_instant {
    /// Microseconds since any origin. Peers need not agree on it.
    pub micros: u64,
}

/// A span of time.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_duration {
    /// In microseconds.
    pub micros: u64,
}

/// A part of a whole.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_share {
    /// From 0 to 1,000,000.
    pub millionths: u32,
}

/// How much of a replica's capacity one request takes.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct max_cap_cost {
    /// In the unit that the capacity counts, such as bytes.
    pub units: u32,
}

/// This many requests a second.
#[unsafe(no_mangle)]
pub extern "C" fn max_cap_per_second(requests: u32) -> max_cap_rate {
    Rate::per_second(requests).into()
}

/// A span of this many seconds.
#[unsafe(no_mangle)]
pub extern "C" fn max_cap_seconds(seconds: u64) -> max_cap_duration {
    Duration::from_secs(seconds).into()
}

/// A span of this many milliseconds.
#[unsafe(no_mangle)]
pub extern "C" fn max_cap_millis(millis: u64) -> max_cap_duration {
    Duration::from_millis(millis).into()
}

/// The instant this many milliseconds after your clock's origin.
#[unsafe(no_mangle)]
pub extern "C" fn max_cap_at_millis(millis: u64) -> max_cap_instant {
    Instant::from_millis(millis).into()
}

impl From<Rate> for max_cap_rate {
    fn from(rate: Rate) -> Self {
        Self { thousandths: rate.as_thousandths() }
    }
}

impl TryFrom<max_cap_rate> for Rate {
    type Error = Status;

    fn try_from(max_cap_rate { thousandths }: max_cap_rate) -> Result<Self> {
        let fits = thousandths <= Self::MAX.as_thousandths();
        fits.then_some(Self::from_thousandths(thousandths)).ok_or(Status::InvalidValue)
    }
}

impl From<Share> for max_cap_share {
    fn from(share: Share) -> Self {
        Self { millionths: share.as_millionths() }
    }
}

impl TryFrom<max_cap_share> for Share {
    type Error = Status;

    fn try_from(max_cap_share { millionths }: max_cap_share) -> Result<Self> {
        let fits = millionths <= Self::ALL.as_millionths();
        fits.then_some(Self::from_millionths(millionths)).ok_or(Status::InvalidValue)
    }
}

macro_rules! in_micros {
    ($($c:ident = $rust:ident),+) => {$(
        impl From<$rust> for $c {
            fn from(time: $rust) -> Self {
                Self { micros: time.as_micros() }
            }
        }

        impl From<$c> for $rust {
            fn from(time: $c) -> Self {
                Self::from_micros(time.micros)
            }
        }
    )+};
}

in_micros!(max_cap_instant = Instant, max_cap_duration = Duration);
