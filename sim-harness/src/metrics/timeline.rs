//! Second-by-second samples for the figures, in memory that does not grow with the run.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use max_cap::{Duration, Rate};

use super::peaks::MINUTE;

/// A run with more seconds than this is sampled at even steps.
const MAX_SECONDS: u64 = 3_600;

/// What each replica saw in one whole second.
#[derive(Clone, Debug)]
pub(crate) struct Second {
    pub(crate) start: Duration,
    /// Arrivals, in average requests, and capacity. The capacity is NaN while the replica is not
    /// serving.
    replicas: Arc<[(f32, f32)]>,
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

/// Which minute is kept second by second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CloseUp {
    /// From 300 s on, or the middle of a short run. It is the same for runs that stand side by side.
    Fixed,
    Worst,
}

#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    sampled: Vec<Second>,
    minute: Vec<Second>,
    whole_seconds: u64,
    step: u64,
    /// The minute to keep, if it is known beforehand. If not, every second passes through `recent`.
    fixed: Option<Range<u64>>,
    recent: VecDeque<Second>,
    next: u64,
}

impl Timeline {
    pub(super) fn new(duration: Duration, close_up: CloseUp) -> Self {
        let whole_seconds = duration.as_millis() / 1_000;
        let from = (whole_seconds.saturating_sub(MINUTE) / 2).min(300);
        Self {
            sampled: Vec::new(),
            minute: Vec::new(),
            whole_seconds,
            step: whole_seconds.div_ceil(MAX_SECONDS).max(1),
            fixed: (close_up == CloseUp::Fixed).then_some(from..from + MINUTE),
            recent: VecDeque::new(),
            next: 0,
        }
    }

    /// The seconds that stand for the whole run.
    pub(crate) fn sampled(&self) -> impl Iterator<Item = &Second> + Clone {
        self.sampled.iter()
    }

    /// The close-up.
    pub(crate) fn minute(&self) -> impl Iterator<Item = &Second> + Clone {
        self.minute.iter()
    }

    /// The minute that has just been recorded is the worst so far.
    pub(super) fn on_worst_minute(&mut self) {
        if self.fixed.is_none() {
            self.minute = self.recent.iter().cloned().collect();
        }
    }

    /// The next second to record.
    pub(super) fn wanted(&self) -> Option<u64> {
        (self.next < self.whole_seconds).then_some(self.next)
    }

    pub(super) fn record(&mut self, replicas: impl Iterator<Item = (u64, Option<Rate>)>) {
        let compact = |(arrivals, capacity): (u64, Option<Rate>)| {
            ((arrivals as f64 / 1e3) as f32, capacity.map_or(f32::NAN, |rate| rate.as_f64() as f32))
        };
        let (index, after) = (self.next, self.next + 1);
        let second =
            Second { start: Duration::from_secs(index), replicas: replicas.map(compact).collect() };
        if index.is_multiple_of(self.step) {
            self.sampled.push(second.clone());
        }
        // The worst minute is the first until another is found.
        if self.fixed.as_ref().unwrap_or(&(0..MINUTE)).contains(&index) {
            self.minute.push(second.clone());
        }
        let on_step = after.next_multiple_of(self.step);
        self.next = match &self.fixed {
            Some(minute) if after < minute.end => on_step.min(after.max(minute.start)),
            Some(_) => on_step,
            None => {
                self.recent.drain(..(self.recent.len() + 1).saturating_sub(MINUTE as usize));
                self.recent.push_back(second);
                after
            }
        };
    }
}
