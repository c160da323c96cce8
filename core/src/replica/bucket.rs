use core::fmt;
use core::num::NonZeroU64;

use crate::units::{Cost, Duration, Instant, Rate};

/// A cost of one, in tokens. A rate of a thousandth a second earns a token each microsecond.
const UNIT: i64 = 1_000_000_000;

/// A replica has no room for a request just now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Busy {
    /// When there will be room, if no other request takes it. `None` while the replica is drained.
    pub retry_after: Option<Duration>,
}

impl fmt::Display for Busy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.retry_after {
            Some(wait) => write!(f, "busy for {} ms", wait.as_micros().div_ceil(1_000)),
            None => f.write_str("drained"),
        }
    }
}

impl core::error::Error for Busy {}

/// A token bucket as deep as `burst` of its rate, and at least a cost of one.
#[derive(Clone, Debug)]
pub(super) struct TokenBucket {
    /// Below zero after a request that was let in on credit.
    tokens: i64,
    filled_at: Instant,
    refused_last: bool,
}

impl TokenBucket {
    pub(super) const fn full(now: Instant) -> Self {
        Self { tokens: i64::MAX, filled_at: now, refused_last: false }
    }

    pub(super) fn refill(&mut self, rate: Rate, burst: Duration, now: Instant) {
        let tokens = self.tokens.saturating_add(earned(rate, now - self.filled_at));
        self.tokens = tokens.min(depth(rate, burst));
        self.filled_at = self.filled_at.max(now);
    }

    pub(super) fn take(
        &mut self,
        cost: Cost,
        rate: Rate,
        burst: Duration,
        now: Instant,
    ) -> Result<(), Busy> {
        self.refill(rate, burst, now);
        let speed = NonZeroU64::new(rate.as_thousandths()).ok_or(Busy { retry_after: None })?;
        let price = UNIT.saturating_mul(cost.0.into());
        // A request that is larger than the bucket needs a full one, and leaves a debt.
        let needed = price.min(depth(rate, burst));
        // A client at exactly the promised rate is a little early half of the time, so half of
        // the price may be owed. After a refusal nothing may, which keeps `retry_after` exact.
        let credit = if self.refused_last { 0 } else { needed / 2 };
        self.refused_last = self.tokens.saturating_add(credit) < needed;
        if self.refused_last {
            let wait = needed.abs_diff(self.tokens).div_ceil(speed.get());
            return Err(Busy { retry_after: Some(Duration::from_micros(wait)) });
        }
        self.tokens = self.tokens.saturating_sub(price);
        Ok(())
    }
}

fn depth(rate: Rate, burst: Duration) -> i64 {
    earned(rate, burst).max(UNIT)
}

fn earned(rate: Rate, span: Duration) -> i64 {
    rate.as_thousandths().saturating_mul(span.as_micros()).try_into().unwrap_or(i64::MAX)
}
