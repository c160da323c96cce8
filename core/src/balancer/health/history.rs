//! One replica's recent outcomes.

use super::settings::Outcome;

/// A replica fails often if this many of its last 32 requests failed...
const MANY_FAILURES: u32 = 12;
/// ...and it came back between them this many times. One long outage is not "often".
const MANY_RECOVERIES: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct History {
    /// A bit for each of the last 32 requests that were served or failed, the newest lowest.
    failed: u32,
    /// The same for the last 32 that were served or refused.
    refused: u32,
    pub(super) failures_since_success: u8,
    pub(super) busy_since_success: u8,
}

impl History {
    pub(super) const CLEAN: Self =
        Self { failed: 0, refused: 0, failures_since_success: 0, busy_since_success: 0 };

    pub(super) const fn record(&mut self, outcome: Outcome) {
        match outcome {
            Outcome::Success => {
                *self =
                    Self { failed: self.failed << 1, refused: self.refused << 1, ..Self::CLEAN };
            }
            Outcome::Busy => {
                self.refused = self.refused << 1 | 1;
                self.busy_since_success = self.busy_since_success.saturating_add(1);
            }
            Outcome::Failure => {
                self.failed = self.failed << 1 | 1;
                self.failures_since_success = self.failures_since_success.saturating_add(1);
            }
        }
    }

    /// Of the last 32.
    pub(super) const fn failures(&self) -> u32 {
        self.failed.count_ones()
    }

    /// Of the last 32.
    pub(super) const fn refusals(&self) -> u32 {
        self.refused.count_ones()
    }

    /// Whether it refused five of its last eight.
    pub(super) const fn mostly_refuses(&self) -> bool {
        (self.refused & 0xFF).count_ones() >= 5
    }

    /// How many of the last four failed.
    pub(super) const fn latest_failures(&self) -> u32 {
        (self.failed & 0b1111).count_ones()
    }

    /// Whether it has lately served after failing. A replica that has simply died has not.
    pub(super) const fn is_intermittent(&self) -> bool {
        self.recoveries() > 0
    }

    pub(super) const fn fails_often(&self) -> bool {
        self.failures() >= MANY_FAILURES && self.recoveries() >= MANY_RECOVERIES
    }

    /// The successes that came right after a failure.
    const fn recoveries(&self) -> u32 {
        (self.failed >> 1 & !self.failed).count_ones()
    }
}
