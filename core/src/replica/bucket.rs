use core::fmt;
use core::num::NonZeroU64;

use crate::units::{Duration, Instant, Rate};

/// One request, in the bucket's unit: a thousandth a second, for a microsecond.
const REQUEST: u64 = 1_000_000_000;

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

/// A token bucket as deep as one second of its rate, and at least one request.
#[derive(Clone, Debug)]
pub(super) struct TokenBucket {
    tokens: u64,
    filled_at: Instant,
}

impl TokenBucket {
    pub(super) const fn full(now: Instant) -> Self {
        Self { tokens: u64::MAX, filled_at: now }
    }

    pub(super) fn refill(&mut self, rate: Rate, now: Instant) {
        let earned_in = |span: Duration| rate.as_thousandths().saturating_mul(span.as_micros());
        let depth = earned_in(Duration::from_secs(1)).max(REQUEST);
        self.tokens = self.tokens.saturating_add(earned_in(now - self.filled_at)).min(depth);
        self.filled_at = self.filled_at.max(now);
    }

    pub(super) fn take(&mut self, rate: Rate, now: Instant) -> Result<(), Busy> {
        self.refill(rate, now);
        let rate = NonZeroU64::new(rate.as_thousandths()).ok_or(Busy { retry_after: None })?;
        self.tokens = self.tokens.checked_sub(REQUEST).ok_or_else(|| {
            let wait = REQUEST.saturating_sub(self.tokens).div_ceil(rate.get());
            Busy { retry_after: Some(Duration::from_micros(wait)) }
        })?;
        Ok(())
    }
}
