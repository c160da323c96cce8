use core::cmp::Ordering;
use core::ops::{Add, AddAssign, Sub};

use super::{NumberError, to_steps};

/// A point on the caller's monotonic clock, in microseconds from any origin.
///
/// Instants never leave a peer, so peers need not agree on the origin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Instant(u64);

impl Instant {
    /// The clock's origin.
    pub const ZERO: Self = Self(0);
    /// The end of time, some 584,000 years after the origin.
    pub const MAX: Self = Self(u64::MAX);

    /// The instant this many microseconds after the origin.
    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    /// The instant this many milliseconds after the origin.
    pub const fn from_millis(millis: u64) -> Self {
        Self(Duration::from_millis(millis).0)
    }

    /// The instant this many seconds after the origin.
    pub const fn from_secs(secs: u64) -> Self {
        Self(Duration::from_secs(secs).0)
    }

    /// Microseconds since the origin.
    pub const fn as_micros(self) -> u64 {
        self.0
    }

    /// Whole milliseconds since the origin.
    pub const fn as_millis(self) -> u64 {
        Duration(self.0).as_millis()
    }
}

/// A span of time, in microseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Duration(u64);

impl Duration {
    /// No time at all. It never stands for "for ever".
    pub const ZERO: Self = Self(0);
    /// The longest span.
    pub const MAX: Self = Self(u64::MAX);

    /// A span of this many microseconds.
    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    /// A span of this many milliseconds.
    pub const fn from_millis(millis: u64) -> Self {
        Self(millis.saturating_mul(1_000))
    }

    /// A span of this many seconds.
    pub const fn from_secs(secs: u64) -> Self {
        Self(secs.saturating_mul(1_000_000))
    }

    /// A span of this many seconds, to the nearest microsecond.
    ///
    /// # Errors
    /// Refuses NaN, infinity, negatives, and what does not fit.
    pub fn try_from_secs_f64(secs: f64) -> Result<Self, NumberError> {
        to_steps(secs, 1e6, u64::MAX).map(Self)
    }

    /// The span in microseconds.
    pub const fn as_micros(self) -> u64 {
        self.0
    }

    /// The span in whole milliseconds, rounded down.
    pub const fn as_millis(self) -> u64 {
        self.0 / 1_000
    }

    /// The span in seconds.
    pub const fn as_secs_f64(self) -> f64 {
        self.0 as f64 / 1e6
    }

    /// The span, `factor` times over.
    #[must_use]
    pub const fn saturating_mul(self, factor: u64) -> Self {
        Self(self.0.saturating_mul(factor))
    }

    /// The span, or a millisecond if that is longer: a timer of no length would spin.
    pub(crate) const fn at_least_a_tick(self) -> Self {
        if self.0 < 1_000 { Self(1_000) } else { self }
    }

    /// The span doubled `times` times, for back-off.
    pub(crate) fn doubled(self, times: u8) -> Self {
        (0..times).fold(self, |span, _| span + span)
    }

    /// `parts` 256ths of the span. Needs no divider.
    pub(crate) const fn in_256ths(self, parts: u8) -> Self {
        Self((self.0 >> 8).wrapping_mul(parts as u64))
    }
}

impl From<core::time::Duration> for Duration {
    fn from(span: core::time::Duration) -> Self {
        Self(u64::try_from(span.as_micros()).unwrap_or(u64::MAX))
    }
}

impl From<Duration> for core::time::Duration {
    fn from(span: Duration) -> Self {
        Self::from_micros(span.0)
    }
}

/// Implements a saturating operator between two of the time types.
macro_rules! saturating {
    ($left:ident $trait:ident $right:ident = $output:ident, $method:ident, $with:ident) => {
        impl $trait<$right> for $left {
            type Output = $output;

            // Each copy would take some 30 bytes of a microcontroller's flash.
            #[cfg_attr(target_os = "none", inline(never))]
            fn $method(self, other: $right) -> $output {
                $output(self.0.$with(other.0))
            }
        }
    };
}

saturating!(Instant Add Duration = Instant, add, saturating_add);
saturating!(Instant Sub Duration = Instant, sub, saturating_sub);
saturating!(Instant Sub Instant = Duration, sub, saturating_sub);
saturating!(Duration Add Duration = Duration, add, saturating_add);
saturating!(Duration Sub Duration = Duration, sub, saturating_sub);

/// Orders a time type as `derive` would, but with one copy of `min` and `max` on a microcontroller.
macro_rules! ordered {
    ($($type:ident),+) => {$(
        impl PartialOrd for $type {
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                Some(self.cmp(other))
            }
        }

        impl Ord for $type {
            fn cmp(&self, other: &Self) -> Ordering {
                self.0.cmp(&other.0)
            }

            #[cfg_attr(target_os = "none", inline(never))]
            fn min(self, other: Self) -> Self {
                Self(if other.0 < self.0 { other.0 } else { self.0 })
            }

            #[cfg_attr(target_os = "none", inline(never))]
            fn max(self, other: Self) -> Self {
                Self(if other.0 > self.0 { other.0 } else { self.0 })
            }
        }
    )+};
}

ordered!(Instant, Duration);

impl AddAssign<Duration> for Instant {
    fn add_assign(&mut self, span: Duration) {
        *self = *self + span;
    }
}

/// Widens a 32-bit millisecond counter, which wraps after 49.7 days, into [`Instant`]s.
///
/// ```
/// use max_cap::{Duration, WrappingClock};
///
/// let mut clock = WrappingClock::new(u32::MAX);
/// let before = clock.now(u32::MAX);
/// assert_eq!(clock.now(4) - before, Duration::from_millis(5));
/// ```
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct WrappingClock {
    counter: u32,
    now: Instant,
}

impl WrappingClock {
    /// A clock whose origin is the moment at which the counter reads `counter`.
    pub const fn new(counter: u32) -> Self {
        Self { counter, now: Instant::ZERO }
    }

    /// The instant at which the counter reads `counter`. Call it at least once in 24 days.
    ///
    /// A reading that is behind the last one, as when an interrupt got in between, leaves the
    /// time where it is.
    pub fn now(&mut self, counter: u32) -> Instant {
        if let Ok(ahead) = u64::try_from(counter.wrapping_sub(self.counter).cast_signed()) {
            self.counter = counter;
            self.now += Duration::from_millis(ahead);
        }
        self.now
    }
}
