//! How much a key is asked for, and whether that is enough to keep its updates coming.

use super::CutOff;
use super::context::Context;
use crate::units::Instant;

/// How much a key is asked for at one peer.
#[derive(Clone, Copy, Debug)]
pub(super) struct Popularity {
    /// The end of time until there has been one.
    last_query: Instant,
    // Only a cut-off that goes by rates keeps these: the queries of this interval and the last.
    interval_began: Instant,
    current: u32,
    previous: u32,
}

/// The code of the cut-offs that go by rates. As with a policy, it is bound where the cut-off is
/// named, so that other programs do not link it.
#[derive(Clone, Copy, Debug)]
pub(super) struct RateRule {
    count: fn(&mut Popularity, &Context),
    is_enough: fn(&Popularity, u16, &Context) -> bool,
}

impl RateRule {
    #[inline(always)]
    pub(super) const fn of(cut_off: CutOff) -> Option<&'static Self> {
        match cut_off {
            CutOff::Never | CutOff::SecondChance => None,
            CutOff::Linear(_) | CutOff::Logarithmic(_) => {
                Some(&Self { count: Popularity::count_for_rate, is_enough: Popularity::has_rate })
            }
        }
    }
}

impl Popularity {
    pub(super) const NONE: Self =
        Self { last_query: Instant::MAX, interval_began: Instant::ZERO, current: 0, previous: 0 };

    pub(super) fn count_query(&mut self, cx: &Context) {
        if let Some(rule) = cx.rate_rule {
            (rule.count)(self, cx);
        }
        self.last_query = cx.now;
    }

    /// The clock's origin if there has been none.
    pub(super) fn last_query(&self) -> Instant {
        if self.last_query == Instant::MAX { Instant::ZERO } else { self.last_query }
    }

    /// Whether there has been a query within two intervals.
    pub(super) fn is_recent(&self, cx: &Context) -> bool {
        let interval = cx.config.popularity_interval;
        self.last_query < Instant::MAX && cx.now - self.last_query < interval + interval
    }

    /// Whether the key escapes the cut-off, `depth` hops from the authority.
    pub(super) fn is_enough(&self, depth: u16, cx: &Context) -> bool {
        match cx.rate_rule {
            _ if self.last_query == Instant::MAX => false,
            Some(rule) => (rule.is_enough)(self, depth, cx),
            None => matches!(cx.config.cut_off, CutOff::Never) || self.is_recent(cx),
        }
    }

    fn count_for_rate(&mut self, cx: &Context) {
        *self = self.up_to_date(cx);
        self.current = self.current.saturating_add(1);
    }

    fn has_rate(&self, depth: u16, cx: &Context) -> bool {
        let (rate, steps) = match cx.config.cut_off {
            CutOff::Never | CutOff::SecondChance => return true,
            CutOff::Linear(rate) => (rate, depth.into()),
            CutOff::Logarithmic(rate) => (rate, u16::BITS.saturating_sub(depth.leading_zeros())),
        };
        let Self { interval_began, current, previous, .. } = self.up_to_date(cx);
        let span = cx.now - interval_began + cx.config.popularity_interval;
        // Both sides are in billionths of a query, which spares a division.
        let needed = span.saturating_mul(rate.as_thousandths()).saturating_mul(steps.into());
        u64::from(current.saturating_add(previous)).wrapping_mul(1_000_000_000)
            >= needed.as_micros()
    }

    /// The counts, moved on to the interval that holds the present.
    fn up_to_date(self, cx: &Context) -> Self {
        let (age, interval) = (cx.now - self.interval_began, cx.config.popularity_interval);
        if age < interval {
            self
        } else if age < interval + interval {
            let interval_began = self.interval_began + interval;
            Self { interval_began, current: 0, previous: self.current, ..self }
        } else {
            Self { interval_began: cx.now, current: 0, previous: 0, ..self }
        }
    }
}
