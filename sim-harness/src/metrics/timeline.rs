//! Second-by-second samples for the figures, in memory that does not grow with the run.

use std::ops::Range;

use max_cap::{Duration, Rate};

/// A run with more seconds than this is sampled at even steps.
const MAX_SECONDS: u64 = 3_600;

/// What each replica saw in one whole second.
#[derive(Clone, Debug)]
pub(crate) struct Second {
    pub(crate) start: Duration,
    /// Arrivals, in average requests, and capacity. The capacity is NaN while the replica is not serving.
    replicas: Vec<(f32, f32)>,
}

impl Second {
    /// `None` while the replica has no capacity.
    pub(crate) fn utilization(&self, replica: usize) -> Option<f64> {
        let (arrivals, capacity) = self.replicas[replica];
        (capacity > 0.0).then(|| f64::from(arrivals) / f64::from(capacity))
    }

    /// Of all replicas together, in requests a second.
    pub(crate) fn capacity(&self) -> f64 {
        self.replicas.iter().map(|&(_, capacity)| f64::from(capacity.max(0.0))).sum()
    }

    pub(crate) fn arrivals(&self) -> u64 {
        self.replicas.iter().map(|&(arrivals, _)| f64::from(arrivals)).sum::<f64>().round() as u64
    }

    /// Demand over total capacity.
    pub(crate) fn load(&self) -> f64 {
        self.arrivals() as f64 / self.capacity()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    seconds: Vec<Second>,
    whole_seconds: u64,
    step: u64,
    /// Every second of this minute is kept.
    minute: Range<u64>,
    next: u64,
}

impl Timeline {
    pub(super) fn new(duration: Duration) -> Self {
        let whole_seconds = duration.as_millis() / 1_000;
        let from = (whole_seconds.saturating_sub(60) / 2).min(300);
        let step = whole_seconds.div_ceil(MAX_SECONDS).max(1);
        Self { seconds: Vec::new(), whole_seconds, step, minute: from..from + 60, next: 0 }
    }

    /// The seconds that stand for the whole run.
    pub(crate) fn sampled(&self) -> impl Iterator<Item = &Second> + Clone {
        self.seconds.iter().filter(|second| index(second).is_multiple_of(self.step))
    }

    /// One minute in full: from 300 s on, or the middle of a short run.
    pub(crate) fn minute(&self) -> impl Iterator<Item = &Second> + Clone {
        self.seconds.iter().filter(|second| self.minute.contains(&index(second)))
    }

    /// The next second to record.
    pub(super) fn wanted(&self) -> Option<u64> {
        (self.next < self.whole_seconds).then_some(self.next)
    }

    pub(super) fn record(&mut self, replicas: impl Iterator<Item = (u64, Option<Rate>)>) {
        let compact = |(arrivals, capacity): (u64, Option<Rate>)| {
            ((arrivals as f64 / 1e3) as f32, capacity.map_or(f32::NAN, |rate| rate.as_f64() as f32))
        };
        let start = Duration::from_secs(self.next);
        self.seconds.push(Second { start, replicas: replicas.map(compact).collect() });
        let (after, on_step) = (self.next + 1, (self.next + 1).next_multiple_of(self.step));
        self.next = if after < self.minute.end {
            on_step.min(after.max(self.minute.start))
        } else {
            on_step
        };
    }
}

fn index(second: &Second) -> u64 {
    second.start.as_millis() / 1_000
}
