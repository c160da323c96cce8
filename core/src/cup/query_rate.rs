//! The rate of a key's queries, for the cut-offs that go by it.

use super::{Config, CutOff};
use crate::units::Instant;

/// The queries of the current interval, and of the one before.
#[derive(Clone, Copy, Debug)]
pub(super) struct QueryRate {
    interval_began: Instant,
    current: u32,
    previous: u32,
}

/// The code for a [`QueryRate`]. As with a policy, it is reached through pointers that are set
/// where the cut-off is named, so that other programs do not link it.
#[derive(Clone, Copy, Debug)]
pub(super) struct RateRule {
    pub(super) count: fn(&mut QueryRate, &Config, &Instant),
    pub(super) is_enough: fn(&QueryRate, u16, &Config, &Instant) -> bool,
}

impl RateRule {
    #[inline(always)]
    pub(super) const fn of(cut_off: CutOff) -> Option<&'static Self> {
        match cut_off {
            CutOff::Never | CutOff::SecondChance => None,
            CutOff::Linear(_) | CutOff::Logarithmic(_) => {
                Some(&Self { count: QueryRate::count, is_enough: QueryRate::is_enough })
            }
        }
    }
}

impl QueryRate {
    pub(super) const ZERO: Self = Self { interval_began: Instant::ZERO, current: 0, previous: 0 };

    fn count(&mut self, config: &Config, &now: &Instant) {
        *self = self.up_to_date(config, now);
        self.current = self.current.saturating_add(1);
    }

    fn is_enough(&self, depth: u16, config: &Config, &now: &Instant) -> bool {
        let (rate, steps) = match config.cut_off {
            CutOff::Never | CutOff::SecondChance => return true,
            CutOff::Linear(rate) => (rate, depth.into()),
            CutOff::Logarithmic(rate) => (rate, u16::BITS.saturating_sub(depth.leading_zeros())),
        };
        let Self { interval_began, current, previous } = self.up_to_date(config, now);
        let span = now - interval_began + config.popularity_interval;
        // Both sides are in billionths of a query, which spares a division.
        let needed = span.saturating_mul(rate.as_thousandths()).saturating_mul(steps.into());
        u64::from(current.saturating_add(previous)).wrapping_mul(1_000_000_000)
            >= needed.as_micros()
    }

    /// The counts, moved on to the interval that holds `now`.
    fn up_to_date(self, config: &Config, now: Instant) -> Self {
        let (age, interval) = (now - self.interval_began, config.popularity_interval);
        if age < interval {
            self
        } else if age < interval + interval {
            let interval_began = self.interval_began + interval;
            Self { interval_began, current: 0, previous: self.current }
        } else {
            Self { interval_began: now, ..Self::ZERO }
        }
    }
}
