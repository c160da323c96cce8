//! Response times, in memory that does not grow with the run.

use hdrhistogram::Histogram;
use max_cap::{Duration, Instant};

/// The most points in the figure of response time over a run.
const INTERVALS: u64 = 120;

#[derive(Clone, Debug)]
pub(crate) struct Responses {
    /// In microseconds, to three figures.
    histogram: Histogram<u64>,
    /// In seconds, unrounded.
    sum: f64,
    timeout: Duration,
    start: Instant,
    interval: Duration,
    /// The seconds and the count of the requests that began in each interval, measured or not.
    over_time: Vec<(f64, u32)>,
}

impl Responses {
    pub(super) fn new(timeout: Duration, start: Instant, duration: Duration) -> Self {
        let histogram = Histogram::new_with_max(timeout.as_micros().max(2), 3)
            .expect("the bounds are in order");
        let interval =
            Duration::from_secs((duration.as_millis() / 1_000).div_ceil(INTERVALS).max(10));
        let count = duration.as_micros().div_ceil(interval.as_micros()) as usize;
        Self { histogram, sum: 0.0, timeout, start, interval, over_time: vec![(0.0, 0); count] }
    }

    /// A request that takes longer than the timeout counts as that.
    pub(super) fn record(&mut self, began: Instant, took: Duration, is_measured: bool) {
        let took = took.min(self.timeout);
        if is_measured {
            self.histogram.saturating_record(took.as_micros());
            self.sum += took.as_secs_f64();
        }
        let index = (began - self.start).as_micros() / self.interval.as_micros();
        if let Some((sum, count)) = self.over_time.get_mut(index as usize) {
            (*sum, *count) = (*sum + took.as_secs_f64(), count.saturating_add(1));
        }
    }

    pub(crate) fn mean_ms(&self) -> f64 {
        1e3 * self.sum / self.histogram.len().max(1) as f64
    }

    /// The time within which this fraction of the requests were answered.
    pub(crate) fn quantile_ms(&self, fraction: f64) -> f64 {
        let micros = self.histogram.median_equivalent(self.histogram.value_at_quantile(fraction));
        let is_timeout = self.histogram.equivalent(micros, self.timeout.as_micros());
        (if is_timeout { self.timeout.as_micros() } else { micros }) as f64 / 1e3
    }

    /// The start of each interval that had requests, in seconds, and its mean in milliseconds.
    pub(crate) fn over_time(&self) -> Vec<(f64, f64)> {
        let point = |(index, &(sum, count)): (usize, &(f64, u32))| {
            (index as f64 * self.interval.as_secs_f64(), 1e3 * sum / f64::from(count))
        };
        self.over_time.iter().enumerate().filter(|(_, (_, count))| *count > 0).map(point).collect()
    }
}
