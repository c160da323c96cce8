use super::{Config, CutOff};
use crate::units::{Duration, Instant};

/// How much a key is asked for at one node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Popularity {
    /// The end of time until there has been one.
    last_query: Instant,
    interval_began: Instant,
    current: u32,
    previous: u32,
}

impl Popularity {
    pub(super) const NONE: Self =
        Self { last_query: Instant::MAX, interval_began: Instant::ZERO, current: 0, previous: 0 };

    pub(super) fn count_query(&mut self, config: &Config, now: Instant) {
        *self = self.rolled(config.popularity_interval, now);
        self.current = self.current.saturating_add(1);
        self.last_query = now;
    }

    /// The clock's origin if there has been none.
    pub(super) fn last_query(&self) -> Instant {
        if self.last_query == Instant::MAX { Instant::ZERO } else { self.last_query }
    }

    /// Whether there has been a query within two intervals.
    #[inline]
    pub(super) fn is_recent(&self, config: &Config, now: Instant) -> bool {
        let interval = config.popularity_interval;
        self.last_query < Instant::MAX && now - self.last_query < interval + interval
    }

    #[inline]
    pub(super) fn is_enough(&self, depth: u16, config: &Config, now: Instant) -> bool {
        if self.last_query == Instant::MAX {
            return false;
        }
        let interval = config.popularity_interval;
        let (rate, steps) = match config.cut_off {
            CutOff::Never => return true,
            CutOff::SecondChance => return self.is_recent(config, now),
            CutOff::Linear(rate) => (rate, depth.into()),
            CutOff::Logarithmic(rate) => (rate, u16::BITS.saturating_sub(depth.leading_zeros())),
        };
        let Self { interval_began, current, previous, .. } = self.rolled(interval, now);
        let span = now - interval_began + interval;
        // Both sides are in billionths of a query, which spares a division.
        let needed = span.saturating_mul(rate.as_thousandths()).saturating_mul(steps.into());
        u64::from(current.saturating_add(previous)).wrapping_mul(1_000_000_000)
            >= needed.as_micros()
    }

    fn rolled(self, interval: Duration, now: Instant) -> Self {
        let age = now - self.interval_began;
        if age < interval {
            self
        } else if age < interval + interval {
            let interval_began = self.interval_began + interval;
            Self { interval_began, current: 0, previous: self.current, ..self }
        } else {
            Self { interval_began: now, current: 0, previous: 0, ..self }
        }
    }
}
