//! A peer's own requests to one machine: how many are in flight, and when there is room for more.

use crate::units::{Cost, Duration, Instant, Rate};

/// A caller that wakes late may make up for this much lost time at once.
const SLACK: Duration = Duration::from_millis(100);
/// A machine that says it will have no room for longer than this is asked again then.
const LONGEST_WAIT: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug)]
pub(super) struct Traffic {
    pub(super) in_flight: u32,
    /// When a request that waits for room may next be sent.
    pub(super) room_at: Instant,
    /// The time that the machine's contract allows for the last such request.
    gap: Duration,
}

impl Traffic {
    pub(super) const NONE: Self = Self { in_flight: 0, room_at: Instant::ZERO, gap: SLACK };

    pub(super) fn pace(&mut self, cost: Cost, capacity: Rate, now: Instant) {
        let work = u64::from(cost.0).saturating_mul(1_000_000_000);
        self.gap = work.checked_div(capacity.as_thousandths()).map_or(SLACK, Duration::from_micros);
        self.room_at = self.room_at.max(now - SLACK) + self.gap;
    }

    /// The machine's word replaces this peer's own reckoning. One that does not say when it will
    /// have room is left alone for one request's time.
    pub(super) fn on_refusal(&mut self, retry_after: Option<Duration>, now: Instant) {
        let wait = retry_after.unwrap_or(self.gap).at_least_a_tick().min(LONGEST_WAIT);
        self.room_at = now + wait;
    }
}
