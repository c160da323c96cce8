use crate::units::{Cost, Duration, Instant, Rate};

/// The window is cut in eighths. One more bucket holds the eighth that is sliding out.
const BUCKETS: usize = 9;

/// The cost of the arrivals in a sliding window, in fixed memory.
#[derive(Clone, Debug)]
pub(super) struct LoadMeter {
    /// The newest first.
    counts: [u64; BUCKETS],
    window: Duration,
    newest_began: Instant,
    full_at: Instant,
}

impl LoadMeter {
    pub(super) fn new(window: Duration, now: Instant) -> Self {
        Self { counts: [0; BUCKETS], window, newest_began: now, full_at: now + window }
    }

    pub(super) fn record(&mut self, cost: Cost, now: Instant) {
        self.slide(now);
        self.counts[0] = self.counts[0].saturating_add(cost.0.into());
    }

    /// `None` until a whole window has been watched.
    pub(super) fn load(&mut self, now: Instant) -> Option<Rate> {
        self.slide(now);
        let [whole @ .., oldest] = self.counts.map(|count| count.saturating_mul(1_000));
        // The oldest bucket counts by the part of it that is still inside the window.
        let inside = self.newest_began + self.width() - now.max(self.newest_began);
        let part =
            oldest.saturating_mul(inside.as_millis()).checked_div(self.width().as_millis())?;
        let thousandths = whole.into_iter().fold(part, u64::saturating_add).saturating_mul(1_000);
        let load = Rate::from_thousandths(thousandths.checked_div(self.window.as_millis())?);
        (self.full_at <= now).then_some(load)
    }

    fn width(&self) -> Duration {
        Duration::from_micros(self.window.as_micros() / 8)
    }

    fn slide(&mut self, now: Instant) {
        for _ in 0..BUCKETS {
            if now - self.newest_began < self.width() {
                return;
            }
            self.counts.copy_within(..BUCKETS - 1, 1);
            self.counts[0] = 0;
            self.newest_began += self.width();
        }
        // Every bucket is empty, so they may as well start afresh.
        self.newest_began = now;
    }
}
